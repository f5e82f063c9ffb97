//! What the chain said of each miner, for a short run that would otherwise ask before each of its checks.

use std::{collections::HashMap, sync::Mutex, time::Duration};

use lookout_net::locked;

use super::{
    Sources,
    lotus::{self, Gap, Miner},
};
use crate::{Address, reason::Result};

#[derive(Default)]
pub(crate) struct Miners(Mutex<HashMap<Address, Miner>>);

impl Miners {
    pub(crate) fn knows(&self, address: &Address) -> bool {
        locked(&self.0).contains_key(address)
    }
}

pub(super) async fn look_up(sources: &Sources<'_>, address: &Address, id: u64, patience: Duration) -> Result<Miner> {
    if let Some(known) = sources.miners.and_then(|miners| locked(&miners.0).get(address).cloned()) {
        return Ok(known);
    }
    let miner = lotus::miner(sources, &address.to_string(), id, patience).await?;
    if let Some(miners) = sources.miners.filter(|_| !matches!(miner.gap, Some(Gap::Outage(_)))) {
        locked(&miners.0).insert(address.clone(), miner.clone());
    }
    Ok(miner)
}
