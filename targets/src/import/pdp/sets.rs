//! Decides which data sets their providers must still serve.

use std::{
    collections::{HashMap, HashSet},
    ops::RangeInclusive,
};

use alloy_primitives::U256;
use lookout_proofs::Address;

use super::{
    abi::{
        ServiceTerms, dataSetLiveCall, getDataSetCall, getDataSetListenerCall, getDataSetStorageProviderCall,
        getScheduledRemovalsCall,
    },
    caller::{Answer, Caller},
    registry::Provider,
};
use crate::import::{
    entry::{UNREADABLE, Why},
    error::Error,
    filter::Party,
    intake::{Import, OTHER_CLIENT, OTHER_PROVIDER},
    limits::{LIST_CALLS, SMALL_CALLS},
};

const DEAD: Why = "that were deleted";

pub(super) struct Contracts {
    pub(super) verifier: Address,
    pub(super) service: Address,
    pub(super) view: Address,
}

pub(super) struct Set<'a> {
    pub(super) id: U256,
    pub(super) name: &'a str,
    pub(super) url: &'a str,
    /// Pieces that the verifier still lists, and that the provider may have deleted already.
    pub(super) removals: HashSet<U256>,
}

/// The sets among these whose pieces become rows.
pub(super) fn wanted<'a>(
    caller: &mut Caller<'_>,
    import: &mut Import,
    &Contracts { verifier, service, view }: &Contracts,
    providers: &'a HashMap<Address, Provider>,
    ids: RangeInclusive<u64>,
) -> Result<Vec<Set<'a>>, Error> {
    let mut ids = Vec::from_iter(ids.map(U256::from));
    // A revert in a batch may have to be asked again alone, and this call never reverts.
    let is_screened = caller.has_multicall();
    if is_screened {
        let answers = caller.many(verifier, ids.iter().map(|&set| dataSetLiveCall { set }), SMALL_CALLS)?;
        let answers = Option::<Vec<_>>::from_iter(answers.into_iter().map(Answer::value)).ok_or_else(no_answer)?;
        ids = sift(import, ids, answers, |_, id, is_live| is_live.then_some(id).ok_or(DEAD));
    }

    let answers = caller.many(verifier, ids.iter().map(|&set| getDataSetStorageProviderCall { set }), SMALL_CALLS)?;
    if answers.iter().any(|answer| matches!(answer, Answer::Odd) || is_screened && matches!(answer, Answer::Failed)) {
        return Err(no_answer());
    }
    let sets = sift(import, ids, answers, |import, id, answer| {
        let account = answer.value().ok_or(DEAD)?.current;
        let provider = providers.get(&account);
        if !import.providers.admits(|| [Some(Party::Ethereum(account)), provider.map(|it| Party::Registered(it.id))]) {
            return Err(OTHER_PROVIDER);
        }
        let Provider { name, url, .. } = provider.ok_or("whose provider is not in the registry")?;
        Ok(Set { id, name, url: url.as_deref().map_err(|why| *why)?, removals: HashSet::new() })
    });

    let block = U256::from(caller.block());
    let mut terms = Vec::new();
    let answers = caller.many(view, sets.iter().map(|set| getDataSetCall { set: set.id }), SMALL_CALLS)?;
    for (set, answer) in sets.iter().zip(answers) {
        terms.push(match answer.value() {
            Some(found) => Ok(Some(found).filter(|found| !found.rail.is_zero())),
            None => match caller.one(verifier, &getDataSetListenerCall { set: set.id })?.value() {
                Some(listener) if listener != service => Ok(None),
                _ => Err(UNREADABLE),
            },
        });
    }
    // A set of another service has no terms here. It is live for as long as the verifier says so.
    let sets = sift(import, sets, terms, |import, set, terms: Result<Option<ServiceTerms>, Why>| {
        let terms = terms?;
        if !import.clients.admits(|| [terms.as_ref().map(|terms| Party::Ethereum(terms.payer)), None]) {
            return Err(OTHER_CLIENT);
        }
        // A provider may terminate a set alone, and is paid for it until its end.
        let has_ended = terms.is_some_and(|terms| (U256::ONE..=block).contains(&terms.endEpoch));
        if has_ended { Err("that are terminated, and no longer paid for") } else { Ok(set) }
    });

    let answers = caller.many(verifier, sets.iter().map(|set| getScheduledRemovalsCall { set: set.id }), LIST_CALLS)?;
    Ok(sift(import, sets, answers, |_, set, removals| {
        Ok(Set { removals: removals.value().ok_or(UNREADABLE)?.into_iter().collect(), ..set })
    }))
}

/// For a call that the verifier always answers.
fn no_answer() -> Error {
    Error::Source("the RPC node does not say which data sets are live; try again, or name another with --rpc".into())
}

/// Judges each set by its answer, and counts those that are left out.
fn sift<S, A, T>(
    import: &mut Import,
    sets: Vec<S>,
    answers: Vec<A>,
    mut judge: impl FnMut(&mut Import, S, A) -> Result<T, Why>,
) -> Vec<T> {
    let judged = sets.into_iter().zip(answers).filter_map(|(set, answer)| {
        judge(import, set, answer).inspect_err(|why| import.summary.leave_out("data set", why, 1)).ok()
    });
    judged.collect()
}
