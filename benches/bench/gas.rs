//! The gas of a period on anvil and on Filecoin's VM, from the contracts' own tests.

use std::{env, process::Command};

use serde_json::Value;

use crate::figures::{Figures, Limit};

/// The most that Prague charges for a byte of calldata.
const GAS_A_BYTE: f64 = 40.0;
/// What the first size may have saved by draws that share a target or a beacon.
const LUCK: f64 = 40_000.0;
/// The goal for a proof with 8 draws on a fresh contract. A proof of Filecoin's PDP takes 99 to 185 million.
const FILECOIN_PROOF: f64 = 160e6;

pub(crate) fn run(out: &mut Figures) {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    // With these set, or for less than the workspace, Cargo would not reuse what `make test` has built.
    let is_own = |name: &String| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    env::vars().map(|(name, _)| name).filter(is_own).for_each(|name| _ = cargo.env_remove(name));
    cargo.args("test --locked --workspace --test it gas:: -- --nocapture".split(' '));
    let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let text = String::from_utf8(output.stdout).unwrap();
    let lines = text.lines().filter_map(|line| serde_json::from_str::<Value>(&line[line.find('{')?..]).ok());
    let (filecoin, anvil): (Vec<_>, Vec<_>) = lines.partition(|line| line["chain"] == "filecoin");
    on_anvil(out, &anvil);
    on_filecoin(out, &filecoin);
}

fn field(line: &Value, name: &str) -> f64 {
    line[name].as_f64().unwrap()
}

fn on_filecoin(out: &mut Figures, cases: &[Value]) {
    assert!(!cases.is_empty(), "the tests printed no figures for Filecoin");
    for case in cases {
        let [slots, draws, targets, stored] = ["slots", "draws", "targets", "stored"].map(|name| field(case, name));
        for call in ["join", "open", "commit", "challenge", "prove", "pay", "close"] {
            let what = format!("{call}: {slots} slots, {draws} draws, {targets} targets, {stored} commitments stored");
            if (call, draws, stored) == ("prove", 8.0, 0.0) {
                out.check(&what, field(case, call), "Filecoin gas", Limit::AtMost(FILECOIN_PROOF, "near PDP's proof"));
            } else {
                out.note(&what, field(case, call), "Filecoin gas");
            }
        }
    }
}

fn on_anvil(out: &mut Figures, sizes: &[Value]) {
    let settling = |size: &Value| field(size, "commit") + field(size, "prove") + field(size, "pay");
    let what = |size: &Value| format!("commit, prove and pay for {} slots", size["slots"]);
    let (least, others) = sizes.split_first().expect("the test printed no figures");
    out.note(&what(least), settling(least), "gas");
    for size in others {
        let longer = field(size, "proof_bytes") - field(least, "proof_bytes");
        let limit = Limit::AtMost(settling(least) + GAS_A_BYTE * longer + LUCK, "the first, longer paths, other draws");
        out.check(&what(size), settling(size), "gas", limit);
    }
}
