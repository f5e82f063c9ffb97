//! Posts each change of status and each alert, in order, until the receiver takes it.
//!
//! The headers and the signature are those of Standard Webhooks (standardwebhooks.com), so its libraries verify them.

use std::sync::Arc;

use data_encoding::BASE64;
use hmac::{Hmac, KeyInit, Mac};
use lookout_proofs::Address;
use sha2::Sha256;

use super::receiver::Receiver;
use crate::{
    clock,
    error::{Result, ServiceFault},
    limits::PAGE,
    model::Event,
    store::{Leader, News, Store, unless_full},
};

#[derive(Clone)]
pub(crate) struct Webhook {
    pub receiver: Receiver,
    pub secret: String,
    pub orchestrator: Address,
    pub news: Arc<News>,
}

/// The key of a secret in the standard's form.
fn standard_key(secret: &str) -> Option<Vec<u8>> {
    BASE64.decode(secret.strip_prefix("whsec_")?.as_bytes()).ok()
}

pub(crate) fn warn_of_secret(secret: &str) {
    if standard_key(secret).is_none() {
        tracing::warn!(
            "LOOKOUT_WEBHOOK_SECRET is not whsec_ and then base64, so its plain bytes sign. Standard Webhooks \
             libraries read such a secret differently. Make one with: echo whsec_$(openssl rand -base64 32)"
        );
    }
}

fn signature(secret: &str, id: &str, time: u64, body: &[u8]) -> String {
    let key = standard_key(secret).unwrap_or_else(|| secret.into());
    let mut mac = Hmac::<Sha256>::new_from_slice(&key).expect("HMAC takes any key");
    mac.update(format!("{id}.{time}.").as_bytes());
    mac.update(body);
    format!("v1,{}", BASE64.encode(&mac.finalize().into_bytes()))
}

impl Webhook {
    fn cursor(&self) -> String {
        format!("webhook/{}", self.receiver.tag())
    }

    /// Lets a new receiver start with the next event.
    pub(crate) async fn register(&self, store: &Store) -> Result<()> {
        let last = *self.news.latest.borrow();
        store.meta_or(&self.cursor(), last).await.map(drop)
    }

    fn signed(&self, request: reqwest::RequestBuilder, id: &str, event: &Event) -> reqwest::RequestBuilder {
        let body = serde_json::to_vec(event).expect("an event has only text as keys");
        let id = format!("{}_{id}", self.orchestrator);
        let time = clock::now();
        let request = request.header("webhook-signature", signature(&self.secret, &id, time, &body));
        request.header("webhook-id", id).header("webhook-timestamp", time).body(body)
    }

    /// Posts an event that the store could not take, and so gave no id.
    pub(super) async fn post_once(&self, event: &Event) -> bool {
        let id = format!("0_{}", clock::now_ms());
        self.receiver.attempt(|request| self.signed(request, &id, event)).await.is_ok()
    }

    pub(crate) async fn run((this, leader): (Self, Leader)) -> Result<()> {
        let mut news = this.news.latest.subscribe();
        let mut delivered: u64 = leader.store.meta(&this.cursor()).await?.unwrap_or(0);
        loop {
            news.mark_unchanged();
            let events = leader.store.events_after(delivered, true, PAGE).await?;
            if events.is_empty() {
                news.changed().await.map_err(|_| ServiceFault::Interrupted)?;
            }
            for event in events {
                let sign = |request| this.signed(request, &event.id.to_string(), &event);
                this.receiver.deliver(&leader, event.time, sign).await?;
                delivered = event.id;
                unless_full(leader.set_meta(&this.cursor(), &delivered).await)?;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::signature;

    /// The example that the Standard Webhooks libraries test against.
    #[test]
    fn the_signature_is_that_of_standard_webhooks() {
        let secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw";
        let id = "msg_p5jXN8AQM9LWM0D4loKWxJek";
        let signed = signature(secret, id, 1_614_265_330, br#"{"test": 2432232314}"#);
        assert_eq!(signed, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }
}
