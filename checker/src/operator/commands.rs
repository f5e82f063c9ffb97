//! What an operator does by hand, whether or not the checker is running: export, leave, and join again.

use std::{io, path::Path, sync::Arc};

use lookout_contracts::{Call, Member};
use lookout_proofs::{
    Address, Amount, Key, MembershipAction,
    wire::{Deposit, MembershipRequest, Network, ProofRequest, route},
};
use serde::Serialize;

use crate::{
    error::Error,
    link::{Chain, Clock, Nodes},
    settlement::{Gas, Joiner, Resolver, Signer, Unresolved, Upload, proof},
    state::{Book, Folder, LEFT, STATUS, StatusFile, remove},
};

/// A signed message or a proof that any relay can put on chain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "type", content = "body", rename_all = "snake_case")]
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

pub(crate) fn failed(error: impl std::fmt::Display) -> Error {
    Error::Command(error.to_string())
}

/// Acts for a checker whose network has a contract. It takes no lock and runs no checks.
pub(crate) struct Commands {
    pub(crate) network: Network,
    pub(crate) key: Key,
    pub(crate) folder: Folder,
    pub(crate) resolver: Resolver,
    pub(crate) joiner: Joiner,
    pub(crate) gas: Arc<Gas>,
    pub(crate) nodes: Arc<Nodes>,
    pub(crate) clock: Arc<Clock>,
}

impl Commands {
    async fn payout(&self) -> Result<Address, Error> {
        self.resolver.try_resolve().await.map_err(|unresolved| match unresolved {
            Unresolved::Never(error) => error.into(),
            Unresolved::NotNow(cause) | Unresolved::TooNew(cause, _) => {
                failed(format_args!("the wallet cannot be looked up: {cause}"))
            }
        })
    }

    pub(crate) async fn export(&self, mut each: impl FnMut(Message) -> io::Result<()>) -> Result<(), Error> {
        let campaign = self.network.campaign;
        let checker = self.key.address();
        let signer = Signer { key: self.key.clone(), payout: self.payout().await? };
        let chain = self.nodes.connect(&self.network).await;
        let chain = chain
            .inspect_err(|cause| tracing::warn!("only deposits are exported, as the chain does not answer: {cause}"))
            .ok();
        if let Some(chain) = &chain {
            let member = chain.contract.member(campaign.id, checker).await.map_err(failed)?;
            if !member.is_joined() {
                each(Message::Join(self.joiner.signed(member.nonce, MembershipAction::Join))).map_err(failed)?;
            }
        }
        let status = StatusFile::new(self.folder.clone());
        if let Ok(Some(saved)) = self.folder.load(STATUS) {
            status.update(|history| *history = saved);
        }
        for (path, period) in status.unsettled()?.into_iter().filter(|(_, period)| period.campaign == campaign) {
            let mut book = Book::peek(&path, checker, &period).map_err(Error::state(&path))?;
            let mut held = 0;
            let over = self.clock.now() >= period.end();
            while held < book.tally().leaves {
                let deposit =
                    signer.deposit(&mut book, &period, Upload::after(held), over).map_err(Error::state(&path))?;
                held = deposit.commitment.commitment.root.count;
                each(Message::Deposit(deposit)).map_err(failed)?;
            }
            let Some(Chain { contract, .. }) = &chain else { continue };
            let id = period.campaign.id;
            let number = period.number;
            let challenge = contract.period(id, number).await.map_err(failed)?.and_then(|state| state.challenge);
            let commitment = contract.commitment(id, number, checker).await.map_err(failed)?;
            if let Some((challenge, commitment)) = challenge.zip(commitment.filter(|commitment| !commitment.proven)) {
                let (proof, _) =
                    proof(&mut book, &period, checker, commitment.root, challenge).map_err(Error::state(&path))?;
                each(Message::Proof(ProofRequest { period: number, checker, proof })).map_err(failed)?;
            }
        }
        Ok(())
    }

    pub(crate) async fn leave(&self) -> Result<String, Error> {
        let campaign = self.network.campaign;
        let checker = self.key.address();
        let chain = self.nodes.connect(&self.network).await.map_err(failed)?;
        let member = chain.contract.member(campaign.id, checker).await.map_err(failed)?;
        self.folder.save(LEFT, &campaign).await.map_err(Error::state(self.folder.path(LEFT)))?;
        if !member.is_joined() {
            return self.reclaim(&chain, member).await;
        }
        let request = self.joiner.signed(member.nonce, MembershipAction::Leave);
        if let Err(error) = self.joiner.hand_to_relays(&request, MembershipAction::Leave).await {
            if !self.gas.is_held(&chain).await {
                let advice = "try again later, or name one with --relay";
                return Err(failed(format_args!("no relay took the request ({error}); {advice}")));
            }
            let MembershipRequest { membership, signature, .. } = request;
            self.gas.send(&chain, &[Call::Leave { membership, signature }]).await.map_err(failed)?;
        }
        Ok("The checker is leaving the campaign. While it runs, it still works on the periods that are already open. \
            Its bond returns to whoever posted it once those have closed."
            .into())
    }

    async fn reclaim(&self, chain: &Chain, member: Member) -> Result<String, Error> {
        let campaign = self.network.campaign;
        let checker = self.key.address();
        let owed = chain.contract.account(checker).await.map_err(failed)?.owed;
        let bond = if member.poster == checker { member.bond } else { Amount::ZERO };
        if owed + bond == Amount::ZERO {
            return Ok("The checker is not in the campaign, and will not join it.".into());
        }
        let release = (bond > Amount::ZERO).then_some(Call::Release { campaign: campaign.id, checker });
        let calls: Vec<Call> = release.into_iter().chain([Call::PayTo { to: self.payout().await? }]).collect();
        let sent = self.gas.send(chain, &calls).await;
        sent.map_err(|error| failed(format_args!("the bond cannot be collected yet: {error}")))?;
        Ok(format!("The checker's own bond of {} was sent to your wallet.", owed + bond))
    }
}

/// Lets the checker of this state folder join again after it has left. It does so by itself once it runs.
pub fn join(state: &Path) -> Result<(), Error> {
    let path = Folder::new(state).path(LEFT);
    remove(&path).map_err(Error::state(&path))
}
