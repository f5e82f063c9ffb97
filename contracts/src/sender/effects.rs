//! Learns from the contract's views whether a call took effect, where no node has its receipt.

use std::collections::{HashMap, hash_map::Entry};

use alloy::sol_types::SolCall;
use lookout_proofs::{Address, Amount, Bytes, Target};

use super::journal::Before;
use crate::{
    Call, Contract, Error, Member, Settings,
    abi::{Batcher, DrandBeacons, Lookout},
    contract::undecodable,
    limits::MAX_CAMPAIGNS_SEARCHED,
};

/// What the views show of a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    /// Its work is done. A creation has this campaign to show.
    Done(Option<u64>),
    /// Its work is not done, so it may be sent again.
    Absent,
    /// They cannot tell, and the call would take effect a second time.
    Unknown,
}

/// A view, and what its answer must be for a call's work to be done.
struct Question {
    view: (Address, Bytes),
    shows: Box<Reading>,
}

/// Gives `None` for an answer that is not the view's.
type Reading = dyn Fn(&[u8]) -> Option<bool> + Send + Sync;

fn ask<C: SolCall>(
    to: Address,
    view: C,
    shows: impl Fn(C::Return) -> bool + Send + Sync + 'static,
) -> Option<Question> {
    let shows = Box::new(move |answer: &[u8]| C::abi_decode_returns(answer).ok().map(&shows));
    Some(Question { view: (to, view.abi_encode().into()), shows })
}

/// How things stand before a call that would take effect twice, so that its effect can be told afterwards.
pub(super) async fn before(contract: &Contract, call: &Call) -> Result<Option<Before>, Error> {
    let (campaign, added, taken) = match *call {
        Call::Create { .. } => return Ok(Some(Before::Campaigns(contract.campaign_count().await?))),
        Call::Fund { campaign, amount } => (campaign, amount, Amount::ZERO),
        Call::Withdraw { campaign, amount } => (campaign, Amount::ZERO, amount),
        _ => return Ok(None),
    };
    match contract.campaign(campaign).await {
        Ok(state) => {
            let after = Amount((state.funds + added).0.saturating_sub(taken.0));
            Ok(Some(Before::Funds { periods: state.periods, funds: state.funds, after }))
        }
        Err(Error::Reverted(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

/// The effect of each call that `sender` sent. `before` belongs to a call that went alone.
pub(super) async fn of(
    contract: &Contract,
    sender: Address,
    calls: &[&Call],
    before: Option<Before>,
) -> Result<Vec<Effect>, Error> {
    let questions: Vec<_> = calls.iter().map(|call| question(contract, sender, call)).collect();
    let views: Vec<_> = questions.iter().flatten().map(|question| question.view.clone()).collect();
    let mut answers = contract.read_many(&views).await?.into_iter();
    let mut effects = Vec::new();
    let mut lists = Lists::default();
    let done = |is_done| if is_done { Effect::Done(None) } else { Effect::Absent };
    for (call, question) in calls.iter().zip(questions) {
        effects.push(match (question, call, before) {
            (Some(question), ..) => match answers.next().ok_or_else(undecodable)? {
                Ok(answer) => done((question.shows)(&answer).ok_or_else(undecodable)?),
                Err(_) => Effect::Absent,
            },
            (_, Call::SetTargets { campaign, targets }, _) => {
                let list = lists.of(contract, *campaign).await?;
                done(targets.iter().all(|target| list.get(&target.name) == Some(target)))
            }
            (_, Call::RemoveTargets { campaign, names }, _) => {
                let list = lists.of(contract, *campaign).await?;
                done(names.iter().all(|name| !list.contains_key(name)))
            }
            (_, Call::Create { settings, .. }, Some(Before::Campaigns(count))) => {
                created(contract, sender, settings, count).await?
            }
            (
                _,
                Call::Fund { campaign, .. } | Call::Withdraw { campaign, .. },
                Some(Before::Funds { periods, funds, after }),
            ) => match contract.campaign(*campaign).await? {
                // Opening a period moves the funds too.
                now if now.periods == periods && [funds, after].contains(&now.funds) => done(now.funds == after),
                _ => Effect::Unknown,
            },
            _ => Effect::Unknown,
        });
    }
    Ok(effects)
}

/// Each campaign's targets by name, read once.
#[derive(Default)]
struct Lists(HashMap<u64, HashMap<String, Target>>);

impl Lists {
    async fn of(&mut self, contract: &Contract, campaign: u64) -> Result<&HashMap<String, Target>, Error> {
        if let Entry::Vacant(entry) = self.0.entry(campaign) {
            let targets = contract.targets(campaign, u64::MAX).await?;
            entry.insert(targets.into_iter().map(|target| (target.name.clone(), target)).collect());
        }
        Ok(&self.0[&campaign])
    }
}

/// Looks for the sponsor's campaign among those after the first `count`.
async fn created(contract: &Contract, sponsor: Address, settings: &Settings, count: u64) -> Result<Effect, Error> {
    let newest = contract.campaign_count().await?;
    let newer = count.saturating_add(1)..=newest.min(count.saturating_add(MAX_CAMPAIGNS_SEARCHED));
    let view = |campaign| (contract.address(), Lookout::getCampaignCall { campaign }.abi_encode().into());
    let answers = contract.read_many(&Vec::from_iter(newer.clone().map(view))).await?;
    let mut effect = if newer.end() < &newest { Effect::Unknown } else { Effect::Absent };
    for (id, answer) in newer.zip(answers) {
        let found = answer.ok().and_then(|answer| Lookout::getCampaignCall::abi_decode_returns(&answer).ok());
        let found = found.ok_or_else(undecodable)?;
        if found._0.sponsor == sponsor {
            if Settings::from_abi(&found._1) == *settings {
                return Ok(Effect::Done(Some(id)));
            }
            effect = Effect::Unknown;
        }
    }
    Ok(effect)
}

/// The one view that shows a call's effect, for the calls that have one.
fn question(contract: &Contract, sender: Address, call: &Call) -> Option<Question> {
    let at = contract.address();
    let fixed = &contract.fixed;
    let member = |campaign, checker| Lookout::getMemberCall { campaign, checker };
    let commitment =
        |campaign, period, checker| Lookout::getCommitmentsCall { campaign, period, checkers: vec![checker] };
    let is_paid = |account| {
        ask(at, Lookout::getAccountsCall { accounts: vec![account] }, |found| {
            found.owed.iter().all(|owed| owed.is_zero())
        })
    };
    match *call {
        Call::Configure { campaign, ref settings } => {
            let settings = settings.clone();
            ask(at, Lookout::getCampaignCall { campaign }, move |found| Settings::from_abi(&found._1) == settings)
        }
        Call::Join { membership: m, .. } | Call::Leave { membership: m, .. } => {
            ask(at, member(m.campaign.id, m.checker), move |found| found.nonce > m.nonce)
        }
        Call::Drop { campaign, checker } => {
            ask(at, member(campaign, checker), move |found| !Member::from_abi(checker, &found).is_joined())
        }
        Call::Release { campaign, checker } => ask(at, member(campaign, checker), |found| found.first == 0),
        Call::Open { campaign, period } => ask(at, Lookout::getPeriodCall { campaign, period }, |_| true),
        Call::Commit(ref signed) => {
            let c = signed.commitment;
            let view = commitment(c.campaign.id, c.period, c.checker);
            ask(at, view, move |found| found.iter().any(|found| found.root == c.root.hash))
        }
        Call::StoreBeacon(ref beacon) => {
            ask(fixed.beacons, DrandBeacons::valueOfCall { round: beacon.round }, |value| !value.is_zero())
        }
        Call::Challenge { campaign, period } => {
            ask(at, Lookout::getPeriodCall { campaign, period }, |found| !found._0.challenge.is_zero())
        }
        Call::Prove { campaign, period, checker, .. } => {
            ask(at, commitment(campaign, period, checker), |found| found.iter().any(|found| found.proven))
        }
        Call::Close { campaign, period } => {
            ask(at, Lookout::getPeriodCall { campaign, period }, |found| found._0.closed)
        }
        Call::Pay { account } => is_paid(account),
        Call::PayTo { .. } => is_paid(sender),
        Call::Transfer { once, .. } if !once.is_zero() => {
            ask(fixed.batcher, Batcher::doneCall { caller: sender, once }, |is_done| is_done)
        }
        Call::Create { .. }
        | Call::Fund { .. }
        | Call::Withdraw { .. }
        | Call::SetTargets { .. }
        | Call::RemoveTargets { .. }
        | Call::Transfer { .. } => None,
    }
}
