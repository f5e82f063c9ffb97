//! The blocks that a stand-in target holds.

use std::{collections::HashMap, path::Path, sync::Arc};

use bytes::{Bytes, BytesMut};
use cid::Cid;
use ipld_core::ipld;
use lookout_retrieval::{
    Failure, Request,
    car::CarDecoder,
    dag::{
        Block, Key, Walk, codec, hash,
        unixfs::{FILE, Meta, PbLink, PbNode},
    },
    wire,
};
use prost::Message;
use tokio_util::codec::Decoder;

/// Kubo's chunk size and links per node.
const CHUNK: usize = 256 << 10;
const FANOUT: usize = 174;

/// A CAR that cannot be served.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The file cannot be read.
    #[error("cannot read the CAR file")]
    Read(#[from] std::io::Error),
    /// It is no CAR, is cut short, or holds a corrupt block.
    #[error("{}", .0.message)]
    Car(#[from] Failure),
}

/// Blocks in memory, and the roots that they were added under. Clones are cheap and independent.
#[derive(Debug, Clone, Default)]
pub struct Store {
    blocks: Arc<HashMap<Key, Bytes>>,
    roots: Vec<Cid>,
}

impl Store {
    /// The blocks and roots of a CARv1 or CARv2 file.
    pub fn from_car_file(path: impl AsRef<Path>) -> Result<Self, StoreError> {
        Self::from_car(std::fs::read(path)?)
    }

    /// The blocks and roots of a CARv1 or CARv2.
    pub fn from_car(car: impl Into<Bytes>) -> Result<Self, StoreError> {
        let mut decoder = CarDecoder::default();
        let mut car = BytesMut::from(car.into());
        let mut blocks = HashMap::new();
        while let Some(section) = decoder.decode_eof(&mut car)? {
            if let Some((cid, data)) = section.block {
                Block::verify(&cid, data.clone())?;
                blocks.insert(Key::of(cid.hash()), data);
            }
        }
        Ok(Self { blocks: Arc::new(blocks), roots: decoder.roots })
    }

    /// The roots: a CAR's own, then those of generated files.
    pub fn roots(&self) -> &[Cid] {
        &self.roots
    }

    /// A block's bytes.
    pub fn get(&self, cid: &Cid) -> Option<Bytes> {
        self.blocks.get(&Key::of(cid.hash())).cloned()
    }

    /// Takes a block out.
    pub fn remove(&mut self, cid: &Cid) {
        Arc::make_mut(&mut self.blocks).remove(&Key::of(cid.hash()));
    }

    /// Adds a block under its CIDv1 with sha2-256.
    pub fn add_block(&mut self, codec: u64, data: impl Into<Bytes>) -> Cid {
        let data = data.into();
        let cid = Cid::new_v1(codec, hash::of(hash::SHA2_256, 32, &data).expect("sha2-256 is supported"));
        self.insert(&cid, data);
        cid
    }

    /// Keeps bytes under a CID, whether or not they match it.
    pub fn insert(&mut self, cid: &Cid, data: Bytes) {
        Arc::make_mut(&mut self.blocks).insert(Key::of(cid.hash()), data);
    }

    /// Adds a UnixFS file of `size` bytes that follow from `seed`, laid out as Kubo would, as a root.
    pub fn add_file(&mut self, seed: u64, size: usize) -> Cid {
        self.add_file_in_chunks(seed, size, CHUNK)
    }

    /// Like [`Self::add_file`], with leaves of `chunk` bytes.
    pub fn add_file_in_chunks(&mut self, seed: u64, size: usize, chunk: usize) -> Cid {
        let mut content = blake3::Hasher::new().update(&seed.to_be_bytes()).finalize_xof();
        let leaf = |start: usize| {
            let mut data = vec![0; chunk.min(size - start)];
            content.fill(&mut data);
            (data.len() as u64, self.add_block(codec::RAW, data))
        };
        let mut level: Vec<_> = (0..size.max(1)).step_by(chunk.max(1)).map(leaf).collect();
        while level.len() > 1 {
            level = level.chunks(FANOUT).map(|children| self.add_file_node(children)).collect();
        }
        self.roots.push(level[0].1);
        level[0].1
    }

    /// Adds a file's inner node over these sizes and children, and gives its own size and CID.
    pub fn add_file_node(&mut self, children: &[(u64, Cid)]) -> (u64, Cid) {
        let block_sizes: Vec<_> = children.iter().map(|(size, _)| *size).collect();
        let size = block_sizes.iter().sum();
        let meta = Meta { kind: Some(FILE), file_size: Some(size), block_sizes, ..Meta::default() };
        (size, self.add_node(&meta, children.iter().map(|(size, cid)| ("", *size, *cid))))
    }

    /// Adds a UnixFS node with these links.
    pub fn add_node<'a>(&mut self, meta: &Meta, links: impl Iterator<Item = (&'a str, u64, Cid)>) -> Cid {
        let link = |(name, size, cid): (&str, _, Cid)| PbLink {
            hash: cid.to_bytes().into(),
            name: Some(name.to_owned().into()),
            size: Some(size),
        };
        // DAG-PB puts the links before the data, against the order of their field numbers.
        let mut node = PbNode { data: None, links: links.map(link).collect() }.encode_to_vec();
        node.extend(PbNode { data: Some(meta.encode_to_vec().into()), links: Vec::new() }.encode_to_vec());
        self.add_block(codec::DAG_PB, node)
    }

    /// The blocks that a request needs, depth first, up to the first that is missing.
    pub fn select(&self, request: &Request) -> impl Iterator<Item = (Cid, Bytes)> + Send + use<> {
        let store = self.clone();
        let mut walk = Walk::new(request).ok();
        std::iter::from_fn(move || {
            let cid = walk.as_mut()?.next_wanted()?.cid;
            let data = store.get(&cid)?;
            // The client needs this block to see for itself why the walk cannot go on.
            walk = walk.take().and_then(|mut walk| walk.visit_stored(&cid, &data).is_ok().then_some(walk));
            Some((cid, data))
        })
    }

    /// A CARv1 of everything below the roots.
    pub fn to_car(&self) -> Vec<u8> {
        let all = |root: &Cid| self.select(&Request::new(*root, [""; 0], lookout_proofs::Scope::All));
        car(&self.roots, self.roots.iter().flat_map(all)).collect::<Vec<_>>().concat()
    }
}

/// A CARv1, piece by piece.
pub fn car<I: Iterator<Item = (Cid, Bytes)>>(roots: &[Cid], blocks: I) -> impl Iterator<Item = Bytes> + use<I> {
    let roots: Vec<_> = roots.iter().copied().map(ipld::Ipld::Link).collect();
    let header = wire::frame(&[&wire::dag_cbor(&ipld!({ "roots": roots, "version": 1 }))]);
    let section = |(cid, data): (Cid, Bytes)| {
        let cid = cid.to_bytes();
        [[wire::varints(&[(cid.len() + data.len()) as u64]), cid].concat().into(), data]
    };
    std::iter::once(header.into()).chain(blocks.flat_map(section))
}
