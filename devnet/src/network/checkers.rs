//! devnet's checkers: the real one for the honest, and [`super::rogue`] for the rest.

use std::path::Path;

use lookout_proofs::{Address, Key};
use tokio_util::sync::CancellationToken;

use super::{
    rogue::{Cheat, Rogue},
    stage::{Network, Tasks},
};
use crate::Anvil;

pub(super) const CAST: [Option<Cheat>; 8] = [
    None,
    None,
    None,
    None,
    Some(Cheat::Padding),
    Some(Cheat::AlwaysDown),
    Some(Cheat::Inventing),
    Some(Cheat::Caching),
];

pub(super) struct Checker {
    pub(super) cheat: Option<Cheat>,
    pub(super) address: Address,
    pub(super) payout: Address,
}

impl Checker {
    pub(super) fn behaviour(&self) -> &'static str {
        self.cheat.map_or("honest", Cheat::word)
    }
}

pub(super) async fn start(
    network: &Network,
    anvil: &Anvil,
    folder: &Path,
    tasks: &mut Tasks,
    stop: &CancellationToken,
) -> anyhow::Result<Vec<Checker>> {
    let mut checkers = Vec::new();
    for cheat in CAST {
        let payout = Address::new(rand::random());
        // A cheat pays its own gas, since no relay would carry its messages. The honest have none.
        let key = if cheat.is_some() { anvil.funded_key().await? } else { Key::generate(rand::random) };
        let address = key.address();
        let stop = stop.clone();
        let prober = super::stage::prober_config()?;
        checkers.push(Checker { cheat, address, payout });
        if let Some(cheat) = cheat {
            let rogue = Rogue::new(network.clone(), cheat, key, payout, prober);
            tasks.spawn(async move { stop.run_until_cancelled(rogue.run()).await.unwrap_or(Ok(())) });
        } else {
            let wallet = payout.into();
            let state = folder.join(address.to_string());
            let mut config = lookout_checker::Config::new(key, Some(wallet), vec![network.orchestrator.clone()], state);
            config.probing.allow_private = true;
            config.probing.lotus_rpc = prober.lotus_rpc;
            config.probing.ipni = prober.ipni;
            let running =
                lookout_checker::run(config, stop, move |event| tracing::debug!("checker {address}: {event}"));
            tasks.spawn(async { Ok(running.await?) });
        }
    }
    Ok(checkers)
}
