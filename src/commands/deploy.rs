//! `lookout deploy`: puts the contracts on a chain.

use std::{io, num::NonZeroU32, process::ExitCode};

use anyhow::Context;
use lookout_contracts::{Beacons, Deployment, MemoryStorage, Rpc};
use lookout_net::rpc::Preset;
use lookout_proofs::{BeaconSource, Bytes};
use serde_json::json;

use crate::terminal::{
    output,
    spending::{ChainArgs, PayerArgs, classify, show},
    usage, values,
};

/// Outlasts the reorgs of most EVM chains.
const SAFE_DELAY: u32 = 60;

/// Deploy the contracts. Any number of campaigns can share them, and nobody owns them.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  lookout deploy --network calibration --keystore sponsor.json")]
pub(crate) struct Args {
    /// The shortest lead, delay or window that campaigns may set [default: 15m on Filecoin, else 60s].
    #[arg(long, env = "LOOKOUT_SAFE_DELAY", value_name = "TIME", value_parser = values::seconds)]
    safe_delay: Option<u32>,
    /// The epoch's length on a Filecoin network of your own. Beacons then come from its precompile.
    #[arg(long, env = "LOOKOUT_DEPLOY_EPOCH", value_name = "TIME", value_parser = values::seconds)]
    epoch: Option<u32>,
    /// The public key of another drand network than quicknet, on the same scheme.
    #[arg(long, env = "LOOKOUT_DRAND_KEY", value_name = "HEX", requires_all = ["drand_genesis", "drand_period"])]
    drand_key: Option<Bytes>,
    /// When that network's round 1 came out, in Unix seconds.
    #[arg(long, env = "LOOKOUT_DRAND_GENESIS", value_name = "SECONDS", requires = "drand_key")]
    drand_genesis: Option<u64>,
    /// The time between its rounds.
    #[arg(long, env = "LOOKOUT_DRAND_PERIOD", value_name = "TIME", requires = "drand_key", value_parser = interval)]
    drand_period: Option<NonZeroU32>,
    /// Write the result as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
    #[command(flatten)]
    chain: ChainArgs,
    #[command(flatten)]
    payer: PayerArgs,
}

fn interval(text: &str) -> Result<NonZeroU32, String> {
    NonZeroU32::new(values::seconds(text)?).ok_or_else(|| "give at least 1s".into())
}

fn is_in_use(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let key = args.payer.key()?;
    let rpc = args.chain.connect().await?;
    let chain_id = rpc.chain_id().await?;
    let deployment = args.deployment(&rpc).await?;
    let beacons = match deployment.beacons {
        Beacons::Filecoin { .. } => "from Filecoin's precompile",
        _ => "verified on chain",
    };
    let what = format!(
        "Deploy Lookout on chain {chain_id}, with beacons {beacons} and a safe delay of {} s.",
        deployment.safe_delay
    );
    let deployer = match args.payer.journal(&rpc, &key).await {
        Ok(journal) => deployment.deployer(&rpc, &key, journal).await,
        Err(error) if error.downcast_ref().is_some_and(is_in_use) => return Err(error),
        // A container may have no folder to write to, and the address is shown before anything is sent.
        Err(error) => {
            eprintln!("warning: if this run is interrupted, the next one deploys again: {error:#}");
            deployment.deployer(&rpc, &key, MemoryStorage::default()).await
        }
    };
    let deployer = deployer.map_err(classify)?;
    let contract = match deployer.recall(show).await.context("an earlier run left a transaction in flight")? {
        Some(contract) => {
            eprintln!("An interrupted run had already deployed this, so nothing more is sent.");
            contract
        }
        None => {
            args.payer.confirm(&what, key.address(), &deployer.quote().await.map_err(classify)?)?;
            let deployed = deployer.deploy(|address| eprintln!("The contract's address will be {address}")).await;
            deployed.context("run this again, and it goes on where it stopped")?
        }
    };
    if args.json {
        output::json(&json!({ "type": "deployed", "chain_id": chain_id, "contract": contract }))?;
    } else {
        output::line(format_args!("Deployed. Give the other commands --contract {contract}"))?;
    }
    deployer.forget().await?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    async fn deployment(&self, rpc: &Rpc) -> anyhow::Result<Deployment> {
        let own = self.drand_key.clone().zip(self.drand_genesis).zip(self.drand_period);
        let own = own.map(|((key, genesis), period)| BeaconSource::new(key, genesis, period.get()));
        let mut deployment = match (Preset::of_chain(rpc.chain_id().await?), own, self.epoch) {
            (Some(preset), None, None) => Deployment::of(preset),
            (Some(Preset { name, .. }), ..) => {
                return Err(usage(anyhow::anyhow!(
                    "{name} has its own epochs and drand network; leave out --epoch and --drand-key"
                )));
            }
            (None, own, None) => {
                Deployment::new(Beacons::Drand(own.unwrap_or_else(BeaconSource::quicknet)), SAFE_DELAY)
            }
            (None, own, Some(epoch_seconds)) => {
                let drand = own.unwrap_or_else(BeaconSource::quicknet);
                let head = rpc.head().await?;
                let chain_genesis = head.timestamp.saturating_sub(head.number.saturating_mul(epoch_seconds.into()));
                Deployment::new(Beacons::Filecoin { drand, chain_genesis, epoch_seconds }, SAFE_DELAY)
            }
        };
        if self.safe_delay == Some(0) {
            return Err(usage(anyhow::anyhow!(
                "with no safe delay, a beacon could be known before it counts; give at least 1s"
            )));
        }
        deployment.safe_delay = self.safe_delay.unwrap_or(deployment.safe_delay);
        deployment.max_fee = self.payer.max_fee;
        Ok(deployment)
    }
}
