//! The digest: evidence that a job's bytes were in hand, whatever order they came in.

use alloy_primitives::{B256, U256};

/// Builds one job's digest. Give it each distinct block that the scope needs exactly once.
#[derive(Debug, Clone)]
pub struct Digester {
    job: B256,
    sum: U256,
    blocks: u64,
}

impl Digester {
    /// A digester with no blocks yet.
    pub fn new(job: B256) -> Self {
        Self { job, sum: U256::ZERO, blocks: 0 }
    }

    /// Adds a block's bytes.
    pub fn add(&mut self, block: &[u8]) {
        let hash = blake3::keyed_hash(&self.job.0, block);
        self.sum = self.sum.wrapping_add(U256::from_be_bytes(*hash.as_bytes()));
        self.blocks += 1;
    }

    /// Adds the blocks of another digester of the same job, which may have worked on another thread.
    pub fn merge(&mut self, other: &Self) {
        self.sum = self.sum.wrapping_add(other.sum);
        self.blocks += other.blocks;
    }

    /// The digest of the blocks so far.
    pub fn finish(&self) -> B256 {
        let mut hasher = blake3::Hasher::new_keyed(&self.job.0);
        hasher.update(b"lookout/v1/digest").update(&self.sum.to_be_bytes::<32>()).update(&self.blocks.to_be_bytes());
        B256::new(hasher.finalize().into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn digest(job: u8, blocks: &[&str]) -> B256 {
        let mut digester = Digester::new(B256::repeat_byte(job));
        blocks.iter().for_each(|block| digester.add(block.as_bytes()));
        digester.finish()
    }

    #[test]
    fn order_does_not_matter() {
        assert_eq!(digest(1, &["a", "b", "c"]), digest(1, &["c", "a", "b"]));
    }

    #[test]
    fn job_bytes_and_block_boundaries_matter() {
        let base = digest(1, &["ab", "c"]);
        for other in [digest(2, &["ab", "c"]), digest(1, &["ab", "d"]), digest(1, &["a", "bc"]), digest(1, &["ab"])] {
            assert_ne!(base, other);
        }
    }
}
