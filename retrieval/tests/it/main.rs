//! Probes against servers on loopback: our own, well and badly behaved, and other people's.
#![allow(clippy::unwrap_used)]

/// A value with some fields set anew. Struct update syntax is closed to types that may gain fields.
macro_rules! changed {
    ($base:expr, $($field:ident $(= $value:expr)?),+ $(,)?) => {{
        let mut changed = $base;
        $(changed.$field = changed!(@ $field $($value)?);)+
        changed
    }};
    (@ $field:ident) => { $field };
    (@ $field:ident $value:expr) => { $value };
}

mod bitswap;
mod codecs;
mod commp;
mod discovery;
mod graphsync;
mod habits;
mod http;
mod interop;
mod kubo;
mod load;
mod net;
mod parsers;
#[path = "../../../tests/peers/mod.rs"]
mod peers;
mod pieces;
mod providers;
mod ranges;
mod rig;
mod scopes;
#[path = "../../../tests/support/shared.rs"]
mod shared;
mod verdicts;

#[test]
fn the_manual_lists_every_reason() {
    let manual = include_str!("../../../docs/reference/reasons.md");
    for reason in lookout_retrieval::Reason::ALL {
        let (_, section) = manual.split_once(&format!("## `{}`", reason.outcome())).unwrap();
        let row = format!("| `{reason}` | {} | {} |", reason.meaning(), reason.hint());
        assert!(section.split("\n## ").next().unwrap().contains(&row), "docs/reference/reasons.md lacks\n{row}");
    }
    assert_eq!(manual.lines().filter(|line| line.starts_with("| `")).count(), lookout_retrieval::Reason::ALL.len());
}
