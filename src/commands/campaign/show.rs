//! Showing a campaign as the chain has it.

use lookout_contracts::{CampaignState, LOW_PERIODS, PeriodState};
use serde_json::json;

use super::{
    common::{Out, Which},
    settings,
};
use crate::terminal::{
    output::{self, count},
    target_file::table,
};

#[derive(clap::Args)]
pub(super) struct Show {
    #[command(flatten)]
    which: Which,
}

impl Show {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let (contract, state) = self.which.find().await?;
        let id = self.which.campaign;
        let (latest, targets) = tokio::try_join!(contract.period(id, state.periods), contract.targets(id, u64::MAX))?;
        let left = state.periods_left();
        if left < LOW_PERIODS && !state.settings.has_ended() {
            eprintln!("warning: funds are low (full periods left: {left}); `lookout campaign fund` adds more");
        }
        if out.json {
            return Ok(output::json(&json!({
                "type": "campaign", "campaign": id, "sponsor": state.sponsor, "funds": state.funds, "periods_left": left,
                "ended": state.settings.has_ended(), "checkers": state.checkers, "settings": state.settings, "latest": latest, "targets": targets,
            }))?);
        }
        let now = contract.rpc().head().await?.timestamp;
        let facts = [
            ("sponsor", state.sponsor.to_string()),
            ("funds", format!("{} unreserved (full periods left: {left})", state.funds)),
            ("checkers", state.checkers.to_string()),
            ("latest", latest.map_or_else(|| unopened(&state), |latest| phase(&latest, now))),
        ];
        let ended = state.settings.has_ended().then(|| ("ended", "no further period opens".to_owned()));
        for (name, value) in facts.into_iter().chain(ended).chain(settings::describe(&state.settings)) {
            output::line(format_args!("{name:9}{value}"))?;
        }
        output::line("")?;
        Ok(table(targets.iter().map(|target| (target, count(target.content.size as usize, "CID"))))?)
    }
}

fn unopened(state: &CampaignState) -> String {
    let min_checkers = state.settings.min_checkers;
    let needs = if state.targets == 0 {
        "targets".to_owned()
    } else if state.checkers < min_checkers {
        format!("{min_checkers} checkers")
    } else if !state.affords(state.checkers) {
        "funds".to_owned()
    } else {
        "a relay to open it".to_owned()
    };
    format!("no period yet; the first needs {needs}")
}

fn phase(PeriodState { period, reserve, closed, .. }: &PeriodState, now: u64) -> String {
    let phases = [
        (period.start, "starts at"),
        (period.end(), "runs until"),
        (period.commit_by, "takes commitments until"),
        (period.challenge_at, "is challenged at"),
        (period.prove_by, "takes proofs until"),
    ];
    let phase = match phases.into_iter().find(|(until, _)| now < *until) {
        _ if *closed => {
            return format!("period {} is closed, and returned {reserve}", period.number);
        }
        Some((until, words)) => format!("{words} {}", settings::moment(until)),
        None => "can be closed".to_owned(),
    };
    format!("period {} {phase}, with {} slots a checker and {reserve} reserved", period.number, period.slots)
}
