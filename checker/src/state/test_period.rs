//! A period, its jobs and its records, for the unit tests.

use lookout_proofs::{
    Address, Amount, B256, Beacon, Campaign, Cid, Claim, ContentList, Job, Key, Measurements, Outcome, Period, Receipt,
    Report, ScopeKind, Target, wire::JobOffer,
};

use super::journal::{Basis, Checked, Record};

pub(crate) fn checker() -> Key {
    Key::new(B256::repeat_byte(1)).unwrap()
}

fn witness() -> Key {
    Key::new(B256::repeat_byte(2)).unwrap()
}

pub(crate) fn period() -> Period {
    Period {
        campaign: Campaign { chain_id: 31_337, contract: Address::repeat_byte(0xc0), id: 1 },
        number: 1,
        start: 1_800_000_000,
        rounds: 4,
        round_seconds: 60,
        grace: 30,
        commit_by: 1_800_000_400,
        challenge_at: 1_800_000_500,
        prove_by: 1_800_000_900,
        first_beacon: 100,
        beacon_step: 20,
        challenge_beacon: 300,
        slots: 16,
        checkers: 1,
        targets: 1,
        draws: 8,
        cids_per_round: 1,
        byte_limit: 1 << 20,
        price: Amount(10),
        referee: None,
    }
}

pub(crate) fn job(period: &Period, slot: u32) -> (Job, Basis) {
    let cid: Cid = "bafkreigh2akiscaildcqabsyg3dfr6chu3fgpregiymsck7e7aqa4s52zy".parse().unwrap();
    let target = Target {
        name: "sample".into(),
        addresses: Vec::new(),
        protocol: None,
        scope: ScopeKind::Block,
        signer: Some(witness().address()),
        receipt_url: None,
        content: ContentList::new([cid]).unwrap().root(),
    };
    let beacon = Beacon { round: 100, signature: vec![1; 48].into(), previous_signature: None };
    let offer = JobOffer { slot, target, cid, content_path: Vec::new() };
    let basis = Basis { beacon, value: B256::repeat_byte(3), targets: 1, offer };
    (basis.job(period, checker().address()).unwrap(), basis)
}

/// A passed check, signed at `time`, with or without the target's receipt.
pub(crate) fn checked(period: &Period, slot: u32, time: u64, receipted: bool) -> Record {
    let (job, basis) = job(period, slot);
    let claim = Claim::new(&job, Outcome::Ok, Some(B256::ZERO)).sign(&checker(), time);
    let receipt = receipted.then(|| Receipt::new(&claim).sign(&witness(), time));
    let token = receipt.as_ref().map(|receipt| receipt.token().clone());
    let report = Report { period: period.number, slot, claim, receipt, measurements: Measurements::default() };
    let report = report.sign(&checker(), time).token().clone();
    Record::Checked(Box::new(Checked { basis, outcome: Outcome::Ok, report, receipt: token, why: None }))
}
