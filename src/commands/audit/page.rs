//! An audit's results as one page that needs no other file, and runs no script.

use std::time::SystemTime;

use lookout_proofs::{B256, printable};

use super::standing::Standing;
use crate::terminal::output::count;

const FRAME: &str = include_str!("page.html");
/// More bars than this make no picture. The table has every target.
const CHARTED: usize = 100;

fn text(words: &str) -> String {
    html_escape::encode_quoted_attribute(&printable(words)).into_owned()
}

/// The shares of a target's checks by outcome, and a mark at its lower bound.
fn bar(standing: &Standing) -> String {
    let Standing { ok, failed, not_verified, inconclusive, checks, .. } = *standing;
    let mut shapes = String::new();
    let mut x = 0.0;
    for (class, number) in
        [("ok", ok), ("failed", failed), ("unverified", not_verified), ("other", inconclusive - not_verified)]
    {
        let width = 100.0 * number as f64 / f64::from(checks.max(1));
        if number > 0 {
            shapes += &format!(r#"<rect class="{class}" x="{x:.2}%" y="3" width="{width:.2}%" height="14"/>"#);
        }
        x += width;
    }
    if let Some(low) = standing.success_rate_low {
        let x = 100.0 * low * (ok + failed + not_verified) as f64 / f64::from(checks);
        shapes += &format!(r#"<line x1="{x:.2}%" x2="{x:.2}%" y1="0" y2="20"/>"#);
    }
    let name = text(&standing.target);
    let rate = standing.success();
    let said = format!("{name}: {ok} ok, {failed} failed, {inconclusive} inconclusive");
    format!(r#"<bdi>{name}</bdi><svg role="img" aria-label="{said}" height="20">{shapes}</svg><span>{rate}</span>"#)
}

fn row(standing: &Standing) -> String {
    let cells = standing.cells().map(|cell| format!("<td><bdi>{}</bdi></td>", text(&cell)));
    format!("<tr>{}</tr>\n", cells.concat())
}

fn reasons(standing: &Standing) -> String {
    let mut html = format!("<h3><bdi>{}</bdi></h3>\n", text(&standing.target));
    html.extend(standing.remark.iter().map(|remark| format!("<p>{}</p>\n", text(remark))));
    for why in &standing.reasons {
        let message = text(&why.message);
        let hint = text(why.hint);
        html += &format!("<p><strong>{} {} ({}):</strong> <bdi>{message}</bdi>", why.count, why.outcome, why.reason);
        html += &format!("<br><span class=\"quiet\">{hint}</span></p>\n");
        html.extend(why.command.iter().map(|command| format!("<pre>{}</pre>\n", text(command))));
        if !why.failed().is_empty() {
            html += &format!("<p class=\"quiet\"><code>{}</code></p>\n", why.failed().join("<br>"));
        }
    }
    html
}

pub(super) fn page(standings: &[Standing], seed: B256, time: SystemTime) -> String {
    let checks = count(standings.iter().map(|standing| standing.checks as usize).sum(), "check");
    let targets = count(standings.len(), "target");
    let time = humantime::format_rfc3339_seconds(time);
    let mut chart = String::from_iter(standings.iter().take(CHARTED).map(bar));
    if standings.len() > CHARTED {
        chart += &format!("<p class=\"quiet\">These are the first {CHARTED}.</p>");
    }
    let faulty = standings.iter().filter(|it| it.checks > 0 && (!it.reasons.is_empty() || it.remark.is_some()));
    let parts = [
        format!("{checks} of {targets} from one place, ended at {time}. Seed: <code>{seed}</code>"),
        chart,
        Standing::HEADER.map(|name| format!("<th>{name}</th>")).concat(),
        standings.iter().map(row).collect(),
        faulty.map(reasons).reduce(|all, next| all + &next).unwrap_or_else(|| "<p>No check went wrong.</p>".into()),
    ];
    // The frame is cut before anything is put in, so that a name cannot stand for one of its places.
    FRAME
        .split("<!---->")
        .zip(parts.into_iter().chain([String::new()]))
        .map(|(frame, part)| frame.to_owned() + &part)
        .collect()
}
