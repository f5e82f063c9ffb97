//! Reads a deployed contract through its views.

use std::sync::Arc;

use alloy::{primitives::U64, sol_types::SolCall};
use lookout_proofs::{Address, Amount, B256, BeaconHash, BeaconSource, Bytes, Campaign, Target};
use serde_json::{Value, json};

use crate::{
    Account, CampaignState, ChainJob, CommitmentState, Error, Member, PeriodState, Revert, Rpc,
    abi::{DrandBeacons, Lookout},
    limits::{ACCOUNT_PAGE, TARGET_PAGE},
    state::{nonzero, target_from_abi},
};

const VERSION: u32 = 1;

/// A Lookout contract. It is cheap to clone, and reads at the chain's head unless [`Contract::at`] says otherwise.
#[derive(Debug, Clone)]
pub struct Contract {
    rpc: Rpc,
    pub(crate) fixed: Arc<Fixed>,
    block: Option<u64>,
}

/// What never changes after deployment.
#[derive(Debug)]
pub(crate) struct Fixed {
    chain_id: u64,
    address: Address,
    pub(crate) beacons: Address,
    pub(crate) batcher: Address,
    source: BeaconSource,
    safe_delay: u32,
}

impl Contract {
    /// Checks that a Lookout contract is at this address, and reads what it was deployed with.
    pub async fn connect(rpc: Rpc, address: Address) -> Result<Self, Error> {
        let chain_id = rpc.chain_id().await?;
        let deployment = match view(&rpc, address, Lookout::getDeploymentCall {}, None).await {
            Ok(Some(deployment)) if deployment.version == VERSION => deployment,
            Ok(_) | Err(Error::Reverted(_)) => {
                return Err(Error::Stop(format!(
                    "chain {chain_id} has no Lookout contract of version {VERSION} at {address}; check the address and the RPC URL"
                )));
            }
            Err(error) => return Err(error),
        };
        let s = view(&rpc, deployment.beacons, DrandBeacons::sourceCall {}, None).await?.ok_or_else(undecodable)?;
        let hash = if s.blake2b { BeaconHash::Blake2b } else { BeaconHash::Sha256 };
        let source = BeaconSource {
            stride: s.stride,
            phase: s.phase,
            hash,
            ..BeaconSource::new(s.publicKey, s.genesis, s.period)
        };
        let beacons = deployment.beacons;
        let batcher = deployment.batcher;
        let fixed = Fixed { chain_id, address, beacons, batcher, source, safe_delay: s.safeDelay };
        Ok(Self { rpc, fixed: Arc::new(fixed), block: None })
    }

    /// The same contract as of one block, so that several reads agree with each other.
    pub fn at(&self, block: u64) -> Self {
        Self { block: Some(block), ..self.clone() }
    }

    /// The nodes that it is read through.
    pub fn rpc(&self) -> &Rpc {
        &self.rpc
    }

    /// Its address.
    pub fn address(&self) -> Address {
        self.fixed.address
    }

    /// The name across all chains of its campaign with this number.
    pub fn campaign_name(&self, id: u64) -> Campaign {
        Campaign { chain_id: self.fixed.chain_id, contract: self.fixed.address, id }
    }

    /// Where its beacons come from.
    pub fn beacon_source(&self) -> &BeaconSource {
        &self.fixed.source
    }

    /// The seconds below which it refuses a lead, a delay or a window.
    pub fn safe_delay(&self) -> u32 {
        self.fixed.safe_delay
    }

    /// The number of its newest campaign, or 0.
    pub async fn campaign_count(&self) -> Result<u64, Error> {
        self.read(Lookout::campaignCountCall {}).await
    }

    /// A campaign. One that does not exist is [`Revert::UnknownCampaign`].
    pub async fn campaign(&self, campaign: u64) -> Result<CampaignState, Error> {
        let (c, settings) = self.read(Lookout::getCampaignCall { campaign }).await?.into();
        Ok(CampaignState::from_abi(&c, &settings))
    }

    /// A period, or `None` if it has not been opened.
    pub async fn period(&self, campaign: u64, period: u64) -> Result<Option<PeriodState>, Error> {
        match self.read(Lookout::getPeriodCall { campaign, period }).await {
            Ok(found) => Ok(Some(PeriodState::from_abi(self.campaign_name(campaign), period, &found._0, &found._1))),
            Err(Error::Reverted(Revert::UnknownPeriod)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// A period's targets, in the order that jobs refer to. A period that is not yet open gives the list as it stands.
    pub async fn targets(&self, campaign: u64, period: u64) -> Result<Vec<Target>, Error> {
        let mut targets = Vec::new();
        loop {
            let from = targets.len() as u32;
            let found = self.read(Lookout::getTargetsCall { campaign, period, from, limit: TARGET_PAGE }).await?;
            for target in found.page {
                targets.push(target_from_abi(target)?);
            }
            if targets.len() >= found.total as usize {
                return Ok(targets);
            }
            if targets.len() == from as usize {
                return Err(undecodable());
            }
        }
    }

    /// One target of a period, or `None` where the period has fewer.
    pub async fn target(&self, campaign: u64, period: u64, index: u32) -> Result<Option<Target>, Error> {
        let mut found = self.read(Lookout::getTargetsCall { campaign, period, from: index, limit: 1 }).await?;
        found.page.pop().map(target_from_abi).transpose()
    }

    /// A checker's standing in a campaign, whether or not it ever joined.
    pub async fn member(&self, campaign: u64, checker: Address) -> Result<Member, Error> {
        Ok(Member::from_abi(checker, &self.read(Lookout::getMemberCall { campaign, checker }).await?))
    }

    /// All who ever joined a campaign. [`Member::has_slots_in`] picks a period's, for as long as it is not closed.
    pub async fn members(&self, campaign: u64) -> Result<Vec<Member>, Error> {
        let mut members = Vec::new();
        loop {
            let from = members.len() as u32;
            let found = self.read(Lookout::getMembersCall { campaign, from, limit: ACCOUNT_PAGE }).await?;
            members.extend(found.checkers.iter().zip(&found.members).map(|(checker, m)| Member::from_abi(*checker, m)));
            if members.len() >= found.total as usize {
                return Ok(members);
            }
            if members.len() == from as usize {
                return Err(undecodable());
            }
        }
    }

    /// A checker's commitment in a period.
    pub async fn commitment(
        &self,
        campaign: u64,
        period: u64,
        checker: Address,
    ) -> Result<Option<CommitmentState>, Error> {
        Ok(self.commitments(campaign, period, &[checker]).await?.pop().flatten())
    }

    /// Each checker's commitment in a period, in order.
    pub async fn commitments(
        &self,
        campaign: u64,
        period: u64,
        checkers: &[Address],
    ) -> Result<Vec<Option<CommitmentState>>, Error> {
        let mut all = Vec::with_capacity(checkers.len());
        for page in checkers.chunks(ACCOUNT_PAGE as usize) {
            let found = self.read(Lookout::getCommitmentsCall { campaign, period, checkers: page.into() }).await?;
            all.extend(found.iter().map(CommitmentState::from_abi));
        }
        (all.len() == checkers.len()).then_some(all).ok_or_else(undecodable)
    }

    /// What an address is owed and has been paid.
    pub async fn account(&self, address: Address) -> Result<Account, Error> {
        Ok(self.accounts(&[address]).await?.pop().unwrap_or_default())
    }

    /// What each address is owed and has been paid, in order.
    pub async fn accounts(&self, addresses: &[Address]) -> Result<Vec<Account>, Error> {
        let mut all = Vec::with_capacity(addresses.len());
        for page in addresses.chunks(ACCOUNT_PAGE as usize) {
            let found = self.read(Lookout::getAccountsCall { accounts: page.into() }).await?;
            all.extend(found.owed.iter().zip(&found.paid).map(|(owed, paid)| Account {
                owed: Amount(owed.saturating_to()),
                paid: Amount(paid.saturating_to()),
            }));
        }
        (all.len() == addresses.len()).then_some(all).ok_or_else(undecodable)
    }

    /// The job of a slot. The chain must have the beacon of the slot's round.
    pub async fn job(&self, campaign: u64, period: u64, checker: Address, slot: u32) -> Result<ChainJob, Error> {
        let job = self.read(Lookout::getJobCall { campaign, period, checker, slot }).await?;
        Ok(ChainJob { id: job.id, beacon: job.beacon, round: job.round, target: job.target, entry: job.entry })
    }

    /// The value of a drand round's beacon, if the chain has it.
    pub async fn beacon(&self, round: u64) -> Result<Option<B256>, Error> {
        Ok(nonzero(self.read_from(self.fixed.beacons, DrandBeacons::valueOfCall { round }).await?))
    }

    async fn read<C: SolCall>(&self, call: C) -> Result<C::Return, Error> {
        self.read_from(self.fixed.address, call).await
    }

    pub(crate) async fn read_from<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return, Error> {
        view(&self.rpc, to, call, self.block).await?.ok_or_else(undecodable)
    }
}

/// Gives `None` where the answer is not of the view's type, as from an address with no code.
async fn view<C: SolCall>(rpc: &Rpc, to: Address, call: C, block: Option<u64>) -> Result<Option<C::Return>, Error> {
    let block = block.map_or(Value::from("latest"), |number| json!(U64::from(number)));
    let output: Bytes =
        rpc.request("eth_call", json!([{ "to": to, "data": Bytes::from(call.abi_encode()) }, block])).await?;
    Ok(C::abi_decode_returns(&output).ok())
}

pub(crate) fn undecodable() -> Error {
    Error::Retry("the RPC node's answer is not the contract's; the node may be behind the chain".into())
}
