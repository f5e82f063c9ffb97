//! Packs calls into transactions, and leaves out those that would fail.

use std::collections::VecDeque;

use lookout_proofs::{Address, Amount};

use super::market::{ABOVE_THE_CAP, Market, Priced};
use crate::{
    Contract, Error, Revert,
    call::{Encoded, Route},
    limits::{GROWTH_MARGIN_PERCENT, MAX_BATCH_CALLS, MAX_CALLDATA_BYTES, MISS_MARGIN_PERCENT},
    simulate::Draft,
};

/// A call that has not landed yet.
pub(super) struct Queued {
    /// Its position among the calls that the caller gave.
    pub(super) position: usize,
    pub(super) call: Encoded,
    /// How often it has failed on chain.
    pub(super) misses: u8,
    /// Whether it pays an address that has code.
    pub(super) has_code: bool,
}

/// How large a wave may be.
///
/// A whole wave is estimated on the state before it, and on Filecoin a write costs more the larger the storage is.
/// The cost follows the logarithm of the size, so estimates hold as long as a wave at most doubles the storage. No
/// view gives that size, but it is at least what the same send has added.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) transactions: usize,
    /// The entries that may be added ahead of any transaction, on a chain where that matters.
    pub(super) growth: Option<usize>,
}

/// Transactions that can be in flight together.
#[derive(Default)]
pub(super) struct Wave {
    pub(super) transactions: Vec<Priced>,
    /// The calls of each transaction.
    pub(super) calls: Vec<Vec<Queued>>,
    pub(super) refused: Vec<(usize, Revert)>,
    /// Calls that did not fit, or that may need this wave to land first.
    pub(super) later: Vec<Queued>,
}

impl Wave {
    /// Plans as much as fits the room, and only the first transaction's failures count as refusals. With no room
    /// given, it plans every call as if that call went first.
    pub(super) async fn plan(
        contract: &Contract,
        market: &mut Market,
        calls: Vec<Queued>,
        room: Option<Room>,
    ) -> Result<Self, Error> {
        let mut wave = Self::default();
        let mut grown = 0;
        let mut groups = VecDeque::from(group(calls));
        let most_growth = room.and_then(|room| room.growth);
        while room.is_none_or(|room| wave.transactions.len() < room.transactions)
            && most_growth.is_none_or(|most| grown <= most)
            && let Some(mut calls) = groups.pop_front()
        {
            let follows = room.is_some() && !wave.transactions.is_empty();
            let misses = calls.iter().map(|queued| u64::from(queued.misses)).max().unwrap_or(0);
            let margin =
                misses * MISS_MARGIN_PERCENT + u64::from(most_growth.is_some() && grown > 0) * GROWTH_MARGIN_PERCENT;
            let mut failed = Vec::new();
            let priced = price(contract, market, margin, &mut calls, &mut failed).await;
            for (queued, revert) in failed {
                if follows { wave.later.push(queued) } else { wave.refused.push((queued.position, revert)) }
            }
            match priced {
                Ok(None) => {}
                Ok(Some(priced)) => {
                    grown += calls.iter().map(|queued| queued.call.growth).sum::<usize>();
                    wave.transactions.push(priced);
                    wave.calls.push(calls);
                }
                // The same batch would be built, and refused, on every turn.
                Err(error) if calls.len() > 1 && is_too_big(&error) => {
                    groups.push_front(calls.split_off(calls.len() / 2));
                    groups.push_front(calls);
                }
                Err(_) if follows => {
                    wave.later.extend(calls);
                    break;
                }
                Err(error) => return Err(error),
            }
        }
        wave.later.extend(groups.into_iter().flatten());
        wave.later.sort_by_key(|queued| queued.position);
        Ok(wave)
    }
}

/// A batch failed as a whole, which is how a call to Lotus shows that a block's gas ran out.
const NO_ESTIMATE: &str = "a batch cannot be estimated";

/// Whether fewer calls may fit the fee cap and a block. Nodes name a lack of gas in words alone.
fn is_too_big(error: &Error) -> bool {
    let signs = [ABOVE_THE_CAP, NO_ESTIMATE, "out of gas", "outofgas"];
    matches!(error, Error::Retry(why) if signs.iter().any(|sign| why.to_lowercase().contains(sign)))
}

/// The bytes that a call adds to a batch: its offset, five fields, a length, and its padded data.
pub(super) fn batched_size(call: &Encoded) -> usize {
    7 * 32 + call.data.len().next_multiple_of(32)
}

/// The selector, the flag, and the list's offset and length.
const BATCH_HEADER: usize = 4 + 3 * 32;

pub(super) fn fits(call: &Encoded) -> bool {
    BATCH_HEADER + batched_size(call) <= MAX_CALLDATA_BYTES
}

pub(super) fn group(calls: Vec<Queued>) -> Vec<Vec<Queued>> {
    let mut groups = Vec::<Vec<Queued>>::new();
    let mut used = 0;
    for queued in calls {
        let size = if queued.call.route == Route::Own { MAX_CALLDATA_BYTES } else { batched_size(&queued.call) };
        used += size;
        match groups.last_mut() {
            Some(group) if used <= MAX_CALLDATA_BYTES && group.len() < MAX_BATCH_CALLS => group.push(queued),
            _ => {
                groups.push(vec![queued]);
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
    margin: u64,
    calls: &mut Vec<Queued>,
    failed: &mut Vec<(Queued, Revert)>,
) -> Result<Option<Priced>, Error> {
    if let [Queued { call: call @ Encoded { route: Route::Own, .. }, .. }] = &calls[..] {
        return match market.price(Draft::alone(call), margin).await {
            Err(Error::Reverted(revert)) => {
                failed.extend(calls.pop().map(|call| (call, revert)));
                Ok(None)
            }
            priced => priced.map(Some),
        };
    }
    market.afford(Amount::ZERO)?;
    while !calls.is_empty() {
        let error = match try_batch(contract, market, margin, calls, failed).await {
            Ok(priced) => return Ok(priced),
            Err(error) => error,
        };
        let last_with_value = calls.iter().rposition(|queued| queued.call.value > Amount::ZERO);
        let (at, revert) = match (error, last_with_value) {
            // A bond that the sender cannot post must not hold up commitments and proofs.
            (Error::Unfunded { .. }, Some(at)) => (at, Revert::Unaffordable),
            // The chain moved between the simulation and the estimate, or a recipient tells the two apart.
            (Error::Reverted(revert), _) => match revert.of_batch_item() {
                Some((at, revert)) if at < calls.len() => (at, revert),
                _ if calls.len() == 1 => (0, revert),
                _ => return Err(Error::Retry(format!("{NO_ESTIMATE}: {revert}"))),
            },
            (error, _) => return Err(error),
        };
        failed.push((calls.remove(at), revert));
    }
    Ok(None)
}

async fn try_batch(
    contract: &Contract,
    market: &mut Market,
    margin: u64,
    calls: &mut Vec<Queued>,
    failed: &mut Vec<(Queued, Revert)>,
) -> Result<Option<Priced>, Error> {
    market.afford(calls.iter().map(|queued| queued.call.value).sum())?;
    let cap = market.head.payment_gas();
    let outcomes = contract.simulate(Some(market.account), cap, &encoded(calls)).await?;
    for (queued, outcome) in std::mem::take(calls).into_iter().zip(outcomes) {
        match outcome {
            Ok(_) => calls.push(queued),
            Err(revert) => failed.push((queued, revert)),
        }
    }
    // Code can be cheap in an estimate and burn its whole cap on chain, which would starve the rest of the batch.
    let spare = mark_recipients_with_code(contract, market.account, calls).await? * cap;
    match &encoded(calls)[..] {
        [] => Ok(None),
        [call] if call.route == Route::Any => market.price(Draft::alone(call), margin).await.map(Some),
        calls => {
            let [draft, strict] = [false, true].map(|strict| Draft::batch(contract, cap, calls, strict));
            market.price_like(draft, &strict, margin, spare).await.map(Some)
        }
    }
}

/// Gives how many there are.
async fn mark_recipients_with_code(contract: &Contract, from: Address, calls: &mut [Queued]) -> Result<u64, Error> {
    let payments = calls.iter_mut().filter_map(|queued| match queued.call.route {
        Route::Payment { account } => Some((account, &mut queued.has_code)),
        Route::Transfer { .. } => Some((queued.call.to, &mut queued.has_code)),
        Route::Own | Route::Any => None,
    });
    let (recipients, marks): (Vec<_>, Vec<_>) = payments.unzip();
    let found = contract.have_code(from, &recipients).await?;
    marks.into_iter().zip(&found).for_each(|(mark, has_code)| *mark = *has_code);
    Ok(found.into_iter().map(u64::from).sum())
}

pub(super) fn encoded(calls: &[Queued]) -> Vec<&Encoded> {
    calls.iter().map(|queued| &queued.call).collect()
}
