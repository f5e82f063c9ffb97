//! How the imitated node is set up, what goes wrong with it, and what it has seen.

use std::{collections::BTreeMap, time::Duration};

/// The imitated network. The defaults are those of the presets' nodes, but for the short epoch and the frequent null
/// rounds.
#[derive(Debug, Clone)]
pub struct LotusConfig {
    /// An epoch's length: a multiple of drand's period.
    pub epoch_seconds: u32,
    /// Every epoch that this divides has no blocks. It is at least 2.
    pub null_every: u64,
    /// Epochs in one log query.
    pub log_range: u64,
    /// Epochs for which blocks, state and logs are served.
    pub look_back: u64,
    /// Epochs by which a receipt lags behind the state.
    pub receipt_delay: u64,
    /// Epochs after which a receipt is null again, as if its transaction were pending.
    pub receipt_epochs: u64,
    /// Epochs by which `finalized` lags behind `latest`.
    pub finality: u64,
    /// The requests that one endpoint answers in each window of this length. By default they are 100 in two epochs.
    pub request_limit: Option<(u32, Duration)>,
    /// Epochs pass in milliseconds while a message is on its way, so that the chain's clock gets ahead of the wall's.
    pub hasty: bool,
}

impl Default for LotusConfig {
    fn default() -> Self {
        Self {
            epoch_seconds: 1,
            null_every: 7,
            log_range: 2_880,
            look_back: 2_000,
            receipt_delay: 1,
            receipt_epochs: 2_000,
            finality: 30,
            request_limit: Some((100, Duration::from_secs(2))),
            hasty: false,
        }
    }
}

/// What goes wrong. A count runs down as its fault strikes.
#[derive(Debug, Clone, Default)]
pub struct Faults {
    /// Every request gets HTTP 503.
    pub outage: bool,
    /// This many requests get a JSON-RPC error.
    pub errors: u32,
    /// Every request whose number this divides gets one too. Zero is none.
    pub error_every: u64,
    /// And so does every request for this method.
    pub barred_method: Option<&'static str>,
    /// This many requests never get an answer.
    pub timeouts: u32,
    /// This many transactions are acknowledged and forgotten.
    pub dropped_transactions: u32,
    /// This many transactions are taken, and the answer is an error.
    pub lost_answers: u32,
    /// This many gas estimates are half of what they should be.
    pub gas_cuts: u32,
    /// The base fee in attoFIL, where it is above Filecoin's least.
    pub base_fee: u128,
    /// No transaction with a lower priority fee is included. The node's own advice does not follow it.
    pub least_priority_fee: u128,
}

/// Counts a fault down, and says whether it strikes.
pub(super) fn strikes(count: &mut u32) -> bool {
    count.checked_sub(1).map(|left| *count = left).is_some()
}

/// What the public endpoints have been asked so far, and what the chain has run.
#[derive(Debug, Clone, Default)]
pub struct Seen {
    /// Requests, answered or not.
    pub requests: u64,
    /// The same by method.
    pub methods: BTreeMap<String, u64>,
    /// Requests that got HTTP 429.
    pub limited: u64,
    /// Transactions that entered the message pool, replacements included.
    pub accepted: u32,
    /// Transactions that replaced another.
    pub replaced: u32,
    /// Requests refused by a rule of Lotus that a client can know: size, type, replacement, range or look-back.
    pub violations: u32,
    /// The bytes of the largest transaction offered.
    pub largest: usize,
    /// Transactions that ran out of gas on chain.
    pub out_of_gas: u32,
    /// Transactions that failed on chain in another way.
    pub reverted: u32,
    /// The gas that all transactions have used.
    pub gas: u64,
}
