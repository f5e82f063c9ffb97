//! What rounds show of a target besides its status: its counts and times, and what may need the operator.

use lookout_proofs::Timings;
use lookout_retrieval::Reason;
use serde::{Deserialize, Serialize};

use crate::limits::QUIET_ROUNDS;

/// A finding that changes only after several contrary rounds in a row.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Streak(pub bool, u8);

impl Streak {
    pub(crate) fn new(holds: bool) -> Self {
        Self(holds, 0)
    }

    pub(crate) fn note(&mut self, holds: Option<bool>) {
        let Some(holds) = holds else { return };
        let against = if holds == self.0 { 0 } else { self.1 + 1 };
        *self = if against >= QUIET_ROUNDS { Self(holds, 0) } else { Self(self.0, against) };
    }
}

/// Why a round gave no verdict. A word is one of [`Reason`]'s, and never a checker's own.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Obstacle {
    Checks(String),
    OwnProbe(String),
    FewVotes,
    /// No round has been judged for too long. It is never stored.
    Aged,
    #[default]
    NoReports,
}

impl Obstacle {
    pub(crate) fn is_want_of_checkers(&self) -> bool {
        matches!(self, Self::FewVotes | Self::NoReports)
    }

    /// The cause and the fix.
    pub(crate) fn words(&self) -> String {
        let explain = |who: &str, word: &str| match Reason::from_word(word) {
            Some(reason) => format!("{who} inconclusive with {word}. {} {}", reason.meaning(), reason.hint()),
            None => format!("{who} inconclusive, or came too late. Check the load of that machine."),
        };
        match self {
            Self::Checks(word) => explain("The checkers' checks are", word),
            Self::OwnProbe(word) => explain("The orchestrator's own probes are", word),
            Self::FewVotes => "Too few checkers vote. Start more, raise --max-jobs, or lower --quorum.".into(),
            Self::Aged => {
                "The orchestrator has judged no round for a while, so its last verdict no longer holds.".into()
            }
            Self::NoReports => "No checker reports. Start more, or raise --max-jobs.".into(),
        }
    }
}

/// What the orchestrator's own probe met.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Met {
    /// Only a probe that passed has them.
    pub timings: Option<Timings>,
    pub certificate_ends: Option<u64>,
}

/// What one round showed. The default is a round without reports.
#[derive(Debug, Clone)]
pub(crate) struct Shown {
    /// Reports that were `ok`, `failed` and `inconclusive`.
    pub checks: [u64; 3],
    pub met: Option<Met>,
    /// Whether the address that is always tried has a certificate. Another may have passed in its place.
    pub has_tls: bool,
    pub is_slow: Option<bool>,
    pub is_unsigned: Option<bool>,
    pub obstacle: Option<Obstacle>,
}

impl Default for Shown {
    fn default() -> Self {
        let (checks, met, has_tls, is_slow, is_unsigned) = Default::default();
        Self { checks, met, has_tls, is_slow, is_unsigned, obstacle: Some(Obstacle::NoReports) }
    }
}

pub(crate) const PHASES: [&str; 6] = ["resolve", "connect", "tls", "first_byte", "transfer", "total"];

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Signs {
    pub checks: [u64; 3],
    /// Microseconds in each of [`PHASES`], if the latest own probe passed.
    pub phases: [Option<u64>; 6],
    pub certificate_ends: Option<u64>,
    pub slow: Streak,
    pub unsigned: Streak,
    /// What last kept a round from a verdict, until several in a row have had one.
    pub obstacle: Option<Obstacle>,
    /// The latest rounds in a row without a verdict, or with one. An outage of the orchestrator counts as one round.
    pub unjudged: u8,
    judged: u8,
}

impl Signs {
    pub(crate) fn add(&mut self, shown: &Shown) {
        self.checks = std::array::from_fn(|at| self.checks[at] + shown.checks[at]);
        self.phases = shown.met.and_then(|met| met.timings).map_or([None; 6], |it| {
            [it.resolve_us, it.connect_us, it.tls_us, it.first_byte_us, it.transfer_us, Some(it.total_us)]
        });
        let known = self.certificate_ends.filter(|_| shown.has_tls || shown.met.is_none());
        self.certificate_ends = shown.met.and_then(|met| met.certificate_ends).or(known);
        self.slow.note(shown.is_slow);
        self.unsigned.note(shown.is_unsigned);
        let run = |goes_on: bool, rounds: u8| if goes_on { QUIET_ROUNDS.min(rounds + 1) } else { 0 };
        (self.unjudged, self.judged) =
            (run(shown.obstacle.is_some(), self.unjudged), run(shown.obstacle.is_none(), self.judged));
        // A round without reports does not show that an earlier cause is gone.
        self.obstacle = match (self.obstacle.take(), &shown.obstacle) {
            (Some(earlier), None | Some(Obstacle::NoReports)) => (self.judged < QUIET_ROUNDS).then_some(earlier),
            (_, latest) => latest.clone(),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_is_remembered_while_another_address_passes_in_its_place() {
        let mut signs = Signs::default();
        let rounds = [(Some(5), true), (None, true), (Some(9), true), (None, false)];
        let ends = rounds.map(|(certificate_ends, has_tls)| {
            signs.add(&Shown { met: Some(Met { timings: None, certificate_ends }), has_tls, ..Shown::default() });
            signs.certificate_ends
        });
        assert_eq!(ends, [Some(5), Some(5), Some(9), None]);
    }

    #[test]
    fn a_finding_turns_after_three_contrary_rounds_in_a_row() {
        let mut streak = Streak::default();
        let turn = |round| {
            streak.note((round != '?').then_some(round == 'y'));
            if streak.0 { 'Y' } else { '.' }
        };
        assert_eq!(String::from_iter("yynyy?ynnynnn".chars().map(turn)), "......YYYYYY.");
    }
}
