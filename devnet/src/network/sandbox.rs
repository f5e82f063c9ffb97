//! What a user needs to play a sponsor on a network that keeps running.

use std::path::Path;

use lookout_proofs::Key;

use super::{narrator::Told, stage::Network, targets::Running};
use crate::Anvil;

pub(super) async fn describe(
    network: &Network,
    anvil: &Anvil,
    sponsor: &Key,
    targets: &[Running],
    folder: &Path,
) -> anyhow::Result<Told> {
    let file = folder.join("targets.csv");
    let mut rows = String::from("target,address,cid\n");
    for Running { target, .. } in targets.iter().filter(|running| !running.holds_pieces) {
        rows.extend(network.store.roots().iter().map(|cid| format!("{},{},{cid}\n", target.name, target.addresses[0])));
    }
    std::fs::write(&file, rows)?;
    let prober = super::stage::prober_config()?;
    let variables = [
        ("LOOKOUT_RPC", anvil.url().to_string()),
        ("LOOKOUT_CONTRACT", network.contract.address().to_string()),
        ("LOOKOUT_PRIVATE_KEY", sponsor.secret().to_string()),
        // For an orchestrator of the user's own, since one serves only one campaign.
        ("LOOKOUT_ORCHESTRATOR_KEY", anvil.funded_key().await?.secret().to_string()),
        ("LOOKOUT_DRAND", network.drand.to_string()),
        ("LOOKOUT_LOTUS_RPC", prober.lotus_node().to_string()),
        ("LOOKOUT_IPNI", prober.ipni.to_string()),
        ("LOOKOUT_ALLOW_PRIVATE", "true".into()),
    ];
    Ok(Told::Keep { targets: file, variables: variables.into() })
}
