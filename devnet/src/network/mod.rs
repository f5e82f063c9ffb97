//! A whole network on loopback: real contracts on anvil, the real services, and some who cheat.

mod checkers;
mod content;
mod narrator;
mod rogue;
mod sandbox;
mod stage;
mod summary;
mod targets;

use std::{io, net::Ipv4Addr, sync::Arc, time::Duration};

use anyhow::{Context, anyhow};
use futures::FutureExt;
use lookout_contracts::{Call, MemoryStorage, Sender, Settings};
use lookout_orchestrator::{Chain, Database, Mode, Orchestrator};
use lookout_proofs::{Amount, B256, BeaconSigner, ContentList, Key, wire::route};
use tokio_util::sync::CancellationToken;

pub use self::{content::Content, narrator::Told, summary::Summary};
use self::{
    narrator::Narrator,
    stage::{CAMPAIGN, Network, Tasks, now, prober_config},
};
use crate::{Anvil, DrandRelay, quick_settings};

/// Blocks and beacons come once a second, the shortest step that a timestamp can show.
const TICK: Duration = Duration::from_secs(1);
/// Enough for days of periods under `--keep`.
const FUNDS: Amount = Amount::fil(5000);

/// What to play.
pub struct Options {
    /// How many periods are played.
    pub periods: u64,
    /// What the targets serve.
    pub content: Content,
    /// Whether to go on after the summary.
    pub keep: bool,
}

/// Plays until the summary, or with `keep` until `stop`. Tells whether it came to the summary.
pub async fn run(
    options: Options,
    stop: CancellationToken,
    tell: impl Fn(Told) -> io::Result<()> + Send + Sync + 'static,
) -> anyhow::Result<bool> {
    lookout_net::ignore_proxies();
    let narrator = Narrator(Arc::new(tell));
    let folder =
        tempfile::Builder::new().prefix("lookout-devnet-").tempdir().context("cannot make a temporary folder")?;
    let mut tasks = Tasks::new();
    let mut summarised = false;
    let stop = stop.child_token();
    let played =
        stop.run_until_cancelled(play(&options, &narrator, folder.path(), &mut tasks, &stop, &mut summarised)).await;
    stop.cancel();
    // The services must let go of the folder before it is removed.
    let _ = tokio::time::timeout(3 * TICK, async { while tasks.join_next().await.is_some() {} }).await;
    played.transpose().map(|_| summarised)
}

async fn play(
    options: &Options,
    narrator: &Narrator,
    folder: &std::path::Path,
    tasks: &mut Tasks,
    stop: &CancellationToken,
    summarised: &mut bool,
) -> anyhow::Result<()> {
    let store = options.content.0.clone();
    let list = ContentList::new(store.roots().iter().copied())?;
    let pieces = content::pieces();
    let piece_list = ContentList::new(pieces.iter().map(|held| held.piece.cid()))?;
    narrator.say("setup", "Starting anvil, a drand relay and the targets on loopback")?;
    let anvil = Anvil::start(Some(TICK)).await?;
    let beacons = BeaconSigner::new(B256::new(rand::random()), now() - 60, TICK.as_secs() as u32);
    let drand = DrandRelay::start(beacons.clone()).await?;
    let contract = anvil.deploy(beacons.source()).await?;
    let targets = targets::start((&store, &list), (&pieces, &piece_list), tasks, stop).await?;

    let referee = anvil.funded_key().await?;
    let settings = settings(&referee);
    let sponsors_key = anvil.funded_key().await?;
    let sponsor = Sender::new(contract.clone(), sponsors_key.clone(), MemoryStorage::default());
    sponsor.send_one(Call::Create { settings: settings.clone(), funds: FUNDS }).await?;
    let listed = targets.iter().map(|running| running.target.clone()).collect();
    sponsor.send_one(Call::SetTargets { campaign: CAMPAIGN, targets: listed }).await?;

    let mut chain = Chain::new(contract.address(), [anvil.url().clone()]);
    chain.last_period = (!options.keep).then_some(options.periods);
    let mut config =
        lookout_orchestrator::Config::new(Database::Sqlite(folder.join("orchestrator.db")), Mode::Chain(chain));
    config.listen = (Ipv4Addr::LOCALHOST, 0).into();
    config.key = Some(referee);
    config.drand = vec![drand.url()];
    config.prober = prober_config()?;
    let orchestrator = Orchestrator::start(config, stop.clone()).await?;
    let url = orchestrator.url();
    tasks.spawn(orchestrator.stopped().map(Ok));

    let http = lookout_net::http_client(true, &[])?;
    let network = Network {
        contract,
        orchestrator: url,
        drand: drand.url(),
        http,
        store,
        tell_of_cheat: {
            let narrator = narrator.clone();
            Arc::new(move |words| narrator.say("cheat", words))
        },
        cheats_done: Arc::default(),
    };
    network.upload(&list).await?;
    network.upload(&piece_list).await?;
    for (entry, held) in pieces.iter().enumerate() {
        let place = format!("{}/{}?list={}&entry={entry}", route::OUTLINES, held.piece.cid(), piece_list.root().root);
        network
            .http
            .put(network.orchestrator.join(&place)?)
            .body(held.outline.to_bytes())
            .send()
            .await?
            .error_for_status()?;
    }
    narrator.ready(anvil.url(), &network.orchestrator, network.contract.address())?;
    let checkers = checkers::start(&network, &anvil, folder, tasks, stop).await?;

    let story = async {
        let statuses = narrator.follow(&network, &settings, &checkers, options.periods).await?;
        let summary = summary::read(&network, &settings, &checkers, &targets, &statuses, options.periods).await?;
        if options.keep {
            narrator.0(sandbox::describe(&network, &anvil, &sponsors_key, &targets, folder).await?)?;
        }
        narrator.0(Told::Summary(summary))?;
        *summarised = true;
        if options.keep {
            eprintln!("\nThe network keeps running, with its dashboard at {}. Ctrl-C stops it.", network.orchestrator);
            std::future::pending::<()>().await;
        }
        Ok(())
    };
    tokio::select! {
        told = story => told,
        error = first_failure(tasks) => Err(error),
    }
}

/// Every checker has a slot for every target in every round, so each round has its quorum.
fn settings(referee: &Key) -> Settings {
    let checkers = checkers::CAST.len() as u32;
    let rounds = 3;
    Settings {
        referee: Some(referee.address()),
        checks: u64::from(checkers) * 30,
        min_checkers: checkers,
        rounds,
        round_seconds: 3,
        // So that three rounds give enough different samples for a rate.
        cids_per_round: 32,
        // These two leave a busy machine the time to hash every window, and to commit.
        grace: 4,
        commit_window: 14,
        // The summary does not wait for this to pass, so it can be long enough for a busy machine.
        prove_window: 24,
        // The cheats earn nothing, and under `--keep` no period would open once they were dropped.
        idle_periods: u32::MAX,
        ..quick_settings()
    }
}

async fn first_failure(tasks: &mut Tasks) -> anyhow::Error {
    loop {
        match tasks.join_next().await {
            Some(Ok(Ok(()))) => {}
            Some(Ok(Err(error))) => return error,
            Some(Err(panic)) => return panic.into(),
            None => return anyhow!("every part of the network has stopped"),
        }
    }
}
