//! Asks the VM to run transactions on a state. `tests/peers/vm/src/wire.rs` has the other side.

use std::{collections::HashMap, io};

use lookout_contracts::Error;
use lookout_proofs::{Address, Amount, B256, Bytes};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    sync::{mpsc, oneshot},
};

use super::{constants::CHAIN_ID, peer};

/// The exit codes that the stand-in tells apart.
pub(super) mod exit {
    pub(crate) const OK: u32 = 0;
    pub(crate) const SENDER_INVALID: u32 = 1;
    pub(crate) const SENDER_STATE_INVALID: u32 = 2;
    pub(crate) const INSUFFICIENT_FUNDS: u32 = 6;
    pub(crate) const OUT_OF_GAS: u32 = 7;
}

/// The root of a state tree.
pub(super) type Root = String;

#[derive(Debug, Clone, Serialize)]
pub(super) struct Transaction {
    pub(super) from: Address,
    pub(super) to: Option<Address>,
    /// A trial has none, and leaves no state behind.
    pub(super) nonce: Option<u64>,
    pub(super) value: Amount,
    pub(super) data: Bytes,
    pub(super) gas: u64,
    pub(super) fee_cap: Amount,
    pub(super) premium: Amount,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Outcome {
    pub(super) exit: u32,
    pub(super) gas: u64,
    pub(super) fee: Amount,
    pub(super) output: Bytes,
    pub(super) created: Option<Address>,
    pub(super) logs: Vec<Log>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Log {
    pub(super) address: Address,
    pub(super) topics: Vec<B256>,
    pub(super) data: Bytes,
}

#[derive(Deserialize)]
pub(super) struct Ran {
    pub(super) root: Root,
    pub(super) outcomes: Vec<Outcome>,
}

#[derive(Default, Deserialize)]
pub(super) struct Actor {
    pub(super) id: u64,
    pub(super) nonce: u64,
    pub(super) balance: Amount,
    pub(super) code: Bytes,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Said {
    Ok(Value),
    Error(String),
    Beacon(u64),
}

/// A task holds the connection, so that a caller who gives up cannot leave it in the middle of an exchange.
pub(super) struct Vm(mpsc::Sender<(Value, oneshot::Sender<io::Result<Value>>)>);

fn failed(why: impl std::fmt::Display) -> Error {
    Error::Stop(format!("the Filecoin VM failed: {why}"))
}

/// What a tipset gives the messages that run in it.
pub(super) struct Moment {
    pub(super) epoch: u64,
    pub(super) timestamp: u64,
    pub(super) base_fee: Amount,
}

impl Vm {
    pub(super) async fn connect() -> Result<TcpStream, Error> {
        let address = tokio::task::spawn_blocking(peer::address).await.map_err(failed)?.map_err(failed)?;
        let stream = TcpStream::connect(address).await.map_err(failed)?;
        stream.set_nodelay(true).map_err(failed)?;
        Ok(stream)
    }

    /// `beacon` gives an epoch's randomness. The VM forgets its states when this is dropped.
    pub(super) fn new(stream: TcpStream, beacon: impl Fn(u64) -> Option<B256> + Send + 'static) -> Self {
        let (vm, mut requests) = mpsc::channel::<(Value, oneshot::Sender<_>)>(1);
        tokio::spawn(async move {
            let mut line = BufReader::new(stream);
            let mut known = HashMap::new();
            let mut beacon = move |epoch| *known.entry(epoch).or_insert_with(|| beacon(epoch));
            while let Some((request, answer)) = requests.recv().await {
                let _ = answer.send(exchange(&mut line, request, &mut beacon).await);
            }
        });
        Self(vm)
    }

    async fn ask<T: DeserializeOwned>(&self, request: Value) -> Result<T, Error> {
        let (answer, answered) = oneshot::channel();
        self.0.send((request, answer)).await.map_err(failed)?;
        serde_json::from_value(answered.await.map_err(failed)?.map_err(failed)?).map_err(failed)
    }

    pub(super) async fn genesis(&self) -> Result<Root, Error> {
        self.ask(json!({ "genesis": {} })).await
    }

    /// Runs transactions on `root` at a tipset's epoch and time. A trial pays no fee.
    pub(super) async fn run(&self, root: &str, at: Moment, transactions: &[&Transaction]) -> Result<Ran, Error> {
        if transactions.is_empty() {
            return Ok(Ran { root: root.into(), outcomes: Vec::new() });
        }
        let is_trial = transactions.iter().any(|transaction| transaction.nonce.is_none());
        self.ask(json!({ "run": {
            "root": root, "chain_id": CHAIN_ID, "epoch": at.epoch, "timestamp": at.timestamp,
            "base_fee": if is_trial { Amount::ZERO } else { at.base_fee }, "transactions": transactions,
        }}))
        .await
    }

    /// The actor at a 0x or Filecoin address.
    pub(super) async fn actor(&self, root: &str, address: impl Serialize) -> Result<Option<Actor>, Error> {
        self.ask(json!({ "actor": { "root": root, "address": address } })).await
    }

    /// Sets a balance, and first makes the account if there is none.
    pub(super) async fn fund(&self, root: &str, address: impl Serialize, balance: Amount) -> Result<Root, Error> {
        self.ask(json!({ "fund": { "root": root, "address": address, "balance": balance } })).await
    }

    pub(super) async fn age(&self, root: &str, contract: Address, records: u32) -> Result<Root, Error> {
        self.ask(json!({ "age": { "root": root, "address": contract, "records": records } })).await
    }
}

async fn exchange(
    line: &mut BufReader<TcpStream>,
    mut ours: Value,
    beacon: &mut impl FnMut(u64) -> Option<B256>,
) -> io::Result<Value> {
    loop {
        line.write_all(format!("{ours}\n").as_bytes()).await?;
        let mut theirs = String::new();
        line.read_line(&mut theirs).await?;
        match serde_json::from_str(&theirs)? {
            Said::Ok(value) => return Ok(value),
            Said::Error(why) => return Err(io::Error::other(why)),
            Said::Beacon(epoch) => ours = json!(beacon(epoch)),
        }
    }
}
