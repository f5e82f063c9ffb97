//! Sending content lists and outlines to an orchestrator.

use std::time::{Duration, Instant};

use anyhow::bail;
use bytes::Bytes;
use lookout_net::{client_builder, read_body};
use lookout_proofs::{
    ContentList,
    piece::{Outline, Piece},
    wire::{Pieces, PlaceQuery, Refusal, Unoutlined, route},
};
use reqwest::{RequestBuilder, StatusCode};
use url::Url;

/// How long an orchestrator may take to see a new root on chain, or to be less busy: two Filecoin epochs.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(500);
/// A list of 2^24 CIDs is a gigabyte to upload and to hash.
const TIMEOUT: Duration = Duration::from_secs(1800);
const MAX_ANSWER_BYTES: usize = 16 << 10;

pub(crate) struct Uploader {
    client: reqwest::Client,
    admin_token: Option<String>,
}

fn url(orchestrator: &Url, route: &str) -> String {
    format!("{}{route}", orchestrator.as_str().trim_end_matches('/'))
}

impl Uploader {
    /// Without the token, an orchestrator takes a list only once it has seen the list's root on chain.
    pub(crate) fn new(admin_token: Option<String>) -> reqwest::Result<Self> {
        // The usual client gives up on a silence that a long list can cause.
        let client = client_builder(true).timeout(TIMEOUT).build()?;
        Ok(Self { client, admin_token })
    }

    pub(crate) async fn put(&self, orchestrator: &Url, list: &ContentList) -> anyhow::Result<()> {
        let url = format!("{}/{}", url(orchestrator, route::LISTS), list.root().root);
        let body = Bytes::from(list.iter().map(|cid| format!("{cid}\n")).collect::<String>());
        self.send(|| self.client.put(&url).body(body.clone())).await.map(drop)
    }

    pub(crate) async fn unoutlined(&self, orchestrator: &Url, pieces: &[Piece]) -> anyhow::Result<Unoutlined> {
        let pieces = Pieces { cids: pieces.iter().map(|piece| piece.cid().to_string()).collect() };
        let answer = self.send(|| self.client.post(url(orchestrator, route::UNOUTLINED)).json(&pieces)).await?;
        Ok(serde_json::from_slice(&answer)?)
    }

    pub(crate) async fn put_outline(
        &self,
        orchestrator: &Url,
        outline: &Outline,
        place: &PlaceQuery,
    ) -> anyhow::Result<()> {
        let url = format!("{}/{}", url(orchestrator, route::OUTLINES), outline.piece().cid());
        let body = Bytes::from(outline.to_bytes());
        self.send(|| self.client.put(&url).query(place).body(body.clone())).await.map(drop)
    }

    async fn send(&self, request: impl Fn() -> RequestBuilder) -> anyhow::Result<Bytes> {
        let (token, began) = (&self.admin_token, Instant::now());
        loop {
            let response = token.iter().fold(request(), |request, token| request.bearer_auth(token)).send().await?;
            let (status, body) = (response.status(), read_body(response, MAX_ANSWER_BYTES).await.unwrap_or_default());
            if status.is_success() {
                return Ok(body);
            }
            let unseen = token.is_none() && matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
            let busy = status == StatusCode::TOO_MANY_REQUESTS || status.is_server_error();
            if !(unseen || busy) || began.elapsed() > PATIENCE {
                let said = serde_json::from_slice::<Refusal>(&body).map(|refusal| refusal.message).unwrap_or_default();
                bail!("the orchestrator answered {status}. {said}");
            }
            tokio::time::sleep(PAUSE).await;
        }
    }
}
