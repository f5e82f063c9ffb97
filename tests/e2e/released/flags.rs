//! The commands, their flags and their variables, as `--help` shows them.

use std::{fs, path::Path};

use super::{Facts, assert_kept, gone, root};
use crate::process::{LOOKOUT, command};

/// The help of a command, and of each below it.
fn helps(words: &[&str]) -> Vec<(String, String)> {
    // Wide enough that no line is wrapped.
    let help = command(LOOKOUT).args(words).arg("-h").env("COLUMNS", "10000").output().unwrap().stdout;
    let help = String::from_utf8(help).unwrap();
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let mut all =
        Vec::from_iter(listed.filter(|name| *name != "help").flat_map(|name| helps(&[words, &[name]].concat())));
    all.push(([&["lookout"], words].concat().join(" "), help));
    all
}

fn facts(helps: &[(String, String)]) -> Facts {
    let mut facts = Facts::new();
    for (name, help) in helps {
        facts.insert(name.clone());
        // A long flag's description starts on the next line.
        for entry in help.replace("\n          ", "  ").lines().filter(|line| line.starts_with("  ")).map(str::trim) {
            let Some((usage, text)) = entry.split_once("  ").filter(|_| entry.starts_with('-')) else { continue };
            let flags = Vec::from_iter(usage.split([',', ' ']).filter(|word| word.starts_with('-')));
            let value = if usage.contains('<') { " VALUE" } else { "" };
            facts.extend(flags.iter().map(|flag| format!("{name} {flag}{value}")));
            let note = |label: &str| text.split_once(label).and_then(|(_, rest)| rest.split(['=', ']']).next());
            let flag = flags.last().unwrap();
            facts.extend(note("[env: ").map(|variable| format!("{name} {flag} ${variable}")));
            let choices = note("[possible values: ").into_iter().flat_map(|choices| choices.split(", "));
            facts.extend(choices.map(|choice| format!("{name} {flag}={choice}")));
        }
    }
    facts
}

#[test]
fn every_command_keeps_its_flags_and_their_variables() {
    let helps = helps(&[]);
    assert_kept("flags.txt", &facts(&helps));
    let without = |from: &str| {
        let changed = helps.iter().map(|(name, help)| (name.clone(), help.replace(from, "other ")));
        gone("flags.txt", &facts(&Vec::from_iter(changed)))
    };
    assert_eq!(
        without("max-bond "),
        ["lookout checker --max-bond $LOOKOUT_MAX_BOND", "lookout checker --max-bond VALUE"]
    );
    assert_eq!(without("LOOKOUT_MAX_BOND="), ["lookout checker --max-bond $LOOKOUT_MAX_BOND"]);
}

fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap_or_default(),
    }
}

/// No help shows these, so the test can only see that the command line's source still names them.
#[test]
fn the_variables_without_a_flag_are_still_read() {
    let source = source(&root().join("src"));
    let quoted = |source: &str| Facts::from_iter(source.split('"').map(String::from));
    assert_eq!(gone("variables.txt", &quoted(&source)), [""; 0]);
    assert_eq!(gone("variables.txt", &quoted(&source.replace("STATION_ID", "STATION"))), ["STATION_ID"]);
}

#[test]
fn no_variable_of_another_command_changes_a_campaign_or_a_deployment() {
    // These say where things are, and mean the same to every command.
    let places = "JSON ENCODING OUTLINES ORCHESTRATOR RPC STATE_DIR CONTRACT CAMPAIGN MAX_FEE NETWORK";
    let facts = facts(&helps(&[]));
    let variables = |spends: bool| {
        let is_spending =
            |fact: &&String| ["campaign", "deploy", "treasury"].contains(&fact.split(' ').nth(1).unwrap_or(""));
        Facts::from_iter(
            facts
                .iter()
                .filter(|fact| is_spending(fact) == spends)
                .filter_map(|fact| Some(fact.split_once("$LOOKOUT_")?.1.into())),
        )
    };
    let shared = &variables(true) & &variables(false);
    assert_eq!(shared, places.split(' ').map(String::from).collect());
}

#[test]
fn each_withdrawn_variable_has_its_upgrade_step() {
    let changelog = fs::read_to_string(root().join("CHANGELOG.md")).unwrap();
    for fact in super::released("withdrawn.txt") {
        assert!(changelog.contains(fact.rsplit(['$', ' ']).next().unwrap()), "{fact}");
    }
}
