//! Which of a block's links its purpose needs.

use bytes::Bytes;
use cid::CidGeneric;
use lookout_proofs::Scope;

use super::{Purpose, Task, Walk};
use crate::{
    Failure, Reason,
    dag::{
        block::{Link, codec},
        cbor::Cbor,
        document::Document,
        unixfs::{Entry, Node},
    },
    reason::Result,
};

type Children = Vec<(Link, Purpose)>;

enum Stop {
    Undecodable(&'static str),
    /// The path's name of this number leads nowhere.
    Absent(usize),
}

impl From<&'static str> for Stop {
    fn from(fault: &'static str) -> Self {
        Self::Undecodable(fault)
    }
}

impl Walk {
    /// The blocks below this one that its purpose needs, in order.
    pub(super) fn below<const S: usize>(
        &mut self,
        cid: &CidGeneric<S>,
        data: &Bytes,
        purpose: Purpose,
        depth: u32,
    ) -> Result<Vec<Task>> {
        let children = match (cid.codec(), purpose) {
            (_, Purpose::Block) => Ok(Vec::new()),
            (codec::DAG_PB, purpose) => self.below_node(data, purpose),
            (codec::RAW, Purpose::Path { name, .. }) => Err(Stop::Absent(name)),
            (codec::RAW, _) => Ok(Vec::new()),
            (known, purpose) if codec::is_known(known) => self.below_document(known, data, purpose),
            // Only UnixFS has entities that span blocks.
            (_, Purpose::Entity | Purpose::Shard | Purpose::Bytes(_)) => Ok(Vec::new()),
            (other, _) => return Err(Reason::UnsupportedCodec.with(format!("codec {other:#x} in {cid}"))),
        };
        let children = children.map_err(|stop| match stop {
            Stop::Undecodable(fault) => Reason::UndecodableBlock.with(format!("{cid}: {fault}")),
            Stop::Absent(name) => self.absent(name),
        })?;
        Ok(children.into_iter().map(|(link, purpose)| Task { link, purpose, depth: depth.saturating_add(1) }).collect())
    }

    fn below_node(&mut self, data: &Bytes, purpose: Purpose) -> Result<Children, Stop> {
        let node = Node::parse(data)?;
        let on_path = matches!(purpose, Purpose::Path { .. });
        if on_path && node.is_shard() || !on_path && self.scope == Scope::Entity {
            self.car_may_differ |= !node.is_regular()?;
        }
        let all = || node.links().map(|link| (link, Purpose::All)).collect();
        let covering = |parts: Option<Vec<_>>| {
            let purpose = |(link, part): (Link, _)| match part {
                Some(part) if link.codec() == codec::DAG_PB => (link, Purpose::Bytes(part)),
                _ => (link, Purpose::All),
            };
            // Without sizes, any child may hold the range.
            parts.map_or_else(all, |parts| parts.into_iter().map(purpose).collect())
        };
        Ok(match purpose {
            Purpose::Path { name, used_bits } => match node.entry(&self.path[name], used_bits)? {
                Entry::Found(link) => vec![(link, self.after(name + 1))],
                Entry::InShard(link, used_bits) => vec![(link, Purpose::Path { name, used_bits })],
                Entry::Absent => return Err(Stop::Absent(name)),
            },
            Purpose::Entity if node.is_file() => match self.entity_bytes {
                Some(range) => covering(node.covering(|size| range.within(size))),
                None => all(),
            },
            Purpose::Entity if !node.is_shard() => Vec::new(),
            Purpose::Entity | Purpose::Shard => node.lower_shards()?.map(|link| (link, Purpose::Shard)).collect(),
            Purpose::Bytes(_) | Purpose::All if self.scope == Scope::Entity && node.is_unreadable_leaf() => {
                return Err("it is a leaf of a file, and holds no UnixFS data".into());
            }
            Purpose::Bytes(range) => covering(node.covering(|_| range)),
            purpose => self.choose(node.links().collect(), &purpose),
        })
    }

    fn below_document(&self, codec: u64, data: &[u8], mut purpose: Purpose) -> Result<Children, Stop> {
        let document = Document::read(codec, data)?;
        let mut value = document.root();
        while let Purpose::Path { name, .. } = purpose {
            value = child(value, &self.path[name]).ok_or(Stop::Absent(name))?;
            purpose = self.after(name + 1);
            if let Some(link) = value.link() {
                return Ok(vec![(link, purpose)]);
            }
        }
        Ok(self.choose(value.links(), &purpose))
    }

    fn choose(&self, links: Vec<Link>, purpose: &Purpose) -> Children {
        match (purpose, self.scope) {
            (Purpose::All, _) => links.into_iter().map(|link| (link, Purpose::All)).collect(),
            (&Purpose::Sample(depth), Scope::Sample(seed)) => {
                seed.pick(depth, links.len()).map(|at| (links[at], Purpose::Sample(depth + 1))).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }

    fn absent(&self, name: usize) -> Failure {
        Reason::PathNotFound.with(format!("no {:?} in /{}", self.path[name], self.path[..name].join("/")))
    }
}

/// The value under a map's key or at a list's index.
fn child<'a>(value: Cbor<'a>, name: &str) -> Option<Cbor<'a>> {
    value.get(name).or_else(|| value.items().nth(name.parse().ok()?))
}
