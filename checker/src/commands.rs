//! What an operator does by hand, whether or not the checker is running: export, leave, and join again.

use std::{fs, io, path::Path};

use lookout_contracts::{Call, Member};
use lookout_proofs::{
    Amount, Campaign, MembershipAction,
    wire::{Deposit, MembershipRequest, Network, ProofRequest, route},
};
use serde::Serialize;

use crate::{
    Config, Error,
    chain::{self, Chain},
    folder::{Folder, LEFT, STATUS},
    heartbeat,
    journal::Book,
    node::Node,
    payout::{self, Unresolved},
};

/// A signed message or a proof that any relay can put on chain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "type", content = "body", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Message {
    /// The wish to join.
    Join(MembershipRequest),
    /// A signed root with leaves. A period's deposits go in order.
    Deposit(Deposit),
    /// The answer to a challenge.
    Proof(ProofRequest),
}

impl Message {
    /// The relay's route that takes the body.
    pub fn route(&self) -> &'static str {
        match self {
            Self::Join(_) => route::JOIN,
            Self::Deposit(_) => route::COMMITMENTS,
            Self::Proof(_) => route::PROOFS,
        }
    }
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Command(error.to_string())
}

/// A checker that takes no lock and runs no checks, and its network on a chain.
async fn visit(config: Config) -> Result<(Node, Network), Error> {
    let node = Node::new(config, drop)?;
    let found = heartbeat::beat(&node, &mut 0, false).await;
    let network = node.network.borrow().clone();
    match network {
        Some(network) if network.campaign.chain_id != 0 => Ok((node, network)),
        Some(_) => {
            Err(failed("this orchestrator runs without a chain, so there is nothing to sign; just stop the checker"))
        }
        None => Err(failed(format_args!("the orchestrator does not answer: {}", found.err().unwrap_or_default()))),
    }
}

async fn payout(node: &Node) -> Result<lookout_proofs::Address, Error> {
    payout::try_resolve(node).await.map_err(|unresolved| match unresolved {
        Unresolved::Never(error) => error.into(),
        Unresolved::NotNow(cause) => failed(format_args!("the wallet cannot be looked up: {cause}")),
    })
}

/// Hands `each` what a relay needs for every unsettled period. A join and proofs need the chain, and are left out
/// with a warning where it does not answer.
pub async fn export(config: Config, mut each: impl FnMut(Message) -> io::Result<()>) -> Result<(), Error> {
    let (node, network) = visit(config).await?;
    let (payout, key) = (payout(&node).await?, &node.config.key);
    let chain = Chain::connect(&node, &network).await;
    let chain = chain
        .inspect_err(|cause| tracing::warn!("only deposits are exported, as the chain does not answer: {cause}"))
        .ok();
    if let Some(chain) = &chain {
        let member = chain.contract.member(network.campaign.id, node.address).await.map_err(failed)?;
        if !member.is_joined() {
            each(Message::Join(chain::signed(&node, network.campaign, member.nonce, MembershipAction::Join)))
                .map_err(failed)?;
        }
    }
    if let Ok(Some(saved)) = node.folder.load(STATUS) {
        node.update(|history| *history = saved);
    }
    for (path, period) in node.unsettled()?.into_iter().filter(|(_, period)| period.campaign == network.campaign) {
        let mut book = Book::peek(&path, node.address, &period).map_err(Error::state(&path))?;
        let (mut held, over) = (0, node.clock.now() >= period.end());
        while held < book.tally().leaves {
            let deposit = chain::deposit_from(&mut book, key, payout, &period, chain::Upload::after(held), over)
                .map_err(Error::state(&path))?;
            held = deposit.commitment.commitment.root.count;
            each(Message::Deposit(deposit)).map_err(failed)?;
        }
        let Some(Chain { contract, .. }) = &chain else { continue };
        let (id, number, checker) = (period.campaign.id, period.number, node.address);
        let challenge = contract.period(id, number).await.map_err(failed)?.and_then(|state| state.challenge);
        let commitment = contract.commitment(id, number, checker).await.map_err(failed)?;
        if let Some((challenge, commitment)) = challenge.zip(commitment.filter(|commitment| !commitment.proven)) {
            let (proof, _) =
                chain::proof(&mut book, &period, checker, commitment.root, challenge).map_err(Error::state(&path))?;
            each(Message::Proof(ProofRequest { period: number, checker, proof })).map_err(failed)?;
        }
    }
    Ok(())
}

/// Leaves the campaign, and says what happens next. Once the last period has closed, it collects a bond that the
/// checker posted itself.
pub async fn leave(config: Config) -> Result<String, Error> {
    let (node, network) = visit(config).await?;
    let (chain, campaign) = (Chain::connect(&node, &network).await.map_err(failed)?, network.campaign);
    let member = chain.contract.member(campaign.id, node.address).await.map_err(failed)?;
    node.folder.save(LEFT, &campaign).await.map_err(Error::state(node.folder.path(LEFT)))?;
    if !member.is_joined() {
        return reclaim(&node, &chain, campaign, member).await;
    }
    let request = chain::signed(&node, campaign, member.nonce, MembershipAction::Leave);
    if let Err(error) = chain::hand_to_relays(&node, &request, MembershipAction::Leave).await {
        if !chain.has_gas(&node).await {
            return Err(failed(format_args!(
                "no relay took the request ({error}); try again later, or name one with --relay"
            )));
        }
        let MembershipRequest { membership, signature } = request;
        chain.send(&node, &[Call::Leave { membership, signature }]).await.map_err(failed)?;
    }
    Ok("The checker is leaving the campaign. While it runs, it still works on the periods that are already open. \
        Its bond returns to whoever posted it once those have closed."
        .into())
}

async fn reclaim(node: &Node, chain: &Chain, campaign: Campaign, member: Member) -> Result<String, Error> {
    let owed = chain.contract.account(node.address).await.map_err(failed)?.owed;
    let bond = if member.poster == node.address { member.bond } else { Amount::ZERO };
    if owed + bond == Amount::ZERO {
        return Ok("The checker is not in the campaign, and will not join it.".into());
    }
    let release = (bond > Amount::ZERO).then_some(Call::Release { campaign: campaign.id, checker: node.address });
    let calls: Vec<Call> = release.into_iter().chain([Call::PayTo { to: payout(node).await? }]).collect();
    chain
        .send(node, &calls)
        .await
        .map_err(|error| failed(format_args!("the bond cannot be collected yet: {error}")))?;
    Ok(format!("The checker's own bond of {} was sent to your wallet.", owed + bond))
}

/// Lets the checker of this state folder join again after it has left. It does so by itself once it runs.
pub fn join(state: &Path) -> Result<(), Error> {
    let path = Folder::new(state).path(LEFT);
    match fs::remove_file(&path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::state(path)(error)),
        _ => Ok(()),
    }
}
