//! The reasons for which a report is refused.

use lookout_proofs::wire::{Refusal, ReportResult, ReportStatus};

/// Why a report is not stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flaw {
    BadToken,
    NotAChecker,
    NoSuchJob,
    WrongJob,
    Expired,
    NotYet,
}

impl Flaw {
    pub(crate) const ALL: [Self; 6] =
        [Self::BadToken, Self::NotAChecker, Self::NoSuchJob, Self::WrongJob, Self::Expired, Self::NotYet];

    /// Its stable word, and the same for a person.
    pub(crate) fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::BadToken => ("bad_token", "The report is malformed, or its signatures do not hold."),
            Self::NotAChecker => ("not_a_checker", "This checker had no jobs in that round."),
            Self::NoSuchJob => ("no_such_job", "No such job was handed out."),
            Self::WrongJob => ("wrong_job", "The claim is not about the job of its slot."),
            Self::Expired => ("expired", "The report's period is too long past."),
            Self::NotYet => ("not_yet", "The orchestrator lacks the period, the beacon or the content list for now."),
        }
    }

    pub(crate) fn result(self, message: String) -> ReportResult {
        let status = if self == Self::NotYet { ReportStatus::Retry } else { ReportStatus::Refused };
        ReportResult { status, refusal: Some(Refusal { error: self.words().0.to_owned(), message }) }
    }
}
