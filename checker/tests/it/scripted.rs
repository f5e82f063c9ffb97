//! An orchestrator, relay and sidecar in one server, which lies or fails on demand and keeps what it is sent.

use std::{
    collections::{BTreeMap, HashSet},
    sync::{Arc, Mutex, MutexGuard},
    time::{Duration, SystemTime},
};

use axum::{
    Json, Router,
    extract::{Query, Request, State},
    http::StatusCode,
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use lookout_devnet::{Gateway, Store};
use lookout_proofs::{
    Address, Amount, B256, BeaconSigner, Campaign, Claim, ContentList, Hello, Key, Leaf, Period, Receipt, Report,
    ScopeKind, Signed, SignedCommitment, SumTree, Target, Token,
    wire::{self, route},
};
use tokio_util::task::AbortOnDropHandle;
use url::Url;

pub(crate) const SHARE: Amount = Amount(777);

/// How jobs are offered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Offers {
    Honest,
    /// Another entry of the list, with its true path.
    WrongCid,
    /// Another round's signature under the right number.
    ForgedBeacon,
    /// A real beacon of another round, and the jobs that follow from it.
    OtherBeacon,
    /// The right CID, at an address where nothing listens.
    WrongAddress,
}

/// What a witness gives for a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Receipts {
    Honest,
    /// 503 the first time that it sees a claim.
    Flaky,
    /// Its clock is two seconds slow.
    Slow,
    Refused,
    WrongSigner,
    WrongTime,
    WrongJob,
}

pub(crate) struct Script {
    pub(crate) campaign: Campaign,
    pub(crate) period: Option<Period>,
    pub(crate) targets: Vec<Target>,
    pub(crate) list: ContentList,
    pub(crate) beacons: BeaconSigner,
    pub(crate) rpc: Vec<String>,
    pub(crate) drand: Vec<String>,
    /// Seconds by which this world is ahead of the system's clock.
    pub(crate) skew: i64,
    /// Routes that answer as a proxy does whose server is gone. `/v1` is all but the sidecar.
    pub(crate) gone: Vec<&'static str>,
    pub(crate) offers: Offers,
    pub(crate) sidecar: fn(&Claim) -> Receipts,
    pub(crate) referee: fn(u32) -> Receipts,
    /// The key of the orchestrator and its referee.
    pub(crate) key: Key,
    /// Whom the last hello was addressed to, and its payout address.
    pub(crate) greeted: Option<(Address, Address)>,
    pub(crate) too_old: bool,
    /// Every report by slot, with when it came.
    pub(crate) reports: BTreeMap<u32, (Signed<Report>, u64)>,
    pub(crate) joins: Vec<wire::MembershipRequest>,
    pub(crate) leaves: Vec<Leaf>,
    /// A deposit of more leaves fails, as it would time out on a slow line.
    pub(crate) largest_deposit: usize,
    /// Where it is set, a repeated deposit is declined as not worth its gas, and counted.
    pub(crate) declined: Option<u32>,
    pub(crate) commitment: Option<SignedCommitment>,
    pub(crate) proofs: Vec<wire::ProofRequest>,
    pub(crate) departures: Vec<wire::MembershipRequest>,
    /// Requests to the slow target: now, and the most at once.
    pub(crate) slow: (u32, u32),
    claims: HashSet<B256>,
}

type Shared = State<Arc<Mutex<Script>>>;

pub(crate) struct Scripted {
    pub(crate) url: Url,
    script: Arc<Mutex<Script>>,
    _gateway: Gateway,
    _server: AbortOnDropHandle<()>,
}

pub(crate) fn key(byte: u8) -> Key {
    Key::new(B256::repeat_byte(byte)).unwrap()
}

fn sidecar_key() -> Key {
    key(0x51)
}

fn referee_key() -> Key {
    key(0x52)
}

impl Scripted {
    /// A server without a chain or a period, and with one healthy target whose sidecar it is.
    pub(crate) async fn start() -> Self {
        let mut store = Store::default();
        let list = ContentList::new((0..4).map(|seed| store.add_file(seed, 2048))).unwrap();
        let gateway = Gateway::start(store).await.unwrap();
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url: Url = format!("http://{}", listener.local_addr().unwrap()).parse().unwrap();
        let target = Target {
            name: "healthy".into(),
            addresses: vec![gateway.address()],
            protocol: None,
            scope: ScopeKind::Sample,
            signer: Some(sidecar_key().address()),
            receipt_url: Some(format!("{url}receipt")),
            content: list.root(),
        };
        let script = Arc::new(Mutex::new(Script {
            campaign: Campaign { chain_id: 0, contract: referee_key().address(), id: 0 },
            period: None,
            targets: vec![target],
            list,
            beacons: BeaconSigner::new(B256::repeat_byte(9), 1_700_000_000, 1),
            rpc: Vec::new(),
            drand: Vec::new(),
            skew: 0,
            gone: Vec::new(),
            offers: Offers::Honest,
            sidecar: |_| Receipts::Honest,
            referee: |_| Receipts::Honest,
            key: referee_key(),
            greeted: None,
            too_old: false,
            reports: BTreeMap::new(),
            joins: Vec::new(),
            leaves: Vec::new(),
            largest_deposit: usize::MAX,
            declined: None,
            commitment: None,
            proofs: Vec::new(),
            departures: Vec::new(),
            slow: (0, 0),
            claims: HashSet::new(),
        }));
        let routes = routes().layer(middleware::from_fn_with_state(script.clone(), proxy)).with_state(script.clone());
        let server = AbortOnDropHandle::new(tokio::spawn(async { axum::serve(listener, routes).await.unwrap() }));
        Self { url, script, _gateway: gateway, _server: server }
    }

    pub(crate) fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }
}

impl Script {
    fn now_ms(&self) -> u64 {
        (SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64 + self.skew * 1000) as u64
    }

    pub(crate) fn now(&self) -> u64 {
        self.now_ms() / 1000
    }

    /// Begins a period without a chain, of one-second rounds and a grace time that a loaded machine can meet.
    pub(crate) fn begin(&mut self, rounds: u32, slots: u32) {
        let start = self.now() + 1;
        let over = start + u64::from(rounds) + 9;
        self.period = Some(Period {
            campaign: self.campaign,
            number: 1,
            start,
            rounds,
            round_seconds: 1,
            grace: 8,
            commit_by: over,
            challenge_at: over,
            prove_by: over,
            first_beacon: self.beacons.source().first_from(start),
            beacon_step: 1,
            challenge_beacon: 0,
            slots,
            checkers: 1,
            targets: self.targets.len() as u32,
            draws: 0,
            cids_per_round: 2,
            byte_limit: 10_000,
            price: Amount::ZERO,
            referee: Some(referee_key().address()),
        });
    }

    fn jobs(&self, query: &wire::JobsQuery) -> Option<wire::Jobs> {
        let period = self.period.clone()?;
        // The last round goes on for its grace time, so that a slow start loses a test nothing.
        let running = period.round_at(self.now()).or((self.now() >= period.end()).then_some(period.rounds - 1))?;
        let round = query.round.unwrap_or(running);
        let right = period.beacon_round(round);
        let mut beacon =
            self.beacons.sign(right - u64::from(matches!(self.offers, Offers::ForgedBeacon | Offers::OtherBeacon)));
        let value = self.beacons.source().verify(&beacon).unwrap();
        if self.offers == Offers::ForgedBeacon {
            beacon.round = right;
        }
        let offer = |slot| {
            let assignment = period.assign(query.checker, slot, value).unwrap();
            let mut target = self.targets[assignment.target as usize].clone();
            let entry = (assignment.entry(&target) + u32::from(self.offers == Offers::WrongCid)) % target.content.size;
            if self.offers == Offers::WrongAddress {
                target.addresses = vec!["http://127.0.0.1:1".into()];
            }
            wire::JobOffer {
                slot,
                target,
                cid: self.list.get(entry).unwrap(),
                content_path: self.list.path(entry).unwrap(),
            }
        };
        let jobs = period.slots_in(query.checker, round).map(offer).collect();
        Some(wire::Jobs { period, round, beacon, jobs })
    }

    fn rulings(&self, query: &wire::RulingsQuery) -> wire::Rulings {
        let period = self.period.as_ref().unwrap();
        let next_round = (0..period.rounds).find(|round| self.now() <= *period.receipt_window(*round).end());
        let rounds = query.from_round..next_round.unwrap_or(period.rounds);
        let judged =
            self.reports.iter().filter(|(slot, _)| rounds.contains(&period.round_of(query.checker, **slot).unwrap()));
        let ruling = |(&slot, (report, came)): (&u32, &(Signed<Report>, u64))| {
            let receipt = witness((self.referee)(slot), &self.key, &report.claim, *came);
            wire::Ruling { slot, reason: "not_probed".into(), message: "The referee had a day off.".into(), receipt }
        };
        wire::Rulings { rulings: judged.map(ruling).collect(), next_round: rounds.end }
    }

    /// Holds leaves as a relay must: only under an authentic root over exactly those leaves.
    fn deposit(&mut self, deposit: wire::Deposit) -> wire::Held {
        let root = deposit.commitment.commitment.root;
        if deposit.from as usize <= self.leaves.len() && root.count as usize > self.leaves.len() {
            self.leaves.truncate(deposit.from as usize);
            self.leaves.extend(deposit.leaves);
            assert!(deposit.commitment.is_authentic());
            assert_eq!(self.tree().root(), root);
            self.commitment = Some(deposit.commitment);
        }
        wire::Held { count: self.leaves.len() as u32 }
    }

    pub(crate) fn tree(&self) -> SumTree {
        SumTree::new(
            self.period.as_ref().unwrap().slots,
            self.leaves.iter().map(|leaf| (leaf.slot, leaf.hash().unwrap())),
        )
    }
}

fn witness(behaviour: Receipts, own: &Key, claim: &Signed<Claim>, time: u64) -> Option<Token> {
    let receipt = Receipt::new(claim);
    let signed = match behaviour {
        Receipts::Honest | Receipts::Flaky => receipt.sign(own, time),
        Receipts::Slow => receipt.sign(own, time - 2),
        Receipts::Refused => return None,
        Receipts::WrongSigner => receipt.sign(&key(0x66), time),
        Receipts::WrongTime => receipt.sign(own, time + 600),
        Receipts::WrongJob => Receipt { job: B256::ZERO, ..receipt }.sign(own, time),
    };
    Some(signed.token().clone())
}

fn refuse(status: StatusCode, message: &str) -> Response {
    (status, Json(wire::Refusal { error: "scripted".into(), message: message.into() })).into_response()
}

async fn proxy(State(script): Shared, request: Request, next: Next) -> Response {
    let gone = script.lock().unwrap().gone.iter().any(|route| request.uri().path().starts_with(route));
    if gone { StatusCode::BAD_GATEWAY.into_response() } else { next.run(request).await }
}

fn routes() -> Router<Arc<Mutex<Script>>> {
    let relayed = || Json(wire::Relayed { message: "Kept.".into() });
    let network = async |State(script): Shared| {
        let s = script.lock().unwrap();
        let beacon = s.beacons.source().clone();
        let rpc = s.rpc.clone();
        let drand = s.drand.clone();
        Json(wire::Network {
            unpaid: false,
            orchestrator: s.key.address(),
            campaign: s.campaign,
            beacon,
            rpc,
            drand,
            time_ms: s.now_ms(),
        })
    };
    let hello = async |State(script): Shared, Json(request): Json<wire::HelloRequest>| {
        let mut script = script.lock().unwrap();
        let hello = Hello::verify(&request.hello).unwrap();
        if script.too_old {
            return refuse(StatusCode::UPGRADE_REQUIRED, "install version 9\u{1b}[2J");
        }
        script.greeted = Some((hello.orchestrator, hello.payout));
        Json(wire::Welcome { waiting: None, time_ms: script.now_ms() }).into_response()
    };
    let jobs = async |State(script): Shared, Query(query)| match script.lock().unwrap().jobs(&query) {
        Some(jobs) => Json(jobs).into_response(),
        None => refuse(StatusCode::NOT_FOUND, "no round is running"),
    };
    let list = async |State(script): Shared| {
        script.lock().unwrap().list.iter().map(|cid| format!("{cid}\n")).collect::<String>()
    };
    let reports = async |State(script): Shared, Json(batch): Json<wire::Reports>| {
        let mut script = script.lock().unwrap();
        let now = script.now();
        for token in &batch.reports {
            let report = Report::verify(token).unwrap();
            let (first, _) = script.reports.entry(report.slot).or_insert((report, now));
            assert_eq!(first.token(), token, "a slot got two different reports");
        }
        let accepted = wire::ReportResult { status: wire::ReportStatus::Accepted, refusal: None };
        Json(wire::ReportResults { results: vec![accepted; batch.reports.len()] })
    };
    let receipt = async |State(script): Shared, Json(request): Json<wire::ReceiptRequest>| {
        let mut script = script.lock().unwrap();
        let claim = Claim::verify(&request.claim).unwrap();
        let behaviour = (script.sidecar)(&claim);
        if behaviour == Receipts::Flaky && script.claims.insert(claim.job) {
            return refuse(StatusCode::SERVICE_UNAVAILABLE, "busy");
        }
        match witness(behaviour, &sidecar_key(), &claim, script.now()) {
            Some(receipt) => Json(wire::ReceiptResponse { receipt }).into_response(),
            None => refuse(StatusCode::UNPROCESSABLE_ENTITY, "the digest is not mine"),
        }
    };
    let deposit = async |State(script): Shared, Json(deposit): Json<wire::Deposit>| {
        let mut script = script.lock().unwrap();
        if deposit.leaves.len() > script.largest_deposit {
            return StatusCode::GATEWAY_TIMEOUT.into_response();
        }
        if deposit.commitment.commitment.root.count as usize == script.leaves.len()
            && let Some(times) = &mut script.declined
        {
            assert!(deposit.leaves.is_empty(), "leaves that the relay holds were sent again");
            *times += 1;
            let refusal = wire::Refusal { error: "below_gas".into(), message: "They earn 1, and cost 2.".into() };
            return (StatusCode::PAYMENT_REQUIRED, Json(refusal)).into_response();
        }
        Json(script.deposit(deposit)).into_response()
    };
    let slow_target = async |State(script): Shared| {
        let count = |change: i32| {
            let (now, most) = &mut script.lock().unwrap().slow;
            *now = now.strict_add_signed(change);
            *most = (*most).max(*now);
        };
        count(1);
        tokio::time::sleep(Duration::from_millis(400)).await;
        count(-1);
        StatusCode::NOT_FOUND
    };
    Router::new()
        .route(route::NETWORK, get(network))
        .route(route::HELLO, post(hello))
        .route(route::JOBS, get(jobs))
        .route(&format!("{}/{{root}}", route::LISTS), get(list))
        .route(route::REPORTS, post(reports))
        .route(route::RULINGS, get(async |State(s): Shared, Query(query)| Json(s.lock().unwrap().rulings(&query))))
        .route(route::EARNINGS, get(async || Json(wire::Earnings { checks: 0, amount: Some(SHARE) })))
        .route(
            route::JOIN,
            post(async move |State(s): Shared, Json(join)| (s.lock().unwrap().joins.push(join), relayed()).1),
        )
        .route(
            route::LEAVE,
            post(async move |State(s): Shared, Json(leave)| (s.lock().unwrap().departures.push(leave), relayed()).1),
        )
        .route(route::COMMITMENTS, post(deposit))
        .route(
            route::PROOFS,
            post(async move |State(s): Shared, Json(proof)| (s.lock().unwrap().proofs.push(proof), relayed()).1),
        )
        .route("/receipt", post(receipt))
        .route("/ipfs/{cid}", get(slow_target))
}
