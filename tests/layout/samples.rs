//! The check itself, on small libraries and workspaces that break the layout.

use std::fs;

use serde_json::json;

use crate::{imports, rules};

/// The faults of a sound library after one more line in one of its files.
fn faults(file: &str, line: &str) -> Vec<String> {
    let source = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("lib.rs", "mod high; mod left; mod right; mod config; mod limits; pub use high::Top;"),
        ("high.rs", "use crate::{left::a::A, right::Right};"),
        ("left/mod.rs", "pub mod a; mod b;"),
        ("left/a.rs", "use super::b::B;"),
        ("left/b.rs", "use crate::config::Config;"),
        ("right.rs", ""),
        ("config.rs", "use crate::limits::MOST;"),
        ("limits.rs", ""),
        ("stray.rs", ""),
    ] {
        fs::create_dir_all(source.path().join("left")).unwrap();
        fs::write(source.path().join(name), format!("{text}\n{}", if name == file { line } else { "" })).unwrap();
    }
    rules::between_rooms(
        &imports::of_crate(&source.path().join("lib.rs")),
        &[&["high"], &["left", "right"], &["config", "limits"]],
    )
}

#[test]
fn an_upward_import_is_found_however_it_is_written() {
    for line in [
        "use crate::high::Top;",
        "use crate::{config::{self, Config}, high::{Other, Top as Renamed}};",
        "use super::super::high::*;",
        "use crate::high;",
        "fn f() { use crate::high::Top; }",
        "fn f(list: Vec<Option<crate::high::Top>>) {}",
        "fn f() { g(|| crate::high::top()) }",
        "impl crate::high::Trait for B {}",
        "mod inner { use super::super::super::high::Top; }",
        "fn f() { select! { () = { crate::high::top() } => {} } }",
        "#[route(responses((body = crate::high::Top)))] fn f() {}",
        "#[cfg(not(test))] use crate::high::Top;",
    ] {
        let found = faults("left/b.rs", line);
        assert_eq!(
            found.first().map(String::as_str),
            Some("left::b imports from high, which is not below it"),
            "{line}"
        );
    }
}

#[test]
fn neighbours_re_exports_circles_and_stray_files_are_found() {
    for (file, line, fault) in [
        ("right.rs", "use crate::left::a::A;", "right imports from left::a, which is not below it"),
        ("right.rs", "use crate::Top;", "right imports from lib.rs"),
        ("left/b.rs", "use super::a::A;", "a circle: left::a > left::b > left::a"),
        ("limits.rs", "const MOST: u8 = crate::config::MOST;", "a circle: config > limits > config"),
        ("lib.rs", "mod stray;", "stray is in no room of the layout"),
    ] {
        assert_eq!(faults(file, line), [fault]);
    }
}

#[test]
fn a_circle_between_folders_is_found_though_no_files_make_one() {
    let uses = [("a::x", "b::x"), ("b::x", "b::y"), ("b::y", ""), ("b::z", "a::y"), ("a::y", "")];
    let imports = uses.into_iter().map(|(file, used)| (file.into(), [used.into()].into())).collect();
    assert_eq!(rules::circles(&imports), [""; 0]);
    assert_eq!(rules::circles(&rules::by_room(&imports)), ["a circle: a > b > a"]);
}

#[test]
fn what_imports_nothing_from_above_passes() {
    for line in [
        "",
        "#[cfg(test)] mod tests { use crate::high::Top; }",
        "pub(in crate::left) fn f(high: u8) -> other::high::Top { high }",
        "/// See [`crate::high::Top`].\nconst TEXT: &str = \"crate::high::Top\";",
    ] {
        assert_eq!(faults("left/b.rs", line), [""; 0], "{line}");
    }
}

#[test]
fn a_crate_may_depend_only_on_those_below_and_test_with_the_stand_ins() {
    for (name, used, kind, sound) in [
        ("lookout-checker", "lookout-net", None, true),
        ("lookout-checker", "tokio", None, true),
        ("lookout-net", "lookout-devnet", Some("dev"), true),
        ("lookout-checker", "lookout-devnet", None, false),
        ("lookout-net", "lookout-retrieval", None, false),
        ("lookout-checker", "lookout-orchestrator", None, false),
        ("lookout-checker", "lookout-provider", Some("build"), false),
        ("lookout-stray", "tokio", None, false),
    ] {
        let metadata = json!({ "packages": [{ "name": name, "dependencies": [{ "name": used, "kind": kind }] }] });
        assert_eq!(rules::between_crates(&metadata, crate::CRATES).is_empty(), sound, "{name} on {used}");
    }
}
