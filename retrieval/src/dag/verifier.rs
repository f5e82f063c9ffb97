//! Feeds hashed blocks to the walk in whatever order they come, and holds them to the byte limit.

use bytes::Bytes;

use super::{
    block::{Block, Key},
    stash::Stash,
    walk::Walk,
};
use crate::{Failure, Limits, Reason, Request, limits, reason::Result};

/// Verifies blocks that come in any order, as the walk needs them.
pub struct Verifier {
    /// How far the walk has come.
    pub walk: Walk,
    stash: Stash,
    limits: Limits,
    /// Distinct, needed, verified blocks.
    pub(crate) blocks: u64,
    /// Their bytes.
    pub(crate) bytes: u64,
    /// Distinct blocks that came and that nothing has linked to so far.
    pub(crate) unasked: usize,
    /// All bytes that came, needed or not.
    received: u64,
    repeated: u64,
    /// Bytes that our own way of asking brought.
    excused: u64,
}

fn disk(error: std::io::Error) -> Failure {
    Reason::LocalError.with(format!("temporary file: {error}"))
}

impl Verifier {
    /// A verifier of this request's blocks.
    pub fn new(request: &Request) -> Result<Self> {
        let walk = Walk::new(request)?;
        let stash = Stash::new(request.limits.blocks);
        let limits = request.limits;
        Ok(Self { walk, stash, limits, blocks: 0, bytes: 0, unasked: 0, received: 0, repeated: 0, excused: 0 })
    }

    /// Takes a block, and shows `needed` each block that turns out to be needed for the first time.
    pub fn take(&mut self, Block { key, data }: Block, mut needed: impl FnMut(Key, &[u8])) -> Result<()> {
        if self.walk.wants(key) {
            let mut ready = Vec::new();
            self.visit(key, &data, &mut ready, &mut needed)?;
            while let Some(key) = ready.pop() {
                if let Some(data) = self.stash.get(key).map_err(disk)? {
                    self.unasked -= usize::from(!self.walk.has_come(key));
                    self.visit(key, &data, &mut ready, &mut needed)?;
                }
            }
        } else if self.walk.has_come(key) {
            self.repeated += data.len() as u64 + limits::FRAMING;
        } else {
            self.unasked += usize::from(!self.stash.holds(key));
            self.put_aside(key, &data)?;
        }
        Ok(())
    }

    fn put_aside(&mut self, key: Key, data: &[u8]) -> Result<()> {
        let full = || Reason::TooMuchJunk.with(format!("{} blocks that nothing links to", self.unasked));
        self.stash.put(key, data).map_err(disk)?.then_some(()).ok_or_else(full)
    }

    fn visit(
        &mut self,
        key: Key,
        data: &Bytes,
        ready: &mut Vec<Key>,
        needed: &mut impl FnMut(Key, &[u8]),
    ) -> Result<()> {
        if !self.walk.has_come(key) {
            self.blocks += 1;
            self.bytes += data.len() as u64;
            if self.bytes > self.limits.bytes {
                return Err(self.byte_limit());
            }
            needed(key, data);
        }
        let height = self.walk.height();
        if self.walk.visit(key, data)? {
            self.put_aside(key, data)?;
        }
        ready.extend(self.walk.wanted_above(height).iter().filter(|key| self.stash.holds(**key)));
        Ok(())
    }

    /// Keeps bytes that an honest answer holds besides its blocks from counting against the byte limit.
    pub(crate) fn excuse(&mut self, bytes: usize) {
        self.excused += bytes as u64;
    }

    /// Counts a message or CAR section against the byte limit. Call it after taking the blocks in it: until a
    /// block is whole and hashed, nobody can say whether the target or the content's size is to blame.
    pub(crate) fn count(&mut self, bytes: usize) -> Result<()> {
        self.received += bytes as u64;
        let framing = (self.blocks + 1) * limits::FRAMING + self.excused;
        if self.walk.is_complete() || self.received.saturating_sub(framing) <= self.limits.bytes {
            return Ok(());
        }
        let useful = self.bytes + framing + if self.walk.met_twice() { self.repeated } else { 0 };
        if self.blocks > 0 && useful >= self.received / 2 {
            // The needed blocks alone might have fitted.
            return Err(self.byte_limit().by_target());
        }
        Err(Reason::TooMuchJunk.with(format!("{} bytes came, and {} were needed", self.received, self.bytes)))
    }

    fn byte_limit(&self) -> Failure {
        Reason::ByteLimit.with(format!("more than {} bytes", self.limits.bytes))
    }

    /// The failure of an answer that ended too soon.
    pub(crate) fn incomplete(&self, reason: Reason) -> Failure {
        self.without(self.walk.missing().map(|cid| cid.to_string()).unwrap_or_default(), reason)
    }

    /// The same, where it is known which block was due.
    pub(crate) fn without(&self, missing: impl std::fmt::Display, reason: Reason) -> Failure {
        let others = if self.unasked > 0 { format!(", and {} other blocks did", self.unasked) } else { String::new() };
        reason.with(format!("{missing} never came; {} needed blocks did{others}", self.blocks))
    }
}
