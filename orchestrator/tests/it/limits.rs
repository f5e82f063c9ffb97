//! What is refused, and how it is told.

use futures::StreamExt;
use lookout_devnet::Health;
use lookout_proofs::{
    B256, Claim, ContentList, Report, Token,
    limits::MAX_REPORTS_PER_REQUEST,
    wire::{Reports, route},
};
use reqwest::Method;
use serde_json::json;

use crate::{
    checker::{Behaviour, Checker, send, statuses},
    scene::{ADMIN_TOKEN, Running, Scene, answer, column, rows},
    wait::{eventually, now},
};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn only_a_report_of_an_offered_job_is_stored_and_only_once() {
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let running = Running::start(&scene.chainless(1, |_| {})).await;
    let api = &running.api;
    let [checker, stranger] = Checker::honest();
    checker.hello(api).await;
    let jobs = checker.next_jobs(api, None).await;
    let sound = checker.check(api, &jobs).await.remove(0);
    let report = (*Report::verify(&sound).unwrap()).clone();
    let forged = |by: &Checker, change: &dyn Fn(&mut Report, &mut Claim)| {
        let mut claim = (*report.claim).clone();
        let mut report = report.clone();
        change(&mut report, &mut claim);
        Report { claim: claim.sign(&by.key, now()), ..report }.sign(&by.key, now()).token().clone()
    };
    let results = send(
        api,
        vec![
            Token(sound.0.slice(..sound.0.len() - 1)),
            forged(&stranger, &|_, _| {}),
            forged(&checker, &|report, _| report.slot += 1),
            forged(&checker, &|report, _| report.slot += 256 * 600),
            forged(&checker, &|report, _| report.period = u64::MAX),
            forged(&checker, &|_, claim| claim.job = B256::ZERO),
            sound.clone(),
            sound.clone(),
        ],
    )
    .await;
    let words: Vec<_> = rows(&results)
        .iter()
        .map(|result| result["refusal"]["error"].as_str().or(result["status"].as_str()).unwrap())
        .collect();
    assert_eq!(
        words.join(" "),
        "bad_token not_a_checker no_such_job no_such_job no_such_job wrong_job accepted duplicate"
    );

    // A report that comes after its round is judged is stored too, and earns nothing.
    let later = checker.next_jobs(api, Some(&jobs)).await;
    let late = checker.check(api, &later).await;
    checker.rulings(api, 1, later.round + 1).await;
    assert_eq!((statuses(api, &late).await, statuses(api, &[sound]).await), ("accepted".into(), "duplicate".into()));
    let ruling = checker.rulings(api, 1, later.round + 1).await.pop().unwrap();
    assert_eq!((ruling.reason.as_str(), ruling.receipt), ("late", None));
    let reasons = api.get(&format!("/v1/checkers/{}/reasons", checker.address())).await;
    assert_eq!(
        reasons["reasons"][0],
        json!({"reason": "no_such_job", "message": "No such job was handed out.", "receipted": false, "count": 3})
    );

    let jobs_of = |round: u32| {
        answer(
            api.request(Method::GET, &format!("{}?checker={}&period=1&round={round}", route::JOBS, checker.address())),
        )
    };
    assert_eq!(
        (jobs_of(1000).await.0.as_u16(), jobs_of(u32::MAX).await.0.as_u16()),
        (425, 404),
        "no beacon is given early"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn many_checkers_of_one_subnet_get_few_seats_and_one_vote() {
    let scene = Scene::new(&[("gone", Health::Offline)]).await;
    let mut config = scene.chainless(2, |_| {});
    config.checkers_per_subnet = 3;
    config.min_checker_version = "1.0.0".parse().ok();
    config.trusted_proxies.push("127.0.0.0/8".parse().unwrap());
    let running = Running::start(&config).await;
    let api = &running.api;
    let from =
        |path, host: usize| api.request(Method::POST, path).header("x-forwarded-for", format!("198.51.100.{host}"));
    let crowd: Vec<_> = (0..4).map(|_| Checker::new(Behaviour::CallsAllDown)).collect();
    for (host, checker) in crowd.iter().enumerate() {
        let (_, welcome) = answer(from(route::HELLO, host).json(&checker.heartbeat(api, "1.0.0").await)).await;
        assert_eq!(welcome["waiting"].is_string(), host == 3, "{welcome}");
    }
    let (status, refusal) = api.post(route::HELLO, &crowd[0].heartbeat(api, "0.9.0").await).await;
    assert!(status == 426 && refusal["message"].as_str().unwrap().contains("needs 1.0.0"), "{refusal}");

    let mut round = crowd[2].next_jobs(api, None).await.round;
    for (host, checker) in crowd[..3].iter().enumerate() {
        let jobs = checker.next_jobs(api, None).await;
        let reports = checker.check(api, &jobs).await;
        assert_eq!(
            column(&answer(from(route::REPORTS, host).json(&Reports { reports })).await.1["results"], "status"),
            "accepted"
        );
        round = jobs.round;
    }
    crowd[0].rulings(api, 1, round + 1).await;
    let export = api.text("/v1/periods/1/export").await;
    assert!(
        export.contains(r#""gone":{"status":"unknown","ok":0,"failed":1}"#) && !export.contains("198.51"),
        "{export}"
    );
    running.stop().await;

    config.allowed_checkers.push(crowd[3].address());
    let api = &Running::start(&config).await;
    crowd[3].hello(&api.api).await;
    let (_, welcome) = api.api.post(route::HELLO, &crowd[0].heartbeat(&api.api, "1.0.0").await).await;
    assert!(welcome["waiting"].as_str().unwrap().contains("only checkers that its operator lists"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn size_and_rate_are_limited_and_every_refusal_has_one_shape() {
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let mut config = scene.chainless(60, |_| {});
    let running = Running::start(&config).await;
    let api = &running.api;
    let too_many = Reports { reports: vec![Token(vec![0].into()); MAX_REPORTS_PER_REQUEST + 1] };
    let begun = futures::stream::iter([std::io::Result::Ok("{")]);
    let stalled = reqwest::Body::wrap_stream(begun.chain(futures::stream::pending()));
    for (request, status, error) in [
        (api.request(Method::POST, route::REPORTS).json(&too_many), 413, "too_large"),
        (api.request(Method::POST, route::HELLO).body(vec![b' '; 160 * 1024 + 1]), 413, "too_large"),
        (api.request(Method::POST, route::REPORTS).body("{"), 400, "bad_request"),
        (api.request(Method::POST, route::REPORTS).body(stalled), 503, "timeout"),
        (api.request(Method::GET, "/v1/targets?limit=many"), 400, "bad_request"),
        (api.request(Method::GET, "/v1/checkers/0x12"), 400, "bad_request"),
        (api.request(Method::GET, "/v1/periods/99"), 404, "no_period"),
        (api.request(Method::GET, "/nowhere"), 404, "not_found"),
        (api.request(Method::POST, "/v1/targets"), 405, "method_not_allowed"),
        (api.request(Method::POST, route::JOIN).body("{}"), 404, "no_relay"),
        (api.request(Method::DELETE, "/v1/admin/hold"), 401, "unauthorized"),
    ] {
        let (answered, refusal) = answer(request).await;
        assert_eq!((answered.as_u16(), refusal["error"].as_str()), (status, Some(error)), "{refusal}");
    }

    let list = ContentList::new(scene.content.roots()[..2].iter().copied()).unwrap();
    let path = format!("{}/{}", route::LISTS, list.root().root);
    let text = list.iter().map(|cid| format!("{cid}\n")).collect::<String>();
    let put = |token, text: String| answer(api.request(Method::PUT, &path).bearer_auth(token).body(text));
    assert_eq!(put("guess", text.clone()).await.0, 401);
    assert_eq!(put(ADMIN_TOKEN, format!("{text}nonsense")).await.1["message"], "Line 3 is not a CID.");
    assert_eq!(put(ADMIN_TOKEN, text.repeat(2)).await.1["error"], "wrong_root");
    assert_eq!(put(ADMIN_TOKEN, text.replace('\n', "\r\n")).await.1["content"]["size"], 2);
    assert_eq!(api.text(&path).await, text);
    assert_eq!(api.get("/readyz").await["status"], "ok");
    running.stop().await;

    config.rate = 1;
    let running = Running::start(&config).await;
    let limited = eventually("429", async || {
        running.api.request(Method::GET, route::NETWORK).send().await.ok().filter(|r| r.status() == 429)
    })
    .await;
    assert_eq!(limited.headers()["retry-after"], "1");
    running.api.get("/healthz").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_precompile_will_do_for_a_wallet_only_where_nothing_is_paid() {
    let scene = Scene::new(&[("a", Health::Healthy)]).await;
    let [mut checker] = Checker::honest();
    for (treasury, last_byte, status) in [(0, 1, 200), (0, 0, 400), (1, 1, 400)] {
        let running = Running::start(&scene.chainless(1, |local| local.treasury.0 = treasury)).await;
        checker.payout = lookout_proofs::Address::with_last_byte(last_byte);
        assert_eq!(running.api.post(route::HELLO, &checker.heartbeat(&running.api, "1.0.0").await).await.0, status);
        running.stop().await;
    }
}
