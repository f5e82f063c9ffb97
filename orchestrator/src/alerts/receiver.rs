//! Posts to one of the operator's URLs until it takes the message, and alerts while it does not.

use data_encoding::HEXLOWER;
use lookout_net::{causes, read_body, retry_after};
use reqwest::{RequestBuilder, StatusCode};
use sha2::{Digest, Sha256};
use url::Url;

use crate::{
    clock,
    error::{Fault, Result},
    limits::{FAILURES_BEFORE_ALERT, WEBHOOK_ANSWER_BYTES, WEBHOOK_PATIENCE, WEBHOOK_RETRY, WEBHOOK_TIMEOUT},
    metrics::Tallied,
    model::quote,
    store::Leader,
};

#[derive(Clone)]
pub(crate) struct Receiver {
    /// `webhook` or `chat`, and its place among those of its kind, from 1.
    kind: &'static str,
    number: usize,
    pub(super) url: Url,
    /// For URLs that the operator gave, which may be private.
    http: reqwest::Client,
    attempts: Tallied,
}

impl Receiver {
    pub(crate) fn each(kind: &'static str, urls: Vec<Url>, http: &reqwest::Client, attempts: &Tallied) -> Vec<Self> {
        let new = |(number, url)| Self { kind, number, url, http: http.clone(), attempts: attempts.clone() };
        (1..).zip(urls).map(new).collect()
    }

    /// What stands for it in the store and in alerts, since its URL may hold a secret.
    pub(super) fn tag(&self) -> String {
        HEXLOWER.encode(&Sha256::digest(self.url.as_str())[..4])
    }

    fn alert(&self) -> String {
        format!("{}_failing_{}", self.kind, self.tag())
    }

    fn request(&self) -> RequestBuilder {
        self.http.post(self.url.clone()).timeout(WEBHOOK_TIMEOUT).header("content-type", "application/json")
    }

    /// Makes one attempt, which needs no store, and says whether it was taken.
    pub(super) async fn post_once(&self, finish: impl Fn(RequestBuilder) -> RequestBuilder) -> bool {
        let is_taken = finish(self.request()).send().await.is_ok_and(|response| response.status().is_success());
        self.attempts.add(if is_taken { "delivered" } else { "failed" }, 1);
        is_taken
    }

    /// Posts JSON about something that happened at `time`. `finish` gives each attempt its body and its headers.
    pub(super) async fn deliver(
        &self,
        leader: &Leader,
        time: u64,
        finish: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> Result<()> {
        let (Self { kind, number, url, .. }, mut wait) = (self, WEBHOOK_RETRY.0);
        for failures in 1.. {
            let why = match finish(self.request()).send().await {
                Ok(response) if response.status().is_success() => {
                    self.attempts.add("delivered", 1);
                    return unless_full(leader.alert(&self.alert(), None).await).map(drop);
                }
                Ok(response) => {
                    let (status, named) = (response.status(), retry_after(response.headers()));
                    let said = read_body(response, WEBHOOK_ANSWER_BYTES).await.unwrap_or_default();
                    if status == StatusCode::TOO_MANY_REQUESTS {
                        // Discord gives the wait in the body too, with its fractions.
                        let exact = serde_json::from_slice::<serde_json::Value>(&said).unwrap_or_default();
                        let exact = exact["retry_after"]
                            .as_f64()
                            .and_then(|wait| std::time::Duration::try_from_secs_f64(wait).ok());
                        wait = wait.max(named.max(exact).unwrap_or_default().min(WEBHOOK_RETRY.1));
                    }
                    format!(
                        "it answers {status}{}{}",
                        if said.is_empty() { "" } else { ": " },
                        String::from_utf8_lossy(&said)
                    )
                }
                Err(error) => format!("it does not answer: {}", causes(&error.without_url())),
            };
            self.attempts.add("failed", 1);
            if failures >= FAILURES_BEFORE_ALERT {
                let (who, why) = (kind[..1].to_uppercase() + &kind[1..], quote(why, [url]));
                let message = format!("{who} {number} takes no events: {why}. They are kept and sent again.");
                unless_full(leader.alert(&self.alert(), Some(message)).await)?;
            }
            if clock::now() > time + WEBHOOK_PATIENCE {
                tracing::warn!("{kind} {number} never took a message, which is now given up");
                break;
            }
            tokio::time::sleep(wait).await;
            wait = (wait * 2).min(WEBHOOK_RETRY.1);
        }
        Ok(())
    }
}

/// Says whether a write was stored. One that the database refuses ends no delivery, which would start again and repeat
/// its last message for as long as the disk is full.
pub(super) fn unless_full(written: Result<()>) -> Result<bool> {
    match written {
        Err(Fault::Store(_)) => Ok(false),
        other => other.map(|()| true),
    }
}

/// Clears the alerts of receivers that are no longer configured.
pub(crate) async fn forget_removed(leader: &Leader, receivers: &[Receiver]) -> Result<()> {
    let configured = Vec::from_iter(receivers.iter().map(Receiver::alert));
    for standing in leader.store.alerts().await? {
        if standing.alert.contains("_failing_") && !configured.contains(&standing.alert) {
            leader.alert(&standing.alert, None).await?;
        }
    }
    Ok(())
}
