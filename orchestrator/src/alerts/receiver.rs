//! Posts to one of the operator's URLs until it takes the message, and alerts while it does not.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use data_encoding::HEXLOWER;
use lookout_net::{causes, read_body, retry_after};
use reqwest::{RequestBuilder, StatusCode};
use sha2::{Digest, Sha256};
use url::Url;

use super::markup::Dialect;
use crate::{
    clock,
    error::Result,
    limits::{FAILURES_BEFORE_ALERT, WEBHOOK_ANSWER_BYTES, WEBHOOK_PATIENCE, WEBHOOK_RETRY, WEBHOOK_TIMEOUT},
    metrics::Tallied,
    model::quote,
    store::{Leader, unless_full},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Webhook,
    Chat,
    Alertmanager,
}

#[derive(Clone)]
pub(crate) struct Receiver {
    kind: Kind,
    /// Its place among those of its kind, from 1.
    number: usize,
    pub(super) url: Url,
    /// For URLs that the operator gave, which may be private.
    http: reqwest::Client,
    attempts: Tallied,
}

/// Why a receiver did not take a message, and the wait that it asks for.
pub(super) struct Refusal {
    pub why: String,
    wait: Duration,
}

impl Receiver {
    pub(crate) fn each(kind: Kind, urls: &[Url], http: &reqwest::Client, attempts: &Tallied) -> Vec<Self> {
        let new = |(number, url)| Self { kind, number, url, http: http.clone(), attempts: attempts.clone() };
        (1..).zip(urls.iter().cloned()).map(new).collect()
    }

    /// What stands for it in the store and in alerts, since its URL may hold a secret.
    pub(super) fn tag(&self) -> String {
        HEXLOWER.encode(&Sha256::digest(self.url.as_str())[..4])
    }

    pub(crate) fn alert(&self) -> String {
        format!("{:?}_failing_{}", self.kind, self.tag()).to_lowercase()
    }

    fn endpoint(&self) -> Url {
        let mut url = self.url.clone();
        match self.kind {
            Kind::Alertmanager => {
                let base = url.path().trim_end_matches('/').trim_end_matches("/api/v2/alerts");
                url.set_path(&format!("{base}/api/v2/alerts"));
            }
            // Without it, Discord reports success for a message that it does not store.
            Kind::Chat if url.path().contains("/webhooks/") => {
                let others = self.url.query_pairs().filter(|(name, _)| name != "wait");
                url.query_pairs_mut().clear().extend_pairs(others).append_pair("wait", "true");
            }
            Kind::Chat | Kind::Webhook => {}
        }
        url
    }

    /// Makes one attempt, which needs no store.
    pub(super) async fn attempt(&self, finish: impl Fn(RequestBuilder) -> RequestBuilder) -> Result<(), Refusal> {
        let request =
            self.http.post(self.endpoint()).timeout(WEBHOOK_TIMEOUT).header("content-type", "application/json");
        let outcome = match finish(request).send().await {
            Ok(response) => self.read(response).await,
            Err(error) => Err(Refusal {
                why: format!("it does not answer: {}", causes(&error.without_url())),
                wait: Duration::ZERO,
            }),
        };
        self.attempts.add(if outcome.is_ok() { "delivered" } else { "failed" }, 1);
        outcome
    }

    async fn read(&self, response: reqwest::Response) -> Result<(), Refusal> {
        let status = response.status();
        // Servers that speak Slack's or Discord's format answer 200 or 204. Workflow engines say 202 to any body.
        if status == StatusCode::ACCEPTED && self.kind == Kind::Chat && Dialect::of(&self.url) == Dialect::Both {
            let why = "it answers 202, so it is no chat that Lookout speaks to. Use --alertmanager or --webhook";
            return Err(Refusal { why: why.into(), wait: Duration::ZERO });
        }
        if status.is_success() {
            return Ok(());
        }
        let named = retry_after(response.headers());
        let said = read_body(response, WEBHOOK_ANSWER_BYTES).await.unwrap_or_default();
        // Discord gives the wait in the body too, with its fractions.
        let exact = serde_json::from_slice::<serde_json::Value>(&said).unwrap_or_default();
        let exact = exact["retry_after"].as_f64().and_then(|wait| Duration::try_from_secs_f64(wait).ok());
        let wait = named.max(exact).filter(|_| status == StatusCode::TOO_MANY_REQUESTS).unwrap_or_default();
        let colon = if said.is_empty() { "" } else { ": " };
        Err(Refusal { why: format!("it answers {status}{colon}{}", String::from_utf8_lossy(&said)), wait })
    }

    /// Clears its alert, or raises it after several failures in a row.
    pub(super) async fn note(&self, leader: &Leader, failures: u32, why: Option<&String>) -> Result<()> {
        let Self { kind, number, url, .. } = self;
        let words =
            |why| format!("{kind:?} {number} takes no events: {}. They are kept and sent again.", quote(why, [url]));
        if why.is_none() || failures >= FAILURES_BEFORE_ALERT {
            unless_full(leader.alert(&self.alert(), why.map(words)).await)?;
        }
        Ok(())
    }

    /// Posts JSON about something that happened at `time`. `finish` gives each attempt its body and its headers.
    pub(super) async fn deliver(
        &self,
        leader: &Leader,
        time: u64,
        finish: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> Result<()> {
        let doubling = ExponentialBuilder::new().with_min_delay(WEBHOOK_RETRY.0).with_max_delay(WEBHOOK_RETRY.1);
        for (failures, wait) in (1..).zip(doubling.without_max_times().build()) {
            let refusal = self.attempt(&finish).await.err();
            self.note(leader, failures, refusal.as_ref().map(|refusal| &refusal.why)).await?;
            let Some(refusal) = refusal else { break };
            if clock::now() > time + WEBHOOK_PATIENCE {
                tracing::warn!("{:?} {} never took a message, which is now given up", self.kind, self.number);
                break;
            }
            tokio::time::sleep(wait.max(refusal.wait).min(WEBHOOK_RETRY.1)).await;
        }
        Ok(())
    }
}

/// Clears the alerts of receivers that are no longer configured.
pub(crate) async fn forget_removed(leader: &Leader, configured: &[String]) -> Result<()> {
    for standing in leader.store.alerts().await? {
        if standing.alert.contains("_failing_") && !configured.contains(&standing.alert) {
            leader.alert(&standing.alert, None).await?;
        }
    }
    Ok(())
}
