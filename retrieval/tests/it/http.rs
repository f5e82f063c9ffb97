//! What only trustless HTTP has: statuses, content types, CAR framing, compression, TLS and HTTP/2.

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
    time::Duration,
};

use async_compression::tokio::bufread::GzipEncoder;
use bytes::Bytes;
use cid::Cid;
use futures::StreamExt;
use http_body_util::{BodyExt, StreamBody};
use hyper::{body::Frame, server::conn, service::service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use lookout_devnet::{Gateway, Health, Reply, Server, Store, car, gateway, reply};
use lookout_proofs::{B256, Scope, Seed};
use lookout_retrieval::{
    Probe, Prober,
    Reason::*,
    Watch,
    gateway::{CAR, RAW},
    wire,
};
use tokio::io::AsyncReadExt;

use super::rig::*;

const SAMPLE: Scope = Scope::Sample(Seed(B256::ZERO));

fn with(mut reply: Reply, name: &'static str, value: &str) -> Reply {
    reply.headers_mut().insert(name, value.parse().unwrap());
    reply
}

async fn answered(root: Cid, scope: Scope, answer: impl Fn() -> Reply + Send + Sync + 'static) -> Probe {
    let server = Server::http(move |_| answer()).unwrap();
    let mut request = changed!(request(root, &server.url()), scope);
    request.limits.bytes = 1 << 20;
    probe(&request).await
}

async fn gzip(bytes: Vec<u8>) -> Bytes {
    let mut packed = Vec::new();
    GzipEncoder::new(&bytes[..]).read_to_end(&mut packed).await.unwrap();
    packed.into()
}

#[tokio::test]
async fn the_cars_roots_and_content_type_do_not_matter() {
    let (store, root) = small_file();
    for roots in [vec![], vec![all(&store, root)[1].0]] {
        let blocks = all(&store, root);
        let answer = move || with(car_reply(&roots, blocks.clone()), "content-type", "application/octet-stream");
        passed(&answered(root, Scope::All, answer).await);
    }
}

#[tokio::test]
async fn an_html_page_with_status_200_fails() {
    for scope in [Scope::All, Scope::Block, SAMPLE] {
        let page = || reply(200, "text/html", "<!doctype html><title>Welcome to nginx</title>");
        assert!(ended(&answered(small_file().1, scope, page).await, WrongContentType).contains("text/html"));
    }
    ended(&answered(small_file().1, Scope::All, || reply(200, CAR, "<html>")).await, Malformed);
    ended(&answered(small_file().1, Scope::All, || reply(200, CAR, "")).await, Malformed);
}

#[tokio::test]
async fn a_redirect_to_another_server_is_followed_and_names_it() {
    let (store, root) = small_file();
    let good = Gateway::start(store).await.unwrap();
    for (status, scope) in [(301, Scope::All), (302, SAMPLE), (307, Scope::Block)] {
        let to = format!("{}/ipfs/{root}?format=car", good.address());
        let probe = answered(root, scope, move || with(reply(status, "text/plain", ""), "location", &to)).await;
        assert_eq!((probe.failure, probe.measurements.served_by), (None, Some(good.address())));
    }
}

#[tokio::test]
async fn a_redirect_within_the_server_is_followed_but_not_in_a_circle() {
    let (store, root) = small_file();
    let server = Server::http(move |asked| match asked.uri().to_string().strip_prefix("/moved") {
        Some(rest) => gateway::answer(&store, &rest.parse().unwrap(), Health::Healthy),
        None if asked.uri().path().starts_with("/ipfs") => {
            with(reply(308, "text/plain", ""), "location", &format!("/moved{}", asked.uri()))
        }
        None => with(reply(302, "text/plain", ""), "location", &format!("/again{}", asked.uri())),
    });
    let server = server.unwrap();
    for scope in [Scope::All, SAMPLE] {
        passed(&probe(&changed!(request(root, &server.url()), scope)).await);
    }
    ended(&probe(&request(root, &format!("{}/again", server.url()))).await, Redirect);
}

#[tokio::test]
async fn a_status_has_its_reason_and_the_servers_words_made_harmless() {
    for (status, reason) in [
        (400, Refused),
        (402, PaymentRequired),
        (404, NotFound),
        (410, Refused),
        (500, ServerError),
        (503, ServerError),
    ] {
        let answer = move || reply(status, "text/plain", format!("no\n\x1b[2Jluck{}", "é".repeat(9999)));
        let probe = answered(small_file().1, Scope::All, answer).await;
        let said = ended(&probe, reason);
        assert!(
            said.starts_with(&status.to_string()) && said.contains("no \u{fffd}[2Jluck") && said.len() <= 300,
            "{said}"
        );
    }
}

#[tokio::test]
async fn a_server_of_raw_blocks_alone_passes_even_if_it_closes_each_connection() {
    let (mut store, file) = small_file();
    let root = add_directory(&mut store, &[("file", file)]);
    for refusal in [400, 404, 406] {
        let store = store.clone();
        let server = Server::http(move |asked| match gateway::parse(asked.uri()) {
            Some((request, true)) => with(reply(200, RAW, store.get(&request.cid).unwrap()), "connection", "close"),
            _ => reply(refusal, "text/plain", "raw only"),
        });
        let server = server.unwrap();
        let probe = probe(&changed!(request(root, &server.url()), path = vec!["file".into()])).await;
        assert_eq!(passed_alike(&[probe]).0, 7);
    }
}

#[tokio::test]
async fn a_car_in_answer_to_a_raw_request_passes() {
    let (store, root) = small_file();
    passed(&answered(root, SAMPLE, move || car_reply(&[root], all(&store, root))).await);
}

#[tokio::test]
async fn a_car_cut_inside_a_block_or_announcing_too_much_fails() {
    let (store, root) = small_file();
    let mut cut = store.to_car();
    cut.truncate(cut.len() - 10);
    ended(&answered(root, Scope::All, move || reply(200, CAR, cut.clone())).await, MissingBlock);
    let huge = [Store::default().to_car(), wire::varints(&[1 << 40])].concat();
    ended(&answered(root, Scope::All, move || reply(200, CAR, huge.clone())).await, TooLarge);
}

#[tokio::test]
async fn the_byte_limit_counts_what_gzip_unpacks_to() {
    let (store, root) = small_file();
    let packed = |body: Bytes| move || with(reply(200, CAR, body.clone()), "content-encoding", "gzip");
    passed(&answered(root, Scope::All, packed(gzip(store.to_car()).await)).await);
    let bomb = gzip([Store::default().to_car(), vec![0; 2 << 20]].concat()).await;
    assert!(bomb.len() < 10_000);
    ended(&answered(root, Scope::All, packed(bomb)).await, TooMuchJunk);
}

#[tokio::test]
async fn content_too_large_for_the_time_is_inconclusive_and_a_stall_is_not() {
    let mut store = Store::default();
    let root = store.add_file_in_chunks(1, 8 << 20, 64 << 10);
    for (pieces, reason) in [(usize::MAX, TimeLimit), (40, Timeout)] {
        let blocks = all(&store, root);
        let server = Server::http(move |_| {
            let paced =
                futures::stream::iter(car(&[root], blocks.clone().into_iter()).take(pieces)).then(async |piece| {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                    Ok(Frame::data(piece))
                });
            reply(200, CAR, "").map(|_| StreamBody::new(paced.chain(futures::stream::pending())).boxed_unsync())
        });
        let server = server.unwrap();
        let mut request = request(root, &server.url());
        if reason == TimeLimit {
            request.limits.timeout = SHORT
        } else {
            request.limits.stall = SHORT / 2
        }
        ended(&probe(&request).await, reason);
    }
}

#[tokio::test]
async fn an_ip_is_reached_under_another_name_over_both_http_versions() {
    let (store, root) = small_file();
    for (alpn, version) in [("h2", http::Version::HTTP_2), ("http/1.1", http::Version::HTTP_11)] {
        let (acceptor, trusting) = tls("l1.test", &[alpn]);
        let store = store.clone();
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let server = Server::start(move |socket| {
            let acceptor = acceptor.clone();
            let store = store.clone();
            let log = log.clone();
            async move {
                let socket = acceptor.accept(socket).await.ok()?;
                let sni = socket.get_ref().1.server_name().map(String::from);
                let service = service_fn(move |asked: http::Request<_>| {
                    let path =
                        asked.uri().path_and_query().unwrap().as_str().strip_prefix("/gw").unwrap().parse().unwrap();
                    log.lock().unwrap().push((sni.clone(), asked.into_parts().0));
                    let answer = with(gateway::answer(&store, &path, Health::Healthy), "saturn-cache-status", "HIT");
                    std::future::ready(Ok::<_, Infallible>(answer))
                });
                match alpn {
                    "h2" => {
                        conn::http2::Builder::new(TokioExecutor::new())
                            .serve_connection(TokioIo::new(socket), service)
                            .await
                    }
                    _ => conn::http1::Builder::new().serve_connection(TokioIo::new(socket), service).await,
                }
                .ok()
            }
        });
        let server = server.unwrap();
        let port = server.address.port();
        let under = |name: &str| request(root, &format!("/ip4/127.0.0.1/tcp/{port}/tls/sni/{name}/http/http-path/gw"));
        let prober = Prober::new(trusting);
        for scope in [Scope::All, SAMPLE] {
            let probe = prober.probe(&changed!(under("l1.test"), scope), Watch::Nothing).await;
            passed(&probe);
            assert_eq!(probe.measurements.headers["saturn-cache-status"], "HIT");
            let timings = probe.measurements.timings;
            let phases =
                [timings.resolve_us, timings.connect_us, timings.tls_us, timings.first_byte_us, timings.transfer_us];
            assert!(phases.into_iter().map(Option::unwrap).sum::<u64>() <= timings.total_us);
        }
        ended(&prober.probe(&under("other.test"), Watch::Nothing).await, TlsFailed);
        // A machine with no root certificates at all cannot blame the server.
        let untrusted = probe(&under("l1.test")).await.failure.unwrap().reason;
        assert!(matches!(untrusted, TlsFailed | LocalError));

        let seen = seen.lock().unwrap();
        assert_eq!(seen.len(), 3);
        for (sni, asked) in seen.iter() {
            let host =
                asked.uri.authority().map_or_else(|| asked.headers["host"].to_str().unwrap(), |host| host.as_str());
            assert_eq!((sni.as_deref(), host, asked.version), (Some("l1.test"), &*format!("l1.test:{port}"), version));
            // Nothing marks it as a check.
            let ordinary = ["accept", "accept-encoding", "host", "user-agent"];
            assert!(asked.headers.keys().all(|name| ordinary.contains(&name.as_str())), "{asked:?}");
            assert_eq!(asked.headers["user-agent"], "hyper");
        }
    }
}
