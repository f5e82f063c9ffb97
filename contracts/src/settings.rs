//! What a sponsor decides about a campaign.

use lookout_proofs::{Address, Amount, Period, limits::DEFAULT_BYTE_LIMIT};
use serde::Serialize;

use crate::{
    abi::Lookout,
    limits::{FILECOIN_SAFE_DELAY, LEAST_WINDOWS, MAX_WINDOW_SECONDS},
    state::nonzero,
};

/// The contract has no word for an end, so these bits of `checks` and `minCheckers` stand for it. No period opens with
/// that many checkers, and the other bits still show what the settings were.
const ENDED_CHECKS: u64 = 1 << 62;
const ENDED_CHECKERS: u32 = 1 << 31;

/// Whether a campaign goes on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Life {
    /// Periods open for as long as there are funds.
    #[default]
    Running,
    /// It has ended, and may open a period in which nothing is earned, so that idle checkers can be dropped.
    Emptying,
    /// No period can open.
    Ended,
}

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
    /// Whether the campaign goes on.
    pub life: Life,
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
            min_checkers: 4,
            idle_periods: 7,
            byte_limit: DEFAULT_BYTE_LIMIT,
            life: Life::Running,
        }
    }
}

impl From<&Settings> for Lookout::Settings {
    fn from(s: &Settings) -> Self {
        Self {
            price: s.price.0,
            bond: s.bond.0,
            referee: s.referee.unwrap_or_default(),
            checks: s.checks | if s.has_ended() { ENDED_CHECKS } else { 0 },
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
            minCheckers: s.min_checkers | if s.life == Life::Ended { ENDED_CHECKERS } else { 0 },
            idlePeriods: s.idle_periods,
            draws: s.draws,
        }
    }
}

impl Settings {
    /// The defaults for periods of this many rounds, on a contract with this safe delay. The windows follow the period.
    pub fn for_period(rounds: u32, round_seconds: u32, safe_delay: u32) -> Self {
        let usual = Self::default();
        let period = u64::from(rounds) * u64::from(round_seconds);
        let scaled = |window: u32, least: u32| {
            let share = u64::from(window) * period / usual.period_seconds();
            share.min(MAX_WINDOW_SECONDS.into()).max(least.max(safe_delay).into()) as u32
        };
        let (least_commit, least_prove) = LEAST_WINDOWS;
        Self {
            rounds,
            round_seconds,
            grace: usual.grace.min(round_seconds.max(4)),
            lead: safe_delay,
            open_window: scaled(usual.open_window, 0),
            commit_window: scaled(usual.commit_window, least_commit),
            challenge_delay: safe_delay,
            prove_window: scaled(usual.prove_window, least_prove),
            ..usual
        }
    }

    /// These settings with another period. A day's checks stay the same, and each window that had its default gets the
    /// new one.
    pub fn with_period(&self, rounds: u32, round_seconds: u32, safe_delay: u32) -> Self {
        let before = Self::for_period(self.rounds, self.round_seconds, safe_delay);
        let after = Self::for_period(rounds, round_seconds, safe_delay);
        let is_longer_or_shorter = after.period_seconds() != self.period_seconds();
        let follow = |window: fn(&Self) -> u32| {
            let is_default = [window(&before), window(&Self::default())].contains(&window(self));
            window(if is_default && is_longer_or_shorter { &after } else { self })
        };
        let checks =
            u128::from(self.checks) * u128::from(after.period_seconds()) / u128::from(self.period_seconds().max(1));
        Self {
            rounds,
            round_seconds,
            checks: checks.try_into().unwrap_or(u64::MAX),
            grace: if self.grace == before.grace { after.grace } else { self.grace },
            open_window: follow(|settings| settings.open_window),
            commit_window: follow(|settings| settings.commit_window),
            prove_window: follow(|settings| settings.prove_window),
            ..self.clone()
        }
    }

    /// A period's length.
    pub fn period_seconds(&self) -> u64 {
        u64::from(self.rounds) * u64::from(self.round_seconds)
    }

    /// Whether the sponsor has ended the campaign.
    pub fn has_ended(&self) -> bool {
        self.life != Life::Running
    }

    /// These settings once the campaign has ended. A checker can then be dropped after one period without earnings.
    pub fn ended(&self) -> Self {
        Self { life: Life::Ended, idle_periods: 1, ..self.clone() }
    }

    /// The settings of the shortest period, in which no check can pass and none would earn more than an attoFIL.
    pub fn emptying(&self, safe_delay: u32) -> Self {
        Self {
            life: Life::Emptying,
            price: Amount(1),
            byte_limit: 1,
            referee: None,
            min_checkers: 1,
            rounds: 1,
            grace: 0,
            lead: safe_delay,
            open_window: safe_delay,
            commit_window: safe_delay,
            challenge_delay: safe_delay,
            prove_window: safe_delay,
            ..self.ended()
        }
    }

    /// Whether a period was opened with those, so that there is nothing to do in it.
    pub fn is_emptying(period: &Period) -> bool {
        period.price == Amount(1) && period.byte_limit == 1
    }

    pub(crate) fn from_abi(s: &Lookout::Settings) -> Self {
        let life = match (s.minCheckers >= ENDED_CHECKERS, s.checks >= ENDED_CHECKS && s.byteLimit == 1) {
            (true, _) => Life::Ended,
            (false, true) => Life::Emptying,
            (false, false) => Life::Running,
        };
        Self {
            price: Amount(s.price),
            bond: Amount(s.bond),
            referee: nonzero(s.referee),
            checks: if life == Life::Running { s.checks } else { s.checks & !ENDED_CHECKS },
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
            min_checkers: s.minCheckers & !ENDED_CHECKERS,
            idle_periods: s.idlePeriods,
            byte_limit: s.byteLimit,
            life,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ended_campaign_can_open_no_period_and_keeps_its_settings() {
        let running = Settings { checks: 500, ..Settings::default() };
        for settings in [running.clone(), running.ended(), running.emptying(9)] {
            let on_chain = Lookout::Settings::from(&settings);
            assert_eq!(Settings::from_abi(&on_chain), settings);
            assert!(on_chain.checks >= on_chain.minCheckers.into());
            assert_eq!(on_chain.minCheckers > 1_000_000_000, settings.life == Life::Ended);
        }
    }

    #[test]
    fn the_windows_follow_the_period() {
        let windows = |s: Settings| [s.open_window, s.commit_window, s.prove_window];
        assert_eq!(Settings::for_period(1440, 60, FILECOIN_SAFE_DELAY), Settings::default());
        let shorter = Settings { checks: 1440, prove_window: 777, ..Settings::default() }.with_period(60, 60, 60);
        assert_eq!((shorter.checks, windows(shorter)), (60, [150, 300, 777]));
        assert_eq!(windows(Settings::for_period(5, 60, 60)), [60, 60, 150]);
        assert_eq!(windows(Settings::for_period(5, 4, 2)), [2, 20, 30]);
        assert_eq!(windows(Settings::for_period(31 * 1440, 60, 900))[2], MAX_WINDOW_SECONDS);
    }
}
