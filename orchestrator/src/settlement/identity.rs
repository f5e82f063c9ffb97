//! Ties a database to one key and one campaign, so that it is not used for another by mistake.

use lookout_proofs::{Address, B256, BeaconSource, Campaign, Key};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    error::{ServiceFault, StartError},
    store::Store,
};

/// The name under which the store keeps the [`Identity`].
pub(super) const IDENTITY: &str = "identity";

/// Whom a database belongs to.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Identity {
    pub orchestrator: Address,
    pub campaign: Campaign,
    /// The contract's, so that a replica can start while the chain is out of reach.
    pub beacon: Option<BeaconSource>,
}

/// The key to run under. Where none is given, the database keeps one.
pub(super) async fn key(given: Option<&Key>, store: &Store) -> Result<Key, StartError> {
    match (given, store.meta(IDENTITY).await?) {
        (Some(key), _) => Ok(key.clone()),
        (None, Some(known)) if store.meta::<B256>("key").await?.is_none() => Err(wrong_key(&known)),
        (None, _) => Ok(Key::new(store.meta_or("key", Key::generate(rand::random).secret()).await?)
            .map_err(ServiceFault::damaged)?),
    }
}

/// Gives a new database this identity, and refuses one that has another.
pub(super) async fn claim(store: &Store, wanted: &Identity) -> Result<(), StartError> {
    let identity = store.meta_or(IDENTITY, wanted.clone()).await?;
    if identity.orchestrator != wanted.orchestrator {
        return Err(wrong_key(&identity));
    }
    if identity != *wanted {
        let Campaign { chain_id, contract, id } = identity.campaign;
        let serves =
            if chain_id == 0 { "--targets".to_owned() } else { format!("--contract {contract} --campaign {id}") };
        return Err(StartError::Config(format!("this database was made for {serves}; use that, or another database")));
    }
    Ok(())
}

fn wrong_key(identity: &Identity) -> StartError {
    StartError::Config(format!(
        "this database belongs to the orchestrator {}; give its key in LOOKOUT_ORCHESTRATOR_KEY, or use another database",
        identity.orchestrator
    ))
}

/// A secret for one purpose, which every replica derives alike.
pub(crate) fn secret(key: &Key, purpose: &str) -> B256 {
    let hasher = Sha256::new_with_prefix("lookout/v1/secret/").chain_update(purpose).chain_update(key.secret());
    B256::new(hasher.finalize().into())
}
