//! What the commands that spend money share: the chain, the key, and the question before anything is sent.

mod key;

use std::{io, path::PathBuf, sync::OnceLock};

use anyhow::{Context, anyhow, bail};
use lookout_contracts::{Call, Contract, DEFAULT_MAX_FEE, Error, FileStorage, Landed, Progress, Quote, Rpc, Sender};
use lookout_net::rpc::Preset;
use lookout_proofs::{Address, Amount, BeaconHash, Key, parse_address, printable};
use lookout_sponsor::treasury::Ledger;
use url::Url;

use super::{environment::data_folder, output::count, usage, values};

#[derive(clap::Args)]
#[command(next_help_heading = "Chain")]
pub(crate) struct ChainArgs {
    /// mainnet or calibration: use its public RPC node unless --rpc names one, and refuse any other chain.
    #[arg(long, env = "LOOKOUT_NETWORK", value_name = "NAME", value_parser = values::preset)]
    network: Option<Preset>,
    /// The chain's RPC node. Give several to fail over.
    #[arg(long, env = "LOOKOUT_RPC", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, hide_env_values = true, required_unless_present = "network")]
    rpc: Vec<Url>,
}

#[derive(clap::Args)]
pub(crate) struct ContractArgs {
    #[command(flatten)]
    chain: ChainArgs,
    /// The contract that `lookout deploy` made.
    #[arg(long, env = "LOOKOUT_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    contract: Address,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Paying")]
pub(crate) struct PayerArgs {
    #[command(flatten)]
    key: key::KeyArgs,
    /// The most that one transaction may cost in gas.
    #[arg(long, env = "LOOKOUT_MAX_FEE", value_name = "FIL", default_value_t = DEFAULT_MAX_FEE)]
    pub(crate) max_fee: Amount,
    /// Where transactions in flight and a treasury's payments are remembered [default: this user's data folder].
    #[arg(long, env = "LOOKOUT_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Spend without asking.
    #[arg(long, short, env = "LOOKOUT_YES")]
    yes: bool,
    /// A command asks once, about all that it will spend.
    #[arg(skip)]
    has_agreed: OnceLock<()>,
}

/// An error that no retry can mend is the user's to fix.
pub(crate) fn classify(error: Error) -> anyhow::Error {
    if matches!(error, Error::Stop(_)) { usage(error) } else { error.into() }
}

/// The same for a sponsor's work.
pub(crate) fn blame(error: lookout_sponsor::Error) -> anyhow::Error {
    if matches!(error, lookout_sponsor::Error::Input(_)) { usage(error) } else { error.into() }
}

impl ChainArgs {
    pub(crate) async fn connect(&self) -> anyhow::Result<Rpc> {
        let urls = match self.network {
            Some(preset) if self.rpc.is_empty() => vec![preset.rpc.parse()?],
            _ => self.rpc.clone(),
        };
        connect(urls, self.network).await
    }
}

/// A client for these nodes, which must be on the network if one is named.
pub(crate) async fn connect(urls: Vec<Url>, network: Option<Preset>) -> anyhow::Result<Rpc> {
    let rpc = Rpc::new(urls).map_err(classify)?;
    let id = rpc.chain_id().await?;
    match network {
        Some(Preset { name, chain_id, .. }) if chain_id != id => {
            Err(usage(anyhow!("the RPC node is on chain {id}, and {name} is chain {chain_id}")))
        }
        _ => Ok(rpc),
    }
}

impl ContractArgs {
    pub(crate) async fn connect(&self) -> anyhow::Result<Contract> {
        Contract::connect(self.chain.connect().await?, self.contract).await.map_err(classify)
    }
}

impl PayerArgs {
    pub(crate) fn key(&self) -> anyhow::Result<Key> {
        self.key.load().map_err(usage)
    }

    pub(crate) fn folder(&self) -> anyhow::Result<PathBuf> {
        self.state_dir.clone().map_or_else(|| data_folder("--state-dir"), Ok)
    }

    /// The account's journal on this chain, which no other command can use meanwhile.
    pub(crate) async fn journal(&self, rpc: &Rpc, key: &Key) -> anyhow::Result<FileStorage> {
        let path = Ledger::journal(&self.folder()?, rpc.chain_id().await?, key.address());
        FileStorage::open(&path).with_context(|| format!("cannot use {}", path.display()))
    }

    /// The account's sender, and how many transactions of an interrupted run it had to see through first.
    pub(crate) async fn sender(&self, contract: &Contract) -> anyhow::Result<(Sender, usize)> {
        let key = self.key()?;
        let journal = self.journal(contract.rpc(), &key).await?;
        let sender = Sender::new(contract.clone(), key, journal).with_max_fee(self.max_fee).with_progress(show);
        let interrupted = sender.settle().await.context("an earlier run left a transaction in flight")?;
        Ok((sender, interrupted))
    }

    /// Shows the cost, and fails unless the user agrees to it.
    pub(crate) fn confirm(&self, what: &str, from: Address, quote: &Quote) -> anyhow::Result<()> {
        if self.has_agreed.get().is_some() {
            return Ok(());
        }
        let Quote { transactions, value, fee, balance, .. } = quote;
        eprintln!("{}", printable(what));
        eprintln!("  from   {from}, which holds {balance}");
        eprintln!("  sends  {value}");
        eprintln!("  gas    about {fee}, in {}", count(*transactions, "transaction"));
        if !self.yes {
            eprint!("Go ahead? [y/N] ");
            let mut answer = String::new();
            if io::stdin().read_line(&mut answer)? == 0 {
                eprintln!();
                return Err(usage(anyhow!("nothing was sent, since there was no answer; scripts pass --yes")));
            }
            if !["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
                bail!("nothing was sent");
            }
        }
        self.has_agreed.get_or_init(|| eprintln!("Waiting for the chain..."));
        Ok(())
    }

    /// Quotes, asks and lands calls that must all succeed. With an errand's name, a later run can recall them.
    pub(crate) async fn spend(
        &self,
        sender: &Sender,
        what: &str,
        errand: Option<&str>,
        calls: &[Call],
    ) -> anyhow::Result<Vec<Landed>> {
        let quote = quote(sender, calls).await?;
        if let Some((_, revert)) = quote.refused.first() {
            bail!("nothing was sent: {revert}");
        }
        self.confirm(what, sender.address(), &quote)?;
        let outcomes = sender.send(calls, errand).await;
        let outcomes = outcomes.context("it may or may not land; run this again, and it goes on where it stopped")?;
        outcomes.into_iter().map(|outcome| outcome.context("the chain refused a transaction")).collect()
    }
}

/// What the calls would cost. A long list takes a request or more for each of its transactions.
pub(crate) async fn quote(sender: &Sender, calls: &[Call]) -> Result<Quote, Error> {
    if calls.len() > 1 {
        eprintln!("Estimating the gas...");
    }
    let quote = sender.quote(calls).await?;
    // Only Filecoin hashes its beacons this way.
    if quote.transactions > 2 && sender.contract().beacon_source().hash == BeaconHash::Blake2b {
        eprintln!(
            "note: on Filecoin a write gets dearer as storage grows, so a long list can take twice this gas or more"
        );
    }
    Ok(quote)
}

pub(crate) fn show(Progress { done, calls, in_flight }: Progress) {
    let transactions = count(in_flight, "transaction");
    match calls {
        0 => eprintln!("Waiting for {transactions} of an interrupted run..."),
        1 => {}
        _ => eprintln!("  {}% done, {transactions} on the way", done * 100 / calls),
    }
}
