//! The campaign's contract, which is connected to when it is first needed.

use std::{sync::Arc, time::Instant};

use backon::{ExponentialBuilder, Retryable};
use lookout_contracts::{Call, CampaignState, Contract, Error as ChainError, Rpc, unpayable};
use lookout_proofs::{Address, BeaconSource, Campaign};
use tokio::sync::OnceCell;
use url::Url;

use super::api_reads::{ApiReads, Roster};
use crate::{
    catalog::Beacons,
    config::Chain,
    error::{ServiceFault, StartError},
    limits::{FIRST_CONNECT, RESTART},
    model::Keys,
    settlement::identity::{self, IDENTITY, Identity},
    store::Store,
};

pub(crate) struct Link {
    pub settings: Chain,
    pub campaign: Campaign,
    /// The address of the key that sends.
    pub relay: Address,
    pub beacons: Arc<Beacons>,
    contract: OnceCell<Contract>,
    api_reads: ApiReads,
}

impl Link {
    /// Only a new database or a new key waits for the chain. `drand` gets the public relays if it has none.
    pub(crate) async fn open(
        settings: &Chain,
        keys: &Keys,
        drand: &mut Vec<Url>,
        store: &Store,
        http: &reqwest::Client,
    ) -> Result<Self, StartError> {
        let relay = keys.current.address();
        let (campaign, beacon) = match store.meta::<Identity>(IDENTITY).await? {
            Some(known) => {
                let id = settings.campaign.unwrap_or(known.campaign.id);
                let campaign = Campaign { contract: settings.contract, id, ..known.campaign };
                if known.orchestrator != relay && known.campaign == campaign {
                    replace_key(settings, store, &known, keys).await?;
                }
                (campaign, known.beacon)
            }
            None => {
                let (contract, id) = patiently(|| choose(settings, relay)).await??;
                (contract.campaign_name(id), Some(contract.beacon_source().clone()))
            }
        };
        identity::claim(store, &Identity { orchestrator: relay, campaign, beacon: beacon.clone() }).await?;
        let source = beacon.ok_or_else(|| ServiceFault::damaged("the campaign has no beacons"))?;
        if drand.is_empty() {
            if source.public_key != BeaconSource::quicknet().public_key {
                let fix = "the contract's beacons are not quicknet's; give their relay with --drand";
                return Err(StartError::Config(fix.into()));
            }
            drand.extend(BeaconSource::QUICKNET_RELAYS.iter().filter_map(|url| url.parse().ok()));
        }
        let beacons = Arc::new(Beacons::drand(http, &source, drand));
        Ok(Self {
            settings: settings.clone(),
            campaign,
            relay,
            beacons,
            contract: OnceCell::new(),
            api_reads: ApiReads::default(),
        })
    }

    pub(crate) async fn roster(&self) -> Result<Arc<Roster>, ChainError> {
        self.api_reads.roster(self.contract().await?, self.campaign.id, self.relay).await
    }

    /// The contract, for about this many requests on behalf of a client of the API.
    pub(crate) async fn visit(&self, requests: u32) -> Result<&Contract, ChainError> {
        let contract = self.contract().await?;
        self.api_reads.book(contract, requests).map(|()| contract)
    }

    /// Why an address must not be paid. The contracts' own addresses are known once they have been reached.
    pub(crate) fn unpayable(&self, payee: Address) -> Option<&'static str> {
        self.contract.get().map_or(unpayable(payee), |contract| contract.unpayable(payee))
    }

    pub(super) async fn contract(&self) -> Result<&Contract, ChainError> {
        let connected = self.contract.get_or_try_init(|| async {
            let contract = connect(&self.settings).await?;
            require_chain(&contract, self.campaign).map(|()| contract)
        });
        connected.await
    }

    /// The call behind the beacons that it needs, if a simulation of them all passes.
    pub(crate) async fn prepare(&self, call: Call) -> Result<Vec<Call>, ChainError> {
        let beacon = |round| async move { self.beacons.get(round).await.map(|(beacon, _)| beacon) };
        self.contract().await?.prepare(call, beacon).await
    }
}

async fn connect(chain: &Chain) -> Result<Contract, ChainError> {
    Contract::connect(Rpc::new(chain.rpc.clone())?, chain.contract).await
}

/// The campaign that the operator named, or else the one that names this key as its referee.
async fn choose(settings: &Chain, relay: Address) -> Result<Result<(Contract, u64), StartError>, ChainError> {
    let contract = connect(settings).await?;
    let all = Vec::from_iter(1..=contract.campaign_count().await?);
    let refuse = |words: String| Ok(Err(StartError::Config(words)));
    if let Some(id) = settings.campaign {
        return match all.contains(&id) {
            true => Ok(Ok((contract, id))),
            false => refuse(format!(
                "the contract has no campaign {id}; create it with `lookout campaign create`, or give another --campaign"
            )),
        };
    }
    let states = contract.campaigns(&all).await?;
    let is_ours = |state: &CampaignState| state.settings.referee == Some(relay) && !state.settings.has_ended();
    let ours = Vec::from_iter(all.iter().zip(&states).filter(|(_, state)| is_ours(state)).map(|(id, _)| *id));
    match ours[..] {
        [id] | [id @ 1, ..] => Ok(Ok((contract, id))),
        [] => refuse(format!(
            "no campaign of this contract names {relay} as its referee; create one with `lookout campaign create \
             --referee {relay}`, or name the one to serve with --campaign"
        )),
        _ => refuse(format!("the campaigns {ours:?} name this orchestrator as their referee; choose with --campaign")),
    }
}

/// Hands the database to a new key, which the campaign or the old key must vouch for. Any other is more likely a slip.
async fn replace_key(settings: &Chain, store: &Store, known: &Identity, keys: &Keys) -> Result<(), StartError> {
    let old = known.orchestrator;
    let new = keys.current.address();
    let state = patiently(|| async {
        let contract = connect(settings).await?;
        require_chain(&contract, known.campaign)?;
        contract.campaign(known.campaign.id).await
    });
    let referee = state.await?.settings.referee;
    if referee == Some(old) {
        return Err(StartError::Config(format!(
            "this database belongs to the orchestrator {old}, which is still the campaign's referee; give its key in \
             LOOKOUT_ORCHESTRATOR_KEY, or first have the sponsor run `lookout campaign referee {new}`"
        )));
    }
    if referee != Some(new) && !keys.addresses().any(|ours| ours == old) {
        return Err(StartError::Config(format!(
            "this database belongs to the orchestrator {old}; give its key in LOOKOUT_ORCHESTRATOR_KEY. To replace \
             that key, give it in LOOKOUT_ORCHESTRATOR_FORMER_KEY, or have the sponsor run `lookout campaign referee {new}`"
        )));
    }
    tracing::warn!("this database passes from the key {old} to {new}");
    Ok(store.begin().await?.commit_meta(IDENTITY, &Identity { orchestrator: new, ..known.clone() }).await?)
}

fn require_chain(contract: &Contract, campaign: Campaign) -> Result<(), ChainError> {
    let id = campaign.chain_id;
    let other = || ChainError::Stop(format!("the RPC node is not of chain {id}, which this database was made for"));
    (contract.campaign_name(campaign.id) == campaign).then_some(()).ok_or_else(other)
}

/// Reads from the chain at the start, and waits a while for a node that is away.
async fn patiently<T, F>(read: impl Fn() -> F) -> Result<T, StartError>
where
    F: Future<Output = Result<T, ChainError>>,
{
    let began = Instant::now();
    let doubling = ExponentialBuilder::new().with_min_delay(RESTART.0).with_max_delay(RESTART.1).without_max_times();
    let tries = read
        .retry(doubling)
        .when(|error| matches!(error, ChainError::Retry(_)) && began.elapsed() < FIRST_CONNECT)
        .notify(|error, _| tracing::warn!("waiting for the chain: {error}"));
    Ok(tries.await.map_err(ServiceFault::Chain)?)
}
