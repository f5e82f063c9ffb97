//! Several addresses, DNS, the private-address guard, the shared client, and drand relays.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, SystemTime},
};

use lookout_devnet::{BitswapServer, DrandRelay, Gateway, RelayHealth, Server, reply};
use lookout_net::{BodyError, Drand, DrandError, PrivateAddress, http_client, read_body};
use lookout_proofs::{B256, BeaconSigner, Digester};
use lookout_retrieval::{Config, Prober, Reason::*, Watch};

use super::rig::*;

fn silent() -> Server {
    Server::start(async |mut socket| tokio::io::copy(&mut socket, &mut tokio::io::sink()).await).unwrap()
}

#[tokio::test]
async fn bad_addresses_spoil_no_good_one_and_each_block_is_shown_once() {
    let (store, root) = small_file();
    let [half, ..] = Target::each(&store, |blocks| blocks.into_iter().take(3).collect());
    let silent = silent();
    let good = Gateway::start(store).await.unwrap();
    let bad =
        ["nonsense", "/ip4/127.0.0.1/udp/1/webrtc-direct", CLOSED, &silent.url(), &half.address].map(String::from);
    let request = changed!(request(root, ""), addresses = [&bad[..], &[good.address()]].concat());
    let mut digester = Digester::new(request.job);
    let probe = Prober::new(config()).probe(&request, Watch::Blocks(&mut |block| digester.add(block))).await;
    assert_eq!((passed(&probe), probe.measurements.blocks), (digester.finish(), 6));
    assert_eq!(probe.digest, super::rig::probe(&super::rig::request(root, &good.address())).await.digest);
    assert_eq!(probe.measurements.address, Some(good.address()));

    // With none good, the one that got furthest speaks.
    let addresses = [&bad[..3], &bad[4..]].concat();
    ended(&super::rig::probe(&changed!(request.clone(), addresses)).await, MissingBlock);
    for addresses in [bad[..2].to_vec(), Vec::new()] {
        ended(&super::rig::probe(&changed!(request.clone(), addresses)).await, UnusableAddress);
    }
}

#[tokio::test]
async fn names_resolve_and_a_dns_outage_is_not_the_targets() {
    let (store, root) = small_file();
    let gateway = Gateway::start(store.clone()).await.unwrap();
    let peer = BitswapServer::start(store).await.unwrap();
    let named = peer.address().replace("/ip4/127.0.0.1", "/dns4/sp.test");
    let (dns, server) = name_server(vec![
        ("sp.test", "127.0.0.1".into()),
        ("_dnsaddr.sp.test", "dnsaddr=/dnsaddr/next.test".into()),
        ("_dnsaddr.next.test", "dnsaddr=/ip4/127.0.0.1/tcp/1".into()),
        ("_dnsaddr.next.test", format!("dnsaddr={named}")),
        ("_dnsaddr.loop.test", "dnsaddr=/dnsaddr/loop.test".into()),
    ])
    .await;
    let mut config = config();
    config.dns_server = Some(dns);
    let prober = Prober::new(config);
    for address in [&gateway.address().replace("127.0.0.1", "sp.test"), &named, "/dnsaddr/sp.test"] {
        passed(&prober.probe(&request(root, address), Watch::Nothing).await);
    }
    for (address, reason) in [
        ("http://absent.test", NoSuchHost),
        ("/dns6/sp.test/tcp/1", NoSuchHost),
        ("/dnsaddr/absent.test", NoSuchHost),
        ("http://broken.test", DnsFailed),
        ("/dns/broken.test/tcp/1", DnsFailed),
        ("/dnsaddr/loop.test", UnusableAddress),
    ] {
        ended(&prober.probe(&request(root, address), Watch::Nothing).await, reason);
    }
    server.fail(|name| name.ends_with("sp.test"));
    ended(&prober.probe(&request(root, "/dnsaddr/sp.test"), Watch::Nothing).await, DnsFailed);
    // A resolver without an uplink, which still serves one inner zone.
    server.fail(|name| !name.ends_with("sp.test"));
    ended(&prober.probe(&request(root, "http://broken.test"), Watch::Nothing).await, DnsFailed);
    ended(&prober.probe(&request(root, "http://outer.example"), Watch::Nothing).await, DnsUnavailable);
    server.fail(|_| true);
    for address in ["http://sp.test", "http://other.test", "/dns/sp.test/tcp/1", "/dnsaddr/sp.test"] {
        ended(&prober.probe(&request(root, address), Watch::Nothing).await, DnsUnavailable);
    }
    // The rig's own name server is a closed port.
    for address in ["http://sp.test", "/dns/sp.test/tcp/1", "/dnsaddr/sp.test"] {
        let mut request = request(root, address);
        request.limits.timeout = Duration::from_millis(500);
        let outcome = probe(&request).await.outcome;
        assert_eq!(outcome, lookout_proofs::Outcome::Inconclusive, "{address}");
    }
}

#[tokio::test]
async fn silence_is_our_networks_fault_when_no_reference_answers() {
    let reference = silent();
    let silent = silent();
    // A URL with no host cannot be reached, like any host from a machine that is offline.
    for (reference, reason) in [(reference.url(), Timeout), ("offline:".into(), NetworkDown)] {
        let mut config = config();
        config.references = vec![reference.parse().unwrap()];
        let mut request = request(small_file().1, &silent.url());
        request.limits.stall = Duration::from_secs(1);
        ended(&Prober::new(config).probe(&request, Watch::Nothing).await, reason);
    }
}

#[tokio::test]
async fn the_guard_refuses_loopback_however_it_is_named() {
    let reached = Arc::new(AtomicUsize::new(0));
    let count = reached.clone();
    let server = Server::start(move |_| std::future::ready(count.fetch_add(1, Relaxed))).unwrap();
    let port = server.address.port();
    let txt = format!("dnsaddr=/ip4/127.0.0.1/tcp/{port}");
    let (dns, _dns) = name_server(vec![("sp.test", "127.0.0.1".into()), ("_dnsaddr.sp.test", txt)]).await;
    let mut guarded: Config = config();
    guarded.allow_private = false;
    guarded.dns_server = Some(dns);
    let prober = Prober::new(guarded);
    let client = http_client(false, &[]).unwrap();

    let urls = ["127.0.0.1", "0x7f.1", "[::ffff:127.0.0.1]", "localhost"].map(|host| format!("http://{host}:{port}"));
    let multiaddrs = ["tcp/P", "tcp/P/ws", "udp/P/quic-v1", "tcp/P/http"];
    let multiaddrs = multiaddrs.map(|rest| format!("/dns/sp.test/{}", rest.replace('P', &port.to_string())));
    for address in urls.iter().chain(&multiaddrs).map(String::as_str).chain(["/dnsaddr/sp.test"]) {
        ended(
            &prober.probe(&request(small_file().1, address), Watch::Nothing).await,
            lookout_retrieval::Reason::PrivateAddress,
        );
    }
    for url in urls.iter().flat_map(|url| [url.clone(), url.replace("http:", "https:")]) {
        assert!(PrivateAddress::caused(&client.get(&url).send().await.unwrap_err()), "{url}");
    }
    assert_eq!(reached.load(Relaxed), 0);
    assert!(!PrivateAddress::caused(&http_client(true, &[]).unwrap().get(server.url()).send().await.unwrap_err()));
    assert_eq!(reached.load(Relaxed), 1);
}

#[tokio::test]
async fn the_shared_client_follows_no_redirect_and_limits_bodies() {
    let server = Server::http(|_| {
        let mut answer = reply(302, "text/plain", "12345");
        answer.headers_mut().insert("location", CLOSED.parse().unwrap());
        answer
    });
    let server = server.unwrap();
    let client = http_client(true, &[]).unwrap();
    let get = async || client.get(server.url()).send().await.unwrap();
    assert_eq!(read_body(get().await, 5).await.unwrap(), "12345");
    assert!(matches!(read_body(get().await, 4).await, Err(BodyError::TooLarge(4))));

    // A CAR is sent in chunks, with no length in advance.
    let (store, root) = small_file();
    let gateway = Gateway::start(store).await.unwrap();
    let chunked = client.get(format!("{}/ipfs/{root}?format=car", gateway.address())).send().await.unwrap();
    assert!(matches!(read_body(chunked, 4000).await, Err(BodyError::TooLarge(4000))));
}

#[tokio::test]
async fn a_dead_late_or_lying_relay_is_skipped() {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let signer = BeaconSigner::new(B256::ZERO, now - 9500, 1000);
    let first = DrandRelay::start(signer.clone()).await.unwrap();
    let second = DrandRelay::start(signer.clone()).await.unwrap();
    let drand = |relays: &[&url::Url]| {
        Drand::new(http_client(true, &[]).unwrap(), signer.source().clone(), relays.iter().copied().cloned())
    };
    let v1 = first.url();
    let v2 = second.url().join("v2/beacons/quicknet").unwrap();

    assert_eq!(drand(&[&v1]).latest().await.unwrap().0, signer.sign(10));
    assert_eq!(drand(&[&v1, &v2]).beacon(11).await, Err(DrandError::NotYet(11)));
    for health in [RelayHealth::Down, RelayHealth::Lying, RelayHealth::Late(Duration::from_secs(1000))] {
        first.set(health).await.unwrap();
        let alone = drand(&[&v1]).beacon(10).await.unwrap_err();
        assert_eq!(alone == DrandError::NotYet(10), matches!(health, RelayHealth::Late(_)), "{alone}");
        let (beacon, value) = drand(&[&v1, &v2]).beacon(10).await.unwrap();
        assert_eq!((signer.source().verify(&beacon).unwrap(), beacon), (value, signer.sign(10)));
    }

    let old = serde_json::to_string(&signer.sign(9)).unwrap();
    let stale = Server::http(move |_| reply(200, "application/json", old.clone())).unwrap();
    let silent = silent();
    let [stale_url, silent_url] = [stale.url(), silent.url()].map(|url| url.parse().unwrap());
    assert!(drand(&[&stale_url]).beacon(10).await.unwrap_err().to_string().contains("answered with round 9"));
    assert_eq!(drand(&[&silent_url, &stale_url, &v2]).beacon(10).await.unwrap().0.round, 10);
}
