//! What a sponsor decides about a campaign.

use lookout_proofs::{Address, Amount, limits::DEFAULT_BYTE_LIMIT};
use serde::Serialize;

use crate::{abi::Lookout, limits::FILECOIN_SAFE_DELAY, state::nonzero};

/// A campaign's settings. A period keeps those that it was opened with. Times are in seconds.
///
/// The default suits Filecoin, and lacks only a `price` and `checks`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Settings {
    /// What one proven check earns.
    pub price: Amount,
    /// What joining costs. With none, the sponsor or referee must admit each checker.
    pub bond: Amount,
    /// The key that may witness any check.
    pub referee: Option<Address>,
    /// Checks a period, shared evenly among the checkers.
    pub checks: u64,
    /// Rounds a period.
    pub rounds: u32,
    /// A round's length: a multiple of the time between usable beacons.
    pub round_seconds: u32,
    /// How long after its round a receipt may be dated.
    pub grace: u32,
    /// The least time between a period's opening and its start.
    pub lead: u32,
    /// How much earlier than `lead` before a period's end the next may be opened.
    pub open_window: u32,
    /// The time for commitments, after the last round's grace time.
    pub commit_window: u32,
    /// The least time between the close of commitments and the challenge beacon.
    pub challenge_delay: u32,
    /// The time for proofs.
    pub prove_window: u32,
    /// Draws for each commitment, from 2 to 32.
    pub draws: u8,
    /// How many CIDs of a target are tried in one round.
    pub cids_per_round: u32,
    /// The fewest checkers that a period opens with.
    pub min_checkers: u32,
    /// After this many periods in a row without earnings, anyone may drop a checker.
    pub idle_periods: u32,
    /// The most bytes that a job moves.
    pub byte_limit: u64,
}

impl Default for Settings {
    fn default() -> Self {
        const HOUR: u32 = 3600;
        Self {
            price: Amount::ZERO,
            bond: Amount::ZERO,
            referee: None,
            checks: 0,
            rounds: 1440,
            round_seconds: 60,
            grace: 30,
            lead: FILECOIN_SAFE_DELAY,
            open_window: HOUR,
            commit_window: 2 * HOUR,
            challenge_delay: FILECOIN_SAFE_DELAY,
            prove_window: 12 * HOUR,
            draws: 8,
            cids_per_round: 2,
            min_checkers: 3,
            idle_periods: 7,
            byte_limit: DEFAULT_BYTE_LIMIT,
        }
    }
}

impl From<&Settings> for Lookout::Settings {
    fn from(s: &Settings) -> Self {
        Self {
            price: s.price.0,
            bond: s.bond.0,
            referee: s.referee.unwrap_or_default(),
            checks: s.checks,
            rounds: s.rounds,
            byteLimit: s.byte_limit,
            roundSeconds: s.round_seconds,
            grace: s.grace,
            lead: s.lead,
            openWindow: s.open_window,
            commitWindow: s.commit_window,
            challengeDelay: s.challenge_delay,
            proveWindow: s.prove_window,
            cidsPerRound: s.cids_per_round,
            minCheckers: s.min_checkers,
            idlePeriods: s.idle_periods,
            draws: s.draws,
        }
    }
}

impl Settings {
    pub(crate) fn from_abi(s: &Lookout::Settings) -> Self {
        Self {
            price: Amount(s.price),
            bond: Amount(s.bond),
            referee: nonzero(s.referee),
            checks: s.checks,
            rounds: s.rounds,
            round_seconds: s.roundSeconds,
            grace: s.grace,
            lead: s.lead,
            open_window: s.openWindow,
            commit_window: s.commitWindow,
            challenge_delay: s.challengeDelay,
            prove_window: s.proveWindow,
            draws: s.draws,
            cids_per_round: s.cidsPerRound,
            min_checkers: s.minCheckers,
            idle_periods: s.idlePeriods,
            byte_limit: s.byteLimit,
        }
    }
}
