//! Lotus's message pool: what it takes, and what replaces what. The refusals are in Lotus's words.

use std::collections::BTreeMap;

use alloy::{
    consensus::{Transaction, TxEnvelope},
    eips::Decodable2718,
    primitives::keccak256,
};
use lookout_proofs::{Address, B256, Bytes, Signature};

use crate::limits::MAX_MESSAGE_BYTES;

/// Pending messages of one sender, through a gateway.
const MAX_PENDING: u64 = 100;

pub(super) struct Message {
    pub(super) from: Address,
    pub(super) hash: B256,
    raw: Bytes,
    nonce: u64,
    fee_cap: u128,
    premium: u128,
    /// The epoch in which it arrived. The next one can include it.
    arrived: u64,
}

pub(super) enum Refusal {
    /// The client could have known.
    Violation(&'static str),
    Other(&'static str),
}

impl Message {
    pub(super) fn decode(raw: Bytes, arrived: u64) -> Result<Self, Refusal> {
        if raw.len() > MAX_MESSAGE_BYTES {
            return Err(Refusal::Violation("message too big"));
        }
        let signed =
            TxEnvelope::decode_2718_exact(&raw).ok().filter(|signed| signed.is_eip1559() || signed.is_legacy());
        let signed = signed.ok_or(Refusal::Violation("unsupported transaction type"))?;
        let from = Signature(signed.signature().as_bytes().into()).recover(signed.signature_hash());
        Ok(Self {
            from: from.ok_or(Refusal::Violation("invalid signature"))?,
            hash: keccak256(&raw),
            nonce: signed.nonce(),
            fee_cap: signed.max_fee_per_gas(),
            premium: signed.priority_fee_or_price(),
            raw,
            arrived,
        })
    }
}

#[derive(Default)]
pub(super) struct Pool(BTreeMap<(Address, u64), Message>);

impl Pool {
    /// The sender's next nonce, given that of its account.
    pub(super) fn next_nonce(&self, from: Address, used: u64) -> u64 {
        (used..).find(|nonce| !self.0.contains_key(&(from, *nonce))).unwrap_or(used)
    }

    /// Gives whether the message replaced another.
    pub(super) fn add(&mut self, message: Message, used: u64) -> Result<bool, Refusal> {
        match self.0.get(&(message.from, message.nonce)) {
            _ if message.nonce < used => Err(Refusal::Other("message nonce too low")),
            Some(old) if old.hash == message.hash => Err(Refusal::Other("message with nonce already exists")),
            Some(old) if message.premium <= old.premium * 110 / 100 => {
                Err(Refusal::Violation("already in mpool: replace by fee has too low GasPremium"))
            }
            None if message.nonce > self.next_nonce(message.from, used) => Err(Refusal::Other("unfulfilled nonce gap")),
            None if message.nonce >= used + MAX_PENDING => {
                Err(Refusal::Violation("too many pending messages for actor"))
            }
            _ => Ok(self.0.insert((message.from, message.nonce), message).is_some()),
        }
    }

    /// Takes the messages that an epoch includes: each sender's in order, up to the first that is too new or too cheap.
    pub(super) fn take(&mut self, epoch: u64, base_fee: u128, least_premium: u128) -> Vec<Bytes> {
        let mut blocked = None;
        let included = self.0.extract_if(.., |_, message| {
            if message.arrived >= epoch || message.fee_cap < base_fee || message.premium < least_premium {
                blocked = Some(message.from);
            }
            blocked != Some(message.from)
        });
        included.map(|(_, message)| message.raw).collect()
    }
}
