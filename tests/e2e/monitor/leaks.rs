//! What a stranger, a web page and the log get to see.

use axum::{Router, http::HeaderMap, http::StatusCode};

use super::{Scene, target};
use crate::{
    namespace,
    process::{eventually, fixed_address, get},
    server::serve,
};

#[tokio::test(flavor = "multi_thread")]
async fn strangers_and_web_pages_get_the_public_view() {
    if !namespace::entered() {
        return;
    }
    let scene = Scene::new();
    let inner = scene.gateway().await;
    let port = inner.address().rsplit(':').next().unwrap().to_owned();
    scene.write([target("edge", inner.address()), target("localhost", format!("http://localhost:{port}"))]);
    namespace::change("ip address add 10.78.0.1/32 dev lo");
    let line = "monitor targets.json --listen 0.0.0.0:8080 --round 1s --allow-private --trusted-network 10.78.0.0/24";
    let _monitor = scene.spawn("monitor", line, &[]);
    eventually("verdicts", async || get("http://127.0.0.1:8080/nodes").await.filter(|it| it[1].is_object())).await;

    let stranger = format!("--interface {0} http://{0}:8080", namespace::HOST);
    for (who, is_insider) in [
        ("http://127.0.0.1:8080", true),
        ("--interface 10.78.0.1 http://10.78.0.1:8080", true),
        ("-H 'Origin: https://page.example' http://127.0.0.1:8080", false),
        ("-H 'Host: rebound.example:8080' http://127.0.0.1:8080", false),
        ("-H 'X-Forwarded-For: 192.0.2.1' http://127.0.0.1:8080", false),
        (&stranger, false),
        (&format!("-H 'Host: localhost' {stranger}"), false),
    ] {
        for path in ["v1/targets", "v1/targets?format=csv", "v1/targets/localhost", "nodes"] {
            let said = scene.exits(0, &format!("curl -si --noproxy '*' {who}'/{path}'")).await;
            assert_eq!(said.contains("127.0.0.1") || said.contains("localhost"), is_insider, "{who}/{path}: {said}");
            assert!(!(is_insider && said.contains("access-control-allow-origin")), "{said}");
        }
    }
    let public = format!("http://{}:8080", namespace::HOST);
    assert_eq!(get(&format!("{public}/v1/targets?q=local")).await.unwrap()["total"], 0);
    let masked = get(&format!("{public}/v1/targets?q=node-")).await.unwrap()["targets"][0]["name"].take();
    assert_eq!(get(&format!("{public}/v1/targets/{}", masked.as_str().unwrap())).await.unwrap()["name"], masked);
    assert!(get(&format!("{public}/nodes/edge")).await.is_some());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_private_port_stays_and_no_secret_of_a_chat_is_printed() {
    let scene = Scene::new();
    scene.write([target("dead", "http://127.0.0.1:1")]);
    for chat in ["htps//hooks.example/T0/s3cr3t-token", "ftp://me:s3cr3t-token@hooks.example"] {
        let said =
            scene.exits(2, &format!("LOOKOUT_CHAT={chat} lookout monitor targets.json --listen 127.0.0.1:0")).await;
        assert!(said.contains("chat") && !said.contains("s3cr3t"), "{said}");
    }
    let echo = async |headers: HeaderMap| {
        (StatusCode::UNAUTHORIZED, format!("hunter22 is wrong: {:?}", headers["authorization"]))
    };
    let chat = serve(Router::new().fallback(echo)).await.replace("//", "//me:hunter22@");
    let [listen, next] = std::iter::repeat_with(|| [fixed_address(), fixed_address()])
        .find(|pair| pair.each_ref().map(|it| it[10..].parse::<u16>().unwrap()).windows(2).all(|it| it[0] + 1 == it[1]))
        .unwrap();
    let monitor = scene.spawn(
        "monitor",
        &format!("monitor targets.json --listen {listen} --public --round 1s --json --chat {chat}"),
        &[],
    );
    assert_eq!(monitor.event("ready").await["private_url"], format!("http://{next}"));
    let log =
        eventually("the chat's refusal", async || Some(monitor.stderr()).filter(|log| log.contains("is wrong"))).await;
    assert!(!log.contains("hunter22") && !log.contains("bWU6aHVudGVyMjI"), "{log}");
}
