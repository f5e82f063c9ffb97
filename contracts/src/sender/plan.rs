//! Packs calls into transactions, and leaves out those that would fail.

use lookout_proofs::Amount;

use super::market::{Market, Priced};
use crate::{
    Contract, Error, Revert,
    call::{Encoded, Route},
    limits::{MAX_BATCH_CALLS, MAX_CALLDATA_BYTES},
    simulate::Draft,
};

/// A call, and its position among those that the caller gave.
pub(super) type Numbered = (usize, Encoded);

/// Transactions that can be in flight together.
#[derive(Default)]
pub(super) struct Wave {
    pub(super) transactions: Vec<Priced>,
    /// The calls of each transaction.
    pub(super) calls: Vec<Vec<Numbered>>,
    pub(super) refused: Vec<(usize, Revert)>,
    /// Calls that did not fit, or that may need this wave to land first.
    pub(super) later: Vec<Numbered>,
}

impl Wave {
    /// Plans up to `most` transactions. With `defer`, only the first one's failures count as refusals.
    pub(super) async fn plan(
        contract: &Contract,
        market: &mut Market,
        calls: Vec<Numbered>,
        most: usize,
        defer: bool,
    ) -> Result<Self, Error> {
        let mut wave = Self::default();
        let mut groups = group(calls).into_iter();
        while wave.transactions.len() < most
            && let Some(mut calls) = groups.next()
        {
            let follows = defer && !wave.transactions.is_empty();
            let mut failed = Vec::new();
            let priced = price(contract, market, &mut calls, &mut failed).await;
            for (call, revert) in failed {
                if follows { wave.later.push(call) } else { wave.refused.push((call.0, revert)) }
            }
            match priced {
                Ok(None) => {}
                Ok(Some(priced)) => {
                    wave.transactions.push(priced);
                    wave.calls.push(calls);
                }
                Err(_) if follows => {
                    wave.later.extend(calls);
                    break;
                }
                Err(error) => return Err(error),
            }
        }
        wave.later.extend(groups.flatten());
        wave.later.sort_by_key(|(position, _)| *position);
        Ok(wave)
    }
}

/// The bytes that a call adds to a batch: its offset, five fields, a length, and its padded data.
fn batched_size(call: &Encoded) -> usize {
    7 * 32 + call.data.len().next_multiple_of(32)
}

/// The selector, the flag, and the list's offset and length.
const BATCH_HEADER: usize = 4 + 3 * 32;

pub(super) fn fits(call: &Encoded) -> bool {
    BATCH_HEADER + batched_size(call) <= MAX_CALLDATA_BYTES
}

fn group(calls: Vec<Numbered>) -> Vec<Vec<Numbered>> {
    let (mut groups, mut used) = (Vec::<Vec<Numbered>>::new(), 0);
    for call in calls {
        let size =
            if call.1.route == Route::Own { MAX_CALLDATA_BYTES } else { batched_size(&call.1) };
        used += size;
        match groups.last_mut() {
            Some(group) if used <= MAX_CALLDATA_BYTES && group.len() < MAX_BATCH_CALLS => {
                group.push(call)
            }
            _ => {
                groups.push(vec![call]);
                used = BATCH_HEADER + size;
            }
        }
    }
    groups
}

/// Moves the calls that cannot go to `failed`, and prices the transaction of the rest.
async fn price(
    contract: &Contract,
    market: &mut Market,
    calls: &mut Vec<Numbered>,
    failed: &mut Vec<(Numbered, Revert)>,
) -> Result<Option<Priced>, Error> {
    if let [(_, call @ Encoded { route: Route::Own, .. })] = &calls[..] {
        let draft = Draft::alone(call);
        return match market.price(draft.clone(), &draft).await {
            Err(Error::Reverted(revert)) => {
                failed.extend(calls.pop().map(|call| (call, revert)));
                Ok(None)
            }
            priced => priced.map(Some),
        };
    }
    market.afford(Amount::ZERO)?;
    let mut surprises = 0;
    while !calls.is_empty() {
        let error = match try_batch(contract, market, calls, failed).await {
            Ok(priced) => return Ok(priced),
            Err(error) => error,
        };
        match (&error, calls.iter().rposition(|(_, call)| call.value > Amount::ZERO)) {
            // A bond that the sender cannot post must not hold up commitments and proofs.
            (Error::Unfunded { .. }, Some(at)) => {
                failed.push((calls.remove(at), Revert::Unaffordable))
            }
            // The chain moved between the simulation and the estimate.
            (Error::Reverted(_), _) if surprises < 2 => surprises += 1,
            (Error::Reverted(revert), _) => {
                return Err(Error::Retry(format!("a batch cannot be estimated: {revert}")));
            }
            _ => return Err(error),
        }
    }
    Ok(None)
}

async fn try_batch(
    contract: &Contract,
    market: &mut Market,
    calls: &mut Vec<Numbered>,
    failed: &mut Vec<(Numbered, Revert)>,
) -> Result<Option<Priced>, Error> {
    market.afford(calls.iter().map(|(_, call)| call.value).sum())?;
    let outcomes = contract.simulate(Some(market.account), &market.head, &encoded(calls)).await?;
    for (call, outcome) in std::mem::take(calls).into_iter().zip(outcomes) {
        match outcome {
            Some(revert) => failed.push((call, revert)),
            None => calls.push(call),
        }
    }
    let batch = |calls, strict| Draft::batch(contract, &market.head, calls, strict);
    let (draft, like) = match &encoded(calls)[..] {
        [] => return Ok(None),
        [call] if call.route == Route::Any => (Draft::alone(call), Draft::alone(call)),
        calls => (batch(calls, false), batch(calls, true)),
    };
    market.price(draft, &like).await.map(Some)
}

fn encoded(calls: &[Numbered]) -> Vec<&Encoded> {
    calls.iter().map(|(_, call)| call).collect()
}
