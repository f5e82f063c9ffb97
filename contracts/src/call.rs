//! Every transaction as plain data, and its encoding.

use alloy::sol_types::{SolCall, SolValue};
use lookout_proofs::{Address, Amount, B256, Beacon, Bytes, Membership, Signature, SignedCommitment, Target};

use crate::{
    Contract, Revert, Settings,
    abi::{DrandBeacons, Lookout},
    limits::{ENTRY_BYTES, MAX_REMOVALS_PER_CALL, MAX_TARGET_BYTES_PER_CALL},
    state::target_to_abi,
};

/// One thing to do on chain. `ILookout.sol` specifies each.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are the Solidity functions' parameters")]
pub enum Call {
    /// Creates a campaign with the sender as its sponsor. [`Landed::campaign`](crate::Landed::campaign) gives its number.
    Create { settings: Settings, funds: Amount },
    /// Replaces a campaign's settings from the next period on.
    Configure { campaign: u64, settings: Settings },
    /// Adds to a campaign's funds.
    Fund { campaign: u64, amount: Amount },
    /// Sends unreserved funds to the sponsor.
    Withdraw { campaign: u64, amount: Amount },
    /// Adds targets, or replaces those of the same name. [`Call::set_targets`] splits a long list.
    SetTargets { campaign: u64, targets: Vec<Target> },
    /// Removes targets by name. [`Call::remove_targets`] splits a long list.
    RemoveTargets { campaign: u64, names: Vec<String> },
    /// Joins a checker. The sender pays `bond`, and `poster` gets it back. With no bond, `admission` is needed.
    Join { membership: Membership, signature: Signature, admission: Option<Signature>, bond: Amount, poster: Address },
    /// Takes a checker out of the periods that are not yet open.
    Leave { membership: Membership, signature: Signature },
    /// Does the same to a checker that has been idle.
    Drop { campaign: u64, checker: Address },
    /// Credits the bond of a checker that left to its poster.
    Release { campaign: u64, checker: Address },
    /// Opens the next period, which must be this one.
    Open { campaign: u64, period: u64 },
    /// Stores a commitment.
    Commit(SignedCommitment),
    /// Stores a beacon, on a chain that verifies drand itself. [`Contract::prepare`] adds these where they are needed.
    StoreBeacon(Beacon),
    /// Records a period's challenge.
    Challenge { campaign: u64, period: u64 },
    /// Proves a commitment, which credits its payout address.
    Prove { campaign: u64, period: u64, checker: Address, proof: Bytes },
    /// Returns a period's unearned reserve to its campaign.
    Close { campaign: u64, period: u64 },
    /// Sends an account what it is owed.
    Pay { account: Address },
    /// Sends what the sender is owed to another address.
    PayTo { to: Address },
    /// Sends the sender's own money, at most once for each `once` that is not zero.
    Transfer { to: Address, amount: Amount, once: B256 },
}

/// How a call may travel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Route {
    /// The contract looks at who sends it, so it needs a transaction of its own.
    Own,
    /// Alone or in a batch.
    Any,
    /// The same, but it runs a stranger's code, so its gas is capped.
    Payment { account: Address },
    /// A payment that only the batcher can make.
    Transfer { once: B256 },
}

/// A call as the chain takes it.
#[derive(Debug, Clone)]
pub(crate) struct Encoded {
    pub(crate) to: Address,
    pub(crate) value: Amount,
    pub(crate) data: Bytes,
    pub(crate) route: Route,
    /// The entries that it adds to the chain's storage, where enough of them could double it.
    pub(crate) growth: usize,
}

impl Call {
    /// Calls that add or replace these targets, each small enough for one transaction.
    pub fn set_targets(campaign: u64, targets: Vec<Target>) -> Vec<Self> {
        let parts = split(targets, |target| target_to_abi(target).abi_encoded_size());
        parts.into_iter().map(|targets| Self::SetTargets { campaign, targets }).collect()
    }

    /// Calls that remove these targets, each small enough for one transaction.
    pub fn remove_targets(campaign: u64, names: Vec<String>) -> Vec<Self> {
        let parts = split(names, |name| name.abi_encoded_size().max(MAX_TARGET_BYTES_PER_CALL / MAX_REMOVALS_PER_CALL));
        parts.into_iter().map(|names| Self::RemoveTargets { campaign, names }).collect()
    }

    /// The sender's money that it carries.
    pub fn value(&self) -> Amount {
        match self {
            Self::Create { funds: amount, .. }
            | Self::Fund { amount, .. }
            | Self::Join { bond: amount, .. }
            | Self::Transfer { amount, .. } => *amount,
            _ => Amount::ZERO,
        }
    }

    /// Who gets money from it, at once or later.
    fn payee(&self) -> Option<Address> {
        match self {
            Self::Join { poster: to, .. }
            | Self::Pay { account: to }
            | Self::PayTo { to }
            | Self::Transfer { to, .. } => Some(*to),
            Self::Commit(signed) => Some(signed.commitment.payout),
            _ => None,
        }
    }

    /// A commitment is left out: its checker's joining already takes more storage than it does.
    fn growth(&self) -> usize {
        match self {
            Self::SetTargets { targets, .. } => targets.iter().map(entries_of).sum(),
            Self::Join { .. } | Self::Pay { .. } | Self::Transfer { .. } => 1,
            _ => 0,
        }
    }

    pub(crate) fn encode(&self, contract: &Contract) -> Result<Encoded, Revert> {
        use Route::{Any, Own, Payment};
        match self.payee().map(|payee| (payee, contract.unpayable(payee))) {
            Some((Address::ZERO, _)) => return Err(Revert::ZeroAddress),
            Some((_, Some(why))) => return Err(Revert::Unpayable(why)),
            _ => {}
        }
        let mut to = contract.address();
        let (route, data) = match self.clone() {
            Self::Create { settings, .. } => (Own, Lookout::createCall { settings: (&settings).into() }.abi_encode()),
            Self::Configure { campaign, settings } => {
                (Own, Lookout::configureCall { campaign, settings: (&settings).into() }.abi_encode())
            }
            Self::Fund { campaign, .. } => (Own, Lookout::fundCall { campaign }.abi_encode()),
            Self::Withdraw { campaign, amount } => {
                (Own, Lookout::withdrawCall { campaign, amount: amount.0 }.abi_encode())
            }
            Self::SetTargets { campaign, targets } => (
                Own,
                Lookout::setTargetsCall { campaign, list: targets.iter().map(target_to_abi).collect() }.abi_encode(),
            ),
            Self::RemoveTargets { campaign, names } => {
                (Own, Lookout::removeTargetsCall { campaign, names }.abi_encode())
            }
            Self::Join {
                membership: Membership { campaign, checker, deadline, .. },
                signature,
                admission,
                poster,
                ..
            } => {
                let signature = signature.0.into();
                let admission = admission.map(|s| s.0.into()).unwrap_or_default();
                (
                    Any,
                    Lookout::joinCall { campaign: campaign.id, checker, deadline, poster, signature, admission }
                        .abi_encode(),
                )
            }
            Self::Leave { membership: Membership { campaign, checker, deadline, .. }, signature } => (
                Any,
                Lookout::leaveCall { campaign: campaign.id, checker, deadline, signature: signature.0.into() }
                    .abi_encode(),
            ),
            Self::Drop { campaign, checker } => (Any, Lookout::dropCall { campaign, checker }.abi_encode()),
            Self::Release { campaign, checker } => (Any, Lookout::releaseCall { campaign, checker }.abi_encode()),
            Self::Open { campaign, period } => (Any, Lookout::openCall { campaign, period }.abi_encode()),
            Self::Commit(SignedCommitment { commitment: c, signature }) => {
                let call = Lookout::commitCall {
                    campaign: c.campaign.id,
                    period: c.period,
                    checker: c.checker,
                    payout: c.payout,
                    root: c.root.hash,
                    count: c.root.count,
                    signature: signature.0.into(),
                };
                (Any, call.abi_encode())
            }
            Self::StoreBeacon(beacon) => {
                to = contract.fixed.beacons;
                let signature = beacon.uncompressed().map_err(|_| Revert::BadBeacon)?;
                (Any, DrandBeacons::storeCall { round: beacon.round, signature }.abi_encode())
            }
            Self::Challenge { campaign, period } => (Any, Lookout::challengeCall { campaign, period }.abi_encode()),
            Self::Prove { campaign, period, checker, proof } => {
                (Any, Lookout::proveCall { campaign, period, checker, proof }.abi_encode())
            }
            Self::Close { campaign, period } => (Any, Lookout::closeCall { campaign, period }.abi_encode()),
            Self::Pay { account } => (Payment { account }, Lookout::payCall { account }.abi_encode()),
            Self::PayTo { to } => (Own, Lookout::payToCall { to }.abi_encode()),
            Self::Transfer { to: recipient, once, .. } => {
                to = recipient;
                (Route::Transfer { once }, Vec::new())
            }
        };
        Ok(Encoded { to, value: self.value(), data: data.into(), route, growth: self.growth() })
    }
}

/// How many short targets this one is as large as.
pub(crate) fn entries_of(target: &Target) -> usize {
    target_to_abi(target).abi_encoded_size().div_ceil(ENTRY_BYTES)
}

fn split<T>(items: Vec<T>, size: impl Fn(&T) -> usize) -> Vec<Vec<T>> {
    let mut parts = Vec::<Vec<T>>::new();
    let mut used = 0;
    for item in items {
        let size = size(&item);
        used += size;
        match parts.last_mut() {
            Some(part) if used <= MAX_TARGET_BYTES_PER_CALL => part.push(item),
            _ => {
                parts.push(vec![item]);
                used = size;
            }
        }
    }
    parts
}
