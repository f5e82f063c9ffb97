//! Errors, typed by what the caller must do next, and the contracts' custom errors in plain words.

use std::time::Duration;

use alloy::{
    primitives::{U256, keccak256},
    sol_types::SolError,
};
use lookout_proofs::{Address, Amount, Bytes, printable};

use crate::{abi::Batcher, limits::MAX_REVERT_BYTES};

/// Why a read or a transaction did not succeed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The nodes, the fees or the disk are in the way for now. Try again later.
    #[error("{0}")]
    Retry(String),
    /// The contract refuses this call as things stand.
    #[error(transparent)]
    Reverted(#[from] Revert),
    /// The sender's account needs money. Tell its operator, and try again later.
    #[error("{account} holds {balance} and needs {needed} for this; send it more")]
    Unfunded {
        /// The sender's account.
        account: Address,
        /// What it holds.
        balance: Amount,
        /// What the transaction may take, gas included.
        needed: Amount,
    },
    /// The configuration is wrong, and no retry will help.
    #[error("{0}")]
    Stop(String),
    /// A Filecoin account exists, but its id is not final. Ask again later.
    #[error(
        "the account {address} is too new: a reorg could still give its id to someone else; wait about {}, or use a 0x address",
        in_words(*wait)
    )]
    TooNew {
        /// The address that was asked for.
        address: String,
        /// About the longest that it takes to become final.
        wait: Duration,
    },
}

fn in_words(wait: Duration) -> String {
    match wait.as_secs() {
        seconds @ ..120 => format!("{seconds} seconds"),
        seconds @ ..7_200 => format!("{} minutes", seconds.div_ceil(60)),
        seconds => format!("{} hours", seconds.div_ceil(3_600)),
    }
}

macro_rules! reverts {
    ($($name:ident = $message:literal,)*) => {
        /// Why a call is refused: a custom error of the contracts, or the sender's reason not to make it.
        #[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
        pub enum Revert {
            $(#[doc = $message] #[error($message)] $name,)*
            /// The named setting is out of range.
            #[error("the setting {0} is out of range")]
            BadSetting(String),
            /// The target at this position of the call has a field out of range.
            #[error("target {0} of this call (from 0) has an empty or over-long name, address or receipt address")]
            BadTarget(u64),
            /// The name at this position of the call is no target's.
            #[error("name {0} of this call (from 0) is not a target of the campaign")]
            UnknownTarget(u64),
            /// Joining takes exactly this bond.
            #[error("joining takes a bond of exactly {0}")]
            WrongBond(Amount),
            /// The chain lacks the beacon of this drand round.
            #[error("the chain does not have the beacon of drand round {0} yet")]
            BeaconMissing(u64),
            /// The call does not fit a message.
            #[error("the call does not fit a message of 64 KiB")]
            TooLarge,
            /// The sender cannot spare the money that the call carries.
            #[error("the sending account cannot afford the money that this call carries")]
            Unaffordable,
            /// The call names a payee that nobody could take the money from, for this reason.
            #[error("the address must not be paid: {0}")]
            Unpayable(&'static str),
            /// The payment takes more gas in a simulation than a payment may.
            #[error("paying this address takes more gas than a payment may")]
            AboveCap,
            /// The call passed every simulation, and failed on chain each time that it was sent.
            #[error("the call ran out of gas each time that it was sent; try again later, or through another RPC node")]
            OutOfGas,
            /// Anything else, with the data that came back.
            #[error("the call failed for no known reason (data {0})")]
            Other(Bytes),
        }

        const PLAIN: &[(&str, Revert)] = &[$((concat!(stringify!($name), "()"), Revert::$name),)*];
    };
}

reverts! {
    UnknownCampaign = "the contract has no such campaign",
    NotSponsor = "only the campaign's sponsor may do this",
    NotEnoughFunds = "the amount is zero, or more than the campaign's unreserved funds",
    BadSignature = "the signature is not the checker's over this message and its present nonce",
    Expired = "the signed message has passed its deadline",
    NotAdmitted = "the campaign has no bond, so its sponsor or referee must sign for the checker",
    CampaignFull = "the campaign has as many checkers as checks",
    AlreadyJoined = "the checker has already joined",
    NotAChecker = "this is not a checker of that campaign or period",
    NotIdle = "the checker has not gone without earnings for long enough to be dropped",
    BondLocked = "the checker has not left, or its last period has not been closed",
    UnknownPeriod = "that period has not been opened",
    NotNextPeriod = "that is not the next period to open",
    TooEarly = "it is too early for this",
    TooLate = "the deadline for this has passed",
    TooFewCheckers = "the campaign has fewer checkers than its minimum",
    NoTargets = "the campaign has no targets",
    NoSlots = "the campaign's funds do not pay for one check by each checker",
    BadCount = "the count is zero or above the checker's slots",
    CountNotHigher = "the chain already has a commitment with at least this count",
    AlreadyChallenged = "the challenge is already recorded",
    NotChallenged = "the challenge has not been recorded",
    NoCommitment = "the checker committed nothing in that period",
    AlreadyProven = "the commitment is already proven",
    AlreadyClosed = "the period is already closed",
    ZeroAddress = "the zero address cannot be paid",
    NothingOwed = "the account is owed nothing",
    PaymentFailed = "the recipient refused the money, took too much gas, or does not exist",
    MalformedProof = "the proof is malformed",
    WrongSlot = "the proof names a slot that the checker does not have",
    WrongCid = "a CID in the proof is not its job's",
    WrongSigner = "a receipt in the proof is not signed for its job by the target or the referee",
    WrongTime = "a receipt in the proof is dated outside its round",
    WrongPath = "a path in the proof does not lead to the committed root and count",
    WrongRank = "the proof shows another leaf than the one that was drawn",
    AlreadyDone = "this payment has already been made",
    BadBeacon = "the beacon is not signed by the contract's drand network",
    BadSource = "the drand key or timetable does not fit this chain",
    PrecompileFailed = "this chain lacks the BLS precompiles of EIP-2537, or a point is malformed",
    NoPrecompile = "this chain lacks Filecoin's beacon precompile",
}

impl Revert {
    pub(crate) fn decode(data: &[u8]) -> Self {
        let is = |signature: &str| data.starts_with(&keccak256(signature)[..4]);
        let word = data.get(4..36).unwrap_or_default();
        let number = U256::from_be_slice(word);
        if let Some((_, revert)) = PLAIN.iter().find(|(signature, _)| is(signature)) {
            revert.clone()
        } else if is("BadSetting(bytes32)") {
            Self::BadSetting(printable(String::from_utf8_lossy(word).trim_end_matches('\0')).into_owned())
        } else if is("BadTarget(uint256)") {
            Self::BadTarget(number.saturating_to())
        } else if is("UnknownTarget(uint256)") {
            Self::UnknownTarget(number.saturating_to())
        } else if is("WrongBond(uint256)") {
            Self::WrongBond(Amount(number.saturating_to()))
        } else if is("BeaconMissing(uint64)") {
            Self::BeaconMissing(number.saturating_to())
        } else {
            Self::Other(Bytes::copy_from_slice(&data[..data.len().min(MAX_REVERT_BYTES)]))
        }
    }

    /// The item that failed a strict batch, and why.
    pub(crate) fn of_batch_item(&self) -> Option<(usize, Self)> {
        let Self::Other(data) = self else { return None };
        let failed = Batcher::ItemFailed::abi_decode(data).ok()?;
        Some((failed.index.saturating_to(), Self::decode(&failed.reason)))
    }

    /// Whether the call is refused because its work is already done, by this sender or by another.
    pub fn is_done(&self) -> bool {
        use Revert::*;
        matches!(
            self,
            AlreadyJoined
                | CountNotHigher
                | AlreadyChallenged
                | AlreadyProven
                | AlreadyClosed
                | NothingOwed
                | AlreadyDone
        )
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn every_error_of_our_contracts_has_words() {
        // OpenZeppelin's, which our callers cannot bring about, and one that only gas estimates see.
        let unspoken = [
            "Checkpoint",
            "Create2",
            "ECDSA",
            "FailedDeployment",
            "Insufficient",
            "Reentrancy",
            "SafeCast",
            "ItemFailed",
        ];
        let mut seen = 0;
        for name in ["Lookout", "Verifier", "Batcher", "DrandBeacons", "FilecoinBeacons"] {
            let abi = std::fs::read(format!("{}/artifacts/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap();
            for item in serde_json::from_slice::<Vec<Value>>(&abi).unwrap() {
                let name = item["name"].as_str().unwrap_or_default();
                if item["type"] != "error" || unspoken.iter().any(|prefix| name.starts_with(prefix)) {
                    continue;
                }
                let input = item["inputs"][0]["type"].as_str().unwrap_or_default();
                let data = [&keccak256(format!("{name}({input})"))[..4], &[0; 32]].concat();
                assert!(format!("{:?}", Revert::decode(&data)).starts_with(name), "{name}");
                seen += 1;
            }
        }
        assert!(seen >= PLAIN.len());
    }

    #[test]
    fn short_or_unknown_data_is_kept() {
        assert_eq!(Revert::decode(&[]), Revert::Other(Bytes::new()));
        assert_eq!(Revert::decode(&[1, 2, 3, 4, 5]), Revert::Other([1, 2, 3, 4, 5].into()));
    }
}
