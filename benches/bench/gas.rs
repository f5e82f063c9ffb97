//! The gas of a period at each size, from the contracts' own test, which also holds that only the proof grows.

use std::{env, process::Command};

use serde_json::Value;

use crate::figures::{Figures, Limit};

/// The most that Prague charges for a byte of calldata.
const GAS_A_BYTE: f64 = 40.0;
/// What the first size may have saved by draws that share a target or a beacon.
const LUCK: f64 = 40_000.0;

pub(crate) fn run(out: &mut Figures) {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    // With these set, or for less than the workspace, Cargo would not reuse what `make test` has built.
    let is_own = |name: &String| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    env::vars().map(|(name, _)| name).filter(is_own).for_each(|name| _ = cargo.env_remove(name));
    cargo.args("test --locked --workspace --test it gas:: -- --nocapture".split(' '));
    let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let text = String::from_utf8(output.stdout).unwrap();
    let sizes = text.lines().filter_map(|line| serde_json::from_str(&line[line.find('{')?..]).ok());
    let sizes: Vec<Value> = sizes.collect();
    let field = |size: &Value, name: &str| size[name].as_f64().unwrap();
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
