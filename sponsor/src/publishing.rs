//! Gives an orchestrator the content lists and the outlines that checkers will ask it for.

use std::{collections::HashSet, io, time::Instant};

use backon::{ConstantBuilder, Retryable};
use bytes::Bytes;
use lookout_net::{
    client_builder,
    orchestrator::{CallError, Client},
};
use lookout_proofs::{
    limits::{DEFAULT_BYTE_LIMIT, MAX_PIECES_PER_REQUEST},
    piece::{Outline, Piece},
    wire::Pieces,
};
use lookout_targets::file::Listed;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use url::Url;

use crate::{
    Error,
    limits::{UPLOAD_PATIENCE, UPLOAD_PAUSE, UPLOAD_TIME},
    pieces::sampled_pieces,
};

/// Publishes to one orchestrator.
pub struct Publisher {
    client: Client,
    has_token: bool,
}

/// How far an orchestrator is with a file's outlines.
pub struct OutlinesPublished {
    /// How many it was given.
    pub sent: usize,
    /// The pieces that still need one.
    pub missing: Vec<Piece>,
    /// The byte limit of its checks.
    pub byte_limit: u64,
}

/// One target for each distinct content list.
pub fn distinct_lists(listed: &[Listed]) -> Vec<&Listed> {
    let mut seen = HashSet::new();
    listed.iter().filter(|listed| seen.insert(&listed.target.content)).collect()
}

impl Publisher {
    /// Without the token, an orchestrator takes a list only once it has seen the list's root on chain.
    pub fn new(orchestrator: Url, admin_token: Option<&str>) -> Result<Self, Error> {
        let mut headers = HeaderMap::new();
        if let Some(token) = admin_token {
            let unfit = |_| Error::Input("LOOKOUT_ADMIN_TOKEN has a line break or a control character in it".into());
            let mut value = HeaderValue::try_from(format!("Bearer {token}")).map_err(unfit)?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        // The usual client gives up on a silence that a long list can cause.
        let http = client_builder(true, &[]).default_headers(headers).build();
        let http = http.map_err(|error| Error::NotNow(error.to_string()))?;
        Ok(Self { client: Client::new(http, orchestrator).with_timeout(UPLOAD_TIME), has_token: admin_token.is_some() })
    }

    /// Sends one target's content list.
    pub async fn list(&self, Listed { target, content, .. }: &Listed) -> Result<(), Error> {
        let text = Bytes::from(content.iter().map(|cid| format!("{cid}\n")).collect::<String>());
        self.persist(|| self.client.put_list(target.content.root, text.clone())).await.map_err(|error| {
            let name = &target.name;
            Error::NotNow(format!(
                "the content list of {name:?} is not published; `lookout campaign publish` tries again: {error}"
            ))
        })
    }

    /// Sends the outlines that the orchestrator lacks and `outline_of` has. `progress` hears how many pieces are done,
    /// and of how many.
    pub async fn outlines(
        &self,
        listed: &[Listed],
        outline_of: impl Fn(Piece) -> io::Result<Option<Outline>>,
        progress: impl Fn(usize, usize),
    ) -> Result<OutlinesPublished, Error> {
        let all = sampled_pieces(listed);
        let mut published = OutlinesPublished { sent: 0, missing: Vec::new(), byte_limit: DEFAULT_BYTE_LIMIT };
        let mut done = 0;
        for some in all.chunks(MAX_PIECES_PER_REQUEST) {
            let pieces = Pieces { cids: some.iter().map(|(piece, _)| piece.cid().to_string()).collect() };
            let answer = self.persist(|| self.client.unoutlined(&pieces)).await;
            let answer =
                answer.map_err(|error| Error::NotNow(format!("cannot tell which outlines are missing: {error}")))?;
            published.byte_limit = answer.byte_limit.unwrap_or(published.byte_limit);
            done += some.len().saturating_sub(answer.missing.len());
            for (piece, place) in answer.missing.iter().filter_map(|at| some.get(*at as usize)) {
                progress(done, all.len());
                if let Some(outline) = outline_of(*piece).map_err(|error| Error::NotNow(error.to_string()))? {
                    self.persist(|| self.client.put_outline(&outline, place)).await.map_err(|error| {
                        let cid = piece.cid();
                        Error::NotNow(format!(
                            "the outline of {cid} is not published; run `lookout campaign publish`: {error}"
                        ))
                    })?;
                    published.sent += 1;
                } else if piece.needs_outline(published.byte_limit) {
                    published.missing.push(*piece);
                }
                done += 1;
            }
        }
        Ok(published)
    }

    /// Waits for an orchestrator that is busy, or has not seen the list's root on chain yet.
    async fn persist<T, F: Future<Output = Result<T, CallError>>>(
        &self,
        request: impl FnMut() -> F,
    ) -> Result<T, CallError> {
        let began = Instant::now();
        let may_pass = |error: &CallError| match error {
            CallError::Busy(..) => true,
            // A mistyped URL should not take a minute to show.
            CallError::Unavailable(_) => began.elapsed() < UPLOAD_PATIENCE / 12,
            CallError::Refused(refusal) => refusal.error == "unauthorized" && !self.has_token,
            CallError::TooOld(_) => false,
        };
        let steadily = ConstantBuilder::new().with_delay(UPLOAD_PAUSE).without_max_times();
        request.retry(steadily).when(|error| may_pass(error) && began.elapsed() < UPLOAD_PATIENCE).await
    }
}
