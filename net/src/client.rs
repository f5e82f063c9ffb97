//! The HTTP client for everything but probes.

use std::error::Error;

use bytes::Bytes;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use rustls::pki_types::CertificateDer;
use tokio::net::lookup_host;

use crate::{
    Tls, is_private, limits,
    proxy::{Detour, Proxies},
};

/// What every request but a probe's says of its sender.
pub const USER_AGENT: &str = concat!("lookout/", env!("CARGO_PKG_VERSION"));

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

struct PublicOnly(Proxies);

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        let detour = self.0.detour(name.as_str());
        Box::pin(async move {
            let found: Vec<_> = match detour {
                None => lookup_host((name.as_str(), 0)).await?.filter(|at| !is_private(at.ip())).collect(),
                Some(Detour::Refused) => Vec::new(),
                Some(Detour::Proxy { proxy, server }) => {
                    // The proxy chooses among the server's addresses, and may know a name that this machine does not.
                    let known = lookup_host((server.as_str(), 0)).await;
                    let is_inner = known.into_iter().flatten().any(|at| is_private(at.ip()));
                    if is_inner { Vec::new() } else { lookup_host(format!("{proxy}:0")).await?.collect() }
                }
            };
            if found.is_empty() { Err(PrivateAddress.into()) } else { Ok(Box::new(found.into_iter()) as Addrs) }
        })
    }
}

/// The makings of [`http_client`], with no limit on how long a server may be silent.
pub fn client_builder(allow_private: bool, roots: &[CertificateDer<'static>]) -> reqwest::ClientBuilder {
    let proxies = Proxies::from_env();
    let builder = reqwest::Client::builder()
        .tls_backend_preconfigured(Tls::new(roots.to_vec()).config(&["http/1.1"]))
        .user_agent(USER_AGENT)
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(limits::CLIENT_CONNECT);
    let builder = proxies.rules(allow_private).into_iter().fold(builder, reqwest::ClientBuilder::proxy);
    if allow_private { builder } else { builder.dns_resolver(PublicOnly(proxies)) }
}

/// A client that follows the proxy variables and no redirect. Unless `allow_private`, it asks no private address,
/// judged after DNS resolution. It gives up on a silent server; set a total time-out per request.
///
/// It trusts these roots besides the system's.
pub fn http_client(allow_private: bool, roots: &[CertificateDer<'static>]) -> reqwest::Result<reqwest::Client> {
    client_builder(allow_private, roots).read_timeout(limits::CLIENT_READ).build()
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
