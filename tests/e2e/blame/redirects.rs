//! Servers that send a client elsewhere, and URLs as people paste them.

use std::{
    fs,
    sync::{Arc, Mutex},
};

use lookout_devnet::{Gateway, Health, HeldPiece, Server, Store, car, gateway, reply};
use lookout_proofs::Cid;
use sha2::{Digest, Sha256};

use super::{content, probe};
use crate::{namespace, peers::Kubo, process::run, server::serve_at};

/// A server that sends every request, without its token, to the same path at another.
fn redirecting(to: String) -> Server {
    let server = Server::http(move |asked| {
        let mut answer = reply(307, "text/plain", "");
        let rest = asked.uri().to_string().replace("token=s3cret", "");
        answer.headers_mut().insert("location", format!("{to}{rest}").parse().unwrap());
        answer
    });
    server.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn stock_kubo_passes_as_localhost_and_by_a_subdomain_url() {
    let (store, cid) = content();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, store.to_car()).unwrap();
    let kubo = Kubo::start(&[file.path()]);
    let named = format!("http://localhost:{}", kubo.http.split('/').nth(4).unwrap());
    for scope in ["all", "sample"] {
        let line = probe(&[&cid, "--from", &named, "--scope", scope]).await;
        assert_eq!(line["outcome"], "ok", "{line}");
        let line = probe(&[&named.replace("//", &format!("//{cid}.ipfs.")), "--scope", scope]).await;
        assert_eq!(line["outcome"], "ok", "{line}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_sent_to_its_own_origin_alone_and_is_never_shown() {
    let (store, cid) = content();
    let seen = Arc::<Mutex<Vec<String>>>::default();
    let kept = seen.clone();
    let held = store.clone();
    let other = Server::http(move |asked| {
        kept.lock().unwrap().push(format!("{} {:?}", asked.uri(), asked.headers()));
        gateway::answer(&held, asked.uri(), Health::Healthy)
    });
    let guarded = Server::http(move |asked| match asked.uri().query().unwrap().contains("token=s3cret") {
        true => gateway::answer(&store, asked.uri(), Health::Healthy),
        false => reply(401, "text/plain", format!("who are you, {}?", asked.uri())),
    });
    let other = other.unwrap();
    let guarded = guarded.unwrap();
    let front = redirecting(other.url());

    for (url, code) in [
        (format!("{}/ipfs/{cid}?token=s3cret", guarded.url()), 0),
        (format!("{}/ipfs/{cid}?token=wr0ng-s3cret", guarded.url()), 1),
        (format!("{}/ipfs/{cid}?token=s3cret", front.url().replace("//", "//me:s3cret@")), 0),
    ] {
        for format in [&["--json"][..], &[]] {
            let output = run(&[&["probe", &url], format].concat(), &[("LOOKOUT_LOG", "debug")]).await;
            let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            assert!(output.status.code() == Some(code) && !said.contains("s3cret"), "{said}");
        }
    }
    let seen = seen.lock().unwrap().concat();
    assert!(!seen.is_empty() && !seen.contains("s3cret") && !seen.contains("authorization"), "{seen}");
    assert_eq!(probe(&[&cid, "--from", &front.url()]).await["served_by"], other.url());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_public_server_cannot_send_a_check_to_a_private_one() {
    if !namespace::entered() {
        return;
    }
    namespace::change("ip address add 11.0.0.1/32 dev lo");
    let (store, cid) = content();
    let inner = Gateway::start(store).await.unwrap();
    let to = inner.address();
    let router = axum::Router::new()
        .fallback(async move |uri: axum::http::Uri| axum::response::Redirect::temporary(&format!("{to}{uri}")));
    let line = probe(&[&cid, "--from", &serve_at("11.0.0.1", router).await]).await;
    assert_eq!([&line["outcome"], &line["reason"]], ["failed", "redirect"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn answers_that_other_clients_take_are_not_failed() {
    let held = HeldPiece::generated(1, 5000);
    let path = format!("/{}", held.piece.cid());
    let url = path.clone();
    let filbeam = Server::http(move |asked| match asked.uri().path() == path {
        true => reply(200, "application/octet-stream", held.data.clone()),
        false => reply(404, "text/plain", ""),
    });
    let filbeam = filbeam.unwrap();
    assert_eq!(probe(&[&(filbeam.url() + &url)]).await["outcome"], "ok");

    let mut store = Store::default();
    let cid = store.add_file(1, 500);
    let packed = Vec::from_iter(car(&[cid], [(cid, store.get(&cid).unwrap())].into_iter())).concat();
    let vague = Server::http(move |_| reply(200, "application/octet-stream", packed.clone())).unwrap();
    assert_eq!(probe(&[&cid.to_string(), "--from", &vague.url(), "--scope", "block"]).await["outcome"], "ok");

    let block = vec![7; 3 << 20];
    let cid = Cid::try_from([&[1, 0x55, 0x12, 32], &Sha256::digest(&block)[..]].concat()).unwrap();
    let packed = Vec::from_iter(car(&[cid], [(cid, block.into())].into_iter())).concat();
    let large = Server::http(move |_| reply(200, "application/vnd.ipld.car; version=1", packed.clone())).unwrap();
    assert_eq!(probe(&[&cid.to_string(), "--from", &large.url()]).await["outcome"], "ok");
}
