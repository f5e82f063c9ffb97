//! Every import points downwards: between the crates, and between the rooms of a service.
#![allow(clippy::unwrap_used)]

mod imports;
mod rules;
mod samples;

use std::{path::Path, process::Command};

use rules::Layers;

/// The top line comes first. Each may use only those on the lines below its own.
const CRATES: Layers = &[
    &["lookout", "lookout-fuzz"],
    &["lookout-devnet"],
    &["lookout-checker", "lookout-inventory", "lookout-orchestrator", "lookout-provider", "lookout-sponsor"],
    &["lookout-retrieval", "lookout-contracts"],
    &["lookout-net"],
    &["lookout-proofs"],
];

/// The last line of a service has its loose files, which may also use each other.
const CHECKER: Layers = &[
    &["run"],
    &["operator"],
    &["settlement"],
    &["work"],
    &["link"],
    &["state"],
    &["config", "error", "event", "limits", "wallet"],
];

const ORCHESTRATOR: Layers = &[
    &["replica"],
    &["api"],
    &["referee", "settlement", "export", "alerts"],
    &["intake"],
    &["catalog"],
    &["store"],
    &["model"],
    &["config", "error", "limits", "metrics", "clock"],
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "the layout in docs/architecture.md is broken:\n{}", faults.join("\n"));
}

#[test]
fn crates_depend_only_on_those_below() {
    let arguments = ["metadata", "--format-version=1", "--no-deps", "--offline"];
    let ran = Command::new(env!("CARGO")).args(arguments).current_dir(root()).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    assert_none(&rules::between_crates(&serde_json::from_slice(&ran.stdout).unwrap(), CRATES));
}

#[test]
fn the_checkers_rooms_import_only_from_below() {
    assert_none(&rules::between_rooms(&imports::of_crate(&root().join("checker/src")), CHECKER));
}

#[test]
fn the_orchestrators_rooms_import_only_from_below() {
    assert_none(&rules::between_rooms(&imports::of_crate(&root().join("orchestrator/src")), ORCHESTRATOR));
}

#[test]
fn no_rooms_of_the_other_libraries_import_each_other() {
    let circles = ["contracts", "inventory", "net", "proofs", "provider", "retrieval"].map(|name| {
        let circles = rules::circles(&rules::by_room(&imports::of_crate(&root().join(name).join("src"))));
        Vec::from_iter(circles.iter().map(|circle| format!("{name} has {circle}")))
    });
    assert_none(&circles.concat());
}
