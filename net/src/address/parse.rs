//! Reads addresses. The `multiaddr` crate refuses forms that providers really advertise, such as `httpath`.

use std::str::FromStr;

use libp2p_identity::PeerId;
use percent_encoding::percent_decode_str;
use url::Url;

use super::forms::{Address, AddressError, HttpAddress, Kind, PeerAddress, Route, SUBDOMAINS, Transport, default_port};
use crate::dns::{Family, Host};

type Parsed<T> = Result<T, String>;

const FORMS: &str = "write a URL (https://sp.example), a multiaddr (/dns/sp.example/tcp/24001) or a miner id (f01234)";

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let text = text.trim();
        let kind = match text.strip_prefix('/') {
            Some(parts) => multiaddr(parts),
            None if text.contains("://") => url(text),
            None => miner(text).ok_or_else(|| FORMS.into()),
        };
        kind.map(Self).map_err(|problem| AddressError::new(text, problem))
    }
}

fn miner(text: &str) -> Option<Kind> {
    let text = text.to_ascii_lowercase();
    let id = text.strip_prefix("f0").or(text.strip_prefix("t0")).filter(|id| !id.starts_with('+'))?;
    Some(Kind::Miner { testnet: text.starts_with('t'), id: id.parse().ok()?, ask_at: Vec::new() })
}

fn url(text: &str) -> Parsed<Kind> {
    let url = Url::parse(text).map_err(|error| error.to_string())?;
    let tls = match url.scheme() {
        "http" => false,
        "https" => true,
        other => return Err(format!("{other}:// is not supported; {FORMS}")),
    };
    if !url.username().is_empty() || url.password().is_some() || url.query().is_some() || url.fragment().is_some() {
        return Err("leave out the user name, query and fragment".into());
    }
    let path = url.path().trim_end_matches('/');
    let written = url.host_str().unwrap_or_default();
    let (route, host, path) = match (written.strip_prefix(SUBDOMAINS), path.strip_suffix("/%7Bcid%7D")) {
        (Some(parent), _) if path.is_empty() => (Route::Subdomains, Host::Dns(name(parent)?, Family::Any), path),
        (_, Some(base)) => (Route::PiecesAtRoot, host(written, Family::Any)?, base),
        _ => (Route::Paths, host(written, Family::Any)?, path),
    };
    let port = url.port().map_or(Ok(default_port(tls)), |number| port(&number.to_string()))?;
    Ok(Kind::Http(HttpAddress { host, port, tls, sni: None, path: path.into(), route }))
}

fn host(text: &str, family: Family) -> Parsed<Host> {
    let label = |label: &str| {
        (1..64).contains(&label.len()) && label.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c))
    };
    match url::Host::parse(text.strip_suffix('.').unwrap_or(text)) {
        Ok(url::Host::Ipv4(ip)) => Ok(Host::Ip(ip.into())),
        Ok(url::Host::Ipv6(ip)) => Ok(Host::Ip(ip.into())),
        Ok(url::Host::Domain(name)) if name.len() < 254 && name.split('.').all(label) => Ok(Host::Dns(name, family)),
        _ => Err(format!("{text:?} is not a host name")),
    }
}

fn name(text: &str) -> Parsed<String> {
    match host(text, Family::Any)? {
        Host::Dns(name, _) => Ok(name),
        Host::Ip(_) => Err(format!("{text:?} should be a host name")),
    }
}

fn port(text: &str) -> Parsed<u16> {
    text.parse().ok().filter(|port| *port > 0).ok_or_else(|| format!("{text:?} is not a port from 1 to 65535"))
}

/// A peer id, in base58 or as a CID.
pub fn peer_id(text: &str) -> Option<PeerId> {
    text.parse().ok().or_else(|| PeerId::from_multihash(*text.parse::<lookout_proofs::Cid>().ok()?.hash()).ok())
}

fn http_path(escaped: &str) -> Parsed<String> {
    let mut url = Url::parse("http://path.invalid").map_err(|error| error.to_string())?;
    url.set_path(&percent_decode_str(escaped).decode_utf8_lossy());
    Ok(url.path().trim_end_matches('/').into())
}

/// What follows a multiaddr's host.
#[derive(Default)]
struct Layers {
    tcp: Option<u16>,
    udp: Option<u16>,
    tls: bool,
    sni: Option<String>,
    top: Option<Top>,
    path: Option<String>,
    peer: Option<PeerId>,
}

enum Top {
    Http,
    Ws,
    Quic,
}

fn layers<'a>(mut parts: impl Iterator<Item = &'a str>) -> Parsed<Layers> {
    let mut found = Layers::default();
    while let Some(part) = parts.next() {
        let mut value = || parts.next().ok_or_else(|| format!("/{part} needs a value after it"));
        let repeated = match part {
            "" => false,
            "tcp" => found.tcp.replace(port(value()?)?).is_some(),
            "udp" => found.udp.replace(port(value()?)?).is_some(),
            "tls" => false,
            "sni" => found.sni.replace(name(value()?)?).is_some(),
            "http" | "https" => found.top.replace(Top::Http).is_some(),
            "ws" | "wss" => found.top.replace(Top::Ws).is_some(),
            "quic-v1" => found.top.replace(Top::Quic).is_some(),
            "http-path" | "httpath" => found.path.replace(http_path(value().unwrap_or_default())?).is_some(),
            "p2p" | "ipfs" => {
                let text = value()?;
                found.peer.replace(peer_id(text).ok_or_else(|| format!("{text:?} is not a peer id"))?).is_some()
            }
            _ => {
                return Err(format!("{part:?} is not supported; use /tcp, /quic-v1, /ws, /wss, /http or /https"));
            }
        };
        if repeated {
            return Err(format!("/{part} conflicts with an earlier part"));
        }
        found.tls |= matches!(part, "tls" | "sni" | "https" | "wss");
    }
    Ok(found)
}

fn multiaddr(text: &str) -> Parsed<Kind> {
    let mut parts = text.split('/');
    let first = parts.next().unwrap_or_default();
    let value = parts.next().unwrap_or_default();
    let host = match first {
        "ip4" => {
            Host::Ip(std::net::IpAddr::V4(value.parse().map_err(|_| format!("{value:?} is not an IPv4 address"))?))
        }
        "ip6" => {
            Host::Ip(std::net::IpAddr::V6(value.parse().map_err(|_| format!("{value:?} is not an IPv6 address"))?))
        }
        "dns" | "dnsaddr" => host(value, Family::Any)?,
        "dns4" => host(value, Family::V4)?,
        "dns6" => host(value, Family::V6)?,
        _ => {
            return Err("a multiaddr starts with /ip4, /ip6, /dns, /dns4, /dns6 or /dnsaddr".into());
        }
    };
    let Layers { tcp, udp, tls, sni, top, path, peer } = layers(parts)?;
    let (port, transport) = match (top, tcp, udp) {
        (Some(Top::Http), _, None) => {
            // The name is what an HTTP server is known by, whichever IP version reaches it.
            let host = if let Host::Dns(name, _) = host { Host::Dns(name, Family::Any) } else { host };
            let port = tcp.unwrap_or(default_port(tls));
            let sni = sni.filter(|sni| *sni != host.name());
            return Ok(Kind::Http(HttpAddress {
                host,
                port,
                tls,
                sni,
                path: path.unwrap_or_default(),
                route: Route::Paths,
            }));
        }
        _ if path.is_some() => return Err("/http-path needs /http or /https before it".into()),
        (None, None, None) if first == "dnsaddr" && !tls => {
            return Ok(Kind::Dnsaddr { name: name(value)?, peer });
        }
        (None, Some(port), None) if sni.is_none() => (port, Transport::Tcp),
        (Some(Top::Quic), None, Some(port)) => (port, Transport::Quic),
        (Some(Top::Ws), _, None) if tls => (tcp.unwrap_or(443), Transport::Wss { sni }),
        (Some(Top::Ws), _, None) => (tcp.unwrap_or(80), Transport::Ws),
        _ => {
            return Err("after the host, write /tcp/PORT, /udp/PORT/quic-v1, /tcp/PORT/ws or /https".into());
        }
    };
    Ok(Kind::Peer(PeerAddress { host, port, transport, peer }))
}
