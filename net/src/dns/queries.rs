//! Our own DNS queries, which keep "there is no such name" apart from "no answer". The system's call mixes them up.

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
    net::{DnsError, NetError, runtime::TokioRuntimeProvider},
    proto::{
        op::ResponseCode,
        rr::{Name, RData},
    },
};

use super::host::Family;
use crate::limits;

/// Why a query brought no records.
pub(super) enum Miss {
    /// There are none.
    Absent,
    /// SERVFAIL or silence, which a resolver gives both for a dead zone and when it is cut off itself.
    Failed(String),
    /// The resolver could not be reached, or would not look.
    NotAsked(String),
}

impl From<NetError> for Miss {
    fn from(error: NetError) -> Self {
        match error {
            error if error.is_no_records_found() => Self::Absent,
            NetError::Dns(DnsError::ResponseCode(ResponseCode::ServFail)) => Self::Failed("SERVFAIL".into()),
            NetError::Timeout => Self::Failed("no answer".into()),
            error => Self::NotAsked(error.to_string()),
        }
    }
}

/// Queries to this name server, or else to the system's.
#[derive(Debug)]
pub(super) struct Queries(pub(super) Option<SocketAddr>);

/// With a search domain tried last, its "no such name" would hide a failure on the name itself.
fn absolute(name: &str) -> Result<Name, Miss> {
    let name = if name.contains('.') { format!("{}.", name.trim_end_matches('.')) } else { name.to_owned() };
    // Read as Unicode, a name could hold no underscore.
    Name::from_ascii(name).map_err(|error| Miss::NotAsked(error.to_string()))
}

impl Queries {
    /// A new resolver each time: a laptop's name server changes with its network, and a cached answer
    /// would hide an outage.
    fn resolver(&self, strategy: LookupIpStrategy) -> Result<TokioResolver, Miss> {
        let unavailable = |error| Miss::NotAsked(format!("the system's DNS settings: {error}"));
        let mut builder = match self.0 {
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
        options.attempts = 0;
        options.ip_strategy = strategy;
        builder.build().map_err(unavailable)
    }

    async fn one_kind(&self, name: &str, strategy: LookupIpStrategy) -> Result<Vec<IpAddr>, Miss> {
        Ok(self.resolver(strategy)?.lookup_ip(absolute(name)?).await?.iter().collect())
    }

    /// Asks for the two kinds apart, since "no AAAA record" must not hide that the A query went unanswered.
    pub(super) async fn ips(&self, name: &str, family: Family) -> Result<Vec<IpAddr>, Miss> {
        let [v4, v6] = [Ipv4Only, Ipv6Only].map(|kind| self.one_kind(name, kind).boxed());
        let (v4, v6) = match family {
            Family::V4 => return v4.await,
            Family::V6 => return v6.await,
            Family::Any => match select(v4, v6).await {
                Either::Left((Ok(v4), v6)) => match tokio::time::timeout(limits::NEXT_IP, v6).await {
                    Ok(v6) => (Ok(v4), v6),
                    Err(_) => return Ok(v4),
                },
                Either::Left((v4, v6)) => (v4, v6.await),
                Either::Right((v6, v4)) => (v4.await, v6),
            },
        };
        match (v4, v6) {
            (Err(Miss::Absent), Err(miss)) | (Err(miss), Err(_)) => Err(miss),
            (v4, v6) => Ok(v4.into_iter().chain(v6).flatten().collect()),
        }
    }

    pub(super) async fn texts(&self, name: &str) -> Result<Vec<String>, Miss> {
        let found = self.resolver(Ipv4Only)?.txt_lookup(absolute(name)?).await?;
        let texts = found.answers().iter().filter_map(|record| match &record.data {
            RData::TXT(text) => String::from_utf8(text.txt_data.concat()).ok(),
            _ => None,
        });
        Ok(texts.collect())
    }
}
