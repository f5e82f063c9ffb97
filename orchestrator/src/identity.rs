//! Ties a database to one key and one campaign, so that it is never used for another.

use std::time::Instant;

use lookout_contracts::{Contract, Error as ChainError, Revert, Rpc};
use lookout_proofs::{Address, B256, BeaconSource, Campaign, Key};
use serde::{Deserialize, Serialize};

use crate::{
    Chain, Config, Mode, StartError,
    error::Fault,
    limits::{FIRST_CONNECT, RESTART},
    store::Store,
};

/// Whom a database belongs to.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Identity {
    orchestrator: Address,
    pub campaign: Campaign,
    /// The contract's, so that a replica can start while the chain is out of reach.
    pub beacon: Option<BeaconSource>,
}

/// The key and the identity to run under. A new database takes those of the configuration.
pub(crate) async fn establish(config: &Config, store: &Store) -> Result<(Key, Identity), StartError> {
    let known: Option<Identity> = store.meta("identity").await?;
    let key = match (&config.key, &known) {
        (Some(key), _) => key.clone(),
        (None, Some(known)) if store.meta::<B256>("key").await?.is_none() => {
            return Err(wrong_key(known));
        }
        (None, _) => {
            Key::new(store.meta_or("key", Key::generate(rand::random).secret()).await?).map_err(Fault::damaged)?
        }
    };
    let orchestrator = key.address();
    let wanted = match (&config.mode, known) {
        (Mode::Chainless(_), _) => {
            Identity { orchestrator, campaign: Campaign { chain_id: 0, contract: orchestrator, id: 0 }, beacon: None }
        }
        (Mode::Chain(chain), Some(known)) => {
            let campaign = Campaign { contract: chain.contract, id: chain.campaign, ..known.campaign };
            Identity { orchestrator, campaign, ..known }
        }
        (Mode::Chain(chain), None) => {
            let contract = first_connect(chain).await?;
            let beacon = Some(contract.beacon_source().clone());
            Identity { orchestrator, campaign: contract.campaign_name(chain.campaign), beacon }
        }
    };
    let identity = store.meta_or("identity", wanted.clone()).await?;
    if identity.orchestrator != orchestrator {
        return Err(wrong_key(&identity));
    }
    if identity != wanted {
        let Campaign { chain_id, contract, id } = identity.campaign;
        let serves =
            if chain_id == 0 { "--targets".to_owned() } else { format!("--contract {contract} --campaign {id}") };
        return Err(StartError::Config(format!("this database was made for {serves}; use that, or another database")));
    }
    Ok((key, identity))
}

fn wrong_key(identity: &Identity) -> StartError {
    StartError::Config(format!(
        "this database belongs to the orchestrator {}; give its key in LOOKOUT_ORCHESTRATOR_KEY, or use another database",
        identity.orchestrator
    ))
}

pub(crate) async fn connect(chain: &Chain) -> Result<Contract, ChainError> {
    Contract::connect(Rpc::new(chain.rpc.clone())?, chain.contract).await
}

async fn first_connect(chain: &Chain) -> Result<Contract, StartError> {
    let began = Instant::now();
    loop {
        let connected = async {
            let contract = connect(chain).await?;
            contract.campaign(chain.campaign).await.map(|_| contract)
        };
        match connected.await {
            Err(ChainError::Retry(error)) if began.elapsed() < FIRST_CONNECT => {
                tracing::warn!("waiting for the chain: {error}");
                tokio::time::sleep(began.elapsed().max(RESTART.0).min(RESTART.1)).await;
            }
            Err(ChainError::Reverted(Revert::UnknownCampaign)) => {
                return Err(StartError::Config(format!(
                    "the contract has no campaign {}; create it with `lookout campaign create`, or give another --campaign",
                    chain.campaign
                )));
            }
            connected => return Ok(connected.map_err(Fault::Chain)?),
        }
    }
}
