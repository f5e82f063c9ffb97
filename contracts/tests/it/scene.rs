//! A campaign on a local chain, and the moves of its sponsor, relay and checkers.

use std::convert::Infallible;

use alloy::primitives::keccak256;
use lookout_contracts::{Call, Contract, Error, Landed, MemoryStorage, Sender, Settings};
use lookout_devnet::{Anvil, quick_settings};
use lookout_proofs::{
    Address, Amount, B256, BeaconSigner, Cid, Commitment, ContentRoot, Key, Leaf, Membership, MembershipAction, Period,
    Protocol, Receipt, ScopeKind, SumTree, Target,
};

use crate::wait::{eventually, now};

const CID: &str = "bafybeie72edlprgtlwwctzljf6gkn2wnlrddqjbkxo3jomh4n7omwblxly";
/// The content list has 2^20 entries.
const CONTENT_DEPTH: usize = 20;

pub(crate) fn drand() -> BeaconSigner {
    BeaconSigner::new(B256::repeat_byte(1), now() - 1_001, 1)
}

pub(crate) fn key(number: u32) -> Key {
    Key::new(keccak256(number.to_be_bytes())).unwrap()
}

pub(crate) fn payout_of(checker: &Key) -> Address {
    Address::from_word(keccak256(checker.address()))
}

pub(crate) async fn until(mut holds: impl AsyncFnMut() -> bool) {
    eventually("a condition to hold", async || holds().await.then_some(())).await;
}

/// One CID in every entry gives a full-depth list whose path is the same everywhere, and that costs 20 hashes.
fn content() -> (ContentRoot, Vec<B256>) {
    let leaf = keccak256([&[0], &CID.parse::<Cid>().unwrap().to_bytes()[..]].concat());
    let parent = |node: &B256| Some(keccak256([&[1], &node[..], &node[..]].concat()));
    let mut path: Vec<_> = std::iter::successors(Some(leaf), parent).take(CONTENT_DEPTH + 1).collect();
    (ContentRoot { root: path.pop().unwrap(), size: 1 << CONTENT_DEPTH }, path)
}

pub(crate) fn target(number: u32) -> Target {
    Target {
        name: format!("node-{number}"),
        addresses: vec![format!("https://node-{number}.example"), "f01234".into()],
        protocol: number.is_multiple_of(2).then_some(Protocol::Graphsync),
        scope: ScopeKind::Sample,
        signer: Some(key(1_000_000 + number).address()),
        receipt_url: number.is_multiple_of(3).then(|| "https://receipts.example".into()),
        content: content().0,
    }
}

/// Long windows, for chains whose clock the test moves.
pub(crate) fn roomy() -> Settings {
    Settings { lead: 600, commit_window: 3_600, prove_window: 3_600, ..quick_settings() }
}

pub(crate) struct Scene {
    pub(crate) contract: Contract,
    pub(crate) sender: Sender,
    pub(crate) drand: BeaconSigner,
    pub(crate) campaign: u64,
    pub(crate) settings: Settings,
}

/// A checker's commitment to every slot, and its proof.
pub(crate) struct Work {
    pub(crate) commit: Call,
    pub(crate) prove: Call,
    pub(crate) pay: Call,
}

impl Scene {
    pub(crate) async fn on_anvil(settings: Settings) -> (Anvil, Self) {
        let anvil = Anvil::start(None).await.unwrap();
        let drand = drand();
        let contract = anvil.deploy(drand.source()).await.unwrap();
        let scene = Self::new(contract, anvil.funded_key().await.unwrap(), drand, settings).await;
        (anvil, scene)
    }

    pub(crate) async fn new(contract: Contract, key: Key, drand: BeaconSigner, settings: Settings) -> Self {
        let sender = Sender::new(contract.clone(), key, MemoryStorage::default());
        let created = sender.send_one(Call::Create { settings: settings.clone(), funds: Amount::fil(2_000) }).await;
        let scene = Self { contract, sender, drand, campaign: created.unwrap().campaign.unwrap(), settings };
        scene.land(&Call::set_targets(scene.campaign, (0..4).map(target).collect())).await;
        scene
    }

    pub(crate) async fn land(&self, calls: &[Call]) -> Vec<Landed> {
        self.sender.send(calls, None).await.unwrap().into_iter().map(Result::unwrap).collect()
    }

    pub(crate) fn join(&self, checker: &Key) -> Call {
        let campaign = self.contract.campaign_name(self.campaign);
        let membership = Membership { campaign, checker: checker.address(), nonce: 0, deadline: u64::MAX };
        let signature = membership.sign(MembershipAction::Join, checker);
        Call::Join { membership, signature, admission: None, bond: self.settings.bond, poster: self.sender.address() }
    }

    /// The gas of a checker that joins, leaves and has its bond returned, and that of one more target.
    pub(crate) async fn gas_of_a_member_and_a_target(&self) -> [u64; 2] {
        let checker = key(77);
        let join = self.join(&checker);
        let Call::Join { membership, .. } = &join else { unreachable!() };
        let membership = membership.departure();
        let leave = Call::Leave { membership, signature: membership.sign(MembershipAction::Leave, &checker) };
        let release = Call::Release { campaign: self.campaign, checker: checker.address() };
        let mut member = 0;
        for call in [join, leave, release] {
            member += self.sender.send_one(call).await.unwrap().gas;
        }
        let targets = Call::SetTargets { campaign: self.campaign, targets: (900..908).map(target).collect() };
        [member, self.sender.send_one(targets).await.unwrap().gas / 8]
    }

    pub(crate) async fn open_with(&self, checkers: &[Key]) -> Period {
        let mut calls: Vec<_> = checkers.iter().map(|checker| self.join(checker)).collect();
        calls.push(Call::Open { campaign: self.campaign, period: 1 });
        self.land(&calls).await;
        self.contract.period(self.campaign, 1).await.unwrap().unwrap().period
    }

    pub(crate) fn beacon(&self, round: u64) -> B256 {
        self.contract.beacon_source().verify(&self.drand.sign(round)).unwrap()
    }

    pub(crate) async fn prepare(&self, call: Call) -> Result<Vec<Call>, Error> {
        self.contract.prepare(call, |round| std::future::ready(Ok::<_, Infallible>(self.drand.sign(round)))).await
    }

    /// The test holds drand's key, so it knows the draws beforehand and signs receipts for those slots alone.
    pub(crate) fn work(&self, period: &Period, key: &Key) -> Work {
        let checker = key.address();
        let payout = payout_of(key);
        let challenge = self.beacon(period.challenge_beacon);
        let leaves: Vec<_> =
            period.ranks(checker, challenge, period.slots).map(|slot| self.leaf(period, checker, slot)).collect();
        let drawn = leaves.iter().map(|leaf| (leaf.slot, leaf.hash().unwrap()));
        let tree = SumTree::new(period.slots, drawn.chain((0..period.slots).map(|slot| (slot, challenge))));
        let commitment =
            Commitment { campaign: period.campaign, period: period.number, checker, payout, root: tree.root() };
        let proof = tree.prove(period, checker, challenge, &leaves).unwrap();
        Work {
            commit: Call::Commit(commitment.sign(key)),
            prove: Call::Prove { campaign: self.campaign, period: period.number, checker, proof },
            pay: Call::Pay { account: payout },
        }
    }

    fn leaf(&self, period: &Period, checker: Address, slot: u32) -> Leaf {
        let round = period.round_of(checker, slot).unwrap();
        let assignment = period.assign(checker, slot, self.beacon(period.beacon_round(round))).unwrap();
        let content_path = content().1;
        let job = assignment.job(&target(assignment.target), CID.parse().unwrap(), &content_path).unwrap();
        let receipt = Receipt { job: job.id, cid: job.cid, scope: job.scope, claim: keccak256(job.id) };
        let receipt = receipt.sign(&key(1_000_000 + job.target), period.round_start(round));
        Leaf { slot, receipt: receipt.token().clone(), content_path }
    }
}
