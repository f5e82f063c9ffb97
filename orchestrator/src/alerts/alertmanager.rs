//! Tells Alertmanager again and again of all that stands, as its API asks, and once of what is over.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use lookout_proofs::Status;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::{links::Links, receiver::Receiver};
use crate::{
    catalog::Freshness,
    clock,
    error::Result,
    limits::{ALERTMANAGER_PACE, MAX_PAGE, WEBHOOK_RETRY},
    model::health::Health,
    store::{Leader, News, Store},
};

#[derive(Clone)]
pub(crate) struct Alertmanager {
    pub receiver: Receiver,
    /// How long a status must last.
    pub after: Duration,
    pub links: Links,
    pub news: Arc<News>,
    pub freshness: Arc<Freshness>,
    /// The wait between two looks, where no event comes.
    pub glance: Duration,
}

/// What makes an alert the same one.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Labels {
    alertname: &'static str,
    severity: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    alert: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Firing {
    since: u64,
    summary: String,
    said: Option<String>,
}

type Standing = BTreeMap<Labels, Firing>;

fn labels(name: &str, status: Status) -> Labels {
    let (alertname, severity) =
        if status == Status::Down { ("LookoutTargetDown", "critical") } else { ("LookoutTargetDegraded", "warning") };
    Labels { alertname, severity, target: Some(name.to_owned()), alert: None }
}

fn moment(seconds: u64) -> String {
    humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)).to_string()
}

impl Alertmanager {
    pub(crate) async fn run((this, leader): (Self, Leader)) -> Result<()> {
        let mut news = this.news.latest.subscribe();
        let mut told = Standing::new();
        let mut last_sent = None::<Instant>;
        let mut failures = 0;
        let mut targets = leader.store.health().await?;
        loop {
            let standing = this.standing(&leader.store, &targets, &told).await?;
            if standing != told || last_sent.is_none_or(|last| last.elapsed() >= ALERTMANAGER_PACE.0) {
                let outcome = this.post(&standing, &told).await;
                failures = if outcome.is_ok() { 0 } else { failures + 1 };
                this.receiver.note(&leader, failures, outcome.as_ref().err()).await?;
                if outcome.is_ok() {
                    told = standing;
                    last_sent = Some(Instant::now());
                }
            }
            let wait = this.glance.max(WEBHOOK_RETRY.0 * failures).min(ALERTMANAGER_PACE.0);
            if timeout(wait, news.changed()).await.is_ok() {
                targets = leader.store.health().await?;
            }
        }
    }

    async fn standing(&self, store: &Store, targets: &BTreeMap<String, Health>, told: &Standing) -> Result<Standing> {
        let now = clock::now();
        let silenced = store.maintenance(now).await?.running;
        let mut standing = Standing::new();
        for (name, health) in targets.iter().filter(|(_, health)| health.status != Status::Up) {
            let known = [Status::Down, Status::Degraded].map(|status| told.get_key_value(&labels(name, status)));
            let known = known.into_iter().flatten().next();
            let since = health.since.unwrap_or(now);
            if silenced.get(name).is_some_and(|maintenance| maintenance.until > now) {
                continue;
            } else if health.status == Status::Unknown {
                // Nothing shows that the fault is over.
                standing.extend(known.map(|(labels, firing)| (labels.clone(), firing.clone())));
            } else if known.is_some() || now >= health.faulty_since.unwrap_or(since) + self.after.as_secs() {
                let summary = health.sentence(name, Status::Unknown);
                standing.insert(labels(name, health.status), Firing { since, summary, said: health.said.clone() });
            }
        }
        for alert in self.freshness.alerts().await? {
            let labels =
                Labels { alertname: "LookoutAlert", severity: "warning", target: None, alert: Some(alert.alert) };
            standing.insert(labels, Firing { since: alert.since, summary: alert.message, said: None });
        }
        Ok(standing)
    }

    async fn post(&self, standing: &Standing, told: &Standing) -> Result<(), String> {
        let now = clock::now();
        let alert = |(labels, firing): (&Labels, &Firing), ends: u64| {
            json!({
                "labels": labels,
                "annotations": { "summary": firing.summary, "description": firing.said.as_ref().unwrap_or(&firing.summary) },
                "startsAt": moment(firing.since.min(now)),
                "endsAt": moment(ends),
                "generatorURL": self.links.to(labels.target.as_slice()),
            })
        };
        let over = told.iter().filter(|(labels, _)| !standing.contains_key(labels)).map(|it| alert(it, now));
        let alerts = Vec::from_iter(standing.iter().map(|it| alert(it, now + ALERTMANAGER_PACE.1)).chain(over));
        // An empty post shows a wrong URL before there is anything to miss.
        for part in alerts.chunks(MAX_PAGE as usize).chain(alerts.is_empty().then_some(&[] as &[Value])) {
            self.receiver.attempt(|request| request.json(part)).await.map_err(|refusal| refusal.why)?;
        }
        Ok(())
    }
}
