//! A checker without a chain: what it runs, what it keeps, and what it tells its operator.

use lookout_checker::{Event, Service};
use lookout_proofs::{Outcome, wire::route};

use crate::{
    running::Checker,
    scripted::{Offers, Receipts, SHARE, Scripted},
    wait::eventually,
};

async fn world() -> (Scripted, Checker) {
    let server = Scripted::start().await;
    let checker = Checker::new(&server.url);
    (server, checker)
}

async fn reports(server: &Scripted, count: usize) {
    eventually("the reports", async || (server.script().reports.len() >= count).then_some(())).await;
}

/// Runs the checker until its share is listed.
async fn play(checker: &mut Checker) {
    checker.start();
    checker.says("the share", |event| *event == Event::Listed { period: 1, amount: SHARE }).await;
    checker.stop().await;
}

#[tokio::test]
async fn every_slot_is_receipted_though_the_clock_is_ten_minutes_off_and_the_sidecar_stumbles() {
    let run = async |skew: i64| {
        let (server, mut checker) = world().await;
        server.script().skew = skew;
        server.script().sidecar = |_| Receipts::Flaky;
        server.script().begin(3, 9);
        play(&mut checker).await;
        assert!(server.script().reports.values().all(|(report, _)| report.receipt.is_some()));
        assert_eq!(checker.leaves(), Vec::from_iter(0..9));
        let status = checker.status();
        assert_eq!((status.checks.ok, status.earnings.listed, status.running), (9, SHARE, false));
        assert_eq!((checker.unpaid(), checker.said(Event::is_error)), (vec![], vec![]));
        let told = checker.said(|event| matches!(event, Event::ClockOff(by) if (by - skew).abs() <= 2));
        assert_eq!(told.len(), usize::from(skew != 0));
    };
    tokio::join!(run(0), run(600), run(-600));
}

#[tokio::test]
async fn a_sidecar_whose_clock_is_a_little_slow_is_asked_again() {
    let (server, mut checker) = world().await;
    server.script().sidecar = |_| Receipts::Slow;
    server.script().referee = |_| Receipts::Refused;
    server.script().begin(1, 3);
    play(&mut checker).await;
    assert_eq!((checker.leaves(), checker.unpaid()), (vec![0, 1, 2], vec![]));
}

#[tokio::test]
async fn wrong_jobs_and_beacons_are_not_run() {
    let run = async |offers: Offers, named: &str| {
        let (server, mut checker) = world().await;
        server.script().offers = offers;
        server.script().begin(600, 600);
        checker.start();
        let problem = checker.says("the problem", Event::is_error).await.to_string();
        assert!(problem.contains(named), "{problem}");
        server.script().offers = Offers::Honest;
        reports(&server, 3).await;
        checker.stop().await;

        let script = server.script();
        let period = script.period.as_ref().unwrap();
        for (&slot, (report, _)) in &script.reports {
            let beacon = script.beacons.sign(period.beacon_round(period.round_of(checker.address(), slot).unwrap()));
            let assignment = period.assign(checker.address(), slot, script.beacons.source().verify(&beacon).unwrap());
            assert!(assignment.unwrap().job_from(&script.targets[0], &script.list).unwrap().matches(&report.claim));
        }
    };
    tokio::join!(
        run(Offers::WrongCid, "not the one that the beacon picks"),
        run(Offers::ForgedBeacon, "not signed by this drand network"),
        run(Offers::OtherBeacon, "that of another round"),
    );
}

#[tokio::test]
async fn a_receipt_that_the_contract_would_refuse_never_becomes_a_leaf() {
    use Receipts::*;
    let run = async |sidecar, reason: &str| {
        let (server, mut checker) = world().await;
        server.script().sidecar = sidecar;
        server.script().referee = |slot| [WrongSigner, WrongTime, Honest, WrongJob, Refused][slot as usize];
        server.script().begin(1, 5);
        play(&mut checker).await;
        assert!(server.script().reports.values().all(|(report, _)| report.receipt.is_none()));
        assert_eq!((checker.leaves(), checker.unpaid()), (vec![2], vec![(reason.to_owned(), 4)]));
    };
    tokio::join!(
        run(|_| WrongSigner, "receipt_invalid"),
        run(|_| WrongTime, "receipt_invalid"),
        run(|_| WrongJob, "receipt_invalid"),
        run(|_| Refused, "receipt_refused"),
    );
}

#[tokio::test]
async fn the_referees_reasons_reach_the_operator() {
    let (server, mut checker) = world().await;
    server.script().targets[0].receipt_url = None;
    server.script().referee = |slot| [Receipts::Honest, Receipts::Refused, Receipts::WrongTime][slot as usize];
    server.script().begin(1, 3);
    play(&mut checker).await;
    assert_eq!(checker.unpaid(), [("not_probed".into(), 1), ("receipt_invalid".into(), 1)]);
    assert!(checker.status().periods[0].unpaid.iter().any(|why| why.message == "The referee had a day off."));
}

#[tokio::test]
async fn reports_wait_in_the_journal_through_an_outage_and_a_restart() {
    let (server, mut checker) = world().await;
    server.script().gone = vec![route::REPORTS];
    server.script().begin(2, 6);
    checker.start();
    checker.says("the checks", |event| *event == Event::Total(6)).await;
    server.script().gone = vec!["/v1"];
    checker.stop().await;
    assert_eq!(checker.status().periods[0].undelivered, 6);

    let before = checker.said(|_| true).len();
    checker.start();
    checker.says("the outage", Event::is_error).await;
    server.script().gone.clear();
    reports(&server, 6).await;
    checker.stop().await;
    let said = checker.said(|_| true).split_off(before);
    assert_eq!(said[1], Event::Total(6));
    assert!(said.contains(&Event::Recovered(Service::Orchestrator)));
    assert_eq!(checker.status().checks.total(), 6);
}

#[tokio::test]
async fn a_second_url_takes_over_without_an_error() {
    let (second, mut checker) = world().await;
    let first = Scripted::start().await;
    second.script().begin(600, 600);
    first.script().period = second.script().period.clone();
    checker.config.orchestrators = vec!["http://127.0.0.1:1".parse().unwrap(), first.url.clone(), second.url.clone()];
    checker.start();
    reports(&first, 1).await;
    assert!(second.script().reports.is_empty());
    first.script().gone = vec!["/v1"];
    reports(&second, 2).await;
    assert_eq!(checker.said(Event::is_error), []);
}

#[tokio::test]
async fn private_targets_are_inconclusive_unless_allowed() {
    let (server, mut checker) = world().await;
    checker.config.probing.allow_private = false;
    server.script().begin(1, 2);
    checker.start();
    reports(&server, 2).await;
    for (report, _) in server.script().reports.values() {
        assert_eq!(report.claim.outcome, Outcome::Inconclusive);
        assert_eq!(report.measurements.reason.as_deref(), Some("private_address"));
    }
}

#[tokio::test]
async fn no_more_checks_run_at_once_than_allowed() {
    let (server, mut checker) = world().await;
    checker.config.concurrency = 2;
    server.script().targets[0].addresses = vec![server.url.to_string()];
    server.script().begin(1, 12);
    checker.start();
    reports(&server, 8).await;
    assert_eq!(server.script().slow.1, 2);
}

#[tokio::test]
async fn jobs_that_an_overloaded_checker_has_no_time_for_are_named_as_such() {
    let (server, mut checker) = world().await;
    checker.config.concurrency = 1;
    server.script().targets[0].addresses = vec![server.url.to_string()];
    server.script().begin(1, 500);
    checker.start();
    reports(&server, 1).await;
    let skipped = eventually("the jobs without time", async || {
        let unpaid = checker.status().periods.pop()?.unpaid;
        unpaid.into_iter().find(|why| why.reason == "no_time").map(|why| why.count)
    })
    .await;
    checker.stop().await;
    // All come with one write, while one check may still be running.
    assert!((499..=500).contains(&(checker.status().checks.total() + u64::from(skipped))));
}

#[tokio::test]
async fn the_daily_bandwidth_limit_holds_across_a_restart() {
    let (server, mut checker) = world().await;
    // A check moves a little over 2,048 bytes, and must have 10,000 left to start.
    checker.config.daily_bandwidth = Some(15_000);
    server.script().begin(600, 3000);
    for life in 1..=2 {
        checker.start();
        let paused = |event: &Event| event.to_string().contains("bandwidth limit");
        eventually("the pause", async || (checker.said(paused).len() == life).then_some(())).await;
        checker.stop().await;
        assert_eq!(checker.status().checks.total(), 3);
        assert!((3 * 2048..15_000).contains(&checker.status().bytes_today));
    }
}

#[tokio::test]
async fn the_word_that_it_is_too_old_is_passed_on_harmlessly() {
    let (server, mut checker) = world().await;
    server.script().too_old = true;
    checker.start();
    let said = checker.says("the refusal", Event::is_error).await.to_string();
    assert_eq!(said, "This checker is too old: install version 9\u{fffd}[2J");
}

#[tokio::test]
async fn a_pruned_period_keeps_its_totals() {
    let (server, mut checker) = world().await;
    checker.config.keep_journals = 0;
    server.script().begin(1, 2);
    checker.start();
    let journals = || lookout_checker::journal::files(&checker.config.state).unwrap().len();
    reports(&server, 2).await;
    eventually("the pruning", async || (journals() == 0).then_some(())).await;
    checker.stop().await;
    checker.start();
    checker.stop().await;
    assert_eq!((checker.status().checks.ok, checker.status().earnings.listed), (2, SHARE));
    assert_eq!(checker.said(|event| matches!(event, Event::Checking { .. })).len(), 1);
}
