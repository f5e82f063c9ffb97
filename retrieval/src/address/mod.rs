//! A target's address, in every form that providers advertise.

mod access;
mod parse;
mod pasted;
#[cfg(test)]
pub(crate) mod tests;

use std::{fmt, net::IpAddr};

use cid::Cid;
use libp2p::PeerId;
use lookout_net::without_access;
pub(crate) use lookout_net::{Family, Host};
use lookout_proofs::Protocol;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

pub(crate) use self::parse::peer_id;
pub use self::{access::Access, pasted::Pasted};

/// How an address shows that a gateway names its content in the host, or its pieces right under its path.
const SUBDOMAINS: &str = "{cid}.ipfs.";
const AT_ROOT: &str = "/{cid}";
/// The characters of a DNS label.
const LABEL: usize = 63;

/// An HTTP URL, a multiaddr or a miner id. `Display` gives a normal form that parses to the same address.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Address(pub(crate) Kind);

/// Text that is not an [`Address`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not a usable address: {problem}")]
pub struct AddressError {
    text: String,
    problem: String,
}

impl AddressError {
    fn new(text: &str, problem: String) -> Self {
        Self { text: without_access(text.trim()).chars().take(200).collect(), problem }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Http(HttpAddress),
    Peer(PeerAddress),
    Dnsaddr {
        name: String,
        peer: Option<PeerId>,
    },
    Miner {
        testnet: bool,
        id: u64,
        /// Empty as typed. A look-up fills it in, for a second one that asks the miner itself at these addresses.
        ask_at: Vec<Address>,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct HttpAddress {
    pub(crate) host: Host,
    pub(crate) port: u16,
    pub(crate) tls: bool,
    /// The name for SNI and `Host`, where it is not the host that is connected to.
    pub(crate) sni: Option<String>,
    /// Escaped, and either empty or with a leading and no trailing slash.
    pub(crate) path: String,
    pub(crate) route: Route,
}

/// Where a gateway has its content.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Route {
    /// Under `/ipfs/` and `/piece/`.
    Paths,
    /// Pieces are at `/CID`, as FilBeam has them.
    PiecesAtRoot,
    /// Blocks are at `CID.ipfs.HOST`.
    Subdomains,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct PeerAddress {
    pub(crate) host: Host,
    pub(crate) port: u16,
    pub(crate) transport: Transport,
    pub(crate) peer: Option<PeerId>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Transport {
    Tcp,
    Quic,
    Ws,
    Wss { sni: Option<String> },
}

impl Address {
    /// The protocol that the address shows. Only HTTP ones do.
    pub(crate) fn protocol(&self) -> Option<Protocol> {
        matches!(self.0, Kind::Http(_)).then_some(Protocol::Http)
    }

    /// Whether it is reached over TLS with an ordinary certificate.
    pub fn is_https(&self) -> bool {
        matches!(self.0, Kind::Http(HttpAddress { tls: true, .. }))
    }

    /// The base URL of an HTTP address. Under another SNI it holds that name; see [`Self::ip`].
    #[doc(hidden)]
    pub fn http_url(&self) -> Option<String> {
        if let Kind::Http(http) = &self.0 { Some(http.url()) } else { None }
    }

    /// The IP that is connected to, where the address gives one.
    #[doc(hidden)]
    pub fn ip(&self) -> Option<IpAddr> {
        match self.0 {
            Kind::Http(HttpAddress { host: Host::Ip(ip), .. }) | Kind::Peer(PeerAddress { host: Host::Ip(ip), .. }) => {
                Some(ip)
            }
            _ => None,
        }
    }

    /// The name that is resolved, where the address gives one.
    pub fn host_name(&self) -> Option<String> {
        match &self.0 {
            Kind::Http(HttpAddress { host: Host::Dns(name, _), .. })
            | Kind::Peer(PeerAddress { host: Host::Dns(name, _), .. })
            | Kind::Dnsaddr { name, .. } => Some(name.to_ascii_lowercase()),
            _ => None,
        }
    }

    /// Whether this protocol could be spoken here.
    pub(crate) fn can_serve(&self, protocol: Protocol) -> bool {
        match self.0 {
            Kind::Http(_) => protocol == Protocol::Http,
            Kind::Peer(_) => protocol != Protocol::Http,
            Kind::Dnsaddr { .. } | Kind::Miner { .. } => true,
        }
    }

    /// What a multiaddr that lacks `/http` means in a record for HTTP. Go's clients take it for plain HTTP,
    /// and whoever wrote port 443 most likely meant TLS.
    pub(crate) fn with_implied_http(text: &str) -> Vec<Self> {
        let text = text.trim();
        let with = |top| format!("{text}/{top}").parse::<Self>().ok();
        let is_multiaddr = text.starts_with('/') && !text.starts_with("/dnsaddr/");
        let Some(plain) = with("http").filter(|_| is_multiaddr) else { return Vec::new() };
        let secure = with("https").filter(|_| matches!(plain.0, Kind::Http(HttpAddress { port: 443, tls: false, .. })));
        secure.into_iter().chain([plain]).collect()
    }

    pub(crate) fn is_miner(&self) -> bool {
        matches!(self.0, Kind::Miner { .. })
    }

    pub(crate) fn peer(&self) -> Option<PeerId> {
        match self.0 {
            Kind::Peer(PeerAddress { peer, .. }) | Kind::Dnsaddr { peer, .. } => peer,
            Kind::Http(_) | Kind::Miner { .. } => None,
        }
    }

    /// Binds a libp2p address that names no peer to this one.
    pub(crate) fn or_peer(mut self, id: Option<PeerId>) -> Self {
        if let Kind::Peer(PeerAddress { peer, .. }) | Kind::Dnsaddr { peer, .. } = &mut self.0 {
            *peer = peer.or(id);
        }
        self
    }
}

impl HttpAddress {
    pub(crate) fn server_name(&self) -> String {
        self.sni.clone().unwrap_or_else(|| self.host.name())
    }

    pub(crate) fn authority(&self) -> String {
        let name = self.server_name();
        let name = if name.contains(':') { format!("[{name}]") } else { name };
        if self.port == default_port(self.tls) { name } else { format!("{name}:{}", self.port) }
    }

    pub(crate) fn url(&self) -> String {
        format!("{}://{}{}", self.scheme(), self.authority(), self.path)
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.tls { "https" } else { "http" }
    }

    /// The server to ask for a CID's blocks, and their path there.
    pub(crate) fn of_blocks(&self, cid: Cid) -> (Self, String) {
        let label = cid.into_v1().unwrap_or(cid).to_string();
        match (&self.host, self.route) {
            (Host::Dns(name, family), Route::Subdomains) if label.len() <= LABEL => {
                (Self { host: Host::Dns(format!("{label}.ipfs.{name}"), *family), ..self.clone() }, "/".into())
            }
            _ => (self.clone(), format!("{}/ipfs/{cid}", self.path)),
        }
    }

    /// The path of a piece.
    pub(crate) fn of_piece(&self, cid: Cid) -> String {
        format!("{}{}/{cid}", self.path, if self.route == Route::PiecesAtRoot { "" } else { "/piece" })
    }
}

fn default_port(tls: bool) -> u16 {
    if tls { 443 } else { 80 }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            // A URL cannot say "connect here under that name".
            Kind::Http(HttpAddress { host, port, sni: Some(sni), path, .. }) => {
                write!(f, "{host}/tcp/{port}/tls/sni/{sni}/http")?;
                if !path.is_empty() {
                    write!(f, "/http-path/{}", utf8_percent_encode(path, NON_ALPHANUMERIC))?;
                }
            }
            Kind::Http(http) => match http.route {
                Route::Paths => f.write_str(&http.url())?,
                Route::PiecesAtRoot => write!(f, "{}{AT_ROOT}", http.url())?,
                Route::Subdomains => write!(f, "{}://{SUBDOMAINS}{}", http.scheme(), http.authority())?,
            },
            Kind::Peer(PeerAddress { host, port, transport, .. }) => match transport {
                Transport::Tcp => write!(f, "{host}/tcp/{port}")?,
                Transport::Quic => write!(f, "{host}/udp/{port}/quic-v1")?,
                Transport::Ws => write!(f, "{host}/tcp/{port}/ws")?,
                Transport::Wss { sni: None } => write!(f, "{host}/tcp/{port}/wss")?,
                Transport::Wss { sni: Some(sni) } => write!(f, "{host}/tcp/{port}/tls/sni/{sni}/ws")?,
            },
            Kind::Dnsaddr { name, .. } => write!(f, "/dnsaddr/{name}")?,
            Kind::Miner { testnet, id, .. } => write!(f, "{}0{id}", if *testnet { 't' } else { 'f' })?,
        }
        self.peer().map_or(Ok(()), |peer| write!(f, "/p2p/{peer}"))
    }
}
