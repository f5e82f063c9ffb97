//! Lotus's message pool, as a gateway fills it: `chain/messagepool/messagepool.go`. The refusals are in Lotus's words.

use std::collections::BTreeMap;

use alloy::{
    consensus::{Transaction as _, TxEnvelope},
    eips::Decodable2718,
    primitives::keccak256,
};
use lookout_proofs::{Address, Amount, B256, Signature};

use super::{
    constants::{BLOCK_GAS, CHAIN_ID, LEAST_BASE_FEE},
    vm::{Actor, Transaction},
};

/// Pending messages of one sender.
const MAX_PENDING: usize = 100;

const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// The limit is on the Filecoin message, which is up to this much longer than the transaction that it is made from.
const MAPPING_BYTES: usize = 48;

#[derive(Debug, Clone)]
pub(super) struct Message {
    pub(super) hash: B256,
    pub(super) transaction: Transaction,
    nonce: u64,
    /// The epoch in which it arrived. The next one can include it.
    arrived: u64,
}

pub(super) enum Refusal {
    /// The client could have known.
    Violation(&'static str),
    Other(&'static str),
}

impl Message {
    pub(super) fn decode(raw: &[u8], arrived: u64) -> Result<Self, Refusal> {
        let signed = TxEnvelope::decode_2718_exact(raw).ok().filter(|signed| signed.is_eip1559() || signed.is_legacy());
        let signed = signed.ok_or(Refusal::Violation("unsupported transaction type"))?;
        let gas = signed.gas_limit();
        let fee_cap = signed.max_fee_per_gas();
        let premium = signed.priority_fee_or_price();
        for (broken, rule) in [
            (signed.chain_id().is_some_and(|id| id != CHAIN_ID), "invalid chain id"),
            (raw.len() + MAPPING_BYTES > MAX_MESSAGE_BYTES, "message too big"),
            (premium > fee_cap, "'GasFeeCap' less than 'GasPremium'"),
            (gas > BLOCK_GAS, "'GasLimit' field cannot be greater than a block's gas limit"),
            (gas == 0, "'GasLimit' field 0 must be positive"),
            (fee_cap < LEAST_BASE_FEE.0, "gas fee cap too low"),
        ] {
            if broken {
                return Err(Refusal::Violation(rule));
            }
        }
        let from = Signature(signed.signature().as_bytes().into()).recover(signed.signature_hash());
        let transaction = Transaction {
            from: from.ok_or(Refusal::Violation("signature verification failed"))?,
            to: signed.to(),
            nonce: Some(signed.nonce()),
            value: Amount(signed.value().saturating_to()),
            data: signed.input().clone(),
            gas,
            fee_cap: Amount(fee_cap),
            premium: Amount(premium),
        };
        Ok(Self { hash: keccak256(raw), transaction, nonce: signed.nonce(), arrived })
    }

    /// What the sender must hold for it. Lotus leaves the value out.
    fn required(&self) -> Amount {
        self.transaction.fee_cap.times(self.transaction.gas)
    }
}

#[derive(Default)]
pub(super) struct Pool(BTreeMap<(Address, u64), Message>);

impl Pool {
    /// A sender's messages, by nonce.
    pub(super) fn pending(&self, from: Address) -> impl Iterator<Item = &Message> {
        self.0.range((from, 0)..=(from, u64::MAX)).map(|(_, message)| message)
    }

    /// The sender's next nonce, given that of its account.
    pub(super) fn next_nonce(&self, from: Address, used: u64) -> u64 {
        (used..).find(|nonce| !self.0.contains_key(&(from, *nonce))).unwrap_or(used)
    }

    /// Gives whether the message replaced another. `sender` is its account after the head's messages.
    pub(super) fn add(&mut self, message: Message, sender: Option<Actor>) -> Result<bool, Refusal> {
        let refuse = |words| Err(Refusal::Other(words));
        let Some(sender) = sender else {
            return refuse("failed to look up actor state nonce: resolution lookup failed: actor not found");
        };
        let from = message.transaction.from;
        let nonce = message.nonce;
        let others: Amount = self.pending(from).filter(|other| other.nonce != nonce).map(Message::required).sum();
        match self.0.get(&(from, nonce)) {
            _ if nonce < sender.nonce => refuse("message nonce too low"),
            _ if sender.balance < message.required() => refuse("not enough funds to execute transaction"),
            _ if sender.balance < message.required() + others => {
                refuse("not enough funds including pending messages: validation failure")
            }
            Some(old) if old.hash == message.hash => refuse("already in mpool: message with nonce already exists"),
            Some(old) if message.transaction.premium.0 <= old.transaction.premium.0.saturating_mul(110) / 100 => {
                Err(Refusal::Violation("already in mpool: replace by fee has too low GasPremium"))
            }
            None if nonce > self.next_nonce(from, sender.nonce) => refuse("unfulfilled nonce gap"),
            None if self.pending(from).count() >= MAX_PENDING => {
                Err(Refusal::Violation("too many pending messages for actor"))
            }
            _ => Ok(self.0.insert((from, nonce), message).is_some()),
        }
    }

    /// Takes back a message whose tipset has been abandoned.
    pub(super) fn restore(&mut self, message: Message) {
        self.0.insert((message.transaction.from, message.nonce), message);
    }

    pub(super) fn remove(&mut self, message: &Message) {
        self.0.remove(&(message.transaction.from, message.nonce));
    }

    /// The messages that an epoch includes: each sender's in order, up to the first that is too new or too cheap.
    /// A block's nonces follow on from the state's, so however many blocks a tipset has, a sender can fill only one.
    pub(super) fn select(&self, epoch: u64, base_fee: Amount, least_premium: Amount) -> Vec<Message> {
        let mut room = BTreeMap::new();
        let fits = |message: &&Message| {
            let Transaction { from, gas, fee_cap, premium, .. } = message.transaction;
            let is_ready = message.arrived < epoch && fee_cap >= base_fee && premium >= least_premium;
            let room = room.entry(from).or_insert(Some(BLOCK_GAS));
            *room = room.filter(|_| is_ready).and_then(|room| room.checked_sub(gas));
            room.is_some()
        };
        self.0.values().filter(fits).cloned().collect()
    }
}
