//! What the chain said of each miner, so that looking miners up keeps within the node's limit on requests.

use std::{collections::HashMap, sync::Mutex, time::Duration};

use lookout_net::{Address, locked, rpc};
use tokio::time::Instant;

use super::lotus::{self, Gap, Miner};
use crate::{limits, reason::Result};

#[derive(Default)]
pub(crate) struct Miners(Mutex<HashMap<Address, (Miner, Instant)>>);

impl Miners {
    /// Whether a look-up would need no request.
    pub(crate) fn knows(&self, address: &Address) -> bool {
        locked(&self.0).get(address).is_some_and(|(_, read)| read.elapsed() < limits::MINER_MEMORY)
    }

    pub(super) async fn look_up(
        &self,
        node: &rpc::Client,
        address: &Address,
        id: u64,
        patience: Duration,
    ) -> Result<Miner> {
        // A miner may move at any time, so a node without a limit is asked for every check.
        let is_limited = !node.spacing().is_zero();
        let known = locked(&self.0).get(address).cloned().filter(|_| is_limited);
        if let Some((miner, _)) = known.as_ref().filter(|(_, read)| read.elapsed() < limits::MINER_MEMORY) {
            return Ok(miner.clone());
        }
        let miner = match (lotus::miner(node, &address.to_string(), id, patience).await, known) {
            (Ok(miner), _) => miner,
            // A pass at its old addresses counts, and a failure does not.
            (Err(failure), Some((old, _))) => return Ok(Miner { gap: Some(Gap::Outage(failure)), ..old }),
            (Err(failure), None) => return Err(failure),
        };
        let mut miners = locked(&self.0);
        if !matches!(miner.gap, Some(Gap::Outage(_))) && (miners.len() < limits::MINERS || miners.contains_key(address))
        {
            miners.insert(address.clone(), (miner.clone(), Instant::now()));
        }
        Ok(miner)
    }
}
