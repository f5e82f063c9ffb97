//! What the stand-in and the VM say to each other, in one line of JSON each.
//!
//! A [`Request`] is answered with `{"ok": ...}` or `{"error": "..."}`. Before that the VM may ask `{"beacon": EPOCH}`,
//! and is then told that epoch's value.

use std::{
    cell::RefCell,
    io::{BufRead, BufReader, Write},
    net::TcpStream,
};

use anyhow::{Error, Result, ensure};
use cid::Cid;
use fvm_shared::{
    address::{Address, Network},
    econ::TokenAmount,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::machine::EAM;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// Gives the root of a state that has no accounts yet.
    Genesis {},
    /// Gives a [`Ran`].
    Run(Run),
    /// Gives an [`Actor`], or null.
    Actor { root: Root, address: AnyAddress },
    /// Gives the root of a state in which the account exists and has this balance.
    Fund { root: Root, address: AnyAddress, balance: Atto },
    /// Gives the root of a state in which the contract stores this many more records.
    Age { root: Root, address: AnyAddress, records: u32 },
}

#[derive(Deserialize)]
pub struct Run {
    pub root: Root,
    pub chain_id: u64,
    pub epoch: i64,
    pub timestamp: u64,
    pub base_fee: Atto,
    pub transactions: Vec<Transaction>,
}

/// An Ethereum transaction whose signature the caller has checked.
#[derive(Deserialize)]
pub struct Transaction {
    pub from: AnyAddress,
    pub to: Option<AnyAddress>,
    /// A trial has none. It can come from anyone, and a run that holds one leaves no state behind.
    pub nonce: Option<u64>,
    pub value: Atto,
    pub data: Hex,
    pub gas: u64,
    pub fee_cap: Atto,
    pub premium: Atto,
}

#[derive(Serialize)]
pub struct Ran {
    pub root: String,
    pub outcomes: Vec<Outcome>,
}

#[derive(Serialize)]
pub struct Outcome {
    pub exit: u32,
    pub gas: u64,
    /// What the sender paid for gas: the burns and the tip.
    pub fee: String,
    pub output: Hex,
    pub created: Option<Hex>,
    pub logs: Vec<Log>,
}

#[derive(Serialize)]
pub struct Log {
    pub address: Hex,
    pub topics: Vec<Hex>,
    pub data: Hex,
}

#[derive(Serialize)]
pub struct Actor {
    pub id: u64,
    pub nonce: u64,
    pub balance: String,
    pub code: Hex,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Root(pub Cid);

impl TryFrom<String> for Root {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Ok(Self(text.parse()?))
    }
}

/// An amount of attoFIL, in decimal.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Atto(pub TokenAmount);

impl TryFrom<String> for Atto {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Ok(Self(TokenAmount::from_atto(text.parse::<u128>()?)))
    }
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Hex(pub Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Ok(Self(hex::decode(text.trim_start_matches("0x"))?))
    }
}

impl From<Hex> for String {
    fn from(bytes: Hex) -> Self {
        format!("0x{}", hex::encode(bytes.0))
    }
}

/// A Filecoin address of either network, or a 0x address, which may be a masked ID.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct AnyAddress(pub Address);

impl TryFrom<String> for AnyAddress {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        if !text.starts_with("0x") {
            let network = if text.starts_with('t') { Network::Testnet } else { Network::Mainnet };
            return Ok(Self(network.parse_address(&text)?));
        }
        let Hex(bytes) = text.try_into()?;
        ensure!(bytes.len() == 20, "a 0x address has 20 bytes");
        Ok(Self(match bytes.strip_prefix(&[0xff, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]) {
            Some(id) => Address::new_id(u64::from_be_bytes(id.try_into()?)),
            None => Address::new_delegated(EAM, &bytes)?,
        }))
    }
}

/// One connection.
pub struct Line(RefCell<BufReader<TcpStream>>);

impl Line {
    pub fn new(stream: TcpStream) -> Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self(RefCell::new(BufReader::new(stream))))
    }

    pub fn read(&self) -> Result<String> {
        let mut text = String::new();
        ensure!(self.0.borrow_mut().read_line(&mut text)? > 0, "the connection has closed");
        Ok(text)
    }

    pub fn write(&self, value: &Value) -> Result<()> {
        Ok(self.0.borrow_mut().get_mut().write_all(format!("{value}\n").as_bytes())?)
    }
}
