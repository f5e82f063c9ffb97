//! Reads lists of targets, long ones less often, since no view tells whether a list has changed.

use std::{collections::HashMap, sync::Arc, time::Instant};

use lookout_contracts::Contract;
use lookout_proofs::Target;

use crate::{
    error::Result,
    limits::{SPACINGS_PER_TARGET_PAGE, TARGET_PAGE},
};

/// The lists that may still change, by their period.
#[derive(Default)]
pub(super) struct TargetLists(HashMap<u64, (Instant, Arc<[Target]>)>);

impl TargetLists {
    /// The targets of a period that has not begun, of which there are `count`. A node without a limit is always asked.
    pub(super) async fn of(&mut self, chain: &Contract, id: u64, period: u64, count: u32) -> Result<Arc<[Target]>> {
        let fresh = chain.rpc().spacing() * SPACINGS_PER_TARGET_PAGE * count.div_ceil(TARGET_PAGE);
        match self.0.get(&period) {
            Some((read, targets)) if targets.len() == count as usize && read.elapsed() < fresh => Ok(targets.clone()),
            _ => {
                let targets: Arc<[Target]> = chain.targets(id, period).await?.into();
                self.0.insert(period, (Instant::now(), targets.clone()));
                Ok(targets)
            }
        }
    }

    /// Forgets a period's list, and says whether there was one.
    pub(super) fn forget(&mut self, period: u64) -> bool {
        self.0.remove(&period).is_some()
    }
}
