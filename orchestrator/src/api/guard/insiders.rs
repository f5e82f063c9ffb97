//! Who may see a monitor's inner addresses. Everyone else gets its public view.

use std::net::{IpAddr, SocketAddr};

use axum::http::{HeaderMap, header};
use ipnet::IpNet;
use lookout_net::is_private;
use url::{Host, Url};

use super::{client::has_token, proxies::origin};
use crate::{config::Config, model::alias::has_inner_zone};

/// Headers by which a proxy shows that it asks for someone else.
const FORWARDED: [&str; 4] = ["x-forwarded-for", "forwarded", "x-real-ip", "via"];

pub(crate) struct Insiders {
    listens: IpAddr,
    /// Whether the operator chose this listener for the whole API, beside a public one.
    trusts_all: bool,
    networks: Vec<IpNet>,
    proxies: Vec<IpNet>,
    url: Option<Url>,
    admin_token: Option<String>,
}

impl Insiders {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            listens: config.listen.ip(),
            trusts_all: config.public_listen.is_some(),
            networks: config.trusted_networks.clone(),
            proxies: config.trusted_proxies.clone(),
            url: config.url.clone(),
            admin_token: config.admin_token.clone(),
        }
    }

    pub(super) fn admits(&self, peer: SocketAddr, headers: &HeaderMap) -> bool {
        has_token(headers, self.admin_token.as_ref())
            || self.is_near(peer.ip(), headers) && self.is_no_web_page(headers)
    }

    fn is_near(&self, peer: IpAddr, headers: &HeaderMap) -> bool {
        let ip = origin(peer, headers, &self.proxies);
        let is_for_someone_unknown =
            ip == peer.to_canonical() && FORWARDED.iter().any(|name| headers.contains_key(*name));
        // A listener on one private address was put there for that network.
        let is_neighbour =
            !self.listens.is_unspecified() && !self.listens.is_loopback() && is_private(self.listens) && is_private(ip);
        let is_trusted = self.trusts_all || self.networks.iter().any(|network| network.contains(&ip));
        !is_for_someone_unknown && (ip.is_loopback() || ip == self.listens || is_neighbour || is_trusted)
    }

    /// A stranger's page can send a request from another origin, or under a name that it has pointed at this machine.
    fn is_no_web_page(&self, headers: &HeaderMap) -> bool {
        let url = |name, scheme| headers.get(name).map(|it| Url::parse(&format!("{scheme}{}", it.to_str().ok()?)).ok());
        let is_ours = |url: &Url| match url.host() {
            Some(Host::Domain(name)) => {
                !name.contains('.')
                    || has_inner_zone(name)
                    || self.url.as_ref().is_some_and(|it| it.host() == url.host())
            }
            host => host.is_some(),
        };
        let host = url(header::HOST, "http://");
        let is_same = |origin: &Url| {
            let is_host = |host: &Url| (host.host(), host.port()) == (origin.host(), origin.port());
            host.iter().flatten().chain(&self.url).any(is_host)
        };
        host.as_ref().is_none_or(|host| host.as_ref().is_some_and(is_ours))
            && url(header::ORIGIN, "").is_none_or(|origin| origin.as_ref().is_some_and(is_same))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Chainless, Database, Mode};

    #[test]
    fn only_this_machine_and_those_whom_the_operator_named_are_insiders() {
        let mut config = Config::new(Database::Sqlite("".into()), Mode::Chainless(Chainless::new("")));
        config.trusted_networks.push("10.1.0.0/16".parse().unwrap());
        config.trusted_proxies.push("10.9.0.1/32".parse().unwrap());
        config.url = "https://monitor.example".parse().ok();
        config.admin_token = Some("sesame".into());
        for (listen, peer, header, expected) in [
            ("0.0.0.0", "127.0.0.1", ("host", "localhost:8080"), true),
            ("0.0.0.0", "127.0.0.1", ("host", "monitor.example"), true),
            ("0.0.0.0", "127.0.0.1", ("host", "rebound.example:8080"), false),
            ("0.0.0.0", "127.0.0.1", ("origin", "https://page.example"), false),
            ("0.0.0.0", "127.0.0.1", ("origin", "null"), false),
            ("0.0.0.0", "127.0.0.1", ("x-forwarded-for", "127.0.0.1"), false),
            ("0.0.0.0", "192.0.2.1", ("host", "localhost"), false),
            ("0.0.0.0", "192.0.2.1", ("authorization", "Bearer sesame"), true),
            ("0.0.0.0", "10.2.0.1", ("host", "10.2.0.9"), false),
            ("10.2.0.9", "10.2.0.1", ("host", "10.2.0.9"), true),
            ("0.0.0.0", "10.1.0.1", ("host", "10.2.0.9"), true),
            ("0.0.0.0", "10.9.0.1", ("x-forwarded-for", "10.1.0.1"), true),
            ("0.0.0.0", "10.9.0.1", ("x-forwarded-for", "10.1.0.1, 192.0.2.1"), false),
        ] {
            config.listen.set_ip(listen.parse().unwrap());
            let headers = HeaderMap::from_iter([(header.0.parse().unwrap(), header.1.parse().unwrap())]);
            let peer = SocketAddr::new(peer.parse().unwrap(), 1);
            assert_eq!(Insiders::new(&config).admits(peer, &headers), expected, "{listen} {peer} {header:?}");
        }
    }
}
