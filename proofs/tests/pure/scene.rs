//! A small period with fixed keys, in which tests play every part.

use cid::multihash::Multihash;
use lookout_proofs::*;

pub(crate) fn key(byte: u8) -> Key {
    Key::new(B256::with_last_byte(byte)).unwrap()
}

/// CIDs of each length class that the receipt's encoding tells apart: identity, v0, v1 and SHA-512.
pub(crate) fn cid(number: u32) -> Cid {
    let digest = alloy_primitives::keccak256(number.to_be_bytes());
    let hash = |code, digest: &[u8]| Multihash::wrap(code, digest).unwrap();
    match number % 4 {
        0 => Cid::new_v1(0x55, hash(0x12, digest.as_slice())),
        1 => Cid::new_v0(hash(0x12, digest.as_slice())).unwrap(),
        2 => Cid::new_v1(0x70, hash(0x13, &digest.repeat(2))),
        _ => Cid::new_v1(0x55, hash(0x00, &digest[..8])),
    }
}

pub(crate) struct Scene {
    pub(crate) period: Period,
    pub(crate) checker: Key,
    pub(crate) referee: Key,
    pub(crate) drand: BeaconSigner,
    pub(crate) targets: Vec<(Target, ContentList, Key)>,
}

impl Scene {
    pub(crate) fn new() -> Self {
        let referee = key(2);
        let start = 1_800_000_000;
        let drand = BeaconSigner::new(B256::repeat_byte(1), start - 297, 3);
        let period = Period {
            campaign: Campaign { chain_id: 31337, contract: Address::repeat_byte(0xc0), id: 1 },
            number: 1,
            start,
            rounds: 4,
            round_seconds: 60,
            grace: 30,
            commit_by: start + 330,
            challenge_at: start + 360,
            prove_by: start + 420,
            first_beacon: 100,
            beacon_step: 20,
            challenge_beacon: 220,
            slots: 13,
            checkers: 1,
            targets: 4,
            draws: 8,
            cids_per_round: 2,
            byte_limit: limits::DEFAULT_BYTE_LIMIT,
            price: Amount(1000),
            referee: Some(referee.address()),
        };
        let target = |(at, (scope, size)): (u8, (&ScopeKind, u32))| {
            let list = ContentList::new((0..size).map(|entry| cid(u32::from(at) * 1001 + entry))).unwrap();
            let witness = key(10 + at);
            let target = Target {
                name: format!("target-{at}"),
                addresses: vec![format!("https://t{at}.example")],
                protocol: Some(Protocol::Http),
                scope: *scope,
                signer: Some(witness.address()),
                receipt_url: Some(format!("https://t{at}.example/receipt")),
                content: list.root(),
            };
            (target, list, witness)
        };
        let targets = (0..).zip(ScopeKind::ALL.iter().zip([1, 5, 8, 300])).map(target).collect();
        Self { period, checker: key(1), referee, drand, targets }
    }

    pub(crate) fn value(&self, drand_round: u64) -> B256 {
        self.drand.source().verify(&self.drand.sign(drand_round)).unwrap()
    }

    pub(crate) fn assignment(&self, slot: u32) -> Assignment {
        let round = self.period.round_of(self.checker.address(), slot).unwrap();
        self.period.assign(self.checker.address(), slot, self.value(self.period.beacon_round(round))).unwrap()
    }

    pub(crate) fn job(&self, slot: u32) -> Job {
        let assignment = self.assignment(slot);
        let (target, list, _) = &self.targets[assignment.target as usize];
        assignment.job_from(target, list).unwrap()
    }

    /// The report of a job that passed, with its target's receipt.
    pub(crate) fn report(&self, job: &Job) -> Report {
        let time = self.period.round_start(job.round) + u64::from(job.slot);
        let claim = Claim::new(job, Outcome::Ok, Some(B256::repeat_byte(0xd1))).sign(&self.checker, time);
        let receipt = Receipt::new(&claim).sign(&self.targets[job.target as usize].2, time);
        let measurements =
            Measurements { blocks: 2, bytes: 300, protocol: Some(Protocol::Http), ..Measurements::default() };
        Report { period: self.period.number, slot: job.slot, claim, receipt: Some(receipt), measurements }
    }
}
