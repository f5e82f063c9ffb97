//! From the operator's wallet to the address that the contract pays.

use std::time::Duration;

use lookout_contracts::{Error as ChainError, Preset, Rpc};
use lookout_proofs::{Address, Campaign};
use tokio::time::timeout;

use crate::{
    Service, WalletError,
    chain::nodes,
    folder::WALLET,
    limits::TICK,
    node::Node,
    schedule::Backoff,
    wallet::{Account, masked},
};

/// Why the address is not known.
pub(crate) enum Unresolved {
    /// The operator must name another wallet.
    Never(WalletError),
    /// The chain did not answer.
    NotNow(String),
}

/// Resolves the wallet, and waits out any outage.
pub(crate) async fn resolve(node: &Node) -> Result<Address, WalletError> {
    if matches!(node.config.wallet.account, Account::Native(_)) {
        // Only the orchestrator can say which chain this is, though the operator's own node will do without it.
        let patience = if node.config.rpc.is_empty() { Duration::MAX } else { TICK };
        drop(timeout(patience, node.network.subscribe().wait_for(Option::is_some)).await);
    }
    let mut backoff = Backoff::default();
    loop {
        match try_resolve(node).await {
            Ok(payout) => {
                node.up(Service::Rpc);
                return Ok(payout);
            }
            Err(Unresolved::Never(error)) => return Err(error),
            Err(Unresolved::NotNow(cause)) => node.down(Service::Rpc, format_args!("to look up the wallet: {cause}")),
        }
        backoff.wait(node.heartbeat() / 2).await;
    }
}

pub(crate) async fn try_resolve(node: &Node) -> Result<Address, Unresolved> {
    let wallet = node.config.wallet.to_string();
    let native = match &node.config.wallet.account {
        Account::Ethereum(address) => return Ok(*address),
        Account::Native(native) => native,
    };
    let network = node.network.borrow().clone();
    let rpc = match (network, &node.config.lotus_rpc) {
        (Some(network), _) if network.campaign.chain_id != 0 => nodes(node, network.campaign.chain_id, &network.rpc),
        (_, Some(lotus)) if node.config.rpc.is_empty() => Rpc::with_client([lotus.clone()], &node.trusting),
        // A treasury pays on the network that the address is written for.
        _ => nodes(node, (if native.starts_with('t') { Preset::CALIBRATION } else { Preset::MAINNET }).chain_id, &[]),
    };
    let found = async { rpc?.lookup_id(native).await };
    // An id holds only on the chain that gave it.
    let saved = node.folder.load::<(String, Option<Campaign>, Address)>(WALLET).ok().flatten();
    let campaign = || node.network.borrow().as_ref().map(|network| network.campaign);
    let never = |why: &str| Unresolved::Never(WalletError::new(&wallet, why));
    match found.await {
        Ok(Some(id)) => {
            let payout =
                masked(&format!("f0{id}")).ok_or_else(|| Unresolved::NotNow(format!("{id} is no actor id")))?;
            if let Err(error) = node.folder.save(WALLET, &(native, campaign(), payout)).await {
                tracing::warn!("cannot save {WALLET}: {error}");
            }
            Ok(payout)
        }
        Ok(None) => {
            Err(never("the account does not exist on chain; send it any amount of FIL first, or use a 0x address"))
        }
        Err(ChainError::Stop(why)) => Err(never(&why)),
        Err(error) => match saved {
            Some((saved, Some(on), payout)) if saved == *native && Some(on) == campaign() => Ok(payout),
            _ => Err(Unresolved::NotNow(error.to_string())),
        },
    }
}
