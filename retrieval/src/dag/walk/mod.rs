//! Decides which blocks a request needs, from the verified blocks so far. It does no I/O and takes any order.

mod below;

use std::{collections::HashMap, ops::Range};

use bytes::Bytes;
use cid::Cid;
use lookout_net::ByteRange;
use lookout_proofs::Scope;

use super::{
    block::{Key, Link, codec, hash},
    link,
};
use crate::{Limits, Reason, Request, limits, reason::Result};

/// What a block is needed for.
#[derive(Debug, Clone, PartialEq)]
enum Purpose {
    /// To follow the path from this name on, with some bits of its hash used by shards above.
    Path {
        name: usize,
        used_bits: u32,
    },
    /// For itself alone.
    Block,
    /// To pick a link, at this depth below the path's end.
    Sample(u32),
    Entity,
    /// To list a sharded directory.
    Shard,
    /// For these bytes of the file below it.
    Bytes(Range<u64>),
    All,
}

struct Task {
    link: Link,
    purpose: Purpose,
    depth: u32,
}

/// A block that is needed and has not come.
struct Want {
    cid: Cid,
    /// Several links, under several codecs, may lead to the same bytes.
    uses: Vec<(u64, Purpose, u32)>,
}

/// A block to ask for.
#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    pub cid: Cid,
    /// Whether everything below it is needed too.
    pub(crate) deep: bool,
}

/// The mark of a block whose bytes have come. The other bits say which links of it are already followed.
const CAME: u8 = 1;
const ALL_OF_DAG_PB: u8 = 2;

/// Decides which blocks a request needs, from those that have passed.
pub struct Walk {
    path: Vec<String>,
    scope: Scope,
    entity_bytes: Option<ByteRange>,
    limits: Limits,
    marks: HashMap<Key, u8>,
    wants: HashMap<Key, Want>,
    /// Wants that nobody has asked for yet. The top is next in depth-first order.
    stack: Vec<Key>,
    whole_file: Option<Cid>,
    met_twice: bool,
    car_may_differ: bool,
}

impl Walk {
    /// A walk that begins at the request's root.
    pub fn new(request: &Request) -> Result<Self> {
        let mut walk = Self {
            path: request.path.clone(),
            scope: request.scope,
            entity_bytes: request.entity_bytes,
            limits: request.limits,
            marks: HashMap::new(),
            wants: HashMap::new(),
            stack: Vec::new(),
            whole_file: None,
            met_twice: false,
            car_may_differ: false,
        };
        let link = Link::try_from(request.cid.to_bytes()).map_err(|error| Reason::UnsupportedHash.with(error))?;
        walk.need(vec![Task { link, purpose: walk.after(0), depth: 0 }])?;
        if walk.is_complete() {
            return Err(Reason::InlineContent.with(request.cid));
        }
        Ok(walk)
    }

    /// Whether no more blocks are needed.
    pub(crate) fn is_complete(&self) -> bool {
        self.wants.is_empty()
    }

    pub(crate) fn wants(&self, key: Key) -> bool {
        self.wants.contains_key(&key)
    }

    pub(super) fn has_come(&self, key: Key) -> bool {
        self.marks.get(&key).is_some_and(|marks| marks & CAME != 0)
    }

    /// Whether the DAG links to some block twice, so that an honest server may repeat blocks or walk them again.
    pub(crate) fn met_twice(&self) -> bool {
        self.met_twice
    }

    /// Whether an honest server's CAR may lack a needed block: Go reads an unusual UnixFS layout in its own way,
    /// stops before a codec that it lacks, and does not send bytes again that a second link reads differently.
    pub(crate) fn car_may_differ(&self) -> bool {
        self.car_may_differ
    }

    /// The first missing block in depth-first order, or any if all have been asked for.
    pub(crate) fn missing(&self) -> Option<Cid> {
        let unasked = self.stack.iter().rev().find_map(|key| self.wants.get(key));
        unasked.or_else(|| self.wants.values().next()).map(|want| want.cid)
    }

    /// The height of the stack of unasked wants. Later wants stand above it.
    pub(crate) fn height(&mut self) -> usize {
        // A CAR answers wants that were never taken off the stack.
        while self.stack.pop_if(|key| !self.wants.contains_key(key)).is_some() {}
        self.stack.len()
    }

    pub(super) fn wanted_above(&self, height: usize) -> &[Key] {
        self.stack.get(height..).unwrap_or_default()
    }

    /// The next block to ask for. Each is given once.
    pub fn next_wanted(&mut self) -> Option<Wanted> {
        (self.height() > 0).then_some(())?;
        let want = self.wants.get(&self.stack.pop()?)?;
        Some(Wanted { cid: want.cid, deep: want.uses.iter().all(|(_, purpose, _)| *purpose == Purpose::All) })
    }

    /// The file whose blocks are all that is left, once scope `entity` has found one. It is given once.
    pub(crate) fn take_whole_file(&mut self) -> Option<Cid> {
        self.whole_file.take()
    }

    /// Takes a wanted block's verified bytes, and comes to want what they link to. Tells whether
    /// another part of the same file may need the bytes again.
    pub(super) fn visit(&mut self, key: Key, data: &Bytes) -> Result<bool> {
        let Some(want) = self.wants.remove(&key) else {
            return Ok(false);
        };
        *self.marks.entry(key).or_default() |= CAME;
        let mut keep = false;
        for (codec, purpose, depth) in want.uses {
            keep |= matches!(purpose, Purpose::Bytes(_));
            let cid = if codec == want.cid.codec() { want.cid } else { Cid::new_v1(codec, *want.cid.hash()) };
            let is_entity = purpose == Purpose::Entity && self.entity_bytes.is_none();
            let below = self.below(&cid, data, purpose, depth)?;
            if is_entity && below.first().is_some_and(|task| task.purpose == Purpose::All) {
                self.whole_file = Some(cid);
            }
            self.need(below)?;
        }
        Ok(keep)
    }

    /// Feeds a block that is trusted, as a server does with its own.
    pub fn visit_stored(&mut self, cid: &Cid, data: &Bytes) -> Result<()> {
        self.visit(Key::of(cid.hash()), data).map(drop)
    }

    /// The purpose of the block that the path's first `names` names lead to.
    fn after(&self, names: usize) -> Purpose {
        match self.scope {
            _ if names < self.path.len() => Purpose::Path { name: names, used_bits: 0 },
            Scope::Block => Purpose::Block,
            Scope::Sample(_) => Purpose::Sample(0),
            Scope::Entity => Purpose::Entity,
            Scope::All => Purpose::All,
        }
    }

    /// Records wants. The last task goes on the stack first, so that the first comes off first.
    fn need(&mut self, mut tasks: Vec<Task>) -> Result<()> {
        while let Some(Task { link, purpose, depth }) = tasks.pop() {
            if depth > self.limits.depth {
                return Err(Reason::DepthLimit.with(format!("more than {} links deep", self.limits.depth)));
            }
            let key = Key::of(link.hash());
            let followed = match (&purpose, link.codec()) {
                (Purpose::All, codec::DAG_PB) => ALL_OF_DAG_PB,
                (Purpose::All, codec::DAG_CBOR) => 4,
                (Purpose::All, codec::DAG_JSON) => 8,
                (Purpose::All, codec::RAW | codec::CBOR | codec::JSON) => 16,
                (Purpose::Shard, _) => 32,
                _ => 0,
            };
            let marks = self.marks.entry(key).or_default();
            // A part of a file adds nothing to the whole of it.
            let covered = if matches!(purpose, Purpose::Bytes(_)) { ALL_OF_DAG_PB } else { followed };
            if *marks & covered != 0 {
                self.met_twice = true;
                continue;
            }
            *marks |= followed;
            self.car_may_differ |= *marks & CAME != 0 || !codec::is_known(link.codec());
            if self.marks.len() > self.limits.blocks {
                return Err(Reason::BlockLimit.with(format!("more than {} blocks", self.limits.blocks)));
            }
            if link.hash().code() == link::OVERLONG {
                let most = limits::INLINE_BLOCK;
                return Err(Reason::UnsupportedHash.with(format!("a link holds more than {most} bytes in its CID")));
            }
            if link.hash().code() == hash::IDENTITY {
                tasks.extend(self.below(&link, &Bytes::copy_from_slice(link.hash().digest()), purpose, depth)?);
                continue;
            }
            let cid = Cid::try_from(link.to_bytes()).ok();
            let cid =
                cid.filter(|cid| hash::supported(cid.hash().code(), cid.hash().size().into())).ok_or_else(|| {
                    Reason::UnsupportedHash.with(format!(
                        "multihash {:#x} of {} bytes in {link}",
                        link.hash().code(),
                        link.hash().size()
                    ))
                })?;
            let want = self.wants.entry(key).or_insert_with(|| {
                self.stack.push(key);
                Want { cid, uses: Vec::with_capacity(1) }
            });
            want.uses.push((link.codec(), purpose, depth));
        }
        Ok(())
    }
}
