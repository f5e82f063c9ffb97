//! What the contract's views return, as plain data.

use lookout_proofs::{
    Address, Amount, B256, Campaign, ContentRoot, Period, Prospect, Protocol, ScopeKind, SumNode, Target,
    limits::MAX_SLOTS,
};
use serde::Serialize;

use crate::{Error, Settings, abi::Lookout};

/// A campaign as it stands. Its settings and counts are what the next period would open with.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct CampaignState {
    /// Who may change it.
    pub sponsor: Address,
    /// The number of the last period opened, or 0.
    pub periods: u64,
    /// Money that no period has reserved.
    pub funds: Amount,
    /// How many targets it has.
    pub targets: u32,
    /// How many checkers it has.
    pub checkers: u32,
    /// Its settings.
    pub settings: Settings,
}

impl CampaignState {
    /// How many more periods the funds pay for in full.
    pub fn periods_left(&self) -> u64 {
        let cost = self.settings.price.times(self.settings.checks);
        self.funds.0.checked_div(cost.0).map_or(0, |periods| periods.try_into().unwrap_or(u64::MAX))
    }

    /// What one more checker could expect.
    pub fn prospect(&self) -> Prospect {
        let Settings { price, checks, min_checkers, byte_limit, .. } = self.settings;
        let slots = checks / u64::from(min_checkers.max(self.checkers.saturating_add(1)));
        Prospect::new(slots.min(MAX_SLOTS.into()), self.settings.period_seconds(), price, byte_limit)
    }

    /// Whether the funds give each of this many checkers a slot.
    pub fn affords(&self, checkers: u32) -> bool {
        self.settings.price.times(checkers.into()) <= self.funds
    }

    pub(crate) fn from_abi(campaign: &Lookout::Campaign, settings: &Lookout::Settings) -> Self {
        Self {
            sponsor: campaign.sponsor,
            periods: campaign.periods,
            funds: Amount(campaign.funds),
            targets: campaign.targets,
            checkers: campaign.checkers,
            settings: Settings::from_abi(settings),
        }
    }

    /// The first second at which the period after `last` may be opened.
    pub fn opens_at(&self, last: &Period) -> u64 {
        last.end().saturating_sub(u64::from(self.settings.lead) + u64::from(self.settings.open_window))
    }
}

/// An opened period, and how far its settlement has come.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct PeriodState {
    /// What opening froze.
    pub period: Period,
    /// The challenge beacon's value, once it is recorded.
    pub challenge: Option<B256>,
    /// Money set aside and not earned. Once the period is closed, this is what went back to the campaign.
    pub reserve: Amount,
    /// Whether it is closed.
    pub closed: bool,
}

impl PeriodState {
    pub(crate) fn from_abi(campaign: Campaign, number: u64, p: &Lookout::Period, s: &Lookout::Settings) -> Self {
        let period = Period {
            campaign,
            number,
            start: p.start,
            rounds: s.rounds,
            round_seconds: s.roundSeconds,
            grace: s.grace,
            commit_by: p.commitBy,
            challenge_at: p.challengeAt,
            prove_by: p.proveBy,
            first_beacon: p.firstBeacon,
            beacon_step: p.beaconStep,
            challenge_beacon: p.challengeBeacon,
            slots: p.slots,
            checkers: p.checkers,
            targets: p.targets,
            draws: s.draws.into(),
            cids_per_round: s.cidsPerRound,
            byte_limit: s.byteLimit,
            price: Amount(s.price),
            referee: nonzero(s.referee),
        };
        Self { period, challenge: nonzero(p.challenge), reserve: Amount(p.reserve), closed: p.closed }
    }
}

/// A checker's standing in a campaign. One that never joined has a nonce of 0 and no `first`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Member {
    /// The checker.
    pub checker: Address,
    /// Its first period with slots. `None` before it joins, and again once it is released.
    pub first: Option<u64>,
    /// Its last period with slots, from when it leaves or is dropped until it is released.
    pub last: Option<u64>,
    /// The last period in which it earned, or the one before `first`.
    pub last_earned: u64,
    /// What its next signed join or leave must carry.
    pub nonce: u64,
    /// Who gets its bond back.
    pub poster: Address,
    /// The bond that the contract holds for it.
    pub bond: Amount,
}

impl Member {
    /// Whether it has joined and not left, so that it gets slots in the next period.
    pub fn is_joined(&self) -> bool {
        self.first.is_some() && self.last.is_none()
    }

    /// Whether it has slots in this period.
    pub fn has_slots_in(&self, period: u64) -> bool {
        self.first.is_some_and(|first| first <= period) && self.last.is_none_or(|last| period <= last)
    }

    pub(crate) fn from_abi(checker: Address, m: &Lookout::Member) -> Self {
        Self {
            checker,
            first: nonzero(m.first),
            last: (m.first != 0 && m.last != u64::MAX).then_some(m.last),
            last_earned: m.lastEarned,
            nonce: m.nonce,
            poster: m.poster,
            bond: Amount(m.bond),
        }
    }
}

/// A commitment that the chain holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct CommitmentState {
    /// The root and count.
    pub root: SumNode,
    /// Where its earnings go.
    pub payout: Address,
    /// Whether it is proven, and so credited to the payout address.
    pub proven: bool,
}

impl CommitmentState {
    pub(crate) fn from_abi(c: &Lookout::Commitment) -> Option<Self> {
        (c.count > 0).then_some(Self {
            root: SumNode { hash: c.root, count: c.count },
            payout: c.payout,
            proven: c.proven,
        })
    }
}

/// An address's earnings and released bonds, over all campaigns of a contract.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Account {
    /// Credited and not yet sent.
    pub owed: Amount,
    /// Sent so far.
    pub paid: Amount,
}

/// A job as the contract derives it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ChainJob {
    /// The job's id.
    pub id: B256,
    /// The value of its round's beacon.
    pub beacon: B256,
    /// Its round.
    pub round: u32,
    /// Its target's position in the period's list.
    pub target: u32,
    /// Its CID's position in that target's content list.
    pub entry: u32,
}

/// The contract's numbers for protocols and scopes are positions in these lists.
const PROTOCOLS: [Option<Protocol>; 4] =
    [None, Some(Protocol::Http), Some(Protocol::Bitswap), Some(Protocol::Graphsync)];
const SCOPES: [ScopeKind; 4] = [ScopeKind::Block, ScopeKind::Sample, ScopeKind::Entity, ScopeKind::All];

fn code<T: PartialEq>(list: [T; 4], value: T) -> u8 {
    (0..).zip(list).find(|(_, listed)| *listed == value).map_or(u8::MAX, |(code, _)| code)
}

pub(crate) fn target_to_abi(target: &Target) -> Lookout::Target {
    let terms = Lookout::TargetTerms {
        contentRoot: target.content.root,
        signer: target.signer.unwrap_or_default(),
        contentSize: target.content.size,
        scope: code(SCOPES, target.scope),
    };
    Lookout::Target {
        terms,
        protocol: code(PROTOCOLS, target.protocol),
        name: target.name.clone(),
        addresses: target.addresses.join(" "),
        receiptUrl: target.receipt_url.clone().unwrap_or_default(),
    }
}

pub(crate) fn target_from_abi(target: Lookout::Target) -> Result<Target, Error> {
    let known = PROTOCOLS.get(usize::from(target.protocol)).zip(SCOPES.get(usize::from(target.terms.scope)));
    let (&protocol, &scope) =
        known.ok_or_else(|| Error::Retry("the RPC node gave a target that cannot exist".into()))?;
    Ok(Target {
        name: target.name,
        addresses: target.addresses.split_whitespace().map(str::to_owned).collect(),
        protocol,
        scope,
        signer: nonzero(target.terms.signer),
        receipt_url: nonzero(target.receiptUrl),
        content: ContentRoot { root: target.terms.contentRoot, size: target.terms.contentSize },
    })
}

/// The contract writes "none" as zero.
pub(crate) fn nonzero<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}
