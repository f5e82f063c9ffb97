//! Sending a content list to an orchestrator.

use std::time::{Duration, Instant};

use anyhow::bail;
use bytes::Bytes;
use lookout_proofs::{
    ContentList,
    wire::{Refusal, route},
};
use lookout_retrieval::{http_client, read_body};
use reqwest::{StatusCode, redirect};
use url::Url;

/// How long an orchestrator may take to see a new root on chain, or to be less busy: two Filecoin epochs.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(500);
/// A list of 2^24 CIDs is a gigabyte to upload and to hash.
const TIMEOUT: Duration = Duration::from_secs(1800);
const MAX_REFUSAL_BYTES: usize = 4096;

pub(crate) struct Uploader {
    client: reqwest::Client,
    admin_token: Option<String>,
}

impl Uploader {
    /// Without the token, an orchestrator takes a list only once it has seen the list's root on chain.
    pub(crate) fn new(admin_token: Option<String>) -> reqwest::Result<Self> {
        // The shared client installs the TLS provider, but gives up on a silence that a long list can cause.
        http_client(true)?;
        let client =
            reqwest::Client::builder().no_proxy().redirect(redirect::Policy::none()).timeout(TIMEOUT).build()?;
        Ok(Self { client, admin_token })
    }

    pub(crate) async fn put(&self, orchestrator: &Url, list: &ContentList) -> anyhow::Result<()> {
        let url = format!("{}{}/{}", orchestrator.as_str().trim_end_matches('/'), route::LISTS, list.root().root);
        let body = Bytes::from(list.iter().map(|cid| format!("{cid}\n")).collect::<String>());
        let (token, began) = (&self.admin_token, Instant::now());
        loop {
            let request = self.client.put(&url).body(body.clone());
            let response = token.iter().fold(request, |request, token| request.bearer_auth(token)).send().await?;
            let status = response.status();
            if status.is_success() {
                return Ok(());
            }
            let unseen = token.is_none() && matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
            let busy = status == StatusCode::TOO_MANY_REQUESTS || status.is_server_error();
            if !(unseen || busy) || began.elapsed() > PATIENCE {
                let body = read_body(response, MAX_REFUSAL_BYTES).await.unwrap_or_default();
                let said = serde_json::from_slice::<Refusal>(&body).map(|refusal| refusal.message).unwrap_or_default();
                bail!("the orchestrator answered {status}. {said}");
            }
            tokio::time::sleep(PAUSE).await;
        }
    }
}
