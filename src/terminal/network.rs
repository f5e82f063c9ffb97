//! The flags that say how a target is found and trusted.

use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
};

use anyhow::Context;
use lookout_retrieval::{Config, ProbeFlags};
use url::Url;

use super::{user_agent::UserAgent, values};

#[derive(clap::Args)]
#[command(next_help_heading = "Finding the target")]
pub(crate) struct NetworkArgs {
    /// The Lotus node that miner ids are looked up on.
    #[arg(long, value_name = "URL", env = "LOOKOUT_LOTUS_RPC", value_parser = values::http_url, hide_env_values = true, default_value = Config::LOTUS_RPC)]
    lotus_rpc: Url,
    /// The IPNI indexer.
    #[arg(long, value_name = "URL", env = "LOOKOUT_IPNI", value_parser = values::http_url, default_value = Config::IPNI)]
    ipni: Url,
    /// A name server to ask in place of the system's.
    #[arg(long, value_name = "IP[:PORT]", env = "LOOKOUT_DNS", value_parser = name_server)]
    dns: Option<SocketAddr>,
    #[command(flatten)]
    ca_file: CaFile,
    #[command(flatten)]
    user_agent: UserAgent,
}

/// The flag of every command that probes.
#[derive(clap::Args)]
pub(crate) struct CaFile {
    /// Root certificates that targets may have besides the system's, in PEM.
    #[arg(long, value_name = "FILE", env = "LOOKOUT_CA_FILE")]
    ca_file: Option<PathBuf>,
}

/// The flags that a `probe` needs to meet the same target. The services' URLs may hold keys, and are left out.
pub(crate) fn probe_flags(dns: Option<SocketAddr>, ca_file: &CaFile, user_agent: &UserAgent) -> ProbeFlags {
    let ca_file = ca_file.ca_file.as_ref().map(|path| std::path::absolute(path).unwrap_or_else(|_| path.clone()));
    let given = [
        ("--dns", dns.map(|server| server.to_string())),
        ("--ca-file", ca_file.map(|path| path.display().to_string())),
        ("--user-agent", user_agent.user_agent.clone()),
    ];
    ProbeFlags(given.into_iter().filter_map(|(flag, value)| Some((flag, value?))).collect())
}

impl CaFile {
    pub(crate) fn apply(&self, config: &mut Config) -> anyhow::Result<()> {
        let Some(path) = &self.ca_file else { return Ok(()) };
        let trusted = std::fs::read(path).and_then(|pem| config.trust_pem(&pem));
        trusted.with_context(|| format!("cannot use {}", path.display()))
    }
}

fn name_server(text: &str) -> anyhow::Result<SocketAddr> {
    Ok(text.parse::<IpAddr>().map(|ip| (ip, 53).into()).or_else(|_| text.parse())?)
}

impl NetworkArgs {
    pub(crate) fn config(&self, allow_private: bool) -> anyhow::Result<Config> {
        let mut config = Config::new(allow_private);
        config.lotus_rpc = Some(self.lotus_rpc.clone());
        config.ipni = self.ipni.clone();
        config.dns_server = self.dns;
        self.user_agent.apply(&mut config)?;
        self.ca_file.apply(&mut config)?;
        Ok(config)
    }

    pub(crate) fn flags(&self) -> ProbeFlags {
        probe_flags(self.dns, &self.ca_file, &self.user_agent)
    }
}
