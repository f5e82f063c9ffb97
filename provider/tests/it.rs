//! The sidecar over real HTTP, beside a real gateway.
#![allow(clippy::unwrap_used)]

use std::num::NonZeroU32;

use lookout_devnet::{Gateway, Health, Store};
use lookout_proofs::{wire::*, *};
use lookout_provider::Config;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

struct Bench {
    gateway: Gateway,
    url: String,
    key: Key,
    /// A true claim, its digest made straight from the store.
    claim: Claim,
}

async fn start(adjust: impl FnOnce(&mut Config)) -> Bench {
    let mut store = Store::default();
    let cid = store.add_file_in_chunks(1, 4000, 1000);
    let job = B256::repeat_byte(7);
    let scope = Scope::Sample(Seed(B256::repeat_byte(8)));
    let mut digester = Digester::new(job);
    store.select(&lookout_retrieval::Request::new(cid, [""], scope)).for_each(|(_, block)| digester.add(&block));

    let gateway = Gateway::start(store).await.unwrap();
    let key = Key::new(B256::repeat_byte(1)).unwrap();
    let mut config = Config::new(key.clone(), gateway.address().parse().unwrap());
    adjust(&mut config);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/any/path", listener.local_addr().unwrap());
    tokio::spawn(lookout_provider::serve(config, listener, CancellationToken::new()));
    Bench { gateway, url, key, claim: Claim { job, cid, scope, outcome: Outcome::Ok, digest: Some(digester.finish()) } }
}

fn signed(claim: &Claim) -> Signed<Claim> {
    claim.clone().sign(&Key::new(B256::repeat_byte(2)).unwrap(), 1)
}

impl Bench {
    async fn post(&self, claim: &Token) -> reqwest::Response {
        let request = lookout_net::http_client(true, &[]).unwrap().post(&self.url);
        request.json(&ReceiptRequest { claim: claim.clone(), paths: None }).send().await.unwrap()
    }

    async fn refusal(&self, claim: &Token) -> String {
        let response = self.post(claim).await;
        format!("{} {}", response.status().as_u16(), response.json::<Refusal>().await.unwrap().error)
    }
}

#[tokio::test]
async fn a_true_claim_gets_a_receipt_with_the_sidecars_own_time() {
    let bench = start(|_| {}).await;
    let claim = signed(&bench.claim);
    let before = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let answer: ReceiptResponse = bench.post(claim.token()).await.json().await.unwrap();
    let receipt = Receipt::verify(&answer.receipt).unwrap();
    assert_eq!((&*receipt, receipt.signer()), (&Receipt::new(&claim), bench.key.address()));
    assert!((before..=std::time::UNIX_EPOCH.elapsed().unwrap().as_secs()).contains(&receipt.time()));
}

#[tokio::test]
async fn no_false_claim_gets_one() {
    let bench = start(|_| {}).await;
    let good = &bench.claim;
    for (claim, expected) in [
        (Claim { digest: Some(B256::ZERO), ..*good }, "422 wrong_digest"),
        (Claim { job: B256::repeat_byte(9), ..*good }, "422 wrong_digest"),
        (Claim { scope: Scope::All, ..*good }, "422 wrong_digest"),
        (Claim { outcome: Outcome::Failed, digest: None, ..*good }, "422 not_ok"),
        (Claim { cid: Store::default().add_file(2, 10), ..*good }, "502 upstream"),
    ] {
        assert_eq!(bench.refusal(signed(&claim).token()).await, expected);
    }
    let mut forged = signed(good).token().0.to_vec();
    forged[10] ^= 1;
    assert_eq!(bench.refusal(&Token(forged.into())).await, "400 bad_claim");
    assert_eq!(bench.refusal(&Token(vec![0; 110_000].into())).await, "400 bad_request");
}

#[tokio::test]
async fn a_true_claim_gets_none_once_the_server_has_stopped_serving() {
    let bench = start(|_| {}).await;
    let claim = signed(&bench.claim);
    assert_eq!(bench.post(claim.token()).await.status(), 200);
    for health in [Health::Corrupt, Health::Offline] {
        bench.gateway.set(health).await.unwrap();
        assert_eq!(bench.refusal(claim.token()).await, "502 upstream");
    }
}

#[tokio::test]
async fn a_client_over_the_rate_is_told_when_to_return() {
    let bench = start(|config| config.rate = NonZeroU32::MIN).await;
    for _ in 0..50 {
        let response = bench.post(&Token(Bytes::new())).await;
        if response.status() == 429 {
            return assert_eq!(response.headers()["retry-after"], "1");
        }
    }
    panic!("fifty claims in a row passed a limit of one a second");
}

#[tokio::test]
async fn a_claim_beyond_the_concurrency_limit_is_turned_away() {
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let upstream = format!("http://{}", silent.local_addr().unwrap()).parse().unwrap();
    let bench = start(|config| {
        config.upstream = upstream;
        config.concurrency = NonZeroU32::MIN;
    })
    .await;
    let claim = signed(&bench.claim);
    let second = async {
        let _held = silent.accept().await.unwrap();
        bench.refusal(claim.token()).await
    };
    assert_eq!(tokio::join!(bench.post(claim.token()), second).1, "429 busy");
}

#[tokio::test]
async fn the_self_test_passes_only_while_the_server_answers() {
    for (health, status) in [(Health::Healthy, 200), (Health::Offline, 502)] {
        let bench = start(|_| {}).await;
        bench.gateway.set(health).await.unwrap();
        assert_eq!(lookout_net::http_client(true, &[]).unwrap().get(&bench.url).send().await.unwrap().status(), status);
    }
}
