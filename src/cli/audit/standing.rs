//! A target's score as every format shows it. Its fields are the JSON's.

use indicatif::HumanBytes;
use lookout_proofs::{Outcome, Scope, limits::DEFAULT_BYTE_LIMIT, piece::Piece};
use lookout_retrieval::{
    Reason, Request,
    audit::{Cause, Score, Stop},
};
use serde::Serialize;

use super::shelf::Folder;

#[derive(Serialize)]
pub(super) struct Standing {
    pub(super) target: String,
    /// A target with no rate has no rank.
    pub(super) rank: Option<usize>,
    pub(super) addresses: Vec<String>,
    pub(super) entries: u32,
    pub(super) planned: u32,
    pub(super) checks: u32,
    pub(super) ok: u32,
    pub(super) failed: u32,
    pub(super) inconclusive: u32,
    pub(super) not_verified: u32,
    pub(super) success_rate: Option<f64>,
    pub(super) success_rate_low: Option<f64>,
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
    pub(super) count: u32,
    pub(super) message: String,
    pub(super) hint: &'static str,
    pub(super) command: Option<String>,
}

/// What a `probe` command needs besides its request.
pub(super) struct Setting<'a> {
    pub(super) shelf: &'a Folder,
    pub(super) flags: Vec<String>,
}

impl Standing {
    pub(super) fn new(position: usize, score: &Score, setting: &Setting<'_>) -> Self {
        let milliseconds = |share| score.first_byte_us(share).map(|us| us as f64 / 1e3);
        Self {
            target: score.target.name.clone(),
            rank: score.rate().map(|_| position + 1),
            addresses: score.target.addresses.clone(),
            entries: score.target.content.size,
            planned: score.planned,
            checks: score.checks(),
            ok: score.ok,
            failed: score.failed,
            inconclusive: score.inconclusive,
            not_verified: score.not_verified(),
            success_rate: score.rate(),
            success_rate_low: score.rate_low(),
            first_byte_ms: milliseconds(0.5),
            first_byte_p90_ms: milliseconds(0.9),
            bytes: score.bytes,
            bytes_per_second: score.bytes_per_second(),
            reasons: score.causes.iter().map(|cause| Why::new(cause, setting)).collect(),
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
            self.success_rate.map_or("no data".into(), percent),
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

    /// The reasons that people are shown.
    pub(super) fn commonest(&self) -> &[Why] {
        &self.reasons[..self.reasons.len().min(3)]
    }
}

/// Rounded down, so that only a target that never failed shows 100%.
pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", (share * 1000.0 + 1e-9).floor() / 10.0)
}

fn remark(score: &Score) -> Option<String> {
    let (checks, planned) = (score.checks(), score.planned);
    let stopped = match score.stop {
        Some(Stop::Silent) => Some("it was given up, since it never answered"),
        Some(Stop::NoLookup) => Some("the RPC node did not give its addresses"),
        None => (checks < planned).then_some("the audit was stopped"),
    };
    let stopped = stopped.map(|why| format!("{checks} of {planned} checks were made: {why}."));
    let skewed = (score.inconclusive > 0 && score.rate().is_some()).then(|| {
        format!(
            "The rate leaves out {} of its {checks} checks, so the true one may be higher or lower.",
            score.inconclusive
        )
    });
    [stopped, skewed].into_iter().flatten().reduce(|first, second| format!("{first} {second}"))
}

impl Why {
    fn new(Cause { count, failure, request, had_outline }: &Cause, setting: &Setting<'_>) -> Self {
        let reason = failure.reason;
        Self {
            reason: reason.as_str(),
            outcome: reason.outcome(),
            count: *count,
            message: failure.message.clone(),
            hint: match reason {
                Reason::NotVerified => "Give outlines with --outlines, or let the audit make them with --read-budget.",
                _ => reason.hint(),
            },
            // `probe` has no guard, so it would go where a stranger's name points.
            command: command(request, *had_outline, setting).filter(|_| reason != Reason::PrivateAddress),
        }
    }
}

fn command(request: &Request, had_outline: bool, setting: &Setting<'_>) -> Option<String> {
    let mut words = Vec::from(["lookout".to_owned(), "probe".into(), request.cid.to_string()]);
    let mut flag = |name: &str, value: String| words.extend([name.to_owned(), value]);
    request.addresses.iter().for_each(|address| flag("--from", address.clone()));
    if let Some(protocol) = request.protocol.filter(|_| request.addresses.iter().any(|at| !at.starts_with("http"))) {
        flag("--protocol", protocol.to_string());
    }
    let piece = Piece::of(&request.cid);
    let outline = piece.filter(|_| had_outline).and_then(|piece| setting.shelf.lasting_file(piece));
    // Without its outline, only the whole piece shows what a window did.
    let (scope, limit) = match (&outline, piece) {
        (Some(None), Some(piece)) => (Scope::All, piece.padded_size()),
        _ => (request.scope, request.limits.bytes),
    };
    flag("--scope", scope.kind().to_string());
    scope.seed().into_iter().for_each(|seed| flag("--seed", seed.to_string()));
    outline.flatten().into_iter().for_each(|file| flag("--outline", file.display().to_string()));
    if limit != DEFAULT_BYTE_LIMIT || piece.is_none() || scope.seed().is_none() {
        flag("--byte-limit", if limit % (1 << 20) == 0 { format!("{}MiB", limit >> 20) } else { limit.to_string() });
    }
    if scope == request.scope {
        flag("--timeout", humantime::format_duration(request.limits.timeout).to_string().replace(' ', ""));
    }
    shlex::try_join(words.iter().chain(&setting.flags).map(String::as_str)).ok()
}
