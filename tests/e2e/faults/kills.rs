//! SIGKILL at seeded moments. `make soak` sets `SOAK_PERIODS` and `SOAK_SEED` for a long run.

use std::{collections::BTreeMap, time::Duration};

use lookout_proofs::Period;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::json;
use tokio::time::{sleep, timeout};

use crate::{
    network::{Checker, Network, Plan},
    process::now,
};

/// The longest wait for a chosen moment, after which the kill comes anyway.
const AMBUSH: Duration = Duration::from_millis(1200);
const GLANCE: Duration = Duration::from_millis(15);
/// The soak's 25 periods thus have at least 200.
const KILLS_PER_PERIOD: u64 = 8;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// The relay is spared for 7 s in every 20, so each 30 s window gives it a chance. These checkers have no gas, and a
/// relay that never lives long enough to send is one that is away for the whole window.
fn is_calm() -> bool {
    now() % 20 < 7
}

/// The phases that any period is in now. Periods overlap, so one kill falls into several.
fn phases(periods: &[Period]) -> Vec<&'static str> {
    let phase = |period: &Period| {
        let ends = [period.start, period.end(), period.commit_by, period.challenge_at, period.prove_by];
        ends.into_iter().zip(["open", "check", "commit", "challenge", "prove"]).find(|(end, _)| now() < *end)
    };
    if periods.is_empty() { vec!["join"] } else { periods.iter().filter_map(phase).map(|(_, name)| name).collect() }
}

/// Returns as soon as the checker has written to a journal.
async fn journal_grows(checker: &Checker) {
    let size = || -> u64 {
        let files = lookout_checker::journal::files(&checker.state).unwrap_or_default();
        files.iter().filter_map(|file| file.metadata().ok()).map(|file| file.len()).sum()
    };
    let before = size();
    while size() == before {
        sleep(GLANCE).await;
    }
}

/// Returns as soon as the relay has a transaction that is sent and not yet in a block.
async fn transaction_is_pending(network: &Network) {
    let nonce = async |block| {
        network.chain.anvil().request("eth_getTransactionCount", json!([network.relay, block])).await.unwrap()
    };
    while nonce("pending").await == nonce("latest").await {
        sleep(GLANCE).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_kill_loses_a_report_or_a_payment() {
    let periods = setting("SOAK_PERIODS", 2);
    let seed = setting("SOAK_SEED", 1);
    let mut network =
        Network::start(Plan { more_periods: periods - 1, more_checkers: 1, long_windows: true, ..Plan::default() })
            .await;
    let mut random = StdRng::seed_from_u64(seed);
    let mut opened = Vec::<Period>::new();
    let mut kills = 0;
    let mut by_moment = BTreeMap::<_, u32>::new();
    let mut by_phase = BTreeMap::<_, u32>::new();

    let give_up = now() + 120 + 30 * periods;
    while (opened.len() as u64) < periods || opened.last().is_some_and(|last| now() < last.prove_by) {
        assert!(now() < give_up, "only {} periods opened", opened.len());
        sleep(Duration::from_millis(random.random_range(200..1400))).await;
        let checker = random.random_range(0..network.checkers.len());
        let (moment, victim) = match random.random_range(0..if is_calm() { 4 } else { 7 }) {
            0 => ("sidecar", &mut network.sidecars[0]),
            1 => ("checker", &mut network.checkers[checker].process),
            2 | 3 => {
                let caught = timeout(AMBUSH, journal_grows(&network.checkers[checker])).await.is_ok();
                (
                    if caught { "checker, just after a journal write" } else { "checker" },
                    &mut network.checkers[checker].process,
                )
            }
            _ => {
                let caught = timeout(AMBUSH, transaction_is_pending(&network)).await.is_ok();
                (
                    if caught { "orchestrator, before a receipt" } else { "orchestrator" },
                    &mut network.orchestrators[0].0,
                )
            }
        };
        assert!(victim.is_running(), "the {moment} stopped by itself");
        victim.restart();
        kills += 1;
        *by_moment.entry(moment).or_default() += 1;
        phases(&opened).into_iter().for_each(|phase| *by_phase.entry(phase).or_default() += 1);
        opened.extend(network.contract.period(1, opened.len() as u64 + 1).await.unwrap().map(|state| state.period));
    }

    println!("seed {seed}: {kills} kills in {periods} periods\nby moment: {by_moment:?}\nby phase: {by_phase:?}");
    assert!(kills >= KILLS_PER_PERIOD * periods);
    let paid = network.audit(&[]).await;
    assert!(paid.iter().all(|paid| u64::from(paid.iter().sum::<u32>()) >= periods * u64::from(super::HEALTHY) / 2));
}
