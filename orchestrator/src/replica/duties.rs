//! Gives each of the leader's duties its handles.

use std::sync::Arc;

use futures::future::try_join_all;
use tokio::task::JoinSet;
use url::Url;

use super::assembly::Handles;
use crate::{
    alerts::{
        self,
        ageing::Ageing,
        alertmanager::Alertmanager,
        chat::Chat,
        links::Links,
        receiver::{Kind, Receiver, forget_removed},
        schedule::ScheduleArgs,
        webhooks::{Webhook, warn_of_secret},
    },
    config::{Config, Mode},
    error::Result,
    export::dns,
    referee::{
        self, Probes, RefereeArgs, Sweeper,
        reader::{self, ReaderArgs},
    },
    settlement::DutyArgs,
    store::{Duty, Leader, sweep},
};

/// Makes some of a term's duties.
pub(super) type Duties = Box<dyn Fn(&Leader) -> Vec<Duty> + Send + Sync>;

/// Making periods, settling them, and deleting what they leave.
pub(super) fn of_settling(config: &Config, handles: &Handles) -> Duties {
    let settler = handles.settler.clone();
    let catalog = handles.catalog.clone();
    let cores = handles.cores.clone();
    let calls = handles.metrics.calls.clone();
    let retention = config.retention;
    let schedule = Arc::new(ScheduleArgs {
        catalog: catalog.clone(),
        freshness: handles.freshness.clone(),
        relays: config.drand.clone(),
        ends: matches!(&config.mode, Mode::Chain(chain) if chain.last_period.is_some()),
    });
    Box::new(move |leader| {
        let args =
            DutyArgs { leader: leader.clone(), catalog: catalog.clone(), cores: cores.clone(), calls: calls.clone() };
        let mut duties = (settler.duties)(args);
        duties.push(Duty::new("the schedule's watch", (leader.clone(), schedule.clone()), alerts::schedule::watch));
        duties.push(Duty::new(
            "retention",
            (leader.store.clone(), settler.rules, retention),
            |(store, rules, retention)| async move { sweep(&store, rules, retention).await },
        ));
        duties
    })
}

/// Probing and judging.
pub(super) fn of_judging(config: &Config, handles: &Handles) -> Duties {
    let Handles { catalog, metrics, cores, .. } = handles;
    let probes =
        Probes::new(config.prober.clone(), config.concurrency, catalog.clone(), cores.clone(), metrics.probes.clone());
    let sidecars = config.prober.http_client(true).unwrap_or_else(|_| handles.http.clone());
    let reading = Arc::new(ReaderArgs {
        catalog: catalog.clone(),
        probes: probes.clone(),
        budget: config.read_budget,
        outcomes: metrics.reads.clone(),
    });
    let referee = Arc::new(RefereeArgs {
        catalog: catalog.clone(),
        rules: handles.settler.rules,
        arrivals: handles.arrivals.clone(),
        probes: probes.clone(),
        sweeper: config.is_monitor.then(|| Sweeper::new(probes.clone(), sidecars, config.concurrency)),
        named: Arc::new(config.allowed_checkers.iter().copied().collect()),
        metrics: metrics.clone(),
        keys: handles.keys.clone(),
        quorum: config.quorum,
        slow: config.slow,
    });
    let beacons = handles.settler.beacons.clone();
    Box::new(move |leader| {
        vec![
            Duty::new("the referee", (leader.clone(), referee.clone()), referee::run),
            Duty::new("the reader of pieces", (leader.clone(), reading.clone()), reader::run),
            Duty::new("the clock's watch", (probes.clone(), beacons.clone()), Probes::watch_clock),
        ]
    })
}

/// Those that the operator has told of events, and of the node list.
#[derive(Clone)]
pub(super) struct Audience {
    webhooks: Vec<Webhook>,
    chats: Vec<Chat>,
    alertmanagers: Vec<Alertmanager>,
}

impl Audience {
    /// `dashboard` is what their messages link to.
    pub(super) fn new(config: &Config, handles: &Handles, dashboard: Url) -> Self {
        let Handles { http, news, metrics, .. } = handles;
        let links = Links(dashboard);
        let glance = handles.settler.rules.glance;
        let after = config.alert_after;
        let secret = config.webhook_secret.clone().unwrap_or_default();
        if !config.webhooks.is_empty() {
            warn_of_secret(&secret);
        }
        let orchestrator = handles.keys.current.address();
        let webhook = |receiver| Webhook { receiver, secret: secret.clone(), orchestrator, news: news.clone() };
        let chat = |receiver| Chat { receiver, after, links: links.clone(), news: news.clone(), glance };
        let alertmanager = |receiver| Alertmanager {
            receiver,
            after,
            links: links.clone(),
            news: news.clone(),
            freshness: handles.freshness.clone(),
            glance,
        };
        let each = |kind, urls, attempts| Receiver::each(kind, urls, http, attempts).into_iter();
        Self {
            webhooks: each(Kind::Webhook, &config.webhooks, &metrics.webhooks).map(webhook).collect(),
            chats: each(Kind::Chat, &config.chats, &metrics.chats).map(chat).collect(),
            alertmanagers: each(Kind::Alertmanager, &config.alertmanagers, &metrics.alertmanagers)
                .map(alertmanager)
                .collect(),
        }
    }

    /// Lets new receivers start with the next event.
    pub(super) async fn register(&self, handles: &Handles) -> Result<()> {
        try_join_all(self.webhooks.iter().map(|webhook| webhook.register(&handles.store))).await?;
        try_join_all(self.chats.iter().map(|chat| chat.register(&handles.store))).await.map(drop)
    }

    /// Also starts the watch on verdicts' age, which every replica runs.
    pub(super) fn duties(self, config: &Config, handles: &Handles, tasks: &mut JoinSet<()>) -> Duties {
        let ageing = Ageing {
            store: handles.store.clone(),
            freshness: handles.freshness.clone(),
            is_told: Arc::default(),
            chats: self.chats.clone(),
            webhooks: self.webhooks.clone(),
            glance: handles.settler.rules.glance,
        };
        tasks.spawn(ageing.clone().run());
        let receivers = self.webhooks.iter().map(|it| &it.receiver).chain(self.chats.iter().map(|it| &it.receiver));
        let receivers = receivers.chain(self.alertmanagers.iter().map(|it| &it.receiver));
        let alerts = Vec::from_iter(receivers.map(Receiver::alert));
        let name = config.dns.clone();
        let news = handles.news.clone();
        Box::new(move |leader| {
            let mut duties = vec![
                Duty::new("the verdicts' watch", (leader.clone(), ageing.clone()), alerts::ageing::store),
                Duty::new(
                    "the clearing of alerts",
                    (leader.clone(), alerts.clone(), name.is_some()),
                    clear_unconfigured,
                ),
            ];
            duties.extend(name.clone().map(|name| Duty::new("DNS", (leader.clone(), news.clone(), name), dns::run)));
            duties.extend(
                self.webhooks.iter().map(|it| Duty::new("a webhook", (it.clone(), leader.clone()), Webhook::run)),
            );
            duties.extend(self.chats.iter().map(|it| Duty::new("a chat", (it.clone(), leader.clone()), Chat::run)));
            let alertmanager =
                |it: &Alertmanager| Duty::new("an Alertmanager", (it.clone(), leader.clone()), Alertmanager::run);
            duties.extend(self.alertmanagers.iter().map(alertmanager));
            duties
        })
    }
}

async fn clear_unconfigured((leader, configured, has_dns): (Leader, Vec<String>, bool)) -> Result<()> {
    forget_removed(&leader, &configured).await?;
    if !has_dns {
        leader.alert(dns::ALERT, None).await?;
    }
    std::future::pending().await
}
