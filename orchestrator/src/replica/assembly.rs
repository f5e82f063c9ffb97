//! Builds every part, and gives each the handles that it uses. No other file knows them all.

use std::{
    net::Ipv4Addr,
    sync::{Arc, atomic::AtomicBool},
};

use axum::Router;
use futures::future::try_join_all;
use lookout_net::http_client;
use lookout_proofs::{Address, wire::Network};
use tokio::{sync::mpsc, task::JoinSet};
use tokio_util::sync::CancellationToken;
use utoipa_axum::router::OpenApiRouter;

use super::lead::Candidate;
use crate::{
    alerts::{
        self,
        ageing::Ageing,
        chat::Chat,
        receiver::{Receiver, forget_removed},
        schedule::ScheduleArgs,
        webhooks::{Webhook, warn_of_secret},
    },
    api::{
        self, feeds,
        guard::{Gates, reused},
        metrics::MetricRoutes,
        operations::OperationRoutes,
        work,
    },
    catalog::{self, Catalog, Freshness},
    clock,
    config::{Config, Mode},
    error::StartError,
    export::Exporter,
    intake::{self, Arrivals, Intake, Subnets},
    limits::WAITING_BATCHES,
    metrics::Metrics,
    model::Cores,
    referee::{
        self, Probes, RefereeArgs,
        reader::{self, ReaderArgs},
    },
    settlement::{self, DutyArgs, Settler},
    store::{Duty, Leader, News, Store, sweep},
};

/// A part with its handles. It gets a clone of each one before the semicolon, and takes the others.
macro_rules! given {
    ($($part:ident)::+ { $(&$shared:ident),+ $(; $($own:ident),+)? }) => {
        $($part)::+ { $($shared: $shared.clone(),)+ $($($own),+)? }
    };
}

/// Starts the tasks that every replica runs, and gives the key's address, the API and what runs for the lead.
pub(super) async fn assemble(
    mut config: Config,
    store: &Store,
    stop: &CancellationToken,
    background: &mut JoinSet<()>,
) -> Result<(Address, Router, Candidate), StartError> {
    let http = http_client(true).map_err(|error| StartError::Unavailable(format!("no HTTP client: {error}")))?;
    let (keys, settler, link, payouts) = settlement::open(&mut config, store, &http).await?;
    let Settler { campaign, beacons, public_rpc, rules, period_row, duties: settling } = settler;
    let (orchestrator, quorum, retention) = (keys.current.address(), config.quorum, config.retention);
    let news = Arc::new(News::new(store.last_event().await?));
    let (metrics, cores, arrivals) = (Arc::new(Metrics::default()), Cores::new(), Arc::new(Arrivals::default()));
    let catalog = Arc::new(Catalog::new(store.clone(), beacons.clone(), rules));
    let subnets = Arc::new(Subnets::new(&config, settlement::secret(&keys.current, "subnet")));
    let freshness = Freshness::new(store.clone()).await?;
    let boards = Arc::new(feeds::Boards::new(store.clone(), catalog.clone(), news.clone(), freshness.clone()));
    let gates = Arc::new(Gates::new(&config, metrics.clone()));
    let (secret, after) = (config.webhook_secret.unwrap_or_default(), config.alert_after);
    let posted = Receiver::each("webhook", config.webhooks, &http, &metrics.webhooks);
    let told = Receiver::each("chat", config.chats, &http, &metrics.chats);
    let receivers = Arc::<[_]>::from([&posted[..], &told].concat());
    let webhooks =
        Vec::from_iter(posted.into_iter().map(|receiver| given!(Webhook { &secret, &news; receiver, orchestrator })));
    let chats = Vec::from_iter(told.into_iter().map(|receiver| given!(Chat { &news; receiver, after })));
    try_join_all(webhooks.iter().map(|webhook| webhook.register(store))).await?;
    try_join_all(chats.iter().map(|chat| chat.register(store))).await?;
    if !webhooks.is_empty() {
        warn_of_secret(&secret);
    }
    if let Some(checker) = config.own_checker {
        let (mut tx, subnet) = (store.begin().await?, subnets.of(Ipv4Addr::LOCALHOST.into(), checker));
        tx.take_seat(checker, subnet, clock::now() - 1, u64::MAX).await?;
        tx.commit().await?;
    }

    let (batches, waiting) = mpsc::channel(WAITING_BATCHES);
    background.spawn(intake::batches::write(store.clone(), waiting));
    let (beats, waiting) = mpsc::channel(WAITING_BATCHES);
    background.spawn(intake::heartbeats::write(store.clone(), waiting));
    background.spawn(news.clone().follow(store.clone()));
    background.spawn(gates.clone().forget_idle_clients());
    let is_told = Arc::<AtomicBool>::default();
    background.spawn(given!(Ageing { &store, &freshness, &is_told, &chats, &webhooks }).run());
    if let Some(folder) = config.outlines {
        background.spawn(catalog::folder::watch(folder, store.clone()));
    }

    let (beacon, drand) = (beacons.source().clone(), config.drand.iter().map(ToString::to_string).collect());
    let (rpc, unpaid) = (public_rpc, !rules.pays);
    let network = Network { orchestrator, campaign: campaign.campaign, beacon, rpc, drand, unpaid, time_ms: 0 };
    let (most_targets, secret) = (config.metric_targets, settlement::secret(&keys.current, "alias"));
    let (min_version, received) = (config.min_checker_version, metrics.reports.clone());
    let intake = given!(Intake { &store, &catalog, &subnets, &cores, &arrivals; rules, batches, received });
    let overview = given!(feeds::OverviewRoutes { &store, &catalog, &boards, &freshness; period_row, campaign, orchestrator, quorum });
    let probe_flags = config.probe_flags;
    let feeds = OpenApiRouter::new()
        .merge(given!(feeds::FailureRoutes { &store, &catalog, &boards, &cores; orchestrator, probe_flags }).into())
        .merge(overview.into())
        .merge(feeds::NodeRoutes::new(boards.clone(), catalog.clone()).into())
        .merge(given!(feeds::TargetRoutes { &store, &catalog, &boards }).into())
        .merge(feeds::ProviderRoutes::new(store.clone(), boards.clone()).into())
        .merge(given!(feeds::PieceRoutes { &store, &catalog, &boards }).into())
        .merge(given!(feeds::CheckerRoutes { &store }).into())
        .merge(given!(feeds::PeriodRoutes { &store; period_row, payouts }).into())
        .merge(given!(feeds::EventRoutes { &store }).into());
    let groups = reused(feeds, news.clone())
        .merge(given!(Exporter { &store, &catalog, &cores, &keys }).into())
        .merge(given!(feeds::StreamRoutes { &store, &news, &stop }).into())
        .merge(given!(work::HelloRoutes { &subnets; rules, network, min_version, beats }).into())
        .merge(given!(work::JobRoutes { &store, &catalog; intake }).into())
        .merge(given!(work::RulingRoutes { &store, &catalog, &cores, &keys; rules }).into())
        .merge(given!(work::ListRoutes { &store, &catalog, &link }).into())
        .merge(given!(work::OutlineRoutes { &store, &catalog, &cores }).into())
        .merge(given!(work::MembershipRoutes { &store, &subnets, &link }).into())
        .merge(given!(work::RelayRoutes { &store, &catalog, &cores, &link }).into())
        .merge(given!(MetricRoutes { &store, &boards, &freshness, &metrics; most_targets, secret }).into())
        .merge(given!(OperationRoutes { &store, &metrics, &stop }).into());

    let probes = Probes::new(config.prober, config.concurrency, catalog.clone(), cores.clone(), metrics.probes.clone());
    let (slow, ends) = (config.slow, matches!(&config.mode, Mode::Chain(chain) if chain.last_period.is_some()));
    let (budget, outcomes) = (config.read_budget, metrics.reads.clone());
    let reading = Arc::new(given!(ReaderArgs { &catalog, &probes; budget, outcomes }));
    let referee = Arc::new(given!(RefereeArgs { &catalog, &metrics; rules, arrivals, probes, keys, quorum, slow }));
    let (leads, calls, relays) = (metrics.leader.clone(), metrics.calls.clone(), config.drand);
    let schedule = Arc::new(given!(ScheduleArgs { &catalog, &freshness; relays, ends }));
    let duties = Box::new(move |leader: Leader| {
        let mut duties = settling(given!(DutyArgs { &leader, &catalog, &cores, &calls }));
        duties.push(Duty::new("the referee", (leader.clone(), referee.clone()), referee::run));
        duties.push(Duty::new("the reader of pieces", (leader.clone(), reading.clone()), reader::run));
        duties.push(Duty::new("the schedule's watch", (leader.clone(), schedule.clone()), alerts::schedule::watch));
        duties.push(Duty::new(
            "the verdicts' watch",
            (leader.clone(), freshness.clone(), is_told.clone()),
            alerts::ageing::store,
        ));
        duties.push(Duty::new("the clock's watch", (referee.probes.clone(), beacons.clone()), Probes::watch_clock));
        let args = (leader.clone(), receivers.clone(), rules, retention);
        duties.push(Duty::new("retention", args, |(leader, receivers, rules, retention)| async move {
            forget_removed(&leader, &receivers).await?;
            sweep(&leader.store, rules, retention).await
        }));
        duties.extend(
            webhooks.iter().map(|webhook| Duty::new("a webhook", (webhook.clone(), leader.clone()), Webhook::run)),
        );
        duties.extend(chats.iter().map(|chat| Duty::new("a chat", (chat.clone(), leader.clone()), Chat::run)));
        duties
    });
    Ok((orchestrator, api::router(groups, gates), Candidate { store: store.clone(), news, leads, duties }))
}
