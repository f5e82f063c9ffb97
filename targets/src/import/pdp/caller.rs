//! Calls contracts at one block, many calls to a request, within a node's limits on requests and gas.

use std::collections::{HashMap, VecDeque};

use alloy_primitives::{U64, address};
use alloy_sol_types::SolCall;
use lookout_net::rpc::Kind;
use lookout_proofs::{Address, Bytes};
use serde_json::json;

use super::abi::{Call3, Returned, aggregate3Call, getActivePiecesByCursorCall};
use crate::import::{error::Error, node::Node};

/// It has this address on both of Filecoin's networks, and on most other chains.
const MULTICALL: Address = address!("cA11bde05977b3631167028862bE2a173976CA11");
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
    node: &'a Node,
    block: U64,
    has_multicall: bool,
    /// How many calls of each function fit a request, where that is fewer than was asked for.
    widths: HashMap<[u8; 4], usize>,
}

impl<'a> Caller<'a> {
    pub(super) fn new(node: &'a Node, block: Option<u64>) -> Result<Self, Error> {
        let block = match block {
            Some(block) => U64::from(block),
            None => node.request("eth_blockNumber", &json!([]), None)?,
        };
        let has_multicall = match node.request::<Bytes>("eth_getCode", &json!([MULTICALL, block]), None) {
            Ok(code) => !code.is_empty(),
            // A node that serves only some methods may still run Multicall.
            Err(_) => {
                let mut trial = Self { node, block, has_multicall: false, widths: HashMap::new() };
                trial.one(MULTICALL, &aggregate3Call { calls: Vec::new() })?.value().is_some()
            }
        };
        Ok(Self { node, block, has_multicall, widths: HashMap::new() })
    }

    pub(super) fn block(&self) -> u64 {
        self.block.to()
    }

    pub(super) fn has_multicall(&self) -> bool {
        self.has_multicall
    }

    /// One call. The node's own failure is never taken for the contract's.
    pub(super) fn one<C: SolCall>(&mut self, to: Address, call: &C) -> Result<Answer<C::Return>, Error> {
        let params = json!([{ "to": to, "data": Bytes::from(call.abi_encode()) }, self.block]);
        let too_slow = SHRINKING.contains(&C::SELECTOR).then_some(Kind::TimedOut);
        match self.node.request::<Bytes>("eth_call", &params, too_slow) {
            Ok(data) => Ok(decoded::<C>(&data)),
            Err(failure) if matches!(failure.kind, Kind::Reverted | Kind::OutOfGas | Kind::TooLarge) => {
                Ok(Answer::Failed)
            }
            Err(failure) if Some(failure.kind) == too_slow => Ok(Answer::Failed),
            Err(failure) => Err(failure.into()),
        }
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
            let batch = Vec::from_iter(waiting.drain(..size));
            let before = waiting.len();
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
