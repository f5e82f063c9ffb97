//! A campaign's settings as flags, and their review before anything is spent.

use std::time::{Duration, SystemTime};

use anyhow::{anyhow, ensure};
use lookout_contracts::{Contract, Outlook, Review, Settings, unpayable};
use lookout_proofs::{Address, Amount, Target, parse_address, printable};

use crate::terminal::{usage, values};

#[derive(clap::Args)]
#[command(next_help_heading = "Settings (the defaults are a new campaign's)")]
pub(super) struct SettingsArgs {
    /// What one proven check earns.
    #[arg(long, env = "LOOKOUT_PRICE", value_name = "FIL")]
    pub(super) price: Option<Amount>,
    /// Checks a period, shared evenly among the checkers [default: 8 for each target and round].
    #[arg(long, env = "LOOKOUT_CHECKS", value_name = "N")]
    pub(super) checks: Option<u64>,
    /// What joining costs. With none, the referee admits each checker [default: 0].
    #[arg(long, env = "LOOKOUT_BOND", value_name = "FIL")]
    bond: Option<Amount>,
    /// The orchestrator's address, so that it may witness checks, or `none` [default: none].
    #[arg(long, env = "LOOKOUT_REFEREE", value_name = "ADDRESS", value_parser = referee)]
    referee: Option<Address>,
    /// A round's length [default: 60s].
    #[arg(long, env = "LOOKOUT_CAMPAIGN_ROUND", value_name = "TIME", value_parser = values::seconds)]
    round: Option<u32>,
    /// A period's length, in whole rounds [default: 24h].
    #[arg(long, env = "LOOKOUT_CAMPAIGN_PERIOD", value_name = "TIME", value_parser = values::seconds)]
    period: Option<u32>,
    /// How long after its round a receipt still counts [default: 30s, or a round if that is shorter].
    #[arg(long, env = "LOOKOUT_GRACE", value_name = "TIME", value_parser = values::seconds)]
    grace: Option<u32>,
    /// The least time from a period's opening to its start [default: the contract's safe delay].
    #[arg(long, env = "LOOKOUT_LEAD", value_name = "TIME", value_parser = values::seconds)]
    lead: Option<u32>,
    /// The time in which the next period can be opened without a gap [default: a 24th of the period].
    #[arg(long, env = "LOOKOUT_OPEN_WINDOW", value_name = "TIME", value_parser = values::seconds)]
    open_window: Option<u32>,
    /// The time for commitments [default: a 12th of the period].
    #[arg(long, env = "LOOKOUT_COMMIT_WINDOW", value_name = "TIME", value_parser = values::seconds)]
    commit_window: Option<u32>,
    /// The time from the close of commitments to the challenge [default: the contract's safe delay].
    #[arg(long, env = "LOOKOUT_CHALLENGE_DELAY", value_name = "TIME", value_parser = values::seconds)]
    challenge_delay: Option<u32>,
    /// The time for proofs [default: half of the period].
    #[arg(long, env = "LOOKOUT_PROVE_WINDOW", value_name = "TIME", value_parser = values::seconds)]
    prove_window: Option<u32>,
    /// Leaves of each commitment that the contract asks to see [default: 8].
    #[arg(long, env = "LOOKOUT_DRAWS", value_name = "N")]
    draws: Option<u8>,
    /// CIDs of a target that are tried in one round [default: 2].
    #[arg(long, env = "LOOKOUT_CIDS_PER_ROUND", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    cids_per_round: Option<u32>,
    /// The fewest checkers that a period opens with [default: one more than the quorum].
    #[arg(long, env = "LOOKOUT_MIN_CHECKERS", value_name = "N")]
    min_checkers: Option<u32>,
    /// Periods without earnings after which a checker may be dropped [default: 7].
    #[arg(long, env = "LOOKOUT_IDLE_PERIODS", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    idle_periods: Option<u32>,
    /// The most that one job transfers [default: 16MiB].
    #[arg(long, env = "LOOKOUT_CAMPAIGN_BYTE_LIMIT", value_name = "SIZE", value_parser = values::size)]
    byte_limit: Option<u64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "What the settings are held against")]
pub(super) struct OutlookArgs {
    /// The votes that your orchestrator needs for a verdict.
    #[arg(long, env = "LOOKOUT_CAMPAIGN_QUORUM", value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) quorum: u32,
    /// How many checkers you expect, for the cost of gas [default: those that have joined, or the minimum].
    #[arg(long, env = "LOOKOUT_CHECKERS", value_name = "N")]
    checkers: Option<u32>,
}

/// A referee's address. Zero stands for `none`.
pub(super) fn referee(text: &str) -> Result<Address, String> {
    let address = if text.eq_ignore_ascii_case("none") { Ok(Address::ZERO) } else { parse_address(text) };
    match address.map_err(|error| error.to_string())? {
        address if !address.is_zero() && unpayable(address).is_some() => {
            Err("the address is reserved for the chain itself, and no key has it; give the orchestrator's".into())
        }
        address => Ok(address),
    }
}

impl SettingsArgs {
    /// `old`, with what the flags name changed. A period keeps its length when only the round changes.
    pub(super) fn over(&self, old: &Settings, safe_delay: u32) -> anyhow::Result<Settings> {
        let round_seconds = self.round.unwrap_or(old.round_seconds);
        let period = self.period.unwrap_or(old.rounds.saturating_mul(old.round_seconds));
        ensure!(
            round_seconds > 0 && period.is_multiple_of(round_seconds),
            "a period of {} is not a whole number of rounds of {}; change --period or --round",
            time(period),
            time(round_seconds)
        );
        let old = &old.with_period(period / round_seconds, round_seconds, safe_delay);
        Ok(Settings {
            price: self.price.unwrap_or(old.price),
            bond: self.bond.unwrap_or(old.bond),
            referee: self.referee.or(old.referee).filter(|referee| !referee.is_zero()),
            checks: self.checks.unwrap_or(old.checks),
            grace: self.grace.unwrap_or(old.grace),
            lead: self.lead.unwrap_or(old.lead),
            open_window: self.open_window.unwrap_or(old.open_window),
            commit_window: self.commit_window.unwrap_or(old.commit_window),
            challenge_delay: self.challenge_delay.unwrap_or(old.challenge_delay),
            prove_window: self.prove_window.unwrap_or(old.prove_window),
            draws: self.draws.unwrap_or(old.draws),
            cids_per_round: self.cids_per_round.unwrap_or(old.cids_per_round),
            min_checkers: self.min_checkers.unwrap_or(old.min_checkers),
            idle_periods: self.idle_periods.unwrap_or(old.idle_periods),
            byte_limit: self.byte_limit.unwrap_or(old.byte_limit),
            ..old.clone()
        })
    }
}

impl OutlookArgs {
    pub(super) async fn review(
        &self,
        contract: &Contract,
        settings: &Settings,
        targets: &[Target],
        joined: u32,
    ) -> anyhow::Result<Review> {
        Ok(settings.review(&Outlook {
            beacons: contract.beacon_source(),
            safe_delay: contract.safe_delay(),
            gas_price: contract.rpc().gas_price().await?,
            targets,
            checkers: self.checkers.unwrap_or(0).max(joined),
            quorum: self.quorum,
        }))
    }
}

/// Shows a review's warnings, and turns its faults into a usage error.
pub(super) fn accept(review: &Review) -> anyhow::Result<()> {
    if !review.faults.is_empty() {
        return Err(usage(anyhow!("nothing was sent, since this cannot work:\n  - {}", review.faults.join("\n  - "))));
    }
    review.warnings.iter().for_each(|warning| eprintln!("warning: {}", printable(warning)));
    Ok(())
}

pub(super) fn time(seconds: u32) -> String {
    humantime::format_duration(Duration::from_secs(seconds.into())).to_string()
}

pub(super) fn moment(unix_seconds: u64) -> impl std::fmt::Display {
    humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + Duration::from_secs(unix_seconds))
}

/// Each setting that differs, as its flag and its two values.
pub(super) fn changes(old: &Settings, new: &Settings) -> Vec<String> {
    let values = |s: &Settings| {
        [
            ("price", s.price.to_string()),
            ("checks", s.checks.to_string()),
            ("bond", s.bond.to_string()),
            ("referee", s.referee.map_or("none".into(), |referee| referee.to_string())),
            ("round", time(s.round_seconds)),
            ("period", time(s.rounds.saturating_mul(s.round_seconds))),
            ("grace", time(s.grace)),
            ("lead", time(s.lead)),
            ("open-window", time(s.open_window)),
            ("commit-window", time(s.commit_window)),
            ("challenge-delay", time(s.challenge_delay)),
            ("prove-window", time(s.prove_window)),
            ("draws", s.draws.to_string()),
            ("cids-per-round", s.cids_per_round.to_string()),
            ("min-checkers", s.min_checkers.to_string()),
            ("idle-periods", s.idle_periods.to_string()),
            ("byte-limit", s.byte_limit.to_string()),
        ]
    };
    let changed = values(old).into_iter().zip(values(new)).filter(|(old, new)| old != new);
    changed.map(|((flag, old), (_, new))| format!("--{flag} from {old} to {new}")).collect()
}

/// The settings for people, as names and values.
pub(super) fn describe(s: &Settings) -> Vec<(&'static str, String)> {
    let period = time(s.rounds.saturating_mul(s.round_seconds));
    let windows = [s.lead, s.open_window, s.commit_window, s.challenge_delay, s.prove_window].map(time);
    let [lead, open, commit, delay, prove] = windows;
    vec![
        ("price", format!("{} a check, at most {} a period", s.price, s.price.times(s.checks))),
        (
            "checks",
            format!(
                "{} a period, of up to {} bytes, on {} CIDs of a target a round",
                s.checks, s.byte_limit, s.cids_per_round
            ),
        ),
        ("period", format!("{period}, in rounds of {} with {} of grace", time(s.round_seconds), time(s.grace))),
        ("windows", format!("lead {lead}, open {open}, commit {commit}, challenge delay {delay}, prove {prove}")),
        ("draws", s.draws.to_string()),
        (
            "joining",
            format!(
                "bond {}, at least {} checkers, dropped after {} idle periods",
                s.bond, s.min_checkers, s.idle_periods
            ),
        ),
        ("referee", s.referee.map_or("none".into(), |referee| referee.to_string())),
    ]
}
