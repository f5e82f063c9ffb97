//! One period without a chain, among liars: its verdicts, its rulings, every feed, its payouts and its export.

use lookout_devnet::Health;
use lookout_orchestrator::{Config, verify};
use lookout_proofs::{Amount, Receipt, Status, wire::PayoutList};
use reqwest::Method;
use serde_json::{Value, json};

use crate::{
    checker::{Behaviour, Checker},
    scene::{Api, Running, Scene, answer, column, rows},
};

const HOSTILE: &str = "=cmd|<b>/x";
const ROUNDS: u32 = 4;

async fn a_period_among_liars(change: impl FnOnce(&mut Config)) {
    let scene = Scene::new(&[
        ("good", Health::Healthy),
        (HOSTILE, Health::Healthy),
        ("gone", Health::Offline),
        ("bad", Health::Corrupt),
    ])
    .await;
    let mut config = scene.chainless(2, |local| {
        local.rounds = ROUNDS;
        local.treasury = Amount(1_000_003);
    });
    change(&mut config);
    let running = Running::start(&config).await;
    let api = &running.api;
    let honest = Checker::honest::<4>();
    let liars = [Behaviour::CallsAllDown, Behaviour::InventsDigests, Behaviour::Caches(scene.content.clone())]
        .map(Checker::new);
    let _work: Vec<_> = honest.iter().chain(&liars).map(|checker| checker.work(api)).collect();
    api.until("/v1/periods/1", |period| period["phase"] == "closed").await;

    let targets = api.until("/v1/targets", |page| column(&page["targets"], "status") == "down down up up").await;
    assert_eq!(column(&targets["targets"], "name"), format!("bad gone {HOSTILE} good"));
    let mut receipts = Vec::new();
    for (at, checker) in honest.iter().chain(&liars).enumerate() {
        let rulings = checker.rulings(api, 1, ROUNDS).await;
        let receipted: Vec<_> = rulings.iter().filter(|ruling| ruling.receipt.is_some()).collect();
        for ruling in &receipted {
            assert_eq!(
                Receipt::verify(ruling.receipt.as_ref().unwrap()).unwrap().signer(),
                running.orchestrator.address()
            );
        }
        let has = |reason| rulings.iter().any(|ruling| ruling.reason == reason);
        match at {
            0..4 => assert!(has("digest_matches") && has("failure_confirmed"), "{rulings:?}"),
            4 => assert!(receipted.is_empty() && has("failure_unconfirmed"), "{rulings:?}"),
            5 => assert!(receipted.is_empty() && has("wrong_digest"), "{rulings:?}"),
            _ => assert!(receipted.len() * 2 <= rulings.len() && has("ok_unconfirmed"), "{rulings:?}"),
        }
        receipts.push((checker.payout, receipted.len() as u64));
    }

    let list: PayoutList = serde_json::from_value(api.get("/v1/periods/1/payouts").await).unwrap();
    receipts.retain(|(_, count)| *count > 0);
    receipts.sort();
    assert_eq!(list.payouts.iter().map(|payout| (payout.payout, payout.checks)).collect::<Vec<_>>(), receipts);
    assert_eq!(list.payouts.iter().map(|payout| payout.amount).sum::<Amount>(), Amount(1_000_003));
    let csv = api.text("/v1/periods/1/payouts?format=csv").await;
    assert_eq!(
        (csv.lines().next(), csv.lines().count()),
        (Some("orchestrator,period,payout,checks,amount,count,total"), receipts.len() + 1)
    );

    target_feeds(api).await;
    providers_are_ranked_by_their_bounds(api).await;
    let liar = api.get(&format!("/v1/checkers/{}", liars[1].address())).await;
    assert_eq!((&liar["receipted"], &liar["good_record"], &liar["earned"]), (&json!(0), &json!(false), &json!("0")));
    assert!(column(&liar["reasons"], "reason").contains("wrong_digest"));
    every_documented_feed_answers(api, &honest[0]).await;
    the_export_holds_and_no_changed_one_does(api, receipts.iter().map(|(_, count)| count).sum()).await;
}

async fn target_feeds(api: &Api) {
    let good = api.get("/v1/targets/good").await;
    let bad = api.get("/v1/targets/bad").await;
    assert_eq!(
        (column(&good["windows"], "window"), column(&good["windows"], "uptime")),
        ("1h 24h 7d 30d".into(), "1.0 1.0 1.0 1.0".into())
    );
    assert!(
        good["day"]["success_rate"].as_f64() > Some(0.8) && good["day"]["latency"]["p50_ms"].as_f64() > Some(0.0),
        "{good}"
    );
    assert_eq!(
        (&bad["day"]["uptime"], &bad["day"]["success_rate"], &bad["day"]["latency"]["p50_ms"]),
        (&json!(0.0), &json!(0.0), &Value::Null)
    );
    let reason = &api.get("/v1/targets/bad/reasons").await["reasons"][0];
    assert!(
        reason["protocol"] == "http" && reason["reason"] == bad["reason"] && reason["hint"].is_string(),
        "{reason}"
    );
    let failures = api.get("/v1/targets/bad/failures").await;
    assert!(
        rows(&failures["failures"]).iter().any(|row| row["reason"] == bad["reason"] && row["confirmed"] == true),
        "{failures}"
    );

    let page = api.get("/v1/targets?limit=1&offset=2").await;
    assert_eq!(
        (column(&page["targets"], "name").as_str(), &page["total"], &page["next"]),
        (HOSTILE, &json!(4), &json!(3))
    );
    assert_eq!(column(&api.get("/v1/targets?q=GO&status=down").await["targets"], "name"), "gone");
    assert!(api.text("/v1/targets?format=csv").await.contains(&format!("\n'{HOSTILE},up,")));
    let badge = api.text("/v1/targets/%3Dcmd%7C%3Cb%3E%2Fx/badge.svg").await;
    assert!(badge.contains("up · 100% of ") && !badge.contains("<b>"), "{badge}");
    assert_eq!(answer(api.request(Method::GET, "/v1/targets/nobody")).await.1["error"], "no_target");

    let metrics = api.text("/metrics").await;
    for line in [
        "lookout_targets{status=\"down\"} 2",
        "lookout_leader 1",
        "lookout_rulings_total{reason=\"wrong_digest\"}",
        "# EOF",
    ] {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
}

async fn providers_are_ranked_by_their_bounds(api: &Api) {
    let page = api.get("/v1/providers?window=7d").await;
    assert_eq!(column(&page["providers"], "status"), "up up down down");
    let number = |row: &Value, field: &str| row[field].as_f64().unwrap();
    let providers = rows(&page["providers"]);
    assert!(providers.is_sorted_by_key(|row| -number(row, "success_rate_low")) && providers[0]["rank"] == 1, "{page}");
    let gone = providers.iter().find(|row| row["name"] == "gone").unwrap();
    assert!(number(gone, "samples") < number(gone, "checks"), "{gone}");
    assert_eq!(gone["success_rate_low"], 0.0);
    assert!(api.text("/v1/providers?format=csv").await.contains(&format!(",'{HOSTILE},")));
}

/// The names of the fields that a schema gives an object.
fn fields(document: &Value, schema: &Value) -> Vec<String> {
    if let Some(reference) = schema["$ref"].as_str() {
        return fields(
            document,
            document.pointer(&reference[1..]).unwrap_or_else(|| panic!("{reference} leads nowhere")),
        );
    }
    let parts = schema["allOf"].as_array().into_iter().flatten().flat_map(|part| fields(document, part));
    let mut names: Vec<_> =
        parts.chain(schema["properties"].as_object().into_iter().flat_map(|map| map.keys().cloned())).collect();
    names.sort();
    names
}

async fn every_documented_feed_answers(api: &Api, checker: &Checker) {
    let document = api.get("/openapi.json").await;
    let mut seen = 0;
    for reference in document.to_string().split("\"$ref\":\"#").skip(1) {
        assert!(document.pointer(reference.split('"').next().unwrap()).is_some(), "{reference:.60} leads nowhere");
    }
    for (route, item) in document["paths"].as_object().unwrap() {
        let content = &item["get"]["responses"]["200"]["content"]["application/json"];
        if item["get"]["tags"][0] != "feeds" || content.is_null() {
            continue;
        }
        // Only a node that is listed is answered for there.
        let path = route
            .replace("/nodes/{name}", "/nodes/good")
            .replace("{name}", "bad")
            .replace("{period}", "1")
            .replace("{address}", &checker.address().to_string());
        let body = api.get(&path).await;
        if let Some(object) = body.as_object() {
            assert_eq!(object.keys().cloned().collect::<Vec<_>>(), fields(&document, &content["schema"]), "{route}");
        }
        // These targets hold no pieces.
        if route.ends_with("/pieces") || route.ends_with("/reads") {
            continue;
        }
        // Each column of the CSV names a field that its rows have.
        if item["get"]["parameters"]
            .as_array()
            .is_some_and(|all| all.iter().any(|parameter| parameter["name"] == "format"))
        {
            let text = api.text(&format!("{path}?format=csv")).await;
            let json = body.to_string();
            assert!(text.lines().count() > 1, "{route}");
            for name in text.lines().next().unwrap().split(',').filter(|_| route != "/v1/events") {
                let ends = name.match_indices('_').map(|(at, _)| &name[at + 1..]).chain([name]);
                assert!(ends.into_iter().any(|field| json.contains(&format!("\"{field}\":"))), "{route} has no {name}");
            }
        }
        seen += 1;
    }
    assert!(seen >= 18, "{seen}");
}

async fn the_export_holds_and_no_changed_one_does(api: &Api, receipts: u64) {
    let export = api.text("/v1/periods/1/export").await;
    let found = verify(export.as_bytes()).unwrap();
    assert_eq!(found.receipts, receipts);
    assert!(found.verdicts["good"].contains_key(&Status::Up) && !found.verdicts["good"].contains_key(&Status::Down));
    assert!(found.verdicts["gone"].contains_key(&Status::Down) && !found.verdicts["gone"].contains_key(&Status::Up));
    assert_eq!(verify(export.replace('\n', "\r\n").as_bytes()).unwrap(), found);

    let without =
        |part: &str| export.replacen(&format!("{}\n", export.lines().find(|line| line.contains(part)).unwrap()), "", 1);
    for (changed, problem) in [
        (export.replacen(r#""status":"up""#, r#""status":"down""#, 1), "another verdict"),
        (
            export.replacen(r#""reason":"wrong_digest""#, r#""reason":"not_probed""#, 1),
            "the evidence gives wrong_digest",
        ),
        (export.replacen(r#""reason":"wrong_digest""#, r#""reason":"digest_matches""#, 1), "does not fit the reason"),
        (export.replacen(r#""report":"glhA"#, r#""report":"glhAAAAA"#, 1), "token"),
        (export.replacen(r#""content_path":["#, &format!(r#""content_path":["0x{:064}","#, 0), 1), "content list"),
        (without("wrong_digest"), "left out"),
        (without(r#""type":"end""#), "download it again"),
    ] {
        let error = verify(changed.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(problem), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn liars_change_no_verdict_and_every_feed_tells_the_truth_on_sqlite() {
    a_period_among_liars(|_| {}).await;
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn liars_change_no_verdict_and_every_feed_tells_the_truth_on_postgres() {
    let server = lookout_kit::Postgres::start().await.unwrap();
    a_period_among_liars(|config| config.database = lookout_orchestrator::Database::Postgres(server.url())).await;
}
