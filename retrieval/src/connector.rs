//! What every protocol needs to reach a target.

use lookout_net::{Dns, Tls};

pub(crate) struct Connector {
    pub(crate) dns: Dns,
    pub(crate) tls: Tls,
    /// What the user chose to be called. Otherwise each protocol gives its library's name.
    pub(crate) user_agent: Option<http::HeaderValue>,
}

impl Connector {
    /// The `User-Agent` of a request. A name of Lookout's own would let a target serve checks alone.
    pub(crate) fn http_agent(&self) -> http::HeaderValue {
        self.user_agent.clone().unwrap_or(http::HeaderValue::from_static("hyper"))
    }

    /// The agent in libp2p's identify.
    pub(crate) fn libp2p_agent(&self) -> &str {
        self.user_agent.as_ref().and_then(|agent| agent.to_str().ok()).unwrap_or("rust-libp2p")
    }
}
