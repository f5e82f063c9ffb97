//! Every import points downwards: between the crates, and between the rooms of a service.
#![allow(clippy::unwrap_used)]

mod imports;
mod rules;
mod samples;

use std::{path::Path, process::Command};

use rules::Layers;
use serde_json::Value;

/// The top line comes first. Each may use only those on the lines below its own.
const CRATES: Layers = &[
    &["lookout", "lookout-fuzz"],
    &["lookout-kit"],
    &["lookout-devnet"],
    &["lookout-audit", "lookout-sponsor", "lookout-checker", "lookout-orchestrator", "lookout-provider"],
    &["lookout-retrieval", "lookout-contracts", "lookout-targets"],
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

const BINARY: Layers = &[&["commands"], &["terminal"]];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "the layout in docs/architecture.md is broken:\n{}", faults.join("\n"));
}

fn metadata() -> Value {
    let arguments = ["metadata", "--format-version=1", "--no-deps", "--offline"];
    let ran = Command::new(env!("CARGO")).args(arguments).current_dir(root()).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    serde_json::from_slice(&ran.stdout).unwrap()
}

/// Each target of this kind in the workspace.
fn targets<'a>(metadata: &'a Value, kind: &'a str) -> impl Iterator<Item = &'a Value> {
    let packages = metadata["packages"].as_array().unwrap().iter();
    packages.flat_map(|package| package["targets"].as_array().unwrap()).filter(move |target| target["kind"][0] == kind)
}

#[test]
fn crates_depend_only_on_those_below() {
    assert_none(&rules::between_crates(&metadata(), CRATES));
}

#[test]
fn no_product_crate_holds_the_tests_stand_ins() {
    for package in metadata()["packages"].as_array().unwrap() {
        let is_shipped = |used: &Value| used["name"] == "lookout-kit" && used["kind"] != "dev";
        assert!(!package["dependencies"].as_array().unwrap().iter().any(is_shipped), "{}", package["name"]);
    }
}

#[test]
fn every_test_program_has_a_name_that_make_runs() {
    for target in targets(&metadata(), "test") {
        assert!(["pure", "layout", "it", "e2e"].contains(&target["name"].as_str().unwrap()), "{}", target["src_path"]);
    }
}

#[test]
fn what_the_commands_share_imports_no_command() {
    assert_none(&rules::between_rooms(&imports::of_crate(&root().join("src/main.rs")), BINARY));
}

#[test]
fn the_checkers_rooms_import_only_from_below() {
    assert_none(&rules::between_rooms(&imports::of_crate(&root().join("checker/src/lib.rs")), CHECKER));
}

#[test]
fn the_orchestrators_rooms_import_only_from_below() {
    assert_none(&rules::between_rooms(&imports::of_crate(&root().join("orchestrator/src/lib.rs")), ORCHESTRATOR));
}

#[test]
fn no_files_of_any_library_import_each_other() {
    let mut faults = Vec::new();
    for target in targets(&metadata(), "lib") {
        let imports = imports::of_crate(Path::new(target["src_path"].as_str().unwrap()));
        let circles = [rules::circles(&imports), rules::circles(&rules::by_room(&imports))].concat();
        faults.extend(circles.iter().map(|circle| format!("{} has {circle}", target["name"])));
    }
    assert_none(&faults);
}
