//! The pieces in PDP's live data sets, and their providers' service URLs, all as they stood at one block.

mod abi;
mod caller;
mod pieces;
mod registry;
mod sets;

use std::sync::atomic::Ordering::Relaxed;

use alloy_primitives::address;
use lookout_net::rpc::Preset;
use lookout_proofs::Address;

use self::{
    abi::{getNextDataSetIdCall, viewContractAddressCall},
    caller::Caller,
    sets::Contracts,
};
use super::{error::Error, intake::Import, node::Node};
use crate::import::{limits, names};

/// The proxies of the verifier, the registry and the warm storage service (FilOzone/filecoin-services).
const MAINNET: [Address; 3] = [
    address!("BADd0B92C1c71d02E7d520f64c0876538fa2557F"),
    address!("f55dDbf63F1b55c3F1D4FA7e339a68AB7b64A5eB"),
    address!("8408502033C418E1bbC97cE9ac48E5528F371A9f"),
];
const CALIBRATION: [Address; 3] = [
    address!("85e366Cf9DD2c0aE37E963d9556F5f4718d6417C"),
    address!("839e5c9988e4e9977d40708d0094103c0839Ac9D"),
    address!("02925630df557F957f70E112bA06e50965417CA0"),
];

/// Where to read. A contract that is not named is the chain's usual one.
pub struct Query {
    /// The chain's id.
    pub chain: u64,
    /// The block to read at, or the newest.
    pub block: Option<u64>,
    /// The verifier's contract, in place of the network's.
    pub verifier: Option<Address>,
    /// The provider registry, in place of the network's.
    pub registry: Option<Address>,
    /// The storage service, in place of the network's.
    pub service: Option<Address>,
    /// Whether providers at private addresses are kept.
    pub allow_private: bool,
}

/// Reads every live set. Nothing lists one provider's sets, so a filter saves only the reading of pieces.
pub fn read(import: &mut Import, node: &Node, query: Query) -> Result<(), Error> {
    import.add_aliases(|party| names::ethereum(node, party))?;
    let chain = query.chain;
    let usual = if chain == Preset::CALIBRATION.chain_id { CALIBRATION } else { MAINNET };
    let named = [query.verifier, query.registry, query.service];
    let [verifier, registry, service] = std::array::from_fn(|at| named[at].unwrap_or(usual[at]));
    let mut caller = Caller::new(node, query.block)?;
    let block = caller.block();
    let absent = |flag: &str, at: Address| {
        Error::Input(format!(
            "chain {chain} has no PDP {flag} at {at} in block {block}; check --network and --rpc, or give --{flag}"
        ))
    };

    let next = caller.one(verifier, &getNextDataSetIdCall)?.value().filter(|next| *next <= limits::SETS);
    let count = next.ok_or_else(|| absent("verifier", verifier))?.saturating_sub(1);
    let view = caller.one(service, &viewContractAddressCall)?.value().ok_or_else(|| absent("service", service))?;
    let providers = registry::read(&mut caller, registry, query.allow_private, &mut import.summary)?;
    let providers = providers.ok_or_else(|| absent("registry", registry))?;
    import.progress.total.store(count, Relaxed);
    import.summary.read("data set", count);
    import.note(format!("this is chain {chain} as it stood at block {block}"));

    let contracts = Contracts { verifier, service, view };
    for first in (1..=count).step_by(limits::SETS_AT_ONCE) {
        let last = count.min(first + limits::SETS_AT_ONCE as u64 - 1);
        let sets = sets::wanted(&mut caller, import, &contracts, &providers, first..=last)?;
        pieces::read(&mut caller, import, verifier, &sets)?;
        import.progress.done.store(last, Relaxed);
    }
    Ok(())
}
