//! The orchestrator's routes, parameters and fields, from the OpenAPI document that is made with its router.

use std::fs;

use serde_json::Value;

use super::{Facts, assert_kept, gone, released};
use crate::process::{Process, get};

const CID: &str = "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku";

/// Marks what a client must send.
const NEEDED: &str = " is needed";

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn entries(map: &Value) -> impl Iterator<Item = (&String, &Value)> {
    map.as_object().into_iter().flatten()
}

/// Follows references, so that a type can be renamed, moved or split.
fn describe(document: &Value, at: &str, schema: &Value, facts: &mut Facts) {
    if let Some(reference) = schema["$ref"].as_str() {
        return describe(document, at, document.pointer(&reference[1..]).unwrap(), facts);
    }
    let kinds = items(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str);
    facts.extend(kinds.filter(|kind| *kind != "null").map(|kind| format!("{at}: {kind}")));
    facts.extend(items(&schema["enum"]).map(|word| format!("{at} = {word}")));
    if at.contains(" body ") {
        facts.extend(items(&schema["required"]).map(|name| format!("{at}.{}{NEEDED}", name.as_str().unwrap())));
    }
    let fields = entries(&schema["properties"]).map(|(name, field)| (format!(".{name}"), field));
    let members = [("[]", "items"), (".*", "additionalProperties")].map(|(step, key)| (step.into(), &schema[key]));
    let parts = ["allOf", "anyOf", "oneOf"].into_iter().flat_map(|key| items(&schema[key]));
    for (step, inner) in fields.chain(members).chain(parts.map(|part| (String::new(), part))) {
        if inner.is_object() {
            describe(document, &format!("{at}{step}"), inner, facts);
        }
    }
}

fn facts(document: &Value) -> Facts {
    let mut facts = Facts::new();
    for (path, methods) in entries(&document["paths"]) {
        for (method, operation) in entries(methods) {
            let route = format!("{} {path}", method.to_uppercase());
            for parameter in items(&operation["parameters"]).filter(|parameter| parameter["in"] != "path") {
                let at = format!("{route} ?{}", parameter["name"].as_str().unwrap());
                facts.extend((parameter["required"] == true).then(|| format!("{at}{NEEDED}")));
                describe(document, &at, &parameter["schema"], &mut facts);
            }
            let answers = entries(&operation["responses"]).map(|(status, answer)| (status.as_str(), answer));
            for (label, message) in answers.chain([("body", &operation["requestBody"])]) {
                for (kind, content) in entries(&message["content"]) {
                    let kind = kind.replace("application/json", "$");
                    describe(document, &format!("{route} {label} {kind}"), &content["schema"], &mut facts);
                }
            }
            facts.insert(route);
        }
    }
    facts
}

/// What a released client does not send, and would now have to. It may be needed inside something new.
fn demands(today: &Facts) -> Vec<&str> {
    let offered = released("routes.txt");
    let needed = released("needed.txt");
    let is_old = |at: &str| offered.contains(at.trim_end()) || offered.contains(&format!("{at}: object"));
    let new = today.iter().filter(|fact| fact.ends_with(NEEDED) && !needed.contains(*fact));
    new.filter(|fact| fact.rsplit_once(['.', '?']).is_some_and(|(within, _)| is_old(within)))
        .map(String::as_str)
        .collect()
}

#[tokio::test]
async fn the_api_keeps_its_routes_and_fields_and_demands_no_more() {
    let folder = tempfile::tempdir().unwrap();
    let [targets, data] = ["targets.csv", "data"].map(|name| folder.path().join(name).display().to_string());
    fs::write(&targets, format!("target,address,cid\na,http://127.0.0.1:1,{CID}\n")).unwrap();
    let args = [
        "orchestrator",
        "--listen",
        "127.0.0.1:0",
        "--targets",
        &targets,
        "--data-dir",
        &data,
        "--allow-private",
        "--json",
    ];
    let orchestrator = Process::start(folder.path(), "orchestrator", &args, &[]);
    let url = orchestrator.event("ready").await["url"].as_str().unwrap().trim_end_matches('/').to_owned();
    let document = get(&format!("{url}/openapi.json")).await.unwrap();

    // The dashboard is the one route that the document leaves out, but for its own.
    let page = lookout_net::http_client(true, &[]).unwrap().get(&url).send().await.unwrap();
    assert!(page.status().is_success() && page.text().await.unwrap().contains("<title>"));

    let today = facts(&document);
    let (needed, offered) = today.iter().cloned().partition::<Facts, _>(|fact| fact.ends_with(NEEDED));
    assert_kept("routes.txt", &offered);
    if std::env::var_os("RECORD_RELEASE").is_some() {
        assert_kept("needed.txt", &needed);
    }
    assert_eq!(demands(&today), [""; 0]);

    let changed = |from: &str, to: &str| facts(&serde_json::from_str(&document.to_string().replace(from, to)).unwrap());
    for (from, to, lost) in [
        ("/healthz", "/health", "GET /healthz"),
        (r#""time_ms""#, r#""time""#, "GET /v1/network 200 $.time_ms: integer"),
        (r#""integer""#, r#""string""#, "GET /v1/network 200 $.time_ms: integer"),
        (r#""degraded""#, r#""poor""#, r#"GET /v1/targets 200 $.targets[].status = "degraded""#),
    ] {
        assert!(gone("routes.txt", &changed(from, to)).iter().any(|fact| fact == lost), "{to} passes for {from}");
    }
    let stricter = changed(r#""required":["hello"]"#, r#""required":["hello","more"]"#);
    assert_eq!(demands(&stricter), ["POST /v1/hello body $.more is needed"]);
}
