//! This machine's record of the lists that it has paid on one chain.
//!
//! The chain says whether a key has made a payment through a contract, and not how much that was. So the ledger keeps
//! the amounts, and the keys and contracts to ask about. Each period has a file, which is written before anything is sent.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
    path::{Path, PathBuf},
};

use lookout_contracts::{FileStorage, Storage};
use lookout_net::durable::replace;
use lookout_proofs::{Address, Amount, parse_address};
use serde::{Deserialize, Serialize};

use crate::Error;

const VERSION: u32 = 1;

/// A key that pays, and the contract that it pays through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Payer {
    /// The key's address.
    pub account: Address,
    /// The Lookout contract.
    pub contract: Address,
}

/// One transfer towards a payment. It counts only where the chain has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Transfer {
    pub(super) payer: Payer,
    /// What had been sent before it.
    pub(super) after: Amount,
    pub(super) amount: Amount,
    /// Whether it came from a list that was known to be whole.
    pub(super) is_whole: bool,
}

/// A period's transfers, by recipient.
pub(super) type Transfers = BTreeMap<Address, Vec<Transfer>>;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    value: T,
}

/// The ledger of one chain, which no other process can use meanwhile.
pub struct Ledger {
    state: PathBuf,
    chain_id: u64,
    payers: BTreeSet<Payer>,
    payers_file: FileStorage,
}

fn unusable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::NotNow(format!("cannot use {}: {error}", path.display()))
}

fn decoded<T: Default + for<'a> Deserialize<'a>>(text: Option<String>) -> io::Result<T> {
    let Some(text) = text else { return Ok(T::default()) };
    let stored = serde_json::from_str::<Versioned<T>>(&text).ok().filter(|stored| stored.version == VERSION);
    let damaged = || io::Error::other("it is damaged or from a newer Lookout, and says what was paid; restore it");
    stored.map(|stored| stored.value).ok_or_else(damaged)
}

fn encoded(value: impl Serialize) -> String {
    serde_json::to_string(&Versioned { version: VERSION, value }).expect("addresses are keys in JSON")
}

impl Ledger {
    /// Opens it in the folder that also has the senders' journals.
    pub async fn open(state: &Path, chain_id: u64) -> Result<Self, Error> {
        let path = state.join(format!("paid/{chain_id}/payers.json"));
        let payers_file = FileStorage::open(&path).map_err(unusable(&path))?;
        let payers = payers_file.load().await.and_then(decoded).map_err(unusable(&path))?;
        Ok(Self { state: state.into(), chain_id, payers, payers_file })
    }

    /// Remembers keys and contracts that have paid, or are about to.
    pub async fn remember(&mut self, payers: impl IntoIterator<Item = Payer>) -> Result<(), Error> {
        self.payers.extend(payers);
        self.payers_file.save(encoded(&self.payers)).await.map_err(unusable(&self.state))
    }

    /// The journal of a key's transactions in flight.
    pub fn journal(state: &Path, chain_id: u64, account: Address) -> PathBuf {
        state.join(format!("pending/{chain_id}-{account}.json"))
    }

    /// Every key that has paid a list or has a journal here. Older releases left only journals.
    pub(super) fn accounts(&self) -> BTreeSet<Address> {
        let prefix = format!("{}-", self.chain_id);
        let account = |entry: fs::DirEntry| {
            parse_address(entry.file_name().to_str()?.strip_prefix(&prefix)?.strip_suffix(".json")?).ok()
        };
        let journals = fs::read_dir(self.state.join("pending")).into_iter().flatten().flatten().filter_map(account);
        journals.chain(self.payers.iter().map(|payer| payer.account)).collect()
    }

    pub(super) fn contracts(&self) -> BTreeSet<Address> {
        self.payers.iter().map(|payer| payer.contract).collect()
    }

    /// Fails while another key has transactions in flight, which could still pay what this one is about to.
    pub(super) async fn require_settled(&self, own: Address) -> Result<(), Error> {
        for account in self.accounts().into_iter().filter(|account| *account != own) {
            let path = Self::journal(&self.state, self.chain_id, account);
            if FileStorage::open(&path).map_err(unusable(&path))?.has_pending().await.map_err(unusable(&path))? {
                return Err(Error::NotNow(format!(
                    "nothing was sent, since an interrupted run left transactions of {account} that may still pay this \
                     list; run it again with that key. If the key is lost, remove {} once none of them is pending",
                    path.display()
                )));
            }
        }
        Ok(())
    }

    fn period_file(&self, orchestrator: Address, period: u64) -> PathBuf {
        self.state.join(format!("paid/{}/{orchestrator}-{period}.json", self.chain_id))
    }

    pub(super) fn transfers(&self, orchestrator: Address, period: u64) -> Result<Transfers, Error> {
        let path = self.period_file(orchestrator, period);
        let text = match fs::read_to_string(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some),
        };
        text.and_then(decoded).map_err(unusable(&path))
    }

    pub(super) fn save(&self, orchestrator: Address, period: u64, transfers: &Transfers) -> Result<(), Error> {
        let path = self.period_file(orchestrator, period);
        replace(&path, encoded(transfers).as_bytes()).map_err(unusable(&path))
    }
}
