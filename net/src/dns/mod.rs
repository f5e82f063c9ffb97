//! DNS: finds what the system would find, and says whose fault it is when there is nothing.

mod host;
mod queries;
pub(crate) mod update;

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs},
    pin::pin,
    sync::Mutex,
};

use futures::future::{Either, select};
use tokio::{
    sync::oneshot,
    time::{sleep, timeout},
};

pub use self::host::{Family, Host};
use self::queries::{Miss, Queries};
use crate::{Cause, Fault, is_private, limits, locked};

/// Top-level names that the public DNS does not have, and that private networks use.
const INNER_TOPS: [&str; 6] = ["internal", "local", "test", "corp", "home", "lan"];

fn top(name: &str) -> &str {
    name.trim_end_matches('.').rsplit('.').next().unwrap_or(name)
}

/// Resolves targets' names, and applies the private-address guard.
#[derive(Debug)]
pub struct Dns {
    queries: Queries,
    allow_private: bool,
    /// The name that last had an address.
    last_resolved: Mutex<Option<String>>,
}

/// Asks as curl does, so that search lists, hosts files, mDNS and a VPN's split DNS all count.
async fn ask_system(name: &str, family: Family) -> Option<Vec<IpAddr>> {
    let name = name.to_owned();
    let (reply, answer) = oneshot::channel();
    // The call cannot be stopped, and a runtime would wait for a blocking task of its own before it ends.
    std::thread::Builder::new().spawn(move || reply.send((name.as_str(), 0).to_socket_addrs())).ok()?;
    let found: Vec<_> = answer.await.ok()?.ok()?.map(|socket| socket.ip()).filter(|ip| family.has(*ip)).collect();
    (!found.is_empty()).then_some(found)
}

impl Dns {
    /// With a `server`, only that name server is asked. Without, the system is.
    pub fn new(server: Option<SocketAddr>, allow_private: bool) -> Self {
        Self { queries: Queries(server), allow_private, last_resolved: Mutex::default() }
    }

    /// The addresses that may be connected to, IPv4 and IPv6 in turn. The guard is applied here, to the very
    /// addresses that are used, so a second answer from the name's owner changes nothing.
    pub async fn resolve(&self, host: &Host, port: u16) -> Result<Vec<SocketAddr>, Fault> {
        let found = match host {
            Host::Ip(ip) => vec![*ip],
            // As RFC 6761 asks and curl does. Kubo sends its local clients to `CID.ipfs.localhost`.
            Host::Dns(name, family) if top(name) == "localhost" => {
                [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]
                    .into_iter()
                    .filter(|ip| family.has(*ip))
                    .collect()
            }
            Host::Dns(name, family) => {
                let found = self.ips(name, *family).await?;
                *locked(&self.last_resolved) = Some(name.clone());
                found
            }
        };
        let first = *found.first().ok_or_else(|| Cause::NoSuchHost.with(format!("no record for {}", host.name())))?;
        let allowed = found.into_iter().filter(|ip| self.allow_private || !is_private(*ip));
        let (v4, v6): (Vec<_>, Vec<_>) = allowed.partition(IpAddr::is_ipv4);
        let in_turn = (0..limits::IPS).flat_map(|at| [v4.get(at), v6.get(at)]).flatten().take(limits::IPS);
        let sockets: Vec<_> = in_turn.map(|ip| SocketAddr::new(*ip, port)).collect();
        if sockets.is_empty() { Err(Cause::Private.with(first)) } else { Ok(sockets) }
    }

    /// The multiaddrs that a `/dnsaddr` name stands for.
    pub async fn dnsaddr(&self, name: &str) -> Result<Vec<String>, Fault> {
        let name = format!("_dnsaddr.{name}");
        let texts = self.judged(&name, || self.queries.texts(&name)).await?;
        Ok(texts.iter().filter_map(|text| Some(text.strip_prefix("dnsaddr=")?.to_owned())).collect())
    }

    async fn ips(&self, name: &str, family: Family) -> Result<Vec<IpAddr>, Fault> {
        let own = self.judged(name, || self.queries.ips(name, family));
        if self.queries.0.is_some() {
            return own.await;
        }
        let mut system = pin!(ask_system(name, family));
        let (system, own) = match select(system.as_mut(), pin!(sleep(limits::SYSTEM_LOOKUP))).await {
            Either::Left((Some(found), _)) => return Ok(found),
            Either::Left((None, _)) => return own.await,
            Either::Right(((), system)) => (system, pin!(own)),
        };
        match select(system, own).await {
            Either::Left((Some(found), _)) | Either::Right((Ok(found), _)) => Ok(found),
            Either::Left((None, own)) => own.await,
            Either::Right((Err(fault), system)) => match timeout(limits::DNS_QUERY, system).await {
                Ok(Some(found)) => Ok(found),
                // It may yet find the name in a place that our own queries do not look in.
                Err(_) if fault.cause == Cause::NoSuchHost => {
                    Err(Cause::DnsUnavailable.with(format!("the system's look-up of {name} did not finish")))
                }
                Ok(None) | Err(_) => Err(fault),
            },
        }
    }

    /// Blames the name's own servers only if it fails both before and after the resolver has shown that it works.
    async fn judged<T, F: Future<Output = Result<T, Miss>>>(
        &self,
        name: &str,
        ask: impl Fn() -> F,
    ) -> Result<T, Fault> {
        let (answer, works) = match ask().await {
            Err(Miss::Failed(_)) if self.resolver_works(name).await => (ask().await, true),
            answer => (answer, false),
        };
        answer.map_err(|miss| match miss {
            Miss::Absent => Cause::NoSuchHost.with(format!("no record for {name}")),
            Miss::Failed(how) if works => {
                Cause::ZoneFailed.with(format!("{name}: {how}, while the resolver answers for other names"))
            }
            Miss::Failed(how) | Miss::NotAsked(how) => Cause::DnsUnavailable.with(format!("{name}: {how}")),
        })
    }

    /// Asks for new names, which no cache holds, outside the zone that failed.
    async fn resolver_works(&self, failed: &str) -> bool {
        let answers = async |name: String| match self.queries.ips(&name, Family::V4).await {
            Ok(_) | Err(Miss::Absent) => Some(true),
            Err(Miss::Failed(_)) => Some(false),
            Err(Miss::NotAsked(_)) => None,
        };
        let new_under = |zone: &str| format!("x{:016x}.{zone}", rand::random::<u64>());
        let other = locked(&self.last_resolved).clone().filter(|other| other != failed);
        let name = match (tokio::join!(answers(new_under(top(failed))), answers(new_under("com"))), other) {
            ((Some(true), _) | (_, Some(true)), _) => return true,
            // A resolver for inner names alone refuses all others, so one of those must show that it works.
            ((_, None), Some(other)) => other,
            // One without an uplink fails for all outer names, which says nothing of an inner one.
            (_, Some(other)) if INNER_TOPS.contains(&top(failed)) && top(&other) == top(failed) => new_under(&other),
            _ => return false,
        };
        answers(name).await == Some(true)
    }
}
