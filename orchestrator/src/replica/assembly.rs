//! Builds the parts that a replica's routes and duties share. No file but these knows them all.

use std::sync::Arc;

use lookout_net::http_client;
use lookout_proofs::B256;

use crate::{
    catalog::{Catalog, Freshness},
    config::Config,
    error::StartError,
    intake::Arrivals,
    metrics::Metrics,
    model::{Cores, Keys},
    settlement::{self, Link, Offer, Payouts, Settler},
    store::{News, Store},
};

/// Each part is given those of these that it uses.
pub(super) struct Handles {
    pub store: Store,
    /// For URLs that the operator gave, which may be private.
    pub http: reqwest::Client,
    pub keys: Keys,
    pub settler: Arc<Settler>,
    pub link: Offer<Link>,
    pub payouts: Offer<Payouts>,
    pub catalog: Arc<Catalog>,
    pub news: Arc<News>,
    pub freshness: Arc<Freshness>,
    pub metrics: Arc<Metrics>,
    pub cores: Cores,
    pub arrivals: Arc<Arrivals>,
}

impl Handles {
    /// Ties the database to the settings, and fills in those whose defaults depend on it.
    pub(super) async fn open(config: &mut Config, store: Store) -> Result<Self, StartError> {
        let http =
            http_client(true, &[]).map_err(|error| StartError::Unavailable(format!("no HTTP client: {error}")))?;
        let (keys, settler, link, payouts) = settlement::open(config, &store, &http).await?;
        Ok(Self {
            catalog: Arc::new(Catalog::new(store.clone(), settler.beacons.clone(), settler.rules)),
            news: Arc::new(News::new(store.last_event().await?)),
            freshness: Freshness::new(store.clone()).await?,
            metrics: Arc::default(),
            cores: Cores::new(),
            arrivals: Arc::default(),
            settler: Arc::new(settler),
            store,
            http,
            keys,
            link,
            payouts,
        })
    }

    /// A secret that follows from the key, for one purpose.
    pub(super) fn secret(&self, purpose: &str) -> B256 {
        settlement::secret(&self.keys.current, purpose)
    }
}
