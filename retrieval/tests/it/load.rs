//! Servers at their limits, and connections that outlive a check.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use futures::future::join_all;
use lookout_devnet::{BitswapServer, Health, Server, Store, gateway, reply};
use lookout_proofs::{B256, Protocol, Scope, Seed};
use lookout_retrieval::{Prober, Reason::*, Request, Watch};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::{Semaphore, watch},
};

use super::rig::*;

/// A gateway that refuses the requests with these numbers.
fn refusing(store: Store, status: u16, retry_after: Option<&'static str>, refuses: fn(usize) -> bool) -> Server {
    let count = AtomicUsize::new(0);
    let answer = move |asked: http::Request<_>| {
        if !refuses(count.fetch_add(1, Relaxed)) {
            return gateway::answer(&store, asked.uri(), Health::Healthy);
        }
        let mut refusal = reply(status, "text/plain", "slow down");
        refusal.headers_mut().extend(retry_after.map(|wait| (http::header::RETRY_AFTER, wait.parse().unwrap())));
        refusal
    };
    Server::http(answer).unwrap()
}

fn sample(root: cid::Cid, server: &Server) -> Request {
    changed!(request(root, &server.url()), scope = Scope::Sample(Seed(B256::ZERO)))
}

#[tokio::test]
async fn retry_after_is_kept_to_and_is_no_part_of_the_targets_time() {
    let (store, root) = small_file();
    let server = refusing(store, 429, Some("3"), |number| number == 0);
    let probe = probe(&sample(root, &server)).await;
    passed(&probe);
    let timings = probe.measurements.timings;
    assert!(timings.wait_us.unwrap() >= 3_000_000 && timings.total_us < timings.wait_us.unwrap(), "{timings:?}");
}

#[tokio::test]
async fn a_wait_beyond_the_checks_time_is_the_gateways_fault_only_if_it_serves_nothing() {
    let (store, root) = small_file();
    let after_one = refusing(store.clone(), 429, Some("3600"), |number| number > 0);
    assert!(ended(&probe(&sample(root, &after_one)).await, TimeLimit).contains("slow down"));
    let always = refusing(store, 429, Some("3600"), |_| true);
    let probe = probe(&sample(root, &always)).await;
    assert_eq!(ended(&probe, RateLimited), "429 Too Many Requests: slow down");
    assert_eq!(probe.measurements.headers["retry-after"], "3600");
}

#[tokio::test]
async fn a_gateway_that_only_refuses_fails_every_check_whichever_limit_ends_it() {
    let (store, root) = small_file();
    let [long, short] = [120, 4].map(Duration::from_secs);
    let cases = [(429, RateLimited, long, short), (429, RateLimited, short, long), (503, ServerError, long, long)];
    join_all(cases.map(async |(status, reason, timeout, stall)| {
        let server = refusing(store.clone(), status, None, |_| true);
        let prober = Prober::new(config());
        let mut request = sample(root, &server);
        request.limits.timeout = timeout;
        request.limits.stall = stall;
        for probe in join_all((0..20).map(|_| prober.probe(&request, Watch::Nothing))).await {
            ended(&probe, reason);
        }
    }))
    .await;
}

#[tokio::test]
async fn a_gateway_that_has_served_this_check_may_answer_503_for_longer() {
    let (store, root) = small_file();
    passed(&probe(&sample(root, &refusing(store, 503, None, |number| (1..=3).contains(&number)))).await);
}

/// Forwards one connection at a time, a little late, and ends each other one after these words.
fn one_at_a_time(port: u16, words: &'static str) -> (Server, Arc<AtomicUsize>) {
    let room = Arc::new(Semaphore::new(1));
    let refused = Arc::new(AtomicUsize::new(0));
    let counted = refused.clone();
    let proxy = Server::start(move |mut socket| {
        let place = room.clone().try_acquire_owned();
        let counted = counted.clone();
        async move {
            let Ok(_place) = place else {
                counted.fetch_add(1, Relaxed);
                socket.read_u8().await?;
                socket.write_all(words.as_bytes()).await?;
                socket.shutdown().await?;
                return socket.read_to_end(&mut Vec::new()).await.map(drop);
            };
            tokio::time::sleep(Duration::from_millis(600)).await;
            let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
            tokio::io::copy_bidirectional(&mut socket, &mut server).await.map(drop)
        }
    });
    (proxy.unwrap(), refused)
}

#[tokio::test]
async fn a_server_that_allows_a_client_one_connection_fails_no_check_and_a_closed_one_fails_all() {
    let (store, root) = small_file();
    let web = refusing(store.clone(), 503, None, |_| false);
    let peer = BitswapServer::start(store).await.unwrap();
    let web = one_at_a_time(web.address.port(), "");
    let peer = one_at_a_time(port_of(&peer), "HTTP/1.1 503 Service Unavailable\r\n\r\n");
    for (request, (proxy, refused)) in [(sample(root, &web.0), web), (through(root, &peer.0), peer)] {
        let prober = Prober::new(config());
        passed_alike(&join_all((0..5).map(|_| prober.probe(&request, Watch::Nothing))).await);
        assert!(refused.load(Relaxed) > 0);
        proxy.set_online(false).await.unwrap();
        for probe in join_all((0..5).map(|_| prober.probe(&request, Watch::Nothing))).await {
            ended(&probe, ConnectionRefused);
        }
    }
}

#[tokio::test]
async fn a_gateway_that_falls_to_503_fails() {
    let (store, root) = small_file();
    ended(&probe(&sample(root, &refusing(store, 503, None, |number| number > 0))).await, ServerError);
}

fn port_of(server: &BitswapServer) -> u16 {
    server.address().split('/').nth(4).unwrap().parse().unwrap()
}

/// Forwards to a bitswap server and counts connections. Those that are open fall silent when the sender is told.
fn counting(server: &BitswapServer, hangs_up_on: usize) -> (Server, Arc<AtomicUsize>, watch::Sender<()>) {
    let port = port_of(server);
    let count = Arc::new(AtomicUsize::new(0));
    let forget = watch::Sender::new(());
    let counted = count.clone();
    let forgotten = forget.clone();
    let proxy = Server::start(move |mut socket| {
        let number = counted.fetch_add(1, Relaxed);
        let mut forgotten = forgotten.subscribe();
        async move {
            let mut server = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
            if number != hangs_up_on {
                tokio::select! {
                    _ = tokio::io::copy_bidirectional(&mut socket, &mut server) => {}
                    _ = forgotten.changed() => std::future::pending().await,
                }
            }
        }
    });
    (proxy.unwrap(), count, forget)
}

fn through(root: cid::Cid, proxy: &Server) -> Request {
    changed!(request(root, &format!("/ip4/127.0.0.1/tcp/{}", proxy.address.port())), protocol = Some(Protocol::Bitswap))
}

#[tokio::test]
async fn no_kind_of_failed_check_costs_a_connection_and_a_dead_one_is_replaced() {
    let (store, root) = small_file();
    let server = BitswapServer::start(store).await.unwrap();
    let prober = Prober::new(config());
    let (proxy, connections, forget) = counting(&server, usize::MAX);
    ended(&prober.probe(&through(Store::default().add_file(9, 1), &proxy), Watch::Nothing).await, DontHave);
    ended(
        &prober.probe(&changed!(through(root, &proxy), path = vec!["absent".into()]), Watch::Nothing).await,
        PathNotFound,
    );
    server.set(Health::Corrupt).await.unwrap();
    ended(&prober.probe(&through(root, &proxy), Watch::Nothing).await, UnaskedBlock);
    server.set(Health::Healthy).await.unwrap();
    passed(&prober.probe(&through(root, &proxy), Watch::Nothing).await);
    assert_eq!(connections.load(Relaxed), 1);

    forget.send_replace(());
    tokio::time::sleep(lookout_retrieval::limits::PEER_STALE).await;
    passed(&prober.probe(&through(root, &proxy), Watch::Nothing).await);
    assert_eq!(connections.load(Relaxed), 2);
}

#[tokio::test]
async fn a_peer_that_turns_one_connection_away_is_dialled_again_later() {
    let (store, root) = small_file();
    let server = BitswapServer::start(store).await.unwrap();
    let (proxy, connections, _forget) = counting(&server, 0);
    let probe = probe(&through(root, &proxy)).await;
    passed(&probe);
    assert!(probe.measurements.timings.wait_us >= Some(5_000_000) && connections.load(Relaxed) == 2);
}

#[tokio::test]
async fn a_wrong_peer_fails_every_check_on_few_dials() {
    let (store, root) = small_file();
    let server = BitswapServer::start(store.clone()).await.unwrap();
    let other = BitswapServer::start(store).await.unwrap();
    let (proxy, connections, _forget) = counting(&server, usize::MAX);
    let prober = Prober::new(config());
    let mut request = through(root, &proxy);
    request.addresses[0] += &other.address()[other.address().find("/p2p/").unwrap()..];
    for _ in 0..40 {
        ended(&prober.probe(&request, Watch::Nothing).await, WrongPeer);
    }
    assert!(connections.load(Relaxed) <= 16);
}
