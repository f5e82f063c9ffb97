//! HTTP clients for one orchestrator or relay, and for a target's receipt address.

use std::{error::Error, time::Duration};

use bytes::Bytes;
use lookout_proofs::{
    B256, Cid, Token,
    piece::Outline,
    tidy,
    wire::{self, Refusal, route},
};
use reqwest::{RequestBuilder, StatusCode};
use serde::{Serialize, de::DeserializeOwned};
use url::Url;

pub use crate::limits::{MAX_PAUSE, REQUEST_TIMEOUT};
use crate::{
    client::{BodyError, PrivateAddress, read_body},
    limits::{MAX_ANSWER_BYTES, MAX_RECEIPT_ANSWER_BYTES},
    retry_after::retry_after,
};

/// Why a request gave nothing, by what to do next.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CallError {
    /// The server is away or broken. Try another, or later.
    #[error("{0}")]
    Unavailable(String),
    /// It asks for a pause of this length.
    #[error("{1}")]
    Busy(Duration, String),
    /// It no longer serves this version of the checker. Tell the operator.
    #[error("{0}")]
    TooOld(String),
    /// It will not take this request as it is.
    #[error("{}", .0.message)]
    Refused(Refusal),
}

/// A journal or a cache that cannot be read is a reason to try later.
impl From<std::io::Error> for CallError {
    fn from(error: std::io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// One orchestrator or relay. Each method is one request on the route of that name.
#[derive(Debug, Clone)]
pub struct Client {
    http: reqwest::Client,
    base: Url,
    timeout: Duration,
}

#[allow(missing_docs, reason = "`lookout_proofs::wire` describes each route")]
impl Client {
    /// A client for the server at `base`, which may have a path.
    pub fn new(http: reqwest::Client, base: Url) -> Self {
        Self { http, base, timeout: REQUEST_TIMEOUT }
    }

    /// The same client, with this time for each request.
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    /// The server's host and port. The rest of a URL may hold a password.
    pub fn name(&self) -> String {
        self.base[url::Position::BeforeHost..url::Position::AfterPort].to_owned()
    }

    pub async fn network(&self) -> Result<wire::Network, CallError> {
        self.get(route::NETWORK, &()).await
    }

    pub async fn hello(&self, hello: Token) -> Result<wire::Welcome, CallError> {
        self.post(route::HELLO, &wire::HelloRequest { hello }).await
    }

    pub async fn jobs(&self, query: &wire::JobsQuery) -> Result<wire::Jobs, CallError> {
        self.get(route::JOBS, query).await
    }

    pub async fn list(&self, root: B256) -> Result<Vec<u8>, CallError> {
        let request = self.http.get(self.url(&format!("{}/{root}", route::LISTS)));
        send(request.timeout(REQUEST_TIMEOUT), MAX_ANSWER_BYTES).await
    }

    pub async fn paths(&self, cid: Cid, query: &wire::PathsQuery) -> Result<wire::PiecePaths, CallError> {
        self.get(&format!("{}/{cid}", route::PATHS), query).await
    }

    pub async fn reports(&self, reports: &wire::Reports) -> Result<wire::ReportResults, CallError> {
        self.post(route::REPORTS, reports).await
    }

    pub async fn rulings(&self, query: &wire::RulingsQuery) -> Result<wire::Rulings, CallError> {
        self.get(route::RULINGS, query).await
    }

    pub async fn earnings(&self, query: &wire::EarningsQuery) -> Result<wire::Earnings, CallError> {
        self.get(route::EARNINGS, query).await
    }

    pub async fn join(&self, request: &wire::MembershipRequest) -> Result<wire::Relayed, CallError> {
        self.post(route::JOIN, request).await
    }

    pub async fn leave(&self, request: &wire::MembershipRequest) -> Result<wire::Relayed, CallError> {
        self.post(route::LEAVE, request).await
    }

    pub async fn deposit(&self, deposit: &wire::Deposit) -> Result<wire::Held, CallError> {
        self.post(route::COMMITMENTS, deposit).await
    }

    pub async fn proof(&self, request: &wire::ProofRequest) -> Result<wire::Relayed, CallError> {
        self.post(route::PROOFS, request).await
    }

    /// `text` has a CID on each line.
    pub async fn put_list(&self, root: B256, text: Bytes) -> Result<(), CallError> {
        let request = self.http.put(self.url(&format!("{}/{root}", route::LISTS))).body(text);
        send(request.timeout(self.timeout), MAX_ANSWER_BYTES).await.map(drop)
    }

    pub async fn unoutlined(&self, pieces: &wire::Pieces) -> Result<wire::Unoutlined, CallError> {
        self.post(route::UNOUTLINED, pieces).await
    }

    pub async fn put_outline(&self, outline: &Outline, place: &wire::PlaceQuery) -> Result<(), CallError> {
        let request = self.http.put(self.url(&format!("{}/{}", route::OUTLINES, outline.piece().cid())));
        send(request.query(place).body(outline.to_bytes()).timeout(self.timeout), MAX_ANSWER_BYTES).await.map(drop)
    }

    fn url(&self, route: &str) -> Url {
        let mut url = self.base.clone();
        url.set_path(&format!("{}{route}", self.base.path().trim_end_matches('/')));
        url
    }

    async fn get<T: DeserializeOwned>(&self, route: &str, query: &impl Serialize) -> Result<T, CallError> {
        json(self.http.get(self.url(route)).query(query).timeout(self.timeout), MAX_ANSWER_BYTES).await
    }

    async fn post<T: DeserializeOwned>(&self, route: &str, body: &impl Serialize) -> Result<T, CallError> {
        json(self.http.post(self.url(route)).json(body).timeout(self.timeout), MAX_ANSWER_BYTES).await
    }
}

/// Posts a claim to a target's receipt address. What comes back is not yet verified.
pub async fn post_claim(
    http: &reqwest::Client,
    url: &str,
    request: &wire::ReceiptRequest,
    timeout: Duration,
) -> Result<Token, CallError> {
    let request = http.post(url).json(request).timeout(timeout);
    json(request, MAX_RECEIPT_ANSWER_BYTES).await.map(|answer: wire::ReceiptResponse| answer.receipt)
}

async fn json<T: DeserializeOwned>(request: RequestBuilder, limit: usize) -> Result<T, CallError> {
    // A hotel's login page answers everything with 200.
    let foreign = |_| CallError::Unavailable("the answer is not Lookout's; check the URL".into());
    serde_json::from_slice(&send(request, limit).await?).map_err(foreign)
}

async fn send(request: RequestBuilder, limit: usize) -> Result<Vec<u8>, CallError> {
    let response = request.send().await.map_err(|error| {
        let refusal = |error: &str, message: String| CallError::Refused(Refusal { error: error.into(), message });
        match error {
            error if PrivateAddress::caused(&error) => refusal("private_address", PrivateAddress.to_string()),
            error if error.is_builder() => refusal("bad_url", "the address is not an HTTP URL".into()),
            error => CallError::Unavailable(plainly(error)),
        }
    })?;
    let status = response.status();
    let pause = retry_after(response.headers()).unwrap_or_default();
    let body = read_body(response, limit).await.map_err(|error| match error {
        BodyError::Broken(error) => CallError::Unavailable(plainly(error)),
        BodyError::TooLarge(_) => CallError::Unavailable(error.to_string()),
    })?;
    if status.is_success() {
        return Ok(body.into());
    }
    let refusal = serde_json::from_slice::<Refusal>(&body).ok();
    let refusal = refusal.map(|Refusal { error, message }| Refusal { error: tidy(&error), message: tidy(&message) });
    Err(match (status, refusal) {
        (StatusCode::TOO_MANY_REQUESTS, refusal) => CallError::Busy(
            pause.min(MAX_PAUSE),
            refusal.map_or_else(|| "the server is busy".into(), |refusal| refusal.message),
        ),
        (StatusCode::UPGRADE_REQUIRED, Some(refusal)) => CallError::TooOld(refusal.message),
        (_, Some(refusal)) if status.is_client_error() && status != StatusCode::REQUEST_TIMEOUT => {
            CallError::Refused(refusal)
        }
        (_, Some(refusal)) => CallError::Unavailable(refusal.message),
        // Without Lookout's body it is a proxy that speaks, and its word is not final.
        (_, None) => CallError::Unavailable(format!("it answered {status}")),
    })
}

/// Only the innermost cause means anything to an operator.
fn plainly(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return "no answer in time".into();
    }
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |cause| (*cause).source());
    tidy(&causes.last().map(ToString::to_string).unwrap_or_default())
}
