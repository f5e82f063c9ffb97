//! How often a chain is worth looking at.

use std::time::{Duration, SystemTime};

use super::{Block, Rpc};
use crate::limits::{BLOCK_TIME, BLOCK_TIME_SPANS, POLL, SPACINGS_PER_LOOK};

impl Rpc {
    /// The time that one request uses up of the node in use, which is zero where it has shown no limit.
    pub fn spacing(&self) -> Duration {
        self.client.spacing()
    }

    /// How long to sleep before the head can have moved on from this one: until the next block is due, and long
    /// enough that looking leaves most of a node's budget for other work.
    pub async fn until_next_block(&self, head: &Block) -> Duration {
        let least = self.spacing() * SPACINGS_PER_LOOK;
        // A local chain may make its blocks on demand, and asking it costs nothing.
        if least.is_zero() && self.client.is_local() && self.is_filecoin().await == Ok(false) {
            return POLL.0;
        }
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        until_due(self.block_time(head).await, head.timestamp, now).max(least)
    }

    /// The chain's seconds a block, measured once. Until a node has told, it is the shortest that a chain has.
    pub(super) async fn block_time(&self, head: &Block) -> Duration {
        if let Some(known) = self.block_time.get() {
            return *known;
        }
        for span in BLOCK_TIME_SPANS {
            match self.block(head.number.saturating_sub(span)).await {
                Ok(Some(old)) if old.number < head.number => {
                    let seconds = head.timestamp.saturating_sub(old.timestamp) / (head.number - old.number);
                    return *self
                        .block_time
                        .get_or_init(|| Duration::from_secs(seconds).clamp(BLOCK_TIME.0, BLOCK_TIME.1));
                }
                Ok(None) => {}
                Ok(Some(_)) | Err(_) => break,
            }
        }
        BLOCK_TIME.0
    }
}

/// The time until a third of the way into a block's time, when that block has reached most nodes. A wrong clock only
/// shifts this moment, which still comes once a block.
fn until_due(block_time: Duration, timestamp: u64, now: Duration) -> Duration {
    let length = block_time.as_millis();
    let due = u128::from(timestamp) * 1_000 % length + length / 3;
    Duration::from_millis((length - (now.as_millis() + 2 * length - due) % length) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chain_is_looked_at_once_an_epoch_whatever_the_clock_says() {
        let at = |now| until_due(Duration::from_secs(30), 3_007, Duration::from_secs(now)).as_secs();
        assert_eq!([3_037, 3_046, 3_047, 3_048].map(at), [10, 1, 30, 29]);
        assert_eq!([17, 1_000_017].map(at), [30, 20]);
    }
}
