//! What every part of a replica shares, and how it is set up.

use std::{net::IpAddr, sync::Arc, time::Instant};

use lookout_contracts::{Contract, Error as ChainError, Revert, Rpc};
use lookout_proofs::{Address, B256, BeaconSigner, BeaconSource, Campaign, Key, Subnet};
use lookout_retrieval::{Drand, http_client, is_private};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::{
    sync::{Notify, OnceCell, mpsc, watch},
    task::JoinSet,
};
use tokio_util::sync::CancellationToken;

use crate::{
    Chain, Config, Mode, StartError,
    api::Gates,
    catalog::{Beacons, Catalog},
    error::{Fault, Result},
    heartbeats::{self, Beat},
    ingest::{self, Arrivals, Batch},
    limits::{FIRST_CONNECT, RESTART, WAITING_BATCHES},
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

/// Whom a database belongs to.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Identity {
    orchestrator: Address,
    campaign: Campaign,
    /// The contract's, so that a replica can start while the chain is out of reach.
    beacon: Option<BeaconSource>,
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
            (Mode::Chainless(_), _) => Identity {
                orchestrator,
                campaign: Campaign { chain_id: 0, contract: orchestrator, id: 0 },
                beacon: None,
            },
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
            return Err(StartError::Config(format!(
                "this database was made for {serves}; use that, or another database"
            )));
        }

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
            let contract = connect(chain).await?;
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

fn wrong_key(identity: &Identity) -> StartError {
    StartError::Config(format!(
        "this database belongs to the orchestrator {}; give its key in LOOKOUT_ORCHESTRATOR_KEY, or use another database",
        identity.orchestrator
    ))
}

async fn connect(chain: &Chain) -> Result<Contract, ChainError> {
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
