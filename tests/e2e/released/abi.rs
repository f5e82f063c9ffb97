//! The contracts' functions, events and errors. The linter checks that the artifacts match the Solidity.

use std::fs;

use serde_json::Value;

use super::{Facts, assert_kept, gone, root};

/// Names are kept too, since clients read results and logs by them.
fn parameters(list: &Value) -> String {
    let one = |parameter: &Value| {
        let mut kind = parameter["type"].as_str().unwrap().to_owned();
        if parameter["components"].is_array() {
            kind = kind.replacen("tuple", &parameters(&parameter["components"]), 1);
        }
        let indexed = if parameter["indexed"] == true { " indexed" } else { "" };
        format!("{kind}{indexed} {}", parameter["name"].as_str().unwrap()).trim_end().to_owned()
    };
    format!("({})", Vec::from_iter(list.as_array().into_iter().flatten().map(one)).join(", "))
}

fn facts(change: impl Fn(String) -> String) -> Facts {
    let mut facts = Facts::new();
    for path in fs::read_dir(root().join("contracts/artifacts")).unwrap().map(|entry| entry.unwrap().path()) {
        let Some(contract) = path.file_name().unwrap().to_str().unwrap().strip_suffix(".json") else { continue };
        for item in serde_json::from_str::<Vec<Value>>(&change(fs::read_to_string(&path).unwrap())).unwrap() {
            let [kind, name, mutability] =
                ["type", "name", "stateMutability"].map(|key| item[key].as_str().unwrap_or(""));
            let outputs = item.get("outputs").map(parameters).unwrap_or_default();
            let fact = format!("{contract} {kind} {name}{} {mutability} {outputs}", parameters(&item["inputs"]));
            facts.insert(fact.trim_end().to_owned());
        }
    }
    facts
}

#[test]
fn the_contracts_keep_their_abi() {
    assert_kept("abi.txt", &facts(|abi| abi));
    for (from, to) in
        [(r#""name":"prove""#, r#""name":"proof""#), ("uint64", "uint96"), (r#""indexed":true"#, r#""indexed":false"#)]
    {
        assert!(!gone("abi.txt", &facts(|abi| abi.replace(from, to))).is_empty(), "{to} passes for {from}");
    }
}
