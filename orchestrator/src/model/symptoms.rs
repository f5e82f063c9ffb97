//! What rounds show of a target besides its status: its counts and times, and what may need the operator.

use lookout_net::Validity;
use lookout_proofs::Timings;
use lookout_retrieval::Reason;
use serde::{Deserialize, Serialize};

use crate::limits::{CERTIFICATE_NOTICE, CERTIFICATE_REMINDERS, CERTIFICATE_ROUNDS, QUIET_ROUNDS};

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
    pub certificate: Option<Validity>,
    pub is_from_cache: bool,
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
        Self {
            checks: Default::default(),
            met: Default::default(),
            has_tls: Default::default(),
            is_slow: Default::default(),
            is_unsigned: Default::default(),
            obstacle: Some(Obstacle::NoReports),
        }
    }
}

pub(crate) const PHASES: [&str; 6] = ["resolve", "connect", "tls", "first_byte", "transfer", "total"];

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Symptoms {
    pub checks: [u64; 3],
    /// Microseconds in each of [`PHASES`], if the latest own probe passed.
    pub phases: [Option<u64>; 6],
    pub certificate_ends: Option<u64>,
    /// When that certificate began. Format 2 did not store it.
    certificate_from: u64,
    /// Rounds in a row that have shown only a later one.
    certificate_unseen: u8,
    /// Whether the latest own probe passed on an answer from a cache.
    pub is_from_cache: bool,
    pub slow: Streak,
    pub unsigned: Streak,
    /// What last kept a round from a verdict, until several in a row have had one.
    pub obstacle: Option<Obstacle>,
    /// The latest rounds in a row without a verdict, or with one. An outage of the orchestrator counts as one round.
    pub unjudged: u8,
    judged: u8,
}

impl Symptoms {
    fn see(&mut self, certificate: Validity) {
        self.certificate_unseen += 1;
        let is_soonest = self.certificate_ends.is_none_or(|ends| certificate.ends <= ends);
        if is_soonest || self.certificate_unseen >= CERTIFICATE_ROUNDS {
            self.certificate_ends = Some(certificate.ends);
            self.certificate_from = certificate.from;
            self.certificate_unseen = 0;
        }
    }

    /// How many reminders are due of a certificate whose renewal is overdue.
    pub(crate) fn certificate_reminders(&self, now: u64) -> Option<usize> {
        let ends = self.certificate_ends?;
        let notice = CERTIFICATE_NOTICE.0.min(ends.saturating_sub(self.certificate_from) / CERTIFICATE_NOTICE.1);
        let left = ends.saturating_sub(now);
        (left <= notice).then(|| CERTIFICATE_REMINDERS.iter().filter(|part| left <= notice / **part).count())
    }

    pub(crate) fn add(&mut self, shown: &Shown) {
        self.checks = std::array::from_fn(|at| self.checks[at] + shown.checks[at]);
        self.phases = shown.met.and_then(|met| met.timings).map_or([None; 6], |it| {
            [it.resolve_us, it.connect_us, it.tls_us, it.first_byte_us, it.transfer_us, Some(it.total_us)]
        });
        self.is_from_cache = shown.met.is_some_and(|met| met.is_from_cache);
        match shown.met.map(|met| met.certificate) {
            Some(Some(certificate)) => self.see(certificate),
            Some(None) if !shown.has_tls => self.certificate_ends = None,
            _ => {}
        }
        self.slow.note(shown.is_slow);
        self.unsigned.note(shown.is_unsigned);
        let run = |goes_on: bool, rounds: u8| if goes_on { QUIET_ROUNDS.min(rounds + 1) } else { 0 };
        self.unjudged = run(shown.obstacle.is_some(), self.unjudged);
        self.judged = run(shown.obstacle.is_none(), self.judged);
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

    const DAY: u64 = 86_400;

    fn round(symptoms: &mut Symptoms, ends: Option<u64>, has_tls: bool) -> Option<u64> {
        let certificate = ends.map(|ends| Validity { from: 0, ends });
        symptoms.add(&Shown {
            met: Some(Met { timings: None, certificate, is_from_cache: false }),
            has_tls,
            ..Shown::default()
        });
        symptoms.certificate_ends
    }

    #[test]
    fn the_earlier_certificate_stands_until_it_is_no_longer_served() {
        let mut symptoms = Symptoms::default();
        for ends in [Some(5), None, Some(9), Some(5)].repeat(9) {
            assert_eq!(round(&mut symptoms, ends, true), Some(5));
        }
        let later = Vec::from_iter((0..CERTIFICATE_ROUNDS).map(|_| round(&mut symptoms, Some(9), true)));
        assert!(later.ends_with(&[Some(5), Some(9)]));
        assert_eq!(round(&mut symptoms, None, false), None);
    }

    #[test]
    fn the_notice_follows_a_certificates_life_and_is_repeated_as_its_end_nears() {
        let reminders = |days: u64, hours_left: &[u64]| {
            let mut symptoms = Symptoms::default();
            round(&mut symptoms, Some(days * DAY), true);
            Vec::from_iter(hours_left.iter().map(|left| symptoms.certificate_reminders(days * DAY - left * 3600)))
        };
        assert_eq!(reminders(90, &[15 * 24, 14 * 24, 7 * 24, 80, 24]), [None, Some(0), Some(1), Some(2), Some(3)]);
        assert_eq!(reminders(6, &[143, 48, 36, 18, 2]), [None, None, Some(0), Some(1), Some(3)]);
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
