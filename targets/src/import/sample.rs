//! A uniform sample of distinct CIDs from a stream: those whose keyed hashes are lowest.
//!
//! The sample depends on the seed and the set of CIDs, and not on their order or their repeats.

use lookout_proofs::Cid;

/// Room for every piece CID, and any CID with a 32-byte digest.
const SHORT: usize = 46;

/// A binary CID in 48 bytes, where a [`Cid`] takes 96.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Packed {
    Short([u8; SHORT]),
    Long(Box<[u8]>),
}

#[derive(Default)]
pub(crate) struct Sample {
    held: Vec<(u64, Packed)>,
    /// The highest rank that can still get in, once the sample is full.
    bar: Option<u64>,
}

impl Sample {
    pub(crate) fn offer(&mut self, rank: u64, cid: &[u8], size: usize) {
        if self.bar.is_some_and(|bar| rank >= bar) {
            return;
        }
        // A little spare room spreads the cost of sorting. Doubling it would double the memory.
        let room = size.saturating_add(size / 8 + 1);
        if self.held.len() == room {
            self.settle(size);
        } else if self.held.len() == self.held.capacity() {
            self.held.reserve_exact((self.held.len() / 2 + 1).min(room - self.held.len()));
        }
        let mut short = [0; SHORT];
        let fits = short.get_mut(..cid.len()).map(|start| start.copy_from_slice(cid)).is_some();
        self.held.push((rank, if fits { Packed::Short(short) } else { Packed::Long(cid.into()) }));
    }

    fn settle(&mut self, size: usize) {
        self.held.sort_unstable();
        self.held.dedup();
        self.held.truncate(size);
        self.bar = self.held.get(size - 1).map(|(rank, _)| *rank);
    }

    pub(crate) fn into_cids(mut self, size: usize) -> impl Iterator<Item = Cid> {
        self.settle(size);
        self.held.into_iter().filter_map(|(_, packed)| match packed {
            Packed::Short(bytes) => Cid::read_bytes(&bytes[..]).ok(),
            Packed::Long(bytes) => Cid::read_bytes(&bytes[..]).ok(),
        })
    }
}
