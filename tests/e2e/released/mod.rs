//! Nothing that a release offered may go. The lists in `tests/released` hold one fact a line.
//!
//! With `RECORD_RELEASE=1`, these tests add today's facts to the lists. A line is never taken out. One that is
//! broken on purpose is copied to `withdrawn.txt`, and has its upgrade step in the changelog.

mod abi;
mod flags;
#[cfg(unix)]
mod output;
mod routes;

use std::{collections::BTreeSet, env, fs, path::Path};

type Facts = BTreeSet<String>;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn released(list: &str) -> Facts {
    fs::read_to_string(root().join("tests/released").join(list)).unwrap().lines().map(String::from).collect()
}

/// The released facts that no longer hold. A field that was only ever seen as null may have any type.
fn gone(list: &str, today: &Facts) -> Vec<String> {
    let fields: BTreeSet<&str> = today.iter().filter_map(|fact| Some(fact.rsplit_once(": ")?.0)).collect();
    let withdrawn = released("withdrawn.txt");
    let is_gone = |fact: &String| !today.contains(fact) && !fields.contains(fact.as_str()) && !withdrawn.contains(fact);
    released(list).into_iter().filter(is_gone).collect()
}

fn assert_kept(list: &str, today: &Facts) {
    if env::var_os("RECORD_RELEASE").is_some() {
        let lines: String = released(list).union(today).map(|fact| format!("{fact}\n")).collect();
        fs::write(root().join("tests/released").join(list), lines).unwrap();
    }
    let gone = gone(list, today);
    assert!(gone.is_empty(), "tests/released/{list} has these, and users rely on them:\n{}", gone.join("\n"));
}
