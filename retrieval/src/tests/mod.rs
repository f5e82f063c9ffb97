//! Probes against servers on loopback: our own, well and badly behaved, and other people's.

mod bitswap;
mod discovery;
mod graphsync;
mod http;
mod interop;
mod net;
mod parsers;
#[path = "../../../tests/peers/mod.rs"]
mod peers;
mod rig;
mod scopes;
#[path = "../../../tests/support/shared.rs"]
mod shared;
mod verdicts;

#[test]
fn the_manual_lists_every_reason() {
    let manual = include_str!("../../../docs/reasons.md");
    for reason in crate::Reason::ALL {
        let (_, section) = manual.split_once(&format!("## `{}`", reason.outcome())).unwrap();
        let row = format!("| `{reason}` | {} | {} |", reason.meaning(), reason.hint());
        assert!(section.split("\n## ").next().unwrap().contains(&row), "docs/reasons.md lacks\n{row}");
    }
    assert_eq!(manual.lines().filter(|line| line.starts_with("| `")).count(), crate::Reason::ALL.len());
}
