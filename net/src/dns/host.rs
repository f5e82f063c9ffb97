//! A host, by IP or by name.

use std::{fmt, net::IpAddr};

/// What is connected to. `Display` gives the first part of a multiaddr.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Host {
    /// An IP address.
    Ip(IpAddr),
    /// A name, and which of its addresses count.
    Dns(String, Family),
}

/// An IP version.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Family {
    /// Either.
    Any,
    /// IPv4 alone.
    V4,
    /// IPv6 alone.
    V6,
}

impl Family {
    pub(super) fn has(self, ip: IpAddr) -> bool {
        self != if ip.is_ipv4() { Self::V6 } else { Self::V4 }
    }
}

impl Host {
    /// The name, or the IP as text.
    pub fn name(&self) -> String {
        match self {
            Self::Ip(ip) => ip.to_string(),
            Self::Dns(name, _) => name.clone(),
        }
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self {
            Self::Ip(IpAddr::V4(_)) => "ip4",
            Self::Ip(IpAddr::V6(_)) => "ip6",
            Self::Dns(_, Family::Any) => "dns",
            Self::Dns(_, Family::V4) => "dns4",
            Self::Dns(_, Family::V6) => "dns6",
        };
        write!(f, "/{kind}/{}", self.name())
    }
}
