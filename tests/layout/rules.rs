//! What the layout forbids. Each fault is a sentence.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::imports::Imports;

/// Lines of names, from the top down.
pub(crate) type Layers = &'static [&'static [&'static str]];

fn line_of(name: &str, layers: Layers) -> Option<usize> {
    layers.iter().position(|line| line.contains(&name))
}

/// Takes the output of `cargo metadata --no-deps`. With every arrow pointing down, there can be no circle.
pub(crate) fn between_crates(metadata: &Value, layers: Layers) -> Vec<String> {
    let mut faults = Vec::new();
    for package in metadata["packages"].as_array().unwrap() {
        let name = package["name"].as_str().unwrap();
        let Some(line) = line_of(name, layers) else {
            faults.push(format!("{name} has no line in the layout"));
            continue;
        };
        // Tests may use any crate, since the stand-ins lie above the services.
        for dependency in package["dependencies"].as_array().unwrap().iter().filter(|it| it["kind"] != "dev") {
            let used = dependency["name"].as_str().unwrap();
            if line_of(used, layers).is_some_and(|its| its <= line) {
                faults.push(format!("{name} depends on {used}, which is not below it"));
            }
        }
    }
    faults
}

fn room(module: &str) -> &str {
    module.split_once("::").map_or(module, |(room, _)| room)
}

/// The same imports, with each folder as one.
pub(crate) fn by_room(imports: &Imports) -> Imports {
    let mut rooms = Imports::new();
    for (module, used) in imports {
        let others = used.iter().map(|used| room(used)).filter(|used| *used != room(module));
        rooms.entry(room(module).into()).or_default().extend(others.map(String::from));
    }
    rooms
}

/// `lib.rs` stands above every room, so an import through one of its re-exports points upwards.
pub(crate) fn between_rooms(imports: &Imports, layers: Layers) -> Vec<String> {
    let mut faults = Vec::new();
    for (module, used) in imports.iter().filter(|(module, _)| !module.is_empty()) {
        let Some(line) = line_of(room(module), layers) else {
            faults.push(format!("{module} is in no room of the layout"));
            continue;
        };
        for used in used.iter().filter(|used| room(used) != room(module)) {
            if used.is_empty() {
                faults.push(format!("{module} imports from lib.rs"));
            } else if line_of(room(used), layers).is_some_and(|its| its <= line && its + 1 < layers.len()) {
                faults.push(format!("{module} imports from {used}, which is not below it"));
            }
        }
    }
    [faults, circles(imports)].concat()
}

/// The files that import each other, directly or by way of others. What goes through `lib.rs` is not followed.
pub(crate) fn circles(imports: &Imports) -> Vec<String> {
    let mut done = BTreeSet::new();
    let mut faults = Vec::new();
    imports.keys().for_each(|module| walk(imports, module, &mut Vec::new(), &mut done, &mut faults));
    faults
}

fn walk<'a>(
    imports: &'a Imports,
    module: &'a str,
    way: &mut Vec<&'a str>,
    done: &mut BTreeSet<&'a str>,
    faults: &mut Vec<String>,
) {
    if let Some(start) = way.iter().position(|passed| *passed == module) {
        faults.push(format!("a circle: {} > {module}", way[start..].join(" > ")));
    } else if !module.is_empty() && done.insert(module) {
        way.push(module);
        imports[module].iter().for_each(|used| walk(imports, used, way, done, faults));
        way.pop();
    }
}
