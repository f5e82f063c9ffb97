//! The contract's logs. Views give the same facts, and outlast a public node's memory of logs.

use alloy::{
    primitives::{LogData, U64},
    sol_types::SolEventInterface,
};
use lookout_net::rpc::{Failure, Kind};
use lookout_proofs::{Address, Amount, B256, SumNode};
use serde::Deserialize;
use serde_json::json;

use crate::{Contract, Error, abi::Lookout::LookoutEvents, limits::LOG_RANGE};

/// Something that the contract did. `ILookout.sol` says what each field means.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants and fields are the Solidity events' own")]
pub enum Event {
    CampaignCreated { campaign: u64, sponsor: Address },
    Configured { campaign: u64 },
    Funded { campaign: u64, from: Address, amount: Amount },
    Withdrawn { campaign: u64, amount: Amount },
    TargetsChanged { campaign: u64, targets: u32 },
    Joined { campaign: u64, checker: Address, first: u64 },
    Left { campaign: u64, checker: Address, last: u64, dropped: bool },
    Released { campaign: u64, checker: Address, poster: Address, bond: Amount },
    Opened { campaign: u64, period: u64, start: u64, slots: u32, reserve: Amount },
    Committed { campaign: u64, period: u64, checker: Address, root: SumNode },
    Challenged { campaign: u64, period: u64, beacon: B256 },
    Proven { campaign: u64, period: u64, checker: Address, payout: Address, amount: Amount },
    Closed { campaign: u64, period: u64, returned: Amount },
    Paid { account: Address, to: Address, amount: Amount },
}

/// An event, and where it happened.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Log {
    /// The event.
    pub event: Event,
    /// Its block's height.
    pub block: u64,
    /// Its block's hash.
    pub block_hash: B256,
    /// Its transaction.
    pub transaction: B256,
    /// Its position in the block.
    pub index: u64,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct RawLog {
    pub(crate) address: Address,
    #[serde(flatten)]
    pub(crate) data: LogData,
    block_number: U64,
    block_hash: B256,
    transaction_hash: B256,
    log_index: U64,
    #[serde(default)]
    removed: bool,
}

impl Contract {
    /// The contract's logs in the blocks from `from` to `to`, both included, in order.
    ///
    /// Public Filecoin nodes refuse blocks older than 2,000 epochs, which is [`Error::Retry`] like any refusal.
    #[doc(hidden)]
    pub async fn logs(&self, mut from: u64, to: u64) -> Result<Vec<Log>, Error> {
        let (mut logs, mut span) = (Vec::new(), LOG_RANGE);
        while from <= to {
            let last = to.min(from.saturating_add(span - 1));
            let filter =
                json!([{ "address": self.address(), "fromBlock": U64::from(from), "toBlock": U64::from(last) }]);
            match self.rpc().request::<Vec<RawLog>>("eth_getLogs", filter).await {
                Ok(page) => logs.extend(page.iter().filter(|log| !log.removed).filter_map(RawLog::decode)),
                Err(failure) if last > from && asks_for_less(&failure) => {
                    span = (last - from).div_ceil(2);
                    continue;
                }
                Err(failure) => return Err(failure.into()),
            }
            let Some(next) = last.checked_add(1) else { break };
            from = next;
        }
        Ok(logs)
    }
}

fn asks_for_less(failure: &Failure) -> bool {
    failure.kind == Kind::TooLarge || ["range", "too many", "too large"].iter().any(|w| failure.says(w))
}

impl RawLog {
    pub(crate) fn decode(&self) -> Option<Log> {
        let event = Event::from_abi(LookoutEvents::decode_raw_log(self.data.topics(), &self.data.data).ok()?);
        let (block, index) = (self.block_number.to(), self.log_index.to());
        Some(Log { event, block, block_hash: self.block_hash, transaction: self.transaction_hash, index })
    }
}

impl Event {
    fn from_abi(event: LookoutEvents) -> Self {
        use LookoutEvents as E;
        let money = |amount: alloy::primitives::U256| Amount(amount.saturating_to());
        match event {
            E::CampaignCreated(e) => Self::CampaignCreated { campaign: e.campaign, sponsor: e.sponsor },
            E::Configured(e) => Self::Configured { campaign: e.campaign },
            E::Funded(e) => Self::Funded { campaign: e.campaign, from: e.from, amount: money(e.amount) },
            E::Withdrawn(e) => Self::Withdrawn { campaign: e.campaign, amount: money(e.amount) },
            E::TargetsChanged(e) => Self::TargetsChanged { campaign: e.campaign, targets: e.targets },
            E::Joined(e) => Self::Joined { campaign: e.campaign, checker: e.checker, first: e.first },
            E::Left(e) => Self::Left { campaign: e.campaign, checker: e.checker, last: e.last, dropped: e.dropped },
            E::Released(e) => {
                Self::Released { campaign: e.campaign, checker: e.checker, poster: e.poster, bond: money(e.bond) }
            }
            E::Opened(e) => {
                let (campaign, period) = (e.campaign, e.period);
                Self::Opened { campaign, period, start: e.start, slots: e.slots, reserve: money(e.reserve) }
            }
            E::Committed(e) => {
                let root = SumNode { hash: e.root, count: e.count };
                Self::Committed { campaign: e.campaign, period: e.period, checker: e.checker, root }
            }
            E::Challenged(e) => Self::Challenged { campaign: e.campaign, period: e.period, beacon: e.beacon },
            E::Proven(e) => {
                let (campaign, period) = (e.campaign, e.period);
                Self::Proven { campaign, period, checker: e.checker, payout: e.payout, amount: money(e.amount) }
            }
            E::Closed(e) => Self::Closed { campaign: e.campaign, period: e.period, returned: money(e.returned) },
            E::Paid(e) => Self::Paid { account: e.account, to: e.to, amount: money(e.amount) },
        }
    }
}
