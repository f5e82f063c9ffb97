//! The schedule, job derivation, and the contract's test of a receipt.

use std::collections::{BTreeSet, HashMap};

use lookout_proofs::*;
use proptest::prelude::*;

use crate::scene::{Scene, cid, key};

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn rounds_share_out_every_slot_once_and_evenly(slots in 1..300u32, rounds in 1..100u32, checker: [u8; 20]) {
        let period = Period { slots, rounds, ..Scene::new().period };
        let checker = Address::new(checker);
        let mut next = 0;
        for round in 0..rounds {
            let range = period.slots_in(checker, round);
            assert!((slots / rounds..=slots.div_ceil(rounds)).contains(&(range.len() as u32)));
            for slot in range {
                assert_eq!((slot, period.round_of(checker, slot)), (next, Some(round)));
                next += 1;
            }
        }
        assert_eq!((next, period.round_of(checker, slots)), (slots, None));
    }

    #[test]
    fn a_lying_period_causes_no_panic(numbers in prop::array::uniform8(prop_oneof![Just(0), Just(u64::MAX), any::<u64>()])) {
        let [start, first_beacon, rest @ ..] = numbers;
        let [rounds, round_seconds, slots, targets, cids_per_round, at] = rest.map(|number| number as u32);
        let period = Period { start, first_beacon, rounds, round_seconds, slots, targets, cids_per_round, ..Scene::new().period };
        assert!(period.slots_in(Address::ZERO, at).end <= slots);
        assert!(period.end() >= start && period.beacon_round(at) >= first_beacon && !period.receipt_window(at).is_empty());
        assert!(period.round_at(first_beacon).is_none_or(|round| round < rounds));
        assert!(period.assign(Address::ZERO, at, B256::ZERO).is_none_or(|job| job.target < targets && job.round < rounds));
    }
}

#[test]
fn every_input_changes_the_job_id() {
    let period = Scene::new().period;
    let with = |campaign| Period { campaign, ..period.clone() };
    let id = |period: &Period, checker, slot, beacon| {
        period.assign(Address::repeat_byte(checker), slot, B256::repeat_byte(beacon)).unwrap().id
    };
    let ids = BTreeSet::from([
        id(&period, 1, 0, 1),
        id(&period, 2, 0, 1),
        id(&period, 1, 1, 1),
        id(&period, 1, 0, 2),
        id(&Period { number: 2, ..period.clone() }, 1, 0, 1),
        id(&with(Campaign { id: 2, ..period.campaign }), 1, 0, 1),
        id(&with(Campaign { chain_id: 314, ..period.campaign }), 1, 0, 1),
        id(&with(Campaign { contract: Address::ZERO, ..period.campaign }), 1, 0, 1),
    ]);
    assert_eq!(ids.len(), 8);
}

#[test]
fn checkers_cover_all_targets_and_meet_on_a_few_cids_and_paths() {
    let scene = Scene::new();
    let period = Period { slots: 16, ..scene.period };
    let (target, list, _) = &scene.targets[3];
    let target = Target { scope: ScopeKind::Sample, ..target.clone() };
    let mut scopes = HashMap::new();
    for checker in (0..50).map(Address::repeat_byte) {
        let assigned = period.slots_in(checker, 1).map(|slot| period.assign(checker, slot, B256::ZERO).unwrap());
        let jobs: Vec<Job> = assigned.map(|assignment| assignment.job_from(&target, list).unwrap()).collect();
        assert_eq!(jobs.iter().map(|job| job.target).collect::<BTreeSet<_>>().len(), 4);
        let job = jobs.iter().find(|job| job.target == 3).unwrap();
        assert_eq!(*scopes.entry(job.cid).or_insert(job.scope), job.scope);
    }
    assert_eq!(scopes.len(), period.cids_per_round as usize);
}

#[test]
fn an_offered_cid_must_be_the_picked_entry() {
    let scene = Scene::new();
    let (target, list, _) = &scene.targets[3];
    let assignment = scene.assignment(0);
    let offer = |entry| assignment.job(target, list.get(entry).unwrap(), &list.path(entry).unwrap());
    let entry = assignment.entry(target);
    assert_eq!(offer(entry).unwrap(), assignment.job_from(target, list).unwrap());
    assert!(offer((entry + 1) % 300).is_err());
    assert!(assignment.job_from(target, &ContentList::new((0..300).map(cid)).unwrap()).is_err());
}

#[test]
fn a_receipt_passes_only_for_its_job_witness_and_window() {
    let scene = Scene::new();
    let job = scene.job(5);
    let good = Receipt::new(&scene.report(&job).claim);
    let witness = &scene.targets[job.target as usize].2;
    let (first, last) = scene.period.receipt_window(job.round).into_inner();
    assert_eq!(last - first, 90);
    let check = |receipt: &Receipt, key, time| job.check_receipt(&receipt.clone().sign(key, time));

    assert_eq!((check(&good, witness, first), check(&good, &scene.referee, last)), (Ok(()), Ok(())));
    for time in [first - 1, last + 1] {
        assert!(matches!(check(&good, witness, time), Err(ReceiptError::Time { .. })));
    }
    let other_target = &scene.targets[(job.target as usize + 1) % 4].2;
    let stranger = key(99);
    for signer in [other_target, &stranger, &scene.checker] {
        assert_eq!(check(&good, signer, first), Err(ReceiptError::Signer(signer.address())));
    }
    for wrong in [
        Receipt { job: scene.job(6).id, ..good },
        Receipt { cid: cid(777_777), ..good },
        Receipt { scope: Scope::Sample(Seed(B256::ZERO)), ..good },
    ] {
        assert_eq!(check(&wrong, witness, first), Err(ReceiptError::Job));
    }
}
