//! Posts each change of status and each alert, in order, until the receiver takes it.
//!
//! The headers and the signature are those of Standard Webhooks (standardwebhooks.com), so its libraries verify them.

use data_encoding::{BASE64, HEXLOWER};
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use url::Url;

use crate::{
    app::App,
    clock,
    error::{Fault, Result},
    leader::Leader,
    limits::{FAILURES_BEFORE_ALERT, PAGE, WEBHOOK_PATIENCE, WEBHOOK_RETRY, WEBHOOK_TIMEOUT},
    shapes::Event,
};

/// What stands for a receiver in the store and in alerts, since its URL may hold a secret.
fn tag(url: &Url) -> String {
    HEXLOWER.encode(&Sha256::digest(url.as_str())[..4])
}

fn cursor(url: &Url) -> String {
    format!("webhook/{}", tag(url))
}

/// Lets a new receiver start with the next event.
pub(crate) async fn register(app: &App) -> Result<()> {
    for url in &app.config.webhooks {
        let last = *app.last_event.borrow();
        app.store.meta_or(&cursor(url), last).await?;
    }
    Ok(())
}

fn signature(secret: &str, id: &str, time: u64, body: &[u8]) -> String {
    let decoded = secret.strip_prefix("whsec_").and_then(|encoded| BASE64.decode(encoded.as_bytes()).ok());
    let mut mac =
        Hmac::<Sha256>::new_from_slice(decoded.as_deref().unwrap_or(secret.as_bytes())).expect("HMAC takes any key");
    mac.update(format!("{id}.{time}.").as_bytes());
    mac.update(body);
    format!("v1,{}", BASE64.encode(&mac.finalize().into_bytes()))
}

async fn post(app: &App, url: &Url, event: &Event) -> Result<(), String> {
    let body = serde_json::to_vec(event).map_err(|error| error.to_string())?;
    let (id, time) = (format!("{}_{}", app.key.address(), event.id), clock::now());
    let request = app.http.post(url.clone()).timeout(WEBHOOK_TIMEOUT).header("content-type", "application/json");
    let request = request
        .header(
            "webhook-signature",
            signature(app.config.webhook_secret.as_deref().unwrap_or_default(), &id, time, &body),
        )
        .header("webhook-id", id)
        .header("webhook-timestamp", time);
    match request.body(body).send().await.map(|response| response.status()) {
        Ok(status) if status.is_success() => Ok(()),
        Ok(status) => Err(format!("it answers {status}")),
        Err(_) => Err("it does not answer".to_owned()),
    }
}

pub(crate) async fn deliver(leader: Leader, receiver: usize) -> Result<()> {
    let app = &leader.app;
    let url = &app.config.webhooks[receiver];
    let mut news = app.last_event.subscribe();
    let mut delivered: u64 = app.store.meta(&cursor(url)).await?.unwrap_or(0);
    loop {
        news.mark_unchanged();
        let events = app.store.events_after(delivered, true, PAGE).await?;
        if events.is_empty() {
            news.changed().await.map_err(|_| Fault::Interrupted)?;
        }
        for event in events {
            deliver_one(&leader, receiver, &event).await?;
            delivered = event.id;
            let mut tx = leader.begin().await?;
            tx.set_meta(&cursor(url), &delivered).await?;
            tx.commit().await?;
        }
    }
}

async fn deliver_one(leader: &Leader, receiver: usize, event: &Event) -> Result<()> {
    let (app, url) = (&leader.app, &leader.app.config.webhooks[receiver]);
    let (alert, mut wait) = (alert(url), WEBHOOK_RETRY.0);
    for failures in 1.. {
        let Err(why) = post(app, url, event).await else {
            app.metrics.webhooks.add("delivered", 1);
            return leader.alert(&alert, None).await;
        };
        app.metrics.webhooks.add("failed", 1);
        if failures >= FAILURES_BEFORE_ALERT {
            let message = format!("Webhook {} takes no events: {why}. They are kept and sent again.", receiver + 1);
            leader.alert(&alert, Some(message)).await?;
        }
        if clock::now() > event.time + WEBHOOK_PATIENCE {
            tracing::warn!("webhook {} never took event {}, which is now given up", receiver + 1, event.id);
            break;
        }
        tokio::time::sleep(wait).await;
        wait = (wait * 2).min(WEBHOOK_RETRY.1);
    }
    Ok(())
}

fn alert(url: &Url) -> String {
    format!("webhook_failing_{}", tag(url))
}

/// Clears the alerts of receivers that are no longer configured.
pub(crate) async fn forget_removed(leader: &Leader) -> Result<()> {
    let configured: Vec<_> = leader.app.config.webhooks.iter().map(alert).collect();
    for standing in leader.app.store.alerts().await? {
        if standing.alert.starts_with("webhook_failing_") && !configured.contains(&standing.alert) {
            leader.alert(&standing.alert, None).await?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::signature;

    /// The example that the Standard Webhooks libraries test against.
    #[test]
    fn the_signature_is_that_of_standard_webhooks() {
        let (secret, id) = ("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", "msg_p5jXN8AQM9LWM0D4loKWxJek");
        let signed = signature(secret, id, 1_614_265_330, br#"{"test": 2432232314}"#);
        assert_eq!(signed, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }
}
