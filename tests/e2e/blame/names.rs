//! Names, through the system's own resolver settings.

use lookout_devnet::Gateway;
use lookout_kit::NameServer;

use super::{Monitor, content, probe};
use crate::{namespace, process::get};

#[tokio::test(flavor = "multi_thread")]
async fn a_search_list_is_followed_and_a_failing_zone_takes_its_node_out() {
    if !namespace::entered() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let (store, cid) = content();
    let gateway = Gateway::start(store).await.unwrap();
    let at = |name: &str| gateway.address().replace("127.0.0.1", name);
    let names = ["edge.cdn.svc.test", "short.svc.test", "under_score.b.test", "one.a.test", "two.b.test"];
    // With `ndots:2`, the search list comes before this other host of the same name.
    let records = names.map(|name| (name, "127.0.0.1".into())).into_iter().chain([("edge.cdn", "127.0.0.2".into())]);
    let resolver = NameServer::start(([127, 0, 0, 1], 53).into(), records.collect()).await.unwrap();
    for name in ["edge.cdn", "short", "under_score.b.test", "two.b.test.", "localhost"] {
        let line = probe(&[&cid, "--from", &at(name)]).await;
        assert_eq!(line["outcome"], "ok", "{line}");
    }
    assert_eq!(probe(&[&cid, "--from", &at("absent.cdn")]).await["reason"], "no_such_host");

    let rows = format!("one,{},{cid},http\ntwo,{},{cid},http\n", at("one.a.test"), at("two.b.test"));
    let monitor = Monitor::start(folder.path(), &rows, "--round 1s", [&[]; 2]).await;
    let listed = async || get(&format!("{}/nodes", monitor.url)).await.unwrap().as_array().unwrap().len();
    for name in ["one", "two"] {
        monitor.target(name, |row| row["status"] == "up").await;
    }
    resolver.fail(|_| true);
    assert_eq!(probe(&[&cid, "--from", &at("one.a.test")]).await["reason"], "dns_unavailable");
    assert_eq!(monitor.target("one", |row| row["status"] == "unknown").await["day"]["failed"], 0);
    assert_eq!(listed().await, 2);

    resolver.fail(|name| name.ends_with("a.test"));
    let one = monitor.target("one", |row| row["status"] == "down" && row["listed"] == false).await;
    assert_eq!((&one["reason"], listed().await), (&"dns_failed".into(), 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_name_with_an_underscore_resolves_on_a_named_server() {
    let (store, cid) = content();
    let gateway = Gateway::start(store).await.unwrap();
    let records = vec![("stack_gateway.example", "127.0.0.1".into())];
    let resolver = NameServer::start(([127, 0, 0, 1], 0).into(), records).await.unwrap();
    let from = gateway.address().replace("127.0.0.1", "stack_gateway.example");
    assert_eq!(probe(&[&cid, "--from", &from, "--dns", &resolver.address().to_string()]).await["outcome"], "ok");
}
