//! From the operator's wallet to the address that the contract pays.

use std::{sync::Arc, time::Duration};

use lookout_contracts::{Error as ChainError, Rpc};
use lookout_net::rpc::Preset;
use lookout_proofs::{Address, Campaign, wire::Network};
use tokio::{sync::watch, time::timeout};

use super::choice::with_contract;
use crate::{
    event::Service,
    limits::{POLL, TICK},
    link::Nodes,
    state::{Backoff, Folder, Notices, WALLET},
    wallet::{Account, Wallet, WalletError, masked},
};

const TOO_NEW: &str = "new wallet";

/// Why the address is not known.
pub(crate) enum Unresolved {
    /// The operator must name another wallet.
    Never(WalletError),
    /// The chain did not answer.
    NotNow(String),
    /// The account's id is not final, and will be after about this long.
    TooNew(String, Duration),
}

/// Looks a wallet up.
pub(crate) struct Resolver {
    pub(crate) wallet: Option<Wallet>,
    /// What a checker without a wallet greets with, since a hello must name an address.
    pub(crate) checker: Address,
    pub(crate) network: watch::Receiver<Option<Network>>,
    pub(crate) nodes: Arc<Nodes>,
    pub(crate) folder: Folder,
}

impl Resolver {
    /// Resolves the wallet, and waits out any outage, and an account that is too new.
    pub(crate) async fn resolve(&self, notices: &Notices) -> Result<Address, WalletError> {
        if self.wallet.as_ref().is_some_and(|wallet| matches!(wallet.account, Account::Native(_))) {
            // Only the orchestrator can say which chain this is, though the operator's own node will do without it.
            let patience = if self.nodes.rpc.is_empty() { Duration::MAX } else { TICK };
            drop(timeout(patience, self.network.clone().wait_for(Option::is_some)).await);
        }
        let mut backoff = Backoff::default();
        loop {
            match self.try_resolve().await {
                Ok(payout) => {
                    notices.up(Service::Rpc);
                    notices.solved(TOO_NEW);
                    return Ok(payout);
                }
                Err(Unresolved::Never(error)) => return Err(error),
                Err(Unresolved::NotNow(why)) => notices.down(Service::Rpc, format!("to look up the wallet: {why}")),
                Err(Unresolved::TooNew(why, wait)) => {
                    notices.up(Service::Rpc);
                    notices.problem(TOO_NEW, format!("Checks cannot begin yet, because {why}."));
                    self.nodes.clock.rest(wait.clamp(TICK, POLL.1)).await;
                    continue;
                }
            }
            backoff.wait(self.nodes.clock.heartbeat() / 2).await;
        }
    }

    pub(crate) async fn try_resolve(&self) -> Result<Address, Unresolved> {
        let Some(named) = &self.wallet else { return Ok(self.checker) };
        named.check().map_err(Unresolved::Never)?;
        let wallet = named.to_string();
        let native = match &named.account {
            Account::Ethereum(address) => return Ok(*address),
            Account::Native(native) => native,
        };
        let network = self.network.borrow().clone().and_then(with_contract);
        let rpc = match (network, &self.nodes.lotus) {
            (Some(network), _) => self.nodes.of_chain(network.campaign.chain_id, &network.rpc),
            (_, Some(lotus)) if self.nodes.rpc.is_empty() => Rpc::with_client([lotus.clone()], &self.nodes.trusting),
            // A treasury pays on the network that the address is written for.
            _ if native.starts_with('t') => self.nodes.of_chain(Preset::CALIBRATION.chain_id, &[]),
            _ => self.nodes.of_chain(Preset::MAINNET.chain_id, &[]),
        };
        let found = async { rpc?.lookup_id(native).await };
        // An id holds only on the chain that gave it.
        let saved = self.folder.load::<(String, Option<Campaign>, Address)>(WALLET).ok().flatten();
        let campaign = || self.network.borrow().as_ref().map(|network| network.campaign);
        let never = |why: &str| Unresolved::Never(WalletError::new(&wallet, why));
        match found.await {
            Ok(Some(id)) => {
                let payout =
                    masked(&format!("f0{id}")).ok_or_else(|| Unresolved::NotNow(format!("{id} is no actor id")))?;
                self.folder.try_save(WALLET, &(native, campaign(), payout)).await;
                Ok(payout)
            }
            Ok(None) => {
                Err(never("the account does not exist on chain; send it any amount of FIL first, or use a 0x address"))
            }
            Err(ChainError::Stop(why)) => Err(never(&why)),
            // An id that was saved for such an account may be the very one that a reorganisation gave away.
            Err(error @ ChainError::TooNew { wait, .. }) => Err(Unresolved::TooNew(error.to_string(), wait)),
            Err(error) => match saved {
                Some((saved, Some(on), payout)) if saved == *native && Some(on) == campaign() => Ok(payout),
                _ => Err(Unresolved::NotNow(error.to_string())),
            },
        }
    }
}
