//! Builds and runs the operator's one-off commands.

use std::io;

use super::base;
use crate::{
    config::Config,
    error::Error,
    operator::commands::{Commands, Message, failed},
    settlement::with_contract,
};

/// Hands `each` what a relay needs for every unsettled period. A join and proofs need the chain, and are left out
/// with a warning where it does not answer.
pub async fn export(config: Config, each: impl FnMut(Message) -> io::Result<()>) -> Result<(), Error> {
    build(config).await?.export(each).await
}

/// Leaves the campaign, and says what happens next. Once the last period has closed, it collects a bond that the
/// checker posted itself.
pub async fn leave(config: Config) -> Result<String, Error> {
    build(config).await?.leave().await
}

async fn build(config: Config) -> Result<Commands, Error> {
    let (base, heartbeat, resolver) = base::build(&config, Box::new(drop))?;
    let cause = heartbeat.beat(&mut 0, false).await.err().unwrap_or_default();
    let network = heartbeat.network.borrow().clone();
    let network = network.ok_or_else(|| failed(format_args!("the orchestrator does not answer: {cause}")))?;
    let no_chain = "this orchestrator runs without a chain, so there is nothing to sign; just stop the checker";
    let network = with_contract(network).ok_or_else(|| failed(no_chain))?;
    let joiner = base::joiner(&config, &base, network.campaign);
    let gas = joiner.gas.clone();
    let folder = joiner.folder.clone();
    Ok(Commands { network, key: config.key, folder, resolver, joiner, gas, nodes: base.nodes, clock: base.clock })
}
