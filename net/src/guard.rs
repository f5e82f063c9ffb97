//! Tells the addresses that a stranger must not be able to point us at.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use url::{Host, Url};

/// How much of the network lies between this machine and a host.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Distance {
    /// None.
    Loopback,
    /// The local network.
    Private,
    /// The uplink too.
    Public,
}

impl Distance {
    /// The distance of an IP.
    pub fn of(ip: IpAddr) -> Self {
        match ip.to_canonical() {
            ip if ip.is_loopback() => Self::Loopback,
            ip if is_private(ip) => Self::Private,
            _ => Self::Public,
        }
    }
}

/// Whether a URL names this machine.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

/// Whether an IP is private, loopback, link-local or otherwise not a public host's, also when it is an
/// IPv4 address wrapped in an IPv6 one.
pub fn is_private(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => is_private_v4(ip),
        IpAddr::V6(ip) => is_private_v6(ip),
    }
}

fn is_private_v4(ip: Ipv4Addr) -> bool {
    // "This network", carrier-grade NAT, IETF assignments, benchmarking, and multicast and above.
    let reserved =
        matches!(ip.octets(), [0, ..] | [100, 64..128, ..] | [192, 0, 0, _] | [198, 18 | 19, ..] | [224..=255, ..]);
    reserved || ip.is_private() || ip.is_loopback() || ip.is_link_local()
}

fn is_private_v6(ip: Ipv6Addr) -> bool {
    match ip.segments() {
        // IPv4-mapped, NAT64 and 6to4.
        [0, 0, 0, 0, 0, 0xffff, high, low] | [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            is_private_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)))
        }
        // Global unicast is 2000::/3, and nothing else is a public host.
        [first, ..] => first >> 13 != 1,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn private_ranges_and_their_wrappings_are_told_from_public_ones() {
        let private = "0.0.0.0 10.1.2.3 100.64.0.1 100.127.255.255 127.8.8.8 169.254.1.1 172.16.0.1 172.31.255.255 \
            192.0.0.8 192.168.1.1 198.19.0.1 224.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 ::ffff:127.0.0.1 \
            64:ff9b::10.0.0.1 64:ff9b:1::1 2002:c0a8:101:: fc00::1 fd12::1 fe80::1 fec0::1 ff02::1";
        let public = "9.255.255.255 100.63.0.1 100.128.0.1 172.15.0.1 172.32.0.1 192.0.2.7 198.20.0.1 223.255.255.1 \
            2001:db8::7 ::ffff:192.0.2.7 64:ff9b::192.0.2.7 2002:c000:207::";
        for (list, expected) in [(private, true), (public, false)] {
            for ip in list.split_whitespace() {
                assert_eq!(is_private(ip.parse().unwrap()), expected, "{ip}");
            }
        }
    }
}
