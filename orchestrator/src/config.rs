//! What an operator decides.

use std::{
    fmt,
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    str::FromStr,
    time::Duration,
};

use ipnet::IpNet;
use lookout_contracts::DEFAULT_MAX_FEE;
use lookout_net::{DnsName, is_loopback};
use lookout_proofs::{
    Address, Amount, BeaconSource, Key,
    limits::{DEFAULT_BYTE_LIMIT, MAX_SLOTS},
};
use lookout_retrieval::ProbeFlags;
use lookout_targets::Encoding;
use url::Url;

/// The default of [`Chain::max_bonds`].
pub const DEFAULT_MAX_BONDS: u32 = 100;

/// An orchestrator's settings. Start from [`Config::new`] and set fields.
#[derive(Clone)]
pub struct Config {
    /// Where to serve.
    pub listen: SocketAddr,
    /// Where everything is stored.
    pub database: Database,
    /// Where targets and money come from.
    pub mode: Mode,
    /// The referee's and the relay's key. Without a chain it may be left out, and the database then keeps one.
    pub key: Option<Key>,
    /// The key before `key`, if it is still known. It signs the receipts of periods that name it as their referee.
    pub former_key: Option<Key>,
    /// Votes that a verdict needs.
    pub quorum: u32,
    /// How the referee probes. Its `allow_private` also makes each checker on a private address its own subnet.
    /// Where it has no `references`, the drand relays and RPC nodes serve.
    pub prober: lookout_retrieval::Config,
    /// The flags that a `lookout probe` needs to meet targets as that prober does.
    pub probe_flags: ProbeFlags,
    /// Own probes at once.
    pub concurrency: u32,
    /// A folder of pieces' outlines, which is read again whenever it changes.
    pub outlines: Option<PathBuf>,
    /// The bytes a day that it may spend on reading whole pieces, to make the outlines that nobody has given it.
    pub read_budget: u64,
    /// drand relays, which checkers are told of too. None means quicknet's public ones on chain, and local
    /// randomness without one.
    pub drand: Vec<Url>,
    /// Checkers of one subnet that get jobs without a chain, or a bond on one.
    pub checkers_per_subnet: u32,
    /// If not empty, only these get jobs without a chain or a bond on one, whatever their subnets.
    pub allowed_checkers: Vec<Address>,
    /// Older checkers are told to upgrade.
    pub min_checker_version: Option<Version>,
    /// Proxies whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<IpNet>,
    /// Requests a second from one address.
    pub rate: u32,
    /// The bearer token of admin routes. Without one they refuse everybody.
    pub admin_token: Option<String>,
    /// Where changes of status and alerts are posted.
    pub webhooks: Vec<Url>,
    /// What signs those. Webhooks need one.
    pub webhook_secret: Option<String>,
    /// How long raw reports are kept after their period is settled.
    pub retention: Duration,
    /// Incoming webhooks of Slack, Discord or their like, which are told of alerts and of changes of status.
    pub chats: Vec<Url>,
    /// How long a status must last before they are told of it.
    pub alert_after: Duration,
    /// The time of a check above which a target is slow.
    pub slow: Option<Duration>,
    /// The most targets that have series of their own in `/metrics`.
    pub metric_targets: usize,
    /// Where to serve a status page as well, which shows no address and has no route for checkers or the operator.
    pub public_listen: Option<SocketAddr>,
    /// Whether it is a monitor. Its own probe is then the first vote, only named checkers get jobs, and strangers get the
    /// public view.
    pub is_monitor: bool,
    /// The networks besides this machine that see all of a monitor.
    pub trusted_networks: Vec<IpNet>,
    /// Where people reach the dashboard, for the links in messages.
    pub url: Option<Url>,
    /// Alertmanagers, which are told of all that stands.
    pub alertmanagers: Vec<Url>,
    /// A name whose addresses are kept equal to those of the listed nodes.
    pub dns: Option<DnsName>,
}

/// Where everything is stored.
#[derive(Clone)]
pub enum Database {
    /// A SQLite file, which is made with its folder if there is none.
    Sqlite(PathBuf),
    /// A PostgreSQL URL. Any number of replicas may share it.
    Postgres(Url),
}

/// Where targets and money come from.
#[derive(Debug, Clone)]
pub enum Mode {
    /// From a file, and a treasury that the operator pays out.
    Chainless(Chainless),
    /// From a campaign.
    Chain(Chain),
}

/// The settings of an orchestrator without a chain.
#[derive(Debug, Clone)]
pub struct Chainless {
    /// The target file, which is read again whenever it changes.
    pub targets: PathBuf,
    /// Its encoding, where that is not UTF-8.
    pub encoding: Option<Encoding>,
    /// A round's length.
    pub round_seconds: u32,
    /// Rounds a period.
    pub rounds: u32,
    /// What is split over each period's receipted checks.
    pub treasury: Amount,
    /// Checks that a target should get in a round. It gets at least twice the quorum.
    pub checks_per_target: u32,
    /// The most jobs of one checker in a round.
    pub max_jobs: u32,
    /// The most bytes that a job moves.
    pub byte_limit: u64,
    /// The network that [`Config::drand`] serves.
    pub beacon: BeaconSource,
}

/// The settings of an orchestrator that serves a campaign.
#[derive(Debug, Clone)]
pub struct Chain {
    /// The Lookout contract.
    pub contract: Address,
    /// The campaign's number. Without one, it serves only a campaign that names it as referee.
    pub campaign: Option<u64>,
    /// Nodes of its chain, in order of preference.
    pub rpc: Vec<Url>,
    /// Nodes that checkers are told of. If empty, those of `rpc` that are on loopback.
    pub public_rpc: Vec<Url>,
    /// Checkers that the relay has a bond out for, or has admitted, at one time.
    pub max_bonds: u32,
    /// What the relay keeps for gas: it posts no bond out of this, and raises an alert below it.
    pub gas_reserve: Amount,
    /// The most that one transaction may cost in gas.
    pub max_fee: Amount,
    /// What the relay spends in a period on commitments that earn less than their gas.
    pub max_subsidy: Amount,
    /// The relay opens no period after this one.
    pub last_period: Option<u64>,
}

impl Config {
    /// The defaults, on loopback.
    pub fn new(database: Database, mode: Mode) -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8080).into(),
            database,
            mode,
            key: None,
            former_key: None,
            quorum: 3,
            prober: lookout_retrieval::Config::default(),
            probe_flags: ProbeFlags::default(),
            concurrency: 512,
            outlines: None,
            read_budget: 64 << 30,
            drand: Vec::new(),
            checkers_per_subnet: 4,
            allowed_checkers: Vec::new(),
            min_checker_version: None,
            trusted_proxies: Vec::new(),
            rate: 500,
            admin_token: None,
            webhooks: Vec::new(),
            webhook_secret: None,
            retention: Duration::from_hours(7 * 24),
            chats: Vec::new(),
            alert_after: Duration::ZERO,
            slow: None,
            metric_targets: 1000,
            public_listen: None,
            is_monitor: false,
            trusted_networks: Vec::new(),
            url: None,
            alertmanagers: Vec::new(),
            dns: None,
        }
    }

    /// What must be changed, if anything.
    pub(crate) fn check(&self) -> Result<(), String> {
        let require = |holds: bool, fix: &str| if holds { Ok(()) } else { Err(fix.to_owned()) };
        require(self.quorum > 0, "the quorum must be at least 1")?;
        require(self.rate > 0 && self.concurrency > 0, "the limits on requests and probes must be at least 1")?;
        require(
            self.admin_token.as_ref().is_none_or(|token| !token.is_empty()),
            "the admin token is empty; set one or none",
        )?;
        if let Some((folder, Err(error))) = self.outlines.as_ref().map(|folder| (folder, std::fs::read_dir(folder))) {
            return Err(format!(
                "cannot read {}: {error}; --outlines takes a folder of outline files",
                folder.display()
            ));
        }
        let signed = self.webhook_secret.as_ref().is_some_and(|secret| !secret.is_empty());
        require(self.webhooks.is_empty() || signed, "webhooks are signed; set LOOKOUT_WEBHOOK_SECRET")?;
        let is_http = |url: &Url| matches!(url.scheme(), "http" | "https");
        require(
            self.webhooks.iter().chain(&self.chats).chain(&self.drand).all(is_http),
            "webhook, chat and drand URLs start with http:// or https://",
        )?;
        match &self.mode {
            Mode::Chain(_) => {
                require(self.key.is_some(), "a chain needs a key; set LOOKOUT_ORCHESTRATOR_KEY, or give --data-dir")
            }
            Mode::Chainless(local) => {
                require(local.round_seconds > 0 && local.max_jobs > 0, "a round needs at least a second and one job")?;
                require(
                    (1..=MAX_SLOTS).contains(&local.rounds),
                    &format!("a period has from 1 to {MAX_SLOTS} rounds"),
                )?;
                let step = local.beacon.period.max(1);
                let fits = self.drand.is_empty() || local.round_seconds.is_multiple_of(step);
                require(fits, &format!("drand has a beacon every {step} s, so the round must be a multiple of that"))
            }
        }
    }
}

impl Chainless {
    /// The defaults for this target file: rounds of a minute, periods of a day, and nothing to pay.
    pub fn new(targets: impl Into<PathBuf>) -> Self {
        Self {
            targets: targets.into(),
            encoding: None,
            round_seconds: 60,
            rounds: 1440,
            treasury: Amount::ZERO,
            checks_per_target: 8,
            max_jobs: 256,
            byte_limit: DEFAULT_BYTE_LIMIT,
            beacon: BeaconSource::quicknet(),
        }
    }
}

impl Chain {
    /// The defaults for this contract.
    pub fn new(contract: Address, rpc: impl IntoIterator<Item = Url>) -> Self {
        Self {
            contract,
            campaign: None,
            rpc: rpc.into_iter().collect(),
            public_rpc: Vec::new(),
            max_bonds: DEFAULT_MAX_BONDS,
            gas_reserve: Amount::fil(1),
            max_fee: DEFAULT_MAX_FEE,
            max_subsidy: Amount(Amount::fil(1).0 / 10),
            last_period: None,
        }
    }

    /// Whether the relay may spend on a campaign or a period with this referee: the operator named it, or it names us.
    pub(crate) fn serves(&self, referee: Option<Address>, mut ours: impl Iterator<Item = Address>) -> bool {
        self.campaign.is_some() || ours.any(|key| referee == Some(key))
    }

    /// A paid node's URL holds its access token, so only what the operator names, or loopback, is told.
    pub(crate) fn advertised_rpc(&self) -> Vec<String> {
        let is_open = |url: &&Url| {
            is_loopback(url) && url.username().is_empty() && url.password().is_none() && url.query().is_none()
        };
        let own = self.rpc.iter().filter(|url| self.public_rpc.is_empty() && is_open(url));
        self.public_rpc.iter().chain(own).map(Url::to_string).collect()
    }
}

/// A software version: three numbers. Anything after a `-` or `+` is ignored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version([u64; 3]);

impl FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.trim_start_matches('v').split(['-', '+']).next().unwrap_or_default().split('.');
        let numbers: Option<Vec<u64>> = numbers.map(|number| number.parse().ok()).collect();
        numbers.and_then(|numbers| numbers.try_into().ok()).map(Self).ok_or_else(|| "write it like 1.2.0".to_owned())
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, patch] = self.0;
        write!(f, "{major}.{minor}.{patch}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_private_rpc_url_is_never_advertised() {
        let urls = [
            "https://node.example/secret",
            "http://10.0.0.1:1234",
            "http://127.0.0.1/?token=a",
            "http://127.0.0.1:8545",
        ];
        let mut chain = Chain::new(Address::ZERO, urls.map(|url| url.parse().unwrap()));
        assert_eq!(chain.advertised_rpc(), ["http://127.0.0.1:8545/"]);
        chain.public_rpc.push("https://public.example/".parse().unwrap());
        assert_eq!(chain.advertised_rpc(), ["https://public.example/"]);
    }

    #[test]
    fn versions_compare_by_number() {
        let version = |text: &str| text.parse::<Version>();
        assert!(version("0.10.0").unwrap() > version("v0.9.9-rc.1").unwrap());
        assert!(version("1.2").is_err() && version("new").is_err());
    }
}
