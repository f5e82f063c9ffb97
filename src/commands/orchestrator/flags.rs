//! The flags that `lookout orchestrator` and `lookout monitor` share.

use std::{
    fs::File,
    io::Read,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, anyhow, bail};
use ipnet::IpNet;
use lookout_net::DnsName;
use lookout_orchestrator::{Chainless, Config, Mode, Version};
use lookout_proofs::{Address, Amount, parse_address};
use url::Url;

use super::store::StoreArgs;
use crate::terminal::{
    environment::variable,
    network::{CaFile, probe_flags},
    target_file::EncodingArg,
    user_agent::UserAgent,
    values,
};

const TSIG_KEY_BYTES: u64 = 64 << 10;

#[derive(clap::Args)]
pub(crate) struct ServiceArgs {
    /// Where to serve. Port 0 picks a free one.
    #[arg(long, env = "LOOKOUT_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080", value_parser = values::socket)]
    listen: SocketAddr,
    /// Serve only a status page there, which is safe to publish: it shows no address, and has no admin routes.
    #[arg(long, env = "LOOKOUT_PUBLIC")]
    public: bool,
    /// With --public, where the whole API is served, for checkers and for you [default: the next port, on loopback].
    #[arg(long, env = "LOOKOUT_PRIVATE_LISTEN", value_name = "HOST:PORT", value_parser = values::socket)]
    private_listen: Option<SocketAddr>,
    /// Where people reach the dashboard, for the links in messages [default: where it listens].
    #[arg(long, env = "LOOKOUT_URL", value_name = "URL", value_parser = values::http_url)]
    url: Option<Url>,
    #[command(flatten)]
    pub(crate) store: StoreArgs,
    /// Votes that a verdict needs.
    #[arg(long, env = "LOOKOUT_QUORUM", value_name = "N", default_value_t = 3)]
    quorum: u32,
    /// Allow targets on private addresses, and count each checker on one as its own subnet.
    #[arg(long, env = "LOOKOUT_ALLOW_PRIVATE")]
    allow_private: bool,
    /// A drand relay [default: quicknet's public ones on chain, and local randomness without one].
    #[arg(long, env = "LOOKOUT_DRAND", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    drand: Vec<Url>,
    /// How long raw reports are kept after their period is settled [default: 7d].
    #[arg(long, env = "LOOKOUT_RETENTION", value_name = "TIME", value_parser = values::seconds)]
    retention: Option<u32>,
    /// Write lines of JSON, the first of which has the URL and the key's address.
    #[arg(long, env = "LOOKOUT_JSON")]
    pub(crate) json: bool,

    #[command(flatten, next_help_heading = "Alerts and metrics")]
    alerts: AlertArgs,
    #[command(flatten, next_help_heading = "DNS")]
    dns: DnsArgs,
    #[command(flatten, next_help_heading = "Without a chain")]
    pub(crate) chainless: ChainlessArgs,
    #[command(flatten, next_help_heading = "Checkers and clients")]
    clients: ClientArgs,
    #[command(flatten, next_help_heading = "Own probes")]
    probes: ProbeArgs,
}

#[derive(clap::Args)]
struct AlertArgs {
    /// An incoming webhook of Slack, Discord, Teams or Google Chat, to tell of alerts and changes of status.
    #[arg(long, env = "LOOKOUT_CHAT", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    chat: Vec<Url>,
    /// An Alertmanager to tell of the same, for e-mail, PagerDuty, Telegram and the rest.
    #[arg(long, env = "LOOKOUT_ALERTMANAGER", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, hide_env_values = true)]
    alertmanager: Vec<Url>,
    /// How long a status must last before a chat or an Alertmanager is told, as in 5m.
    #[arg(long, env = "LOOKOUT_ALERT_AFTER", value_name = "TIME", value_parser = values::seconds, default_value = "0")]
    alert_after: u32,
    /// Raise an alert when a target's checks take longer than this, as in 500ms.
    #[arg(long, env = "LOOKOUT_SLOW", value_name = "TIME", value_parser = values::duration)]
    slow: Option<Duration>,
    /// Where to post every change of status and every alert at once, as signed JSON.
    #[arg(long, env = "LOOKOUT_WEBHOOK", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    webhook: Vec<Url>,
    /// The most targets that have series of their own in /metrics, each up to 12 [default: 1000].
    #[arg(long, env = "LOOKOUT_METRIC_TARGETS", value_name = "N")]
    metric_targets: Option<usize>,
}

#[derive(clap::Args)]
struct DnsArgs {
    /// The primary name server on which to keep --dns-name's A and AAAA records equal to the listed nodes.
    #[arg(long, env = "LOOKOUT_DNS_UPDATE", value_name = "HOST:PORT", value_parser = values::socket, requires_all = ["dns_name", "tsig_key"])]
    dns_update: Option<SocketAddr>,
    /// The name that clients look up.
    #[arg(long, env = "LOOKOUT_DNS_NAME", value_name = "NAME", requires = "dns_update")]
    dns_name: Option<String>,
    /// The key that signs the updates, as `tsig-keygen` writes it.
    #[arg(long, env = "LOOKOUT_TSIG_KEY", value_name = "FILE", requires = "dns_update", hide_env_values = true)]
    tsig_key: Option<PathBuf>,
    /// How long resolvers may keep the records.
    #[arg(long, env = "LOOKOUT_DNS_TTL", value_name = "TIME", value_parser = values::seconds, default_value = "60s")]
    dns_ttl: u32,
}

impl DnsArgs {
    fn name(&self) -> anyhow::Result<Option<DnsName>> {
        let (Some(server), Some(name), Some(file)) = (self.dns_update, &self.dns_name, &self.tsig_key) else {
            return Ok(None);
        };
        // The secret itself may have been given in place of a path, so no error repeats it.
        let mut text = String::new();
        let read = File::open(file).and_then(|file| file.take(TSIG_KEY_BYTES).read_to_string(&mut text));
        read.context("cannot read the file that --tsig-key names")?;
        let key = text.parse().map_err(|why| anyhow!("cannot use the file that --tsig-key names: {why}"))?;
        DnsName::new(server, name, self.dns_ttl, key).map(Some).map_err(|why| anyhow!("--dns-name: {why}"))
    }
}

#[derive(clap::Args)]
pub(crate) struct ChainlessArgs {
    #[command(flatten)]
    text: EncodingArg,
    /// A round's length, in whole seconds [default: 60s].
    #[arg(long, env = "LOOKOUT_ROUND", value_name = "TIME", value_parser = values::seconds)]
    round: Option<u32>,
    /// A period's length, in whole rounds [default: 1440 rounds].
    #[arg(long, env = "LOOKOUT_PERIOD", value_name = "TIME", value_parser = values::seconds)]
    period: Option<u32>,
    /// What is split over each period's receipted checks, in FIL [default: 0].
    #[arg(long, env = "LOOKOUT_TREASURY", value_name = "FIL")]
    treasury: Option<Amount>,
    /// Checks that a target should get in a round; at least twice the quorum [default: 8].
    #[arg(long, env = "LOOKOUT_CHECKS_PER_TARGET", value_name = "N")]
    checks_per_target: Option<u32>,
    /// The most jobs of one checker in a round [default: 256].
    #[arg(long, env = "LOOKOUT_MAX_JOBS", value_name = "N")]
    max_jobs: Option<u32>,
    /// The most that one job transfers [default: 16MiB].
    #[arg(long, env = "LOOKOUT_BYTE_LIMIT", value_name = "SIZE", value_parser = values::size)]
    byte_limit: Option<u64>,
}

#[derive(clap::Args)]
struct ClientArgs {
    /// Checkers of one /24 or /48 that get jobs without a chain, or a bond on one [default: 4].
    #[arg(long, env = "LOOKOUT_CHECKERS_PER_SUBNET", value_name = "N")]
    checkers_per_subnet: Option<u32>,
    /// Give jobs or bonds to this checker, whatever its subnet, and to none that is not named.
    #[arg(long, env = "LOOKOUT_ALLOW_CHECKER", value_name = "ADDRESS", value_delimiter = ',', value_parser = parse_address)]
    allow_checker: Vec<Address>,
    /// Tell older checkers to upgrade.
    #[arg(long, env = "LOOKOUT_MIN_CHECKER_VERSION", value_name = "VERSION")]
    min_checker_version: Option<Version>,
    /// A proxy whose X-Forwarded-For is believed, as an address or a network such as 10.0.0.0/8.
    #[arg(long, env = "LOOKOUT_TRUSTED_PROXY", value_name = "NETWORK", value_delimiter = ',', value_parser = network)]
    trusted_proxy: Vec<IpNet>,
    /// Requests a second from one address, where 25 reports count as one more [default: 500].
    #[arg(long, env = "LOOKOUT_RATE", value_name = "N")]
    rate: Option<u32>,
}

#[derive(clap::Args)]
struct ProbeArgs {
    /// Own probes at once [default: 512].
    #[arg(long, env = "LOOKOUT_CONCURRENCY", value_name = "N")]
    concurrency: Option<u32>,
    /// A server known to be up, which tells a silent target from our own network being down [default: --drand and --rpc].
    #[arg(long, env = "LOOKOUT_REFERENCE", value_name = "URL", value_delimiter = ',', value_parser = values::server_url)]
    reference: Vec<Url>,
    /// The Lotus node on which miner ids are looked up [default: a public one].
    #[arg(long, env = "LOOKOUT_LOTUS_RPC", value_name = "URL", value_parser = values::http_url, hide_env_values = true)]
    lotus_rpc: Option<Url>,
    /// The IPNI indexer for targets that are miner ids [default: a public one].
    #[arg(long, env = "LOOKOUT_IPNI", value_name = "URL", value_parser = values::http_url)]
    ipni: Option<Url>,
    /// A folder of pieces' outlines, from `lookout piece`. New files are taken in as they come.
    #[arg(long, env = "LOOKOUT_OUTLINES", value_name = "DIR")]
    outlines: Option<PathBuf>,
    /// The bytes a day for reading whole pieces, to make the outlines that are missing; 0 reads none [default: 64GiB].
    #[arg(long, env = "LOOKOUT_READ_BUDGET", value_name = "SIZE", value_parser = values::budget)]
    read_budget: Option<u64>,
    #[command(flatten)]
    user_agent: UserAgent,
    #[command(flatten)]
    ca_file: CaFile,
}

pub(crate) fn network(text: &str) -> Result<IpNet, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "write it like 10.0.0.1 or 10.0.0.0/8")
}

/// Replaces a default with what the operator gave, if anything.
pub(super) fn set<T>(field: &mut T, given: Option<T>) {
    if let Some(given) = given {
        *field = given;
    }
}

/// Flags, and whether each was given.
pub(super) type Named<const N: usize> = [(&'static str, bool); N];

impl ChainlessArgs {
    /// The settings for this target file. `usual` changes the defaults.
    pub(crate) fn mode(&self, targets: &Path, usual: impl FnOnce(&mut Chainless)) -> anyhow::Result<Mode> {
        let mut chainless = Chainless::new(targets);
        usual(&mut chainless);
        chainless.encoding = self.text.encoding;
        set(&mut chainless.round_seconds, self.round);
        if chainless.round_seconds == 0 {
            bail!("--round must be at least a second");
        }
        if self.period.is_some_and(|period| !period.is_multiple_of(chainless.round_seconds)) {
            bail!("--period must be a whole number of rounds of {} s", chainless.round_seconds);
        }
        set(&mut chainless.rounds, self.period.map(|period| period / chainless.round_seconds));
        set(&mut chainless.treasury, self.treasury);
        set(&mut chainless.checks_per_target, self.checks_per_target);
        set(&mut chainless.max_jobs, self.max_jobs);
        set(&mut chainless.byte_limit, self.byte_limit);
        Ok(Mode::Chainless(chainless))
    }

    pub(super) fn named(&self) -> Named<6> {
        [
            ("encoding", self.text.encoding.is_some()),
            ("round", self.round.is_some()),
            ("period", self.period.is_some()),
            ("checks-per-target", self.checks_per_target.is_some()),
            ("max-jobs", self.max_jobs.is_some()),
            ("byte-limit", self.byte_limit.is_some()),
        ]
    }
}

impl ServiceArgs {
    pub(crate) fn config(self, folder: Option<&Path>, mode: Mode) -> anyhow::Result<Config> {
        let mut config = Config::new(self.store.database(folder)?, mode);
        let Self { alerts, clients, probes, .. } = self;
        config.listen = self.listen;
        if self.public {
            let next_port = if self.listen.port() == 0 { 0 } else { self.listen.port().wrapping_add(1) };
            config.listen = self.private_listen.unwrap_or((Ipv4Addr::LOCALHOST, next_port).into());
            config.public_listen = Some(self.listen);
        }
        config.url = self.url;
        config.dns = self.dns.name()?;
        config.alertmanagers = alerts.alertmanager;
        config.quorum = self.quorum;
        config.drand = self.drand;
        config.webhooks = alerts.webhook;
        config.chats = alerts.chat;
        config.slow = alerts.slow;
        config.alert_after = Duration::from_secs(alerts.alert_after.into());
        set(&mut config.metric_targets, alerts.metric_targets);
        config.admin_token = variable("LOOKOUT_ADMIN_TOKEN");
        config.webhook_secret = variable("LOOKOUT_WEBHOOK_SECRET");
        config.allowed_checkers = clients.allow_checker;
        config.trusted_proxies = clients.trusted_proxy;
        config.prober.allow_private = self.allow_private;
        config.prober.references = probes.reference;
        config.min_checker_version = clients.min_checker_version;
        set(&mut config.retention, self.retention.map(|seconds| Duration::from_secs(seconds.into())));
        set(&mut config.checkers_per_subnet, clients.checkers_per_subnet);
        set(&mut config.rate, clients.rate);
        set(&mut config.concurrency, probes.concurrency);
        config.outlines = probes.outlines;
        set(&mut config.read_budget, probes.read_budget);
        config.prober.lotus_rpc = probes.lotus_rpc;
        set(&mut config.prober.ipni, probes.ipni);
        config.probe_flags = probe_flags(None, &probes.ca_file, &probes.user_agent);
        probes.user_agent.apply(&mut config.prober)?;
        probes.ca_file.apply(&mut config.prober)?;
        Ok(config)
    }
}
