//! The HTTP client for everything but probes.

use std::{error::Error, net::IpAddr};

use bytes::Bytes;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use super::{Tls, is_private, tls};
use crate::limits;

/// reqwest asks no resolver about an IP literal. A private one is therefore sent to this "proxy", whose name
/// the resolver refuses, so that no connection is made.
const REFUSED: &str = "private-address.invalid";

/// The guard refused a request of a client from [`http_client`].
#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("the address is private, loopback or link-local; pass --allow-private if that is intended")]
pub struct PrivateAddress;

impl PrivateAddress {
    /// Whether the guard is why this request failed.
    pub fn caused(error: &reqwest::Error) -> bool {
        std::iter::successors(error.source(), |error| (*error).source()).any(|error| error.is::<Self>())
    }
}

struct PublicOnly;

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let mut found = Vec::new();
            if name.as_str() != REFUSED {
                found.extend(tokio::net::lookup_host((name.as_str(), 0)).await?.filter(|at| !is_private(at.ip())));
            }
            if found.is_empty() { Err(PrivateAddress.into()) } else { Ok(Box::new(found.into_iter()) as Addrs) }
        })
    }
}

fn literal(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(ip) => Some(ip.into()),
        Host::Ipv6(ip) => Some(ip.into()),
        Host::Domain(_) => None,
    }
}

/// A client that follows no redirect and reads no proxy variable. Unless `allow_private`, it connects to no
/// private address, judged after DNS resolution. It gives up on a silent server; set a total time-out per request.
///
/// This also installs the process's rustls provider, which every other `reqwest` client needs.
pub fn http_client(allow_private: bool) -> reqwest::Result<reqwest::Client> {
    // An error means that one is installed already.
    let _ = tls::provider().install_default();
    let mut builder = reqwest::Client::builder()
        .tls_backend_preconfigured(Tls::new(Vec::new()).config(&["http/1.1"]))
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(limits::CLIENT_CONNECT)
        .read_timeout(limits::CLIENT_READ)
        .no_proxy();
    if !allow_private {
        let refuse = |url: &Url| literal(url).is_some_and(is_private).then(|| format!("http://{REFUSED}"));
        builder = builder.dns_resolver(PublicOnly).proxy(reqwest::Proxy::custom(refuse));
    }
    builder.build()
}

/// Why [`read_body`] gave no body.
#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    /// The body is longer than this limit.
    #[error("the answer is longer than {0} bytes")]
    TooLarge(usize),
    /// The transfer broke off.
    #[error("the answer broke off")]
    Broken(#[from] reqwest::Error),
}

/// Reads a response's body, and refuses it as soon as it is known to be longer than `limit` bytes.
pub async fn read_body(mut response: reqwest::Response, limit: usize) -> Result<Bytes, BodyError> {
    if response.content_length().is_some_and(|length| length > limit as u64) {
        return Err(BodyError::TooLarge(limit));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > limit {
            return Err(BodyError::TooLarge(limit));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body.into())
}
