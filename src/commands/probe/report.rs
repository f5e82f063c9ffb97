//! A probe's result as text, JSON or TAP.

use indicatif::HumanBytes;
use lookout_net::ContentPath;
use lookout_proofs::{B256, Counted, Measurements, Outcome, ScopeKind, piece::Named, printable};
use lookout_retrieval::{Guide, Probe, Request};
use lookout_targets::file::Row;
use serde::Serialize;

use crate::terminal::output::count;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
    Tap,
}

#[derive(Serialize)]
struct Line<'a> {
    outcome: Outcome,
    #[serde(flatten)]
    measurements: &'a Measurements,
    hint: Option<&'static str>,
    not_verified: bool,
    digest: Option<B256>,
    cid: String,
    path: String,
    scope: ScopeKind,
    seed: Option<B256>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remark: Option<String>,
}

fn content(request: &Request) -> String {
    printable(&ContentPath { cid: request.cid, path: request.path.clone() }.to_string()).into_owned()
}

/// The seed, where one picked what was fetched.
fn seed(request: &Request) -> Option<B256> {
    request.scope.seed().filter(|_| !matches!(request.guide, Guide::Branch(_)))
}

fn time(microseconds: u64) -> String {
    match microseconds as f64 / 1e3 {
        milliseconds @ ..1e3 => format!("{milliseconds:.1} ms"),
        milliseconds => format!("{:.2} s", milliseconds / 1e3),
    }
}

/// What the request's content is verified in.
fn unit(request: &Request) -> &'static str {
    if Named::of(&request.cid).is_some() { "window" } else { "block" }
}

fn amount(request: &Request, found: &Measurements) -> String {
    format!("{}, {}", count(found.blocks as usize, unit(request)), HumanBytes(found.bytes))
}

pub(super) fn json(
    row: Option<&Row>,
    request: &Request,
    probe: &Probe,
    remark: Option<String>,
) -> serde_json::Result<String> {
    serde_json::to_string(&Line {
        outcome: probe.outcome,
        measurements: &probe.measurements,
        hint: probe.failure.as_ref().map(|failure| failure.reason.hint()),
        not_verified: probe.counted() == Some(Counted::NotVerified),
        digest: probe.digest,
        cid: request.cid.to_string(),
        path: request.path.join("/"),
        scope: request.scope.kind(),
        seed: seed(request),
        target: row.map(|row| row.target.as_str()),
        line: row.map(|row| row.line),
        remark,
    })
}

/// Everything, for one probe.
pub(super) fn long(request: &Request, probe: &Probe, remark: Option<String>) -> String {
    let found = &probe.measurements;
    let mut text = match &probe.failure {
        None => format!("ok: every needed {} came and was verified", unit(request)),
        Some(failure) => {
            format!("{} ({}): {}", probe.outcome, failure.reason, failure.reason.meaning())
        }
    };
    let mut field = |name: &str, value: Option<String>| {
        text.extend(value.map(|value| format!("\n  {name:<9} {}", printable(&value))));
    };
    field("remark", remark);
    field("step", found.step.clone());
    field("message", found.message.clone());
    field("hint", probe.failure.as_ref().map(|failure| failure.reason.hint().to_owned()));
    let range = request.entity_bytes.map(|range| format!(", bytes {range}")).unwrap_or_default();
    field("content", Some(format!("{} (scope {}{range})", content(request), request.scope.kind())));
    field("seed", seed(request).map(|seed| seed.to_string()));
    let over = found.protocol.map(|protocol| format!(" over {protocol}")).unwrap_or_default();
    field("from", found.address.as_ref().map(|address| format!("{address}{over}")));
    field("served by", found.served_by.clone());
    field("verified", Some(amount(request, found)));
    field("digest", probe.digest.map(|digest| digest.to_string()));
    let timings = found.timings;
    let phases = [
        ("total", Some(timings.total_us)),
        ("resolve", timings.resolve_us),
        ("connect", timings.connect_us),
        ("handshake", timings.tls_us),
        ("first byte", timings.first_byte_us),
        ("transfer", timings.transfer_us),
        ("and a wait for the target's limits of", timings.wait_us),
    ];
    let phases = phases.iter().filter_map(|(name, took)| Some(format!("{name} {}", time((*took)?))));
    field("time", Some(phases.collect::<Vec<_>>().join(", ")));
    for (name, value) in &found.headers {
        field("header", Some(format!("{name}: {value}")));
    }
    text
}

/// One line for a row that passed, and three for one that did not.
pub(super) fn short(row: &Row, request: &Request, probe: &Probe) -> String {
    let found = &probe.measurements;
    let head = format!("{:<12}  {}  {}", probe.outcome, printable(&row.target), content(request));
    match &probe.failure {
        None => {
            let served_by = found.served_by.as_ref().map(|server| format!(", served by {server}")).unwrap_or_default();
            format!("{head}  {} in {}{served_by}", amount(request, found), time(found.timings.total_us))
        }
        Some(failure) => {
            let step = found.step.as_deref().unwrap_or_default();
            format!("{head}\n    {} at step {step}: {}\n    {}", failure.reason, failure.message, failure.reason.hint())
        }
    }
}

pub(super) fn tap_plan(checks: usize) -> String {
    format!("TAP version 13\n1..{checks}")
}

/// An inconclusive check is skipped, since it says nothing about the target.
pub(super) fn tap(number: usize, row: Option<&Row>, request: &Request, probe: &Probe) -> serde_json::Result<String> {
    let target = row.map_or_else(|| request.addresses.join(" "), |row| printable(&row.target).into_owned());
    // Unescaped, a name could carry a directive that turns a failure into a pass.
    let name = format!("{target} {}", content(request)).replace('\\', "\\\\").replace('#', "\\#");
    let Some(failure) = &probe.failure else { return Ok(format!("ok {number} - {name}")) };
    let mut text = match probe.outcome {
        Outcome::Inconclusive => {
            format!("ok {number} - {name} # SKIP inconclusive: {}\n  ---", failure.reason)
        }
        _ => format!("not ok {number} - {name}\n  ---"),
    };
    let step = probe.measurements.step.as_deref().unwrap_or_default();
    let fields = [
        ("reason", failure.reason.as_str()),
        ("step", step),
        ("message", &failure.message),
        ("hint", failure.reason.hint()),
    ];
    for (name, value) in fields {
        // A JSON string is a YAML one.
        text += &format!("\n  {name}: {}", serde_json::to_string(value)?);
    }
    Ok(text + "\n  ...")
}
