//! Faults of the machines that checkers and services run on.

use std::{ffi::OsString, io::Write};

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};

use super::HEALTHY;
use crate::{
    network::{Network, Plan, SLOTS, until},
    process::{Process, eventually, shifted_clock},
};

fn clock_off(whose: &'static str, by: &str) -> [(&'static str, &'static str, OsString); 4] {
    shifted_clock(by).map(|(variable, value)| (whose, variable, value))
}

/// Makes every write to a file fail, or work again.
fn fill_disk(process: &Process, full: bool) {
    let limit = Rlimit { current: full.then_some(0), maximum: None };
    prlimit(Pid::from_raw(process.id() as i32), Resource::Fsize, limit).unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn clocks_ten_minutes_off_are_still_paid() {
    let env = [clock_off("checker-0", "+10m"), clock_off("checker-1", "-10m"), clock_off("provider-sidecar", "+10m")]
        .concat();
    let network = Network::start(Plan { env, ..Plan::default() }).await;
    let paid = network.audit(&[]).await;
    assert!(paid.iter().all(|paid| paid[0] >= HEALTHY), "the referee signs where the sidecar's time is refused");
    for (checker, way) in network.checkers.iter().zip(["ahead", "behind"]) {
        assert!(checker.process.stdout().contains(&format!("seconds {way}")));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn full_disks_a_torn_journal_and_a_closed_laptop_lose_nothing() {
    let mut network = Network::start(Plan { more_checkers: 1, ..Plan::default() }).await;
    let period = network.period(1).await;
    until(period.round_start(1)).await;
    fill_disk(&network.checkers[0].process, true);

    let torn = &mut network.checkers[1];
    eventually("a first leaf", async || torn.journal(1).leaves.pop()).await;
    torn.process.kill();
    let file = lookout_checker::journal::files(&torn.state).unwrap().pop().unwrap();
    let before = std::fs::read(&file).unwrap();
    std::fs::File::options().append(true).open(&file).unwrap().write_all(&before[..40]).unwrap();
    torn.process.restart();

    until(period.round_start(2)).await;
    fill_disk(&network.checkers[0].process, false);
    until(period.round_start(3)).await;
    network.checkers[3].process.signal(Signal::STOP);
    fill_disk(&network.orchestrators[0].0, true);
    until(period.end()).await;
    fill_disk(&network.orchestrators[0].0, false);

    let paid = network.audit(&[3]).await;
    assert!(paid[..3].iter().all(|paid| paid[0] >= HEALTHY * 3 / 4));
    assert!((2..SLOTS).contains(&paid[3][0]), "the relay commits and proves what the laptop left with it");
    assert!(network.checkers[0].process.stdout().contains("The disk is available again"));
    assert!(network.checkers[0].process.is_running() && network.orchestrators[0].0.is_running());
}
