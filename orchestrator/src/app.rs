//! What every part of a replica shares, and how it is set up.

use std::{net::IpAddr, sync::Arc};

use lookout_contracts::{Contract, Error as ChainError};
use lookout_proofs::{Address, B256, BeaconSigner, BeaconSource, Campaign, Key, Subnet};
use lookout_retrieval::{Drand, http_client, is_private};
use sha2::{Digest, Sha256};
use tokio::{
    sync::{Notify, OnceCell, mpsc, watch},
    task::JoinSet,
};
use tokio_util::sync::CancellationToken;

use crate::{
    Chain, Config, Mode, StartError,
    api::Gates,
    beacons::Beacons,
    catalog::Catalog,
    error::Result,
    heartbeats::{self, Beat},
    identity,
    ingest::{self, Arrivals, Batch},
    limits::WAITING_BATCHES,
    metrics::Metrics,
    store::Store,
    target_file, webhooks,
};

pub(crate) struct App {
    pub config: Config,
    pub key: Key,
    pub campaign: Campaign,
    pub store: Store,
    pub catalog: Catalog,
    pub metrics: Metrics,
    pub gates: Gates,
    /// For URLs that the operator gave, which may be private.
    pub http: reqwest::Client,
    /// Verified reports on their way to the disk.
    pub batches: mpsc::Sender<Batch>,
    pub beats: mpsc::Sender<Beat>,
    pub arrivals: Arrivals,
    /// The id of the latest event that this replica has seen.
    pub last_event: watch::Sender<u64>,
    /// Told when this replica has written events, so that it sees them without waiting.
    pub wrote_events: Notify,
    pub stop: CancellationToken,
    subnet_secret: B256,
    contract: OnceCell<Contract>,
}

impl App {
    /// Connects to the database, and starts the tasks that write reports and heartbeats to it.
    pub(crate) async fn open(
        mut config: Config,
        stop: CancellationToken,
        writers: &mut JoinSet<()>,
    ) -> Result<Arc<Self>, StartError> {
        let http = http_client(true).map_err(|error| StartError::Unavailable(format!("no HTTP client: {error}")))?;
        let store = Store::open(&config.database).await?;
        let (key, identity) = identity::establish(&config, &store).await?;
        if let Some(source) = identity.beacon.as_ref().filter(|_| config.drand.is_empty()) {
            if source.public_key != BeaconSource::quicknet().public_key {
                return Err(StartError::Config(
                    "the contract's beacons are not quicknet's; give their relay with --drand".into(),
                ));
            }
            config.drand.extend(BeaconSource::QUICKNET_RELAYS.iter().filter_map(|url| url.parse().ok()));
        }
        if config.prober.references.is_empty() {
            let rpc = if let Mode::Chain(chain) = &config.mode { &chain.rpc[..] } else { &[] };
            config.prober.references = [&config.drand, rpc].concat();
        }
        let drand =
            |source: &BeaconSource| Beacons::drand(Drand::new(http.clone(), source.clone(), config.drand.clone()));
        let beacons = match (&identity.beacon, &config.mode) {
            (Some(source), _) => drand(source),
            (None, Mode::Chainless(local)) if !config.drand.is_empty() => drand(&local.beacon),
            // Its round numbers are Unix times.
            (None, _) => Beacons::Local(Box::new(BeaconSigner::new(secret(&key, "beacon"), 1, 1))),
        };
        let (batches, waiting) = mpsc::channel(WAITING_BATCHES);
        writers.spawn(ingest::write(store.clone(), waiting));
        let (beats, waiting) = mpsc::channel(WAITING_BATCHES);
        writers.spawn(heartbeats::write(store.clone(), waiting));
        let app = Self {
            catalog: Catalog::new(&config, store.clone(), beacons),
            gates: Gates::new(&config),
            metrics: Metrics::default(),
            campaign: identity.campaign,
            subnet_secret: secret(&key, "subnet"),
            last_event: watch::Sender::new(store.last_event().await?),
            wrote_events: Notify::new(),
            contract: OnceCell::new(),
            config,
            key,
            store,
            http,
            batches,
            beats,
            arrivals: Arrivals::default(),
            stop,
        };
        if let Mode::Chainless(local) = &app.config.mode {
            target_file::load_at_start(&app, &local.targets).await?;
        }
        webhooks::register(&app).await?;
        Ok(Arc::new(app))
    }

    pub(crate) fn chain(&self) -> Option<&Chain> {
        match &self.config.mode {
            Mode::Chain(chain) => Some(chain),
            Mode::Chainless(_) => None,
        }
    }

    pub(crate) async fn contract(&self, chain: &Chain) -> Result<&Contract> {
        let connected = self.contract.get_or_try_init(|| async {
            let contract = identity::connect(chain).await?;
            if contract.campaign_name(chain.campaign) != self.campaign {
                let id = self.campaign.chain_id;
                return Err(ChainError::Stop(format!(
                    "the RPC node is not of chain {id}, which this database was made for"
                )));
            }
            Ok(contract)
        });
        Ok(connected.await?)
    }

    /// What stands for a checker's subnet in the store.
    pub(crate) fn subnet(&self, ip: IpAddr, checker: Address) -> u64 {
        let is_own = self.config.prober.allow_private && is_private(ip);
        if is_own { Subnet::Own(checker) } else { Subnet::of(ip) }.pseudonym(self.subnet_secret)
    }

    /// How many checkers of one subnet may be let in beside this one, or `None` where an allow-list leaves it out.
    pub(crate) fn subnet_cap(&self, checker: Address) -> Option<u64> {
        match &self.config.allowed_checkers[..] {
            [] => Some(self.config.checkers_per_subnet.into()),
            allowed => allowed.contains(&checker).then_some(u64::MAX),
        }
    }
}

fn secret(key: &Key, purpose: &str) -> B256 {
    B256::new(
        Sha256::new_with_prefix("lookout/v1/secret/")
            .chain_update(purpose)
            .chain_update(key.secret())
            .finalize()
            .into(),
    )
}
