//! The running network as its players see it, and how they wait for it.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, SystemTime},
};

use anyhow::anyhow;
use lookout_contracts::{Contract, PeriodState};
use lookout_proofs::{ContentList, wire::route};
use tokio::{sync::Mutex, task::JoinSet};
use url::Url;

use crate::Store;

/// The first campaign of a new contract.
pub(super) const CAMPAIGN: u64 = 1;

pub(super) const POLL: Duration = Duration::from_millis(200);

/// Far longer than a period takes, so that a network that is stuck ends with an error.
pub(super) const PATIENCE: Duration = Duration::from_secs(120);

/// What every part of the network is told.
#[derive(Clone)]
pub(super) struct Network {
    pub(super) contract: Contract,
    pub(super) orchestrator: Url,
    pub(super) drand: Url,
    pub(super) http: reqwest::Client,
    pub(super) store: Store,
    /// Tells what became of a cheat.
    pub(super) tell_of_cheat: std::sync::Arc<dyn Fn(String) -> std::io::Result<()> + Send + Sync>,
    /// For each period, how many cheats have tried all that they can.
    pub(super) cheats_done: Arc<Mutex<BTreeMap<u64, usize>>>,
}

/// The running parts. One that ends with an error ends the network.
pub(super) type Tasks = JoinSet<anyhow::Result<()>>;

/// No target here is a miner id. Should one be added, its look-ups still stay on loopback.
pub(super) fn prober_config() -> anyhow::Result<lookout_retrieval::Config> {
    let mut config = lookout_retrieval::Config::new(true);
    config.lotus_rpc = Some(Url::parse("http://127.0.0.1:1")?);
    config.ipni = config.lotus_node();
    Ok(config)
}

impl Network {
    /// The orchestrator takes a list once it has seen the list's root on chain.
    pub(super) async fn upload(&self, list: &ContentList) -> anyhow::Result<()> {
        let url = self.orchestrator.join(&format!("{}/{}", route::LISTS, list.root().root))?;
        let body: String = list.iter().map(|cid| format!("{cid}\n")).collect();
        let put = async || self.http.put(url.clone()).body(body.clone()).send().await?.error_for_status();
        until("the orchestrator to take the list", || async { Ok(Some(put().await?)) }).await.map(drop)
    }

    /// The period, once it is open and `holds` is true of it.
    pub(super) async fn period(
        &self,
        number: u64,
        holds: impl Fn(&PeriodState) -> bool,
    ) -> anyhow::Result<PeriodState> {
        let what = format!("period {number} to go on");
        until(&what, || async { Ok(self.contract.period(CAMPAIGN, number).await?.filter(&holds)) }).await
    }
}

/// Asks until there is an answer. An error is tried again too, and reported if it lasts.
pub(super) async fn until<T, F>(what: &str, mut ask: impl FnMut() -> F) -> anyhow::Result<T>
where
    F: Future<Output = anyhow::Result<Option<T>>>,
{
    let began = std::time::Instant::now();
    loop {
        let stuck = match ask().await {
            Ok(Some(answer)) => return Ok(answer),
            Ok(None) => anyhow!("LOOKOUT_LOG=debug shows what each part is doing"),
            Err(error) => error,
        };
        if began.elapsed() > PATIENCE {
            return Err(stuck.context(format!("gave up waiting for {what}")));
        }
        tokio::time::sleep(POLL).await;
    }
}

pub(super) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

pub(super) async fn sleep_until(time: u64) {
    let wait = (SystemTime::UNIX_EPOCH + Duration::from_secs(time)).duration_since(SystemTime::now());
    tokio::time::sleep(wait.unwrap_or_default()).await;
}
