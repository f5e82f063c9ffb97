//! What the commands that spend money share: the chain, the key, and the question before anything is sent.

mod key;

use std::{io, path::PathBuf};

use anyhow::{Context, anyhow, bail};
use lookout_contracts::{Call, Contract, DEFAULT_MAX_FEE, Error, FileStorage, Landed, Preset, Quote, Rpc, Sender};
use lookout_proofs::{Address, Amount, Key, parse_address, printable};
use url::Url;

use super::{environment::data_folder, output::count, usage, values};

#[derive(clap::Args)]
#[command(next_help_heading = "Chain")]
pub(super) struct ChainArgs {
    /// mainnet or calibration: use its public RPC node unless --rpc names one, and refuse any other chain.
    #[arg(long, env = "LOOKOUT_NETWORK", value_name = "NAME", value_parser = preset)]
    network: Option<Preset>,
    /// The chain's RPC node. Give several to fail over.
    #[arg(long, env = "LOOKOUT_RPC", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, hide_env_values = true, required_unless_present = "network")]
    rpc: Vec<Url>,
}

#[derive(clap::Args)]
pub(super) struct ContractArgs {
    #[command(flatten)]
    chain: ChainArgs,
    /// The contract that `lookout deploy` made.
    #[arg(long, env = "LOOKOUT_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    contract: Address,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Paying")]
pub(super) struct PayerArgs {
    #[command(flatten)]
    key: key::KeyArgs,
    /// The most that one transaction may cost in gas.
    #[arg(long, env = "LOOKOUT_MAX_FEE", value_name = "FIL", default_value_t = DEFAULT_MAX_FEE)]
    pub(super) max_fee: Amount,
    /// Where transactions in flight are remembered [default: this user's data folder].
    #[arg(long, env = "LOOKOUT_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Spend without asking.
    #[arg(long, short, env = "LOOKOUT_YES")]
    yes: bool,
}

fn preset(name: &str) -> Result<Preset, &'static str> {
    let found = Preset::ALL.iter().copied().find(|preset| preset.name.eq_ignore_ascii_case(name));
    found.ok_or("use mainnet or calibration; any other chain needs only --rpc")
}

/// An error that no retry can mend is the user's to fix.
pub(super) fn classify(error: Error) -> anyhow::Error {
    if matches!(error, Error::Stop(_)) { usage(error) } else { error.into() }
}

impl ChainArgs {
    pub(super) async fn connect(&self) -> anyhow::Result<Rpc> {
        let urls = match self.network {
            Some(preset) if self.rpc.is_empty() => vec![preset.rpc.parse()?],
            _ => self.rpc.clone(),
        };
        let rpc = Rpc::new(urls).map_err(classify)?;
        let id = rpc.chain_id().await?;
        match self.network {
            Some(Preset { name, chain_id, .. }) if chain_id != id => {
                Err(usage(anyhow!("the RPC node is on chain {id}, and {name} is chain {chain_id}")))
            }
            _ => Ok(rpc),
        }
    }
}

impl ContractArgs {
    pub(super) async fn connect(&self) -> anyhow::Result<Contract> {
        Contract::connect(self.chain.connect().await?, self.contract).await.map_err(classify)
    }
}

impl PayerArgs {
    pub(super) fn key(&self) -> anyhow::Result<Key> {
        self.key.load().map_err(usage)
    }

    /// The account's sender, and how many transactions of an interrupted run it had to see through first.
    pub(super) async fn sender(&self, contract: &Contract) -> anyhow::Result<(Sender, usize)> {
        let key = self.key()?;
        let folder = self.state_dir.clone().map_or_else(|| data_folder("--state-dir"), Ok)?;
        let path = folder.join(format!("pending/{}-{}.json", contract.rpc().chain_id().await?, key.address()));
        let storage = FileStorage::open(&path).with_context(|| format!("cannot use {}", path.display()))?;
        let sender = Sender::new(contract.clone(), key, storage).with_max_fee(self.max_fee);
        let interrupted = sender.settle().await.context("an earlier run left a transaction in flight")?;
        Ok((sender, interrupted))
    }

    /// Shows the cost, and fails unless the user agrees to it.
    pub(super) fn confirm(&self, what: &str, from: Address, quote: &Quote) -> anyhow::Result<()> {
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
        eprintln!("Waiting for the chain...");
        Ok(())
    }

    /// Quotes, asks and lands calls that must all succeed.
    pub(super) async fn spend(&self, sender: &Sender, what: &str, calls: &[Call]) -> anyhow::Result<Vec<Landed>> {
        let quote = sender.quote(calls).await?;
        if let Some((_, revert)) = quote.refused.first() {
            bail!("nothing was sent: {revert}");
        }
        self.confirm(what, sender.address(), &quote)?;
        let outcomes = sender
            .send(calls)
            .await
            .context("it may or may not land; look at `lookout campaign show` before you run this again")?;
        outcomes.into_iter().map(|outcome| outcome.context("the chain refused a transaction")).collect()
    }
}
