//! A target's score as every format shows it. Its fields are the JSON's.

use indicatif::HumanBytes;
use lookout_audit::{Cause, Score, Stop};
use lookout_proofs::Outcome;
use lookout_retrieval::{ProbeFlags, Reason};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Standing {
    pub(super) target: String,
    /// A target none of whose checks count has no rank.
    pub(super) rank: Option<usize>,
    pub(super) addresses: Vec<String>,
    pub(super) entries: u32,
    pub(super) planned: u32,
    pub(super) checks: u32,
    pub(super) samples: u64,
    pub(super) ok: u64,
    pub(super) failed: u64,
    pub(super) inconclusive: u64,
    pub(super) not_verified: u64,
    pub(super) success_rate: Option<f64>,
    pub(super) success_rate_low: Option<f64>,
    pub(super) answer_rate: Option<f64>,
    pub(super) first_byte_ms: Option<f64>,
    pub(super) first_byte_p90_ms: Option<f64>,
    pub(super) bytes: u64,
    pub(super) bytes_per_second: Option<u64>,
    pub(super) reasons: Vec<Why>,
    pub(super) remark: Option<String>,
}

#[derive(Serialize)]
pub(super) struct Why {
    pub(super) reason: &'static str,
    pub(super) outcome: Outcome,
    pub(super) count: usize,
    pub(super) message: String,
    pub(super) hint: &'static str,
    pub(super) command: Option<String>,
    pub(super) cids: Vec<String>,
}

impl Standing {
    pub(super) fn new(position: usize, score: &Score, flags: &ProbeFlags) -> Self {
        let milliseconds = |share| score.first_byte_us(share).map(|us| us as f64 / 1e3);
        let target = &score.listed.target;
        let counts = score.counts;
        Self {
            target: target.name.clone(),
            rank: counts.success_rate_low().map(|_| position + 1),
            addresses: target.addresses.clone(),
            entries: target.content.size,
            planned: score.planned,
            checks: score.checks,
            samples: score.samples,
            ok: counts.ok,
            failed: counts.failed,
            inconclusive: u64::from(score.checks) - counts.ok - counts.failed,
            not_verified: counts.not_verified(),
            success_rate: counts.success_rate(),
            success_rate_low: counts.success_rate_low(),
            answer_rate: counts.answer_rate(),
            first_byte_ms: milliseconds(0.5),
            first_byte_p90_ms: milliseconds(0.9),
            bytes: score.bytes,
            bytes_per_second: score.bytes_per_second(),
            reasons: score.causes.iter().map(|cause| Why::new(score, cause, flags)).collect(),
            remark: remark(score),
        }
    }

    pub(super) const HEADER: [&'static str; 11] = [
        "Rank",
        "Target",
        "Success",
        "At least",
        "Checks",
        "OK",
        "Failed",
        "Not verified",
        "Other",
        "First byte",
        "Speed",
    ];

    /// Its row for people. "Other" has the inconclusive checks that are not counted before it.
    pub(super) fn cells(&self) -> [String; 11] {
        let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".into());
        [
            or_dash(self.rank.map(|rank| rank.to_string())),
            self.target.clone(),
            self.success(),
            or_dash(self.success_rate_low.map(percent)),
            self.checks.to_string(),
            self.ok.to_string(),
            self.failed.to_string(),
            self.not_verified.to_string(),
            (self.inconclusive - self.not_verified).to_string(),
            or_dash(self.first_byte_ms.map(|ms| format!("{ms:.*} ms", usize::from(ms < 10.0)))),
            or_dash(self.bytes_per_second.map(|rate| format!("{}/s", HumanBytes(rate)))),
        ]
    }

    pub(super) fn success(&self) -> String {
        self.success_rate.map_or(if self.not_verified > 0 { "unknown" } else { "no data" }.into(), percent)
    }
}

/// Rounded down, so that only a target that never failed shows 100%.
pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", (share * 1000.0 + 1e-9).floor() / 10.0)
}

fn remark(score: &Score) -> Option<String> {
    let Score { checks, planned, counts, .. } = *score;
    let stopped = match score.stop {
        Some(Stop::Silent) => Some("it was given up, since it never answered"),
        Some(Stop::Unreached) => Some("this machine could not look it up, or has no way to it"),
        Some(Stop::Offline) => Some("this machine's network did not come back in time"),
        None => (checks < planned).then_some("the audit was stopped"),
    };
    let stopped = stopped.map(|why| format!("{checks} of {planned} checks were made: {why}."));
    let unverified = counts.answer_rate().filter(|_| counts.not_verified() > 0).map(|rate| {
        let unverified = counts.not_verified();
        let rate = percent(rate);
        format!("{unverified} of its {checks} checks are not verified. Its rank takes them for failed; if they are right, {rate} passed.")
    });
    let left_out = Some(u64::from(checks) - counts.total()).filter(|left_out| *left_out > 0 && counts.total() > 0);
    let left_out = left_out
        .map(|left_out| format!("The rates leave out {left_out} of its {checks} checks, in whose end it had no part."));
    [stopped, unverified, left_out].into_iter().flatten().reduce(|first, second| format!("{first} {second}"))
}

impl Why {
    fn new(score: &Score, cause: &Cause, flags: &ProbeFlags) -> Self {
        let reason = cause.failure.reason;
        let cids = Vec::from_iter(score.entries(cause).iter().map(ToString::to_string));
        Self {
            reason: reason.as_str(),
            outcome: reason.outcome(),
            count: cids.len(),
            message: cause.failure.message.clone(),
            hint: match reason {
                Reason::NotVerified => {
                    "Give outlines with --outlines, or raise --read-budget. Each audit keeps those that it makes."
                }
                _ => reason.hint(),
            },
            command: flags.command(&cause.request, Some(reason)),
            cids,
        }
    }

    /// The entries that people are shown. They can do nothing about the others.
    pub(super) fn failed(&self) -> &[String] {
        if self.outcome == Outcome::Failed { &self.cids } else { &[] }
    }
}
