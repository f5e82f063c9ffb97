//! Gives each group of routes its handles, and starts the tasks that write what they take in.

use std::sync::Arc;

use axum::Router;
use lookout_proofs::wire::Network;
use tokio::{sync::mpsc, task::JoinSet};
use tokio_util::sync::CancellationToken;
use utoipa_axum::router::OpenApiRouter;

use super::assembly::Handles;
use crate::{
    api::{
        self,
        feeds::{self, Boards},
        guard::{Gates, reused},
        metrics::MetricRoutes,
        operations::OperationRoutes,
        work,
    },
    config::Config,
    export::Exporter,
    intake::{self, Intake, Subnets},
    limits::WAITING_BATCHES,
};

/// The whole API.
pub(super) fn all(config: &Config, handles: &Handles, stop: &CancellationToken, tasks: &mut JoinSet<()>) -> Router {
    let Handles { store, catalog, news, freshness, metrics, cores, keys, .. } = handles;
    let boards = Arc::new(Boards::new(store.clone(), catalog.clone(), news.clone(), freshness.clone()));
    let gates = Arc::new(Gates::new(config, metrics.clone()));
    tasks.spawn(gates.clone().forget_idle_clients());
    let exporter =
        Exporter { store: store.clone(), catalog: catalog.clone(), cores: cores.clone(), keys: keys.clone() };
    let metric_routes = MetricRoutes {
        store: store.clone(),
        boards: boards.clone(),
        freshness: freshness.clone(),
        metrics: metrics.clone(),
        most_targets: config.metric_targets,
        secret: handles.secret("alias"),
    };
    let groups = reused(of_readers(config, handles, &boards), news.clone())
        .merge(of_checkers(config, handles, tasks))
        .merge(exporter.into())
        .merge(feeds::StreamRoutes { store: store.clone(), news: news.clone(), stop: stop.clone() }.into())
        .merge(metric_routes.into())
        .merge(OperationRoutes { store: store.clone(), metrics: metrics.clone(), stop: stop.clone() }.into());
    api::router(groups, gates)
}

fn of_readers(config: &Config, handles: &Handles, boards: &Arc<Boards>) -> OpenApiRouter {
    let Handles { store, catalog, settler, .. } = handles;
    let orchestrator = handles.keys.current.address();
    let overview = feeds::OverviewRoutes {
        store: store.clone(),
        catalog: catalog.clone(),
        boards: boards.clone(),
        freshness: handles.freshness.clone(),
        period_row: settler.period_row,
        campaign: settler.campaign.clone(),
        orchestrator,
        quorum: config.quorum,
        is_monitor: config.is_monitor,
    };
    let failures = feeds::FailureRoutes {
        store: store.clone(),
        catalog: catalog.clone(),
        boards: boards.clone(),
        cores: handles.cores.clone(),
        orchestrator,
        probe_flags: config.probe_flags.clone(),
    };
    let periods =
        feeds::PeriodRoutes { store: store.clone(), period_row: settler.period_row, payouts: handles.payouts.clone() };
    OpenApiRouter::new()
        .merge(overview.into())
        .merge(failures.into())
        .merge(periods.into())
        .merge(feeds::NodeRoutes { boards: boards.clone(), catalog: catalog.clone() }.into())
        .merge(feeds::TargetRoutes { store: store.clone(), catalog: catalog.clone(), boards: boards.clone() }.into())
        .merge(feeds::ProviderRoutes::new(store.clone(), boards.clone()).into())
        .merge(feeds::PieceRoutes { store: store.clone(), catalog: catalog.clone(), boards: boards.clone() }.into())
        .merge(feeds::CheckerRoutes { store: store.clone() }.into())
        .merge(feeds::EventRoutes { store: store.clone() }.into())
}

fn of_checkers(config: &Config, handles: &Handles, tasks: &mut JoinSet<()>) -> OpenApiRouter {
    let Handles { store, catalog, cores, link, settler, keys, .. } = handles;
    let rules = settler.rules;
    let subnets = Arc::new(Subnets::new(config, handles.secret("subnet")));
    let (batches, waiting) = mpsc::channel(WAITING_BATCHES);
    tasks.spawn(intake::batches::write(store.clone(), waiting));
    let (beats, waiting) = mpsc::channel(WAITING_BATCHES);
    tasks.spawn(intake::heartbeats::write(store.clone(), waiting));

    let network = Network {
        orchestrator: keys.current.address(),
        campaign: settler.campaign.campaign,
        beacon: settler.beacons.source().clone(),
        rpc: settler.public_rpc.clone(),
        drand: config.drand.iter().map(ToString::to_string).collect(),
        unpaid: !rules.pays,
        time_ms: 0,
    };
    let hello =
        work::HelloRoutes { subnets: subnets.clone(), rules, network, min_version: config.min_checker_version, beats };
    let intake = Intake {
        store: store.clone(),
        catalog: catalog.clone(),
        subnets: subnets.clone(),
        cores: cores.clone(),
        arrivals: handles.arrivals.clone(),
        rules,
        batches,
        received: handles.metrics.reports.clone(),
    };
    let private = config.is_monitor.then(|| subnets.clone());
    let rulings = work::RulingRoutes {
        store: store.clone(),
        catalog: catalog.clone(),
        cores: cores.clone(),
        keys: keys.clone(),
        rules,
    };
    let relay =
        work::RelayRoutes { store: store.clone(), catalog: catalog.clone(), cores: cores.clone(), link: link.clone() };
    OpenApiRouter::new()
        .merge(hello.into())
        .merge(rulings.into())
        .merge(relay.into())
        .merge(work::JobRoutes { store: store.clone(), catalog: catalog.clone(), intake, private }.into())
        .merge(work::ListRoutes { store: store.clone(), catalog: catalog.clone(), link: link.clone() }.into())
        .merge(work::OutlineRoutes { store: store.clone(), catalog: catalog.clone(), cores: cores.clone() }.into())
        .merge(work::MembershipRoutes { store: store.clone(), subnets, link: link.clone() }.into())
}
