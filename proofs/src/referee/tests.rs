//! Each ground by name, how a record falls and recovers, and a seeded network in which guessing loses.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;
use crate::{
    Probed, Status, Verdict,
    verdict::tests::{FAILED, PASSED, report},
};

#[derive(Default)]
struct Referee(HashMap<Address, Record>);

impl Referee {
    fn trusting() -> Self {
        let mut referee = Self::default();
        referee.rounds(SEVERAL, report(1, Outcome::Ok, PASSED));
        referee
    }

    /// Rules on this many rounds of one report each, and gives the last ground.
    fn rounds(&mut self, rounds: u32, report: Evidence) -> Ground {
        (0..rounds).map(|_| rule(&[report], &mut self.0, true)[0]).last().unwrap()
    }
}

#[test]
fn each_kind_of_report_has_its_ground() {
    let ok = report(1, Outcome::Ok, PASSED);
    for (report, expected) in [
        (ok, Ground::DigestMatches),
        (Evidence { receipted: true, ..report(1, Outcome::Ok, FAILED) }, Ground::TargetReceipt),
        (Evidence { digest_matches: Some(false), ..ok }, Ground::WrongDigest),
        (report(1, Outcome::Ok, FAILED), Ground::OkUnconfirmed),
        (report(1, Outcome::Ok, Probed::default()), Ground::NotProbed),
        (report(1, Outcome::Failed, FAILED), Ground::FailureConfirmed),
        (report(1, Outcome::Failed, PASSED), Ground::FailureUnconfirmed),
        (report(1, Outcome::Failed, Probed::default()), Ground::NotProbed),
        (report(1, Outcome::Inconclusive, FAILED), Ground::Inconclusive),
        (report(2, Outcome::Failed, FAILED), Ground::TooFewSuccesses),
    ] {
        assert_eq!(Referee::trusting().rounds(1, report), expected);
    }
    assert_eq!(rule(&[ok], &mut HashMap::new(), false), [Ground::NoReferee]);
}

#[test]
fn a_wrong_digest_costs_its_round_and_a_run_of_successes() {
    let mut referee = Referee::trusting();
    let ok = report(1, Outcome::Ok, PASSED);
    let round = [Evidence { digest_matches: Some(false), ..ok }, Evidence { slot: 1, ..ok }];
    assert_eq!(rule(&round, &mut referee.0, true), [Ground::WrongDigest, Ground::BadRecord]);
    assert_eq!(referee.rounds(PROBATION_SUCCESSES - 1, ok), Ground::BadRecord);
    assert_eq!(referee.rounds(1, ok), Ground::DigestMatches);
}

#[test]
fn failing_most_of_what_others_pass_stops_receipts_until_the_record_recovers() {
    let mut referee = Referee::trusting();
    let missed = report(1, Outcome::Failed, PASSED);
    let confirmed = report(1, Outcome::Failed, FAILED);
    referee.rounds(SEVERAL, missed);
    assert_eq!(referee.rounds(1, confirmed), Ground::FailureConfirmed);
    assert!(referee.0[&missed.checker].is_counted(&missed), "an honest minority counts");
    referee.rounds(RECENT_JOBS, missed);
    assert_eq!(referee.rounds(100, confirmed), Ground::BadRecord);
    assert!(!referee.0[&missed.checker].is_counted(&missed));
    referee.rounds(RECENT_JOBS / 2, report(1, Outcome::Ok, PASSED));
    assert_eq!(referee.rounds(1, confirmed), Ground::FailureConfirmed);
}

#[test]
fn a_target_that_serves_only_the_referee_spoils_no_record() {
    let mut referee = Referee::trusting();
    for _ in 0..RECENT_JOBS {
        rule(&[1, 2, 3].map(|checker| report(checker, Outcome::Failed, PASSED)), &mut referee.0, true);
    }
    assert!(referee.0.values().all(Record::is_good));
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Behaviour {
    Honest,
    /// Says `failed` without trying, this often.
    Guesses(f64),
    /// Works for a few rounds to gain a record, then only guesses.
    TurnsLazy,
    /// Guesses while its record is good, and works until it is good again.
    RidesItsRecord,
    /// Says `ok` with an invented digest, this often.
    Invents(f64),
}

#[test]
fn guessing_loses_where_85_percent_of_providers_fail() {
    use Behaviour::*;
    const TARGETS: u32 = 40;
    let cheats = [Guesses(1.0), Guesses(0.75), Guesses(0.25), TurnsLazy, RidesItsRecord, Invents(1.0), Invents(0.1)];
    let checkers = [[Honest; 16].as_slice(), &cheats].concat();
    // Six of the forty.
    let healthy = |target: u32| target.is_multiple_of(7);
    let mut random = StdRng::seed_from_u64(85);
    let mut records = HashMap::<Address, Record>::new();
    let mut paid = vec![0u32; checkers.len()];
    for round in 0..100 {
        let mut evidence = Vec::new();
        for (checker, behaviour) in (0u8..).zip(&checkers) {
            let trusted = records.get(&Address::repeat_byte(checker)).is_some_and(|r| r.is_good() && r.successes > 2);
            let first = random.random_range(0..TARGETS);
            for slot in 0..20 {
                let target = (first + slot) % TARGETS;
                let serves = healthy(target);
                let guesses = match *behaviour {
                    Guesses(share) => random.random_bool(share),
                    TurnsLazy => round >= 5,
                    RidesItsRecord => trusted,
                    // Even an honest checker's own line fails now and then.
                    Honest | Invents(_) => random.random_bool(0.02),
                };
                let outcome = if serves && !guesses { Outcome::Ok } else { Outcome::Failed };
                let mut report =
                    Evidence { slot, target, ..report(checker, outcome, if serves { PASSED } else { FAILED }) };
                if matches!(*behaviour, Invents(share) if random.random_bool(share)) {
                    report.outcome = Outcome::Ok;
                    report.digest_matches = serves.then_some(false);
                }
                evidence.push(report);
            }
        }
        for (report, ground) in evidence.iter().zip(rule(&evidence, &mut records, true)) {
            paid[usize::from(report.checker[0])] += u32::from(ground.is_receipted());
        }
        for (target, verdict) in Verdict::of_each(3, &[].into(), &evidence, &Default::default()) {
            assert_ne!(verdict.status, if healthy(target) { Status::Down } else { Status::Up });
        }
    }

    let (honest, cheated) = paid.split_at(16);
    let least = f64::from(*honest.iter().min().unwrap());
    assert!(least >= 0.95 * 2000.0, "{honest:?}");
    // Each cheat, and the most that it may earn as a share of the worst paid honest checker's receipts.
    for ((cheat, paid), most) in cheats.iter().zip(cheated).zip([0.0, 0.15, 0.99, 0.1, 0.6, 0.0, 0.15]) {
        assert!(
            f64::from(*paid) <= most * least,
            "{cheat:?} got {paid} receipts, an honest checker {least}: {cheated:?}"
        );
    }
}
