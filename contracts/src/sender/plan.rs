//! Packs calls into transactions, and leaves out those that would fail.

use std::collections::VecDeque;

use lookout_proofs::{Amount, Bytes};
use serde_json::json;

use super::market::{ABOVE_THE_CAP, Market, Priced};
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
        let mut groups = VecDeque::from(group(calls));
        while wave.transactions.len() < most
            && let Some(mut calls) = groups.pop_front()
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
        wave.later.sort_by_key(|(position, _)| *position);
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
        let size = if call.1.route == Route::Own { MAX_CALLDATA_BYTES } else { batched_size(&call.1) };
        used += size;
        match groups.last_mut() {
            Some(group) if used <= MAX_CALLDATA_BYTES && group.len() < MAX_BATCH_CALLS => group.push(call),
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
        return match market.price(Draft::alone(call)).await {
            Err(Error::Reverted(revert)) => {
                failed.extend(calls.pop().map(|call| (call, revert)));
                Ok(None)
            }
            priced => priced.map(Some),
        };
    }
    market.afford(Amount::ZERO)?;
    while !calls.is_empty() {
        let error = match try_batch(contract, market, calls, failed).await {
            Ok(priced) => return Ok(priced),
            Err(error) => error,
        };
        let last_with_value = calls.iter().rposition(|(_, call)| call.value > Amount::ZERO);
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
    match &encoded(calls)[..] {
        [] => Ok(None),
        [call] if call.route == Route::Any => market.price(Draft::alone(call)).await.map(Some),
        calls => {
            let [draft, strict] = [false, true].map(|strict| Draft::batch(contract, &market.head, calls, strict));
            let spare = recipients_with_code(contract, calls).await? * market.head.payment_gas();
            market.price_like(draft, &strict, spare).await.map(Some)
        }
    }
}

/// Code can be cheap in an estimate and burn its whole cap on chain, which would starve the rest of the batch.
async fn recipients_with_code(contract: &Contract, calls: &[&Encoded]) -> Result<u64, Error> {
    let recipients = calls.iter().filter_map(|call| match call.route {
        Route::Payment { account } => Some(account),
        Route::Transfer { .. } => Some(call.to),
        Route::Own | Route::Any => None,
    });
    let mut count = 0;
    for recipient in recipients {
        let code: Option<Bytes> = contract.rpc().request("eth_getCode", json!([recipient, "pending"])).await?;
        count += u64::from(code.is_some_and(|code| !code.is_empty()));
    }
    Ok(count)
}

fn encoded(calls: &[Numbered]) -> Vec<&Encoded> {
    calls.iter().map(|(_, call)| call).collect()
}
