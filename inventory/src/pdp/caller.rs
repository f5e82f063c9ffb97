//! Calls contracts at one block, many calls to a request, within a node's limits on requests and gas.

use std::collections::{HashMap, VecDeque};

use alloy_primitives::{U64, address};
use alloy_sol_types::SolCall;
use lookout_contracts::Rpc;
use lookout_proofs::{Address, Bytes};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::runtime::Handle;

use super::abi::{Call3, Returned, aggregate3Call, getActivePiecesByCursorCall};
use crate::{Error, limits, pace::Pace};

/// It has this address on both of Filecoin's networks, and on most other chains.
const MULTICALL: Address = address!("cA11bde05977b3631167028862bE2a173976CA11");
/// How nodes and our own client say that a call asked for too much.
const TOO_MUCH: [&str; 4] = ["gas", "longer than", "too large", "too big"];
/// The calls that can be made smaller, so that a time-out need not be an outage.
const SHRINKING: [[u8; 4]; 2] = [aggregate3Call::SELECTOR, getActivePiecesByCursorCall::SELECTOR];

/// What a call gave.
pub(super) enum Answer<T> {
    Value(T),
    /// It reverted or ran out of gas, which Lotus reports alike.
    Failed,
    /// It returned something else, as an account without code does.
    Odd,
}

impl<T> Answer<T> {
    pub(super) fn value(self) -> Option<T> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }
}

fn decoded<C: SolCall>(data: &[u8]) -> Answer<C::Return> {
    C::abi_decode_returns(data).map_or(Answer::Odd, Answer::Value)
}

pub(super) struct Caller<'a> {
    runtime: &'a Handle,
    rpc: Rpc,
    pace: Pace,
    block: U64,
    has_multicall: bool,
    /// How many calls of each function fit a request, where that is fewer than was asked for.
    widths: HashMap<[u8; 4], usize>,
}

impl<'a> Caller<'a> {
    pub(super) fn new(runtime: &'a Handle, rpc: Rpc, mut pace: Pace, block: Option<u64>) -> Result<Self, Error> {
        // For learning the chain's id.
        (0..2).for_each(|_| pace.count());
        let mut caller = Self { runtime, rpc, pace, block: U64::ZERO, has_multicall: false, widths: HashMap::new() };
        let no_head = || Error::Source("the RPC node does not give its newest block; name another with --rpc".into());
        caller.block = match block {
            Some(block) => U64::from(block),
            None => caller.request("eth_blockNumber", json!([]), false)?.ok_or_else(no_head)?,
        };
        let code: Option<Bytes> =
            caller.request("eth_getCode", json!([MULTICALL, caller.block]), false).unwrap_or_default();
        caller.has_multicall = code.is_some_and(|code| !code.is_empty());
        Ok(caller)
    }

    pub(super) fn block(&self) -> u64 {
        self.block.to()
    }

    pub(super) fn has_multicall(&self) -> bool {
        self.has_multicall
    }

    /// Gives `None` where the call reverted or asked for too much. An outage is never taken for either.
    fn request<T: DeserializeOwned>(
        &mut self,
        method: &str,
        params: Value,
        can_shrink: bool,
    ) -> Result<Option<T>, Error> {
        let mut retries = limits::RETRIES.into_iter();
        loop {
            self.pace.turn();
            let said = match self.runtime.block_on(self.rpc.any_request(method, params.clone())) {
                Ok(value) => match serde_json::from_value(value) {
                    Ok(value) => return Ok(Some(value)),
                    Err(_) => format!("the RPC node's answer to {method} is malformed"),
                },
                Err(lookout_contracts::Error::Reverted(_)) => return Ok(None),
                Err(error) => error.to_string(),
            };
            // The client has tried it twice.
            self.pace.count();
            let words = said.split_once(method).unwrap_or_default().1.to_lowercase();
            let is_slow = can_shrink && words.contains("timed out");
            if is_slow || method == "eth_call" && TOO_MUCH.iter().any(|sign| words.contains(sign)) {
                return Ok(None);
            }
            std::thread::sleep(retries.next().filter(|_| method != "eth_getCode").ok_or(Error::Source(said))?);
        }
    }

    pub(super) fn one<C: SolCall>(&mut self, to: Address, call: &C) -> Result<Answer<C::Return>, Error> {
        let params = json!([{ "to": to, "data": Bytes::from(call.abi_encode()) }, self.block]);
        Ok(self
            .request::<Bytes>("eth_call", params, SHRINKING.contains(&C::SELECTOR))?
            .map_or(Answer::Failed, |data| decoded::<C>(&data)))
    }

    /// Answers each call as [`Self::one`] would, with at most `most` in a request.
    pub(super) fn many<C: SolCall>(
        &mut self,
        to: Address,
        calls: impl IntoIterator<Item = C>,
        most: usize,
    ) -> Result<Vec<Answer<C::Return>>, Error> {
        let mut waiting = VecDeque::from_iter(calls.into_iter().enumerate());
        let mut answers = Vec::from_iter(waiting.iter().map(|_| Answer::Failed));
        let mut width = self.widths.get(&C::SELECTOR).copied().unwrap_or(most);
        while !waiting.is_empty() {
            let size = if self.has_multicall { width.min(waiting.len()) } else { 1 };
            let (batch, before) = (Vec::from_iter(waiting.drain(..size)), waiting.len());
            if let [(at, call)] = &batch[..] {
                answers[*at] = self.one(to, call)?;
            } else {
                let each =
                    |(_, call): &(_, C)| Call3 { target: to, allowFailure: true, data: call.abi_encode().into() };
                let returned = self.one(MULTICALL, &aggregate3Call { calls: batch.iter().map(each).collect() })?;
                let mut returned = returned.value().filter(|all| all.len() == size).unwrap_or_default();
                for (at, call) in batch.into_iter().rev() {
                    match returned.pop() {
                        Some(Returned { success: true, data }) => answers[at] = decoded::<C>(&data),
                        Some(Returned { data, .. }) if !data.is_empty() => {}
                        // With no reason given, the others may have used up its gas.
                        _ => waiting.push_front((at, call)),
                    }
                }
            }
            width = if waiting.len() > before { size / 2 } else { most.min(width + width.div_ceil(8)) };
        }
        self.widths.insert(C::SELECTOR, width);
        Ok(answers)
    }
}
