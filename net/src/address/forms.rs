//! The forms of an address, and how each is written.

use std::{fmt, net::IpAddr};

use libp2p_identity::PeerId;
use lookout_proofs::{Cid, Protocol};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{dns::Host, without_access};

/// How an address shows that a gateway names its content in the host, or its pieces right under its path.
pub(super) const SUBDOMAINS: &str = "{cid}.ipfs.";

pub(super) const AT_ROOT: &str = "/{cid}";

/// The characters of a DNS label.
pub(super) const LABEL: usize = 63;

/// An HTTP URL, a multiaddr or a miner id. `Display` gives a normal form that parses to the same address.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Address(pub Kind);

/// Text that is not an [`Address`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not a usable address: {problem}")]
pub struct AddressError {
    pub(super) text: String,
    pub(super) problem: String,
}

impl AddressError {
    pub(super) fn new(text: &str, problem: String) -> Self {
        Self { text: without_access(text.trim()).chars().take(200).collect(), problem }
    }
}

/// The forms that an address takes.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A gateway.
    Http(HttpAddress),
    /// A libp2p peer.
    Peer(PeerAddress),
    /// A name whose TXT records hold the addresses.
    Dnsaddr {
        /// The name, without `_dnsaddr.`.
        name: String,
        /// The peer whose records are meant, or all.
        peer: Option<PeerId>,
    },
    /// A storage provider, whose addresses are looked up.
    Miner {
        /// Whether it was written with `t`.
        testnet: bool,
        /// Its actor id.
        id: u64,
        /// Empty as typed. A look-up fills it in, for a second one that asks the miner itself at these addresses.
        ask_at: Vec<Address>,
    },
}

/// Where a gateway is.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct HttpAddress {
    /// The host that is connected to.
    pub host: Host,
    /// Its TCP port.
    pub port: u16,
    /// Whether it speaks HTTPS.
    pub tls: bool,
    /// The name for SNI and `Host`, where it is not the host that is connected to.
    pub sni: Option<String>,
    /// Escaped, and either empty or with a leading and no trailing slash.
    pub path: String,
    /// Where it has its content.
    pub route: Route,
}

/// Where a gateway has its content.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Route {
    /// Under `/ipfs/` and `/piece/`.
    Paths,
    /// Pieces are at `/CID`, as FilBeam has them.
    PiecesAtRoot,
    /// Blocks are at `CID.ipfs.HOST`.
    Subdomains,
}

/// Where a libp2p peer is.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PeerAddress {
    /// The host that is connected to.
    pub host: Host,
    /// Its port.
    pub port: u16,
    /// What carries the connection.
    pub transport: Transport,
    /// The id that the peer must prove, or any.
    pub peer: Option<PeerId>,
}

/// What carries a libp2p connection.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Transport {
    /// Plain TCP.
    Tcp,
    /// QUIC version 1.
    Quic,
    /// A WebSocket.
    Ws,
    /// A WebSocket over TLS.
    Wss {
        /// The name for SNI, where it is not the host.
        sni: Option<String>,
    },
}

impl Address {
    /// The protocol that the address shows. Only HTTP ones do.
    pub fn protocol(&self) -> Option<Protocol> {
        matches!(self.0, Kind::Http(_)).then_some(Protocol::Http)
    }

    /// Whether it is reached over TLS with an ordinary certificate.
    pub fn is_https(&self) -> bool {
        matches!(self.0, Kind::Http(HttpAddress { tls: true, .. }))
    }

    /// The base URL of an HTTP address. Under another SNI it holds that name; see [`Self::ip`].
    pub fn http_url(&self) -> Option<String> {
        if let Kind::Http(http) = &self.0 { Some(http.url()) } else { None }
    }

    /// The IP that is connected to, where the address gives one.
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
    pub fn can_serve(&self, protocol: Protocol) -> bool {
        match self.0 {
            Kind::Http(_) => protocol == Protocol::Http,
            Kind::Peer(_) => protocol != Protocol::Http,
            Kind::Dnsaddr { .. } | Kind::Miner { .. } => true,
        }
    }

    /// What a multiaddr that lacks `/http` means in a record for HTTP. Go's clients take it for plain HTTP,
    /// and whoever wrote port 443 most likely meant TLS.
    pub fn with_implied_http(text: &str) -> Vec<Self> {
        let text = text.trim();
        let with = |top| format!("{text}/{top}").parse::<Self>().ok();
        let is_multiaddr = text.starts_with('/') && !text.starts_with("/dnsaddr/");
        let Some(plain) = with("http").filter(|_| is_multiaddr) else { return Vec::new() };
        let secure = with("https").filter(|_| matches!(plain.0, Kind::Http(HttpAddress { port: 443, tls: false, .. })));
        secure.into_iter().chain([plain]).collect()
    }

    /// Whether it is a miner id.
    pub fn is_miner(&self) -> bool {
        matches!(self.0, Kind::Miner { .. })
    }

    /// The peer id that it names.
    pub fn peer(&self) -> Option<PeerId> {
        match self.0 {
            Kind::Peer(PeerAddress { peer, .. }) | Kind::Dnsaddr { peer, .. } => peer,
            Kind::Http(_) | Kind::Miner { .. } => None,
        }
    }

    /// Binds a libp2p address that names no peer to this one.
    pub fn or_peer(mut self, id: Option<PeerId>) -> Self {
        if let Kind::Peer(PeerAddress { peer, .. }) | Kind::Dnsaddr { peer, .. } = &mut self.0 {
            *peer = peer.or(id);
        }
        self
    }
}

impl HttpAddress {
    /// The name for SNI and for the certificate.
    pub fn server_name(&self) -> String {
        self.sni.clone().unwrap_or_else(|| self.host.name())
    }

    /// The value of `Host`.
    pub fn authority(&self) -> String {
        let name = self.server_name();
        let name = if name.contains(':') { format!("[{name}]") } else { name };
        if self.port == default_port(self.tls) { name } else { format!("{name}:{}", self.port) }
    }

    /// The base URL, under the server's name.
    pub fn url(&self) -> String {
        format!("{}://{}{}", self.scheme(), self.authority(), self.path)
    }

    /// `http` or `https`.
    pub fn scheme(&self) -> &'static str {
        if self.tls { "https" } else { "http" }
    }

    /// The server to ask for a CID's blocks, and their path there.
    pub fn of_blocks(&self, cid: Cid) -> (Self, String) {
        let label = cid.into_v1().unwrap_or(cid).to_string();
        match (&self.host, self.route) {
            (Host::Dns(name, family), Route::Subdomains) if label.len() <= LABEL => {
                (Self { host: Host::Dns(format!("{label}.ipfs.{name}"), *family), ..self.clone() }, "/".into())
            }
            _ => (self.clone(), format!("{}/ipfs/{cid}", self.path)),
        }
    }

    /// The path of a piece.
    pub fn of_piece(&self, cid: Cid) -> String {
        format!("{}{}/{cid}", self.path, if self.route == Route::PiecesAtRoot { "" } else { "/piece" })
    }
}

pub(super) fn default_port(tls: bool) -> u16 {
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
