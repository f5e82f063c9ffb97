//! DNS, with "there is no such name" kept apart from "our resolver is away". The system's call mixes them up.

use std::net::{IpAddr, SocketAddr};

use futures::{
    FutureExt,
    future::{Either, select},
};
use hickory_resolver::{
    Resolver, TokioResolver,
    config::{
        LookupIpStrategy::{self, Ipv4Only, Ipv6Only},
        NameServerConfig, ResolverConfig,
    },
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::rr::RData,
};

use super::is_private;
use crate::{
    Failure, Reason,
    address::{Family, Host},
    limits,
    reason::Result,
};

pub(crate) struct Dns {
    server: Option<SocketAddr>,
    allow_private: bool,
}

fn blame(name: &str, error: &NetError) -> Failure {
    if error.is_no_records_found() {
        Reason::NoSuchHost.with(format!("no record for {name}"))
    } else {
        Reason::DnsUnavailable.with(format!("{name}: {error}"))
    }
}

impl Dns {
    pub(crate) fn new(server: Option<SocketAddr>, allow_private: bool) -> Self {
        Self { server, allow_private }
    }

    /// A new resolver each time: a laptop's name server changes with its network, and a cached answer
    /// would hide an outage.
    fn resolver(&self, strategy: LookupIpStrategy) -> Result<TokioResolver> {
        let unavailable = |error| Reason::DnsUnavailable.with(format!("the system's DNS settings: {error}"));
        let mut builder = match self.server {
            None => Resolver::builder_tokio().map_err(unavailable)?,
            Some(server) => {
                let mut config = NameServerConfig::udp_and_tcp(server.ip());
                config.connections.iter_mut().for_each(|connection| connection.port = server.port());
                let config = ResolverConfig::from_name_servers(vec![config]);
                Resolver::builder_with_config(config, TokioRuntimeProvider::default())
            }
        };
        let options = builder.options_mut();
        options.timeout = limits::DNS_QUERY;
        options.attempts = 1;
        options.ip_strategy = strategy;
        builder.build().map_err(unavailable)
    }

    async fn ips(&self, name: &str, strategy: LookupIpStrategy) -> Result<Vec<IpAddr>> {
        // With a search domain tried last, its "no such name" would hide a failure on the name itself.
        let query = if name.contains('.') { format!("{name}.") } else { name.to_owned() };
        Ok(self.resolver(strategy)?.lookup_ip(query).await.map_err(|error| blame(name, &error))?.iter().collect())
    }

    /// Asks for the two kinds apart, since "no AAAA record" must not hide that the A query went unanswered.
    async fn both(&self, name: &str) -> Result<Vec<IpAddr>> {
        let (v4, v6) = match select(self.ips(name, Ipv4Only).boxed(), self.ips(name, Ipv6Only).boxed()).await {
            Either::Left((Ok(v4), v6)) => match tokio::time::timeout(limits::NEXT_IP, v6).await {
                Ok(v6) => (Ok(v4), v6),
                Err(_) => return Ok(v4),
            },
            Either::Left((v4, v6)) => (v4, v6.await),
            Either::Right((v6, v4)) => (v4.await, v6),
        };
        match (v4, v6) {
            (Err(v4), Err(v6)) => Err(if v4.reason.is_our_outage() { v4 } else { v6 }),
            (v4, v6) => Ok(v4.into_iter().chain(v6).flatten().collect()),
        }
    }

    /// The addresses that may be connected to, IPv4 and IPv6 in turn. The guard is applied here, to the very
    /// addresses that are used, so a second answer from the name's owner changes nothing.
    pub(crate) async fn resolve(&self, host: &Host, port: u16) -> Result<Vec<SocketAddr>> {
        let found: Vec<IpAddr> = match host {
            Host::Ip(ip) => vec![*ip],
            Host::Dns(name, Family::V4) => self.ips(name, Ipv4Only).await?,
            Host::Dns(name, Family::V6) => self.ips(name, Ipv6Only).await?,
            Host::Dns(name, Family::Any) => self.both(name).await?,
        };
        let first = *found.first().ok_or_else(|| Reason::NoSuchHost.with(format!("no record for {host}")))?;
        let allowed = found.into_iter().filter(|ip| self.allow_private || !is_private(*ip));
        let (v4, v6): (Vec<_>, Vec<_>) = allowed.partition(IpAddr::is_ipv4);
        let in_turn = (0..limits::IPS).flat_map(|at| [v4.get(at), v6.get(at)]).flatten().take(limits::IPS);
        let sockets: Vec<_> = in_turn.map(|ip| SocketAddr::new(*ip, port)).collect();
        if sockets.is_empty() { Err(Reason::PrivateAddress.with(first)) } else { Ok(sockets) }
    }

    /// The multiaddrs that a `/dnsaddr` name stands for.
    pub(crate) async fn dnsaddr(&self, name: &str) -> Result<Vec<String>> {
        let name = format!("_dnsaddr.{name}.");
        let found = self.resolver(Ipv4Only)?.txt_lookup(name.as_str()).await.map_err(|error| blame(&name, &error))?;
        let texts = found.answers().iter().filter_map(|record| match &record.data {
            RData::TXT(text) => String::from_utf8(text.txt_data.concat()).ok(),
            _ => None,
        });
        Ok(texts.filter_map(|text| Some(text.strip_prefix("dnsaddr=")?.to_owned())).collect())
    }
}
