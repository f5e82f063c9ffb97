//! Ending a campaign, and taking back all that was not earned.

use anyhow::{Context, bail};
use lookout_contracts::{Call, Landed, Sender};
use lookout_proofs::Amount;
use lookout_sponsor::ending::{Ending, Step};
use serde_json::json;

use super::{
    common::{Out, Paid},
    settings::moment,
};
use crate::terminal::{
    output::{self, count},
    spending::{self, PayerArgs},
};

#[derive(clap::Args)]
pub(super) struct End {
    #[command(flatten)]
    paid: Paid,
}

impl End {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let campaign = self.paid.which.campaign;
        let (sender, state) = self.paid.settled(self.paid.which.find().await?).await?;
        if sender.address() != state.sponsor {
            bail!("nothing was sent: only the campaign's sponsor, {}, can end it", state.sponsor);
        }
        let mut ending = Ending::read(sender.contract(), campaign).await?;
        let what = format!(
            "End campaign {campaign} for good, and withdraw its {}. Open periods are still paid. This is the first \
             step, and a few like it follow.",
            state.funds
        );
        let mut landed = Vec::new();
        let mut withdrawn = Amount::ZERO;
        for step in Step::ALL {
            let calls = ending.calls(step, state.settings.has_ended());
            if step == Step::Empty && !calls.is_empty() && ending.state.targets == 0 {
                eprintln!("warning: bonds come back only after one more period, which needs a target; add one");
            } else if !calls.is_empty() {
                landed.extend(take(&self.paid.payer, &sender, &what, step, &calls).await?);
                withdrawn = if step == Step::Withdraw { ending.state.funds } else { withdrawn };
                ending = Ending::read(sender.contract(), campaign).await?;
            }
        }
        report(&ending, campaign, withdrawn, &landed, out)
    }
}

async fn take(
    payer: &PayerArgs,
    sender: &Sender,
    what: &str,
    step: Step,
    calls: &[Call],
) -> anyhow::Result<Vec<Landed>> {
    // Later calls may depend on the first.
    let quoted = if step.is_for_anyone() { calls } else { &calls[..1] };
    payer.confirm(what, sender.address(), &spending::quote(sender, quoted).await?)?;
    let unsure = "it may or may not land; run this again, and it goes on where it stopped";
    if step.is_for_anyone() {
        return Ok(sender.send(calls, None).await.context(unsure)?.into_iter().flatten().collect());
    }
    let mut landed = Vec::new();
    for call in calls {
        match sender.send_one(call.clone()).await {
            // Its checkers have left meanwhile, or someone else has opened it.
            Err(lookout_contracts::Error::Reverted(_)) if matches!(call, Call::Open { .. }) => {}
            sent => landed.push(sent.context(unsure)?),
        }
    }
    Ok(landed)
}

fn report(ending: &Ending, campaign: u64, withdrawn: Amount, landed: &[Landed], out: Out) -> anyhow::Result<()> {
    if out.json {
        let mut line = Out::line("ended", campaign, landed);
        line["withdrawn"] = json!(withdrawn);
        line["reserved"] = json!(ending.reserved());
        line["bonds"] = json!(ending.bonds());
        line["until"] = json!(ending.until());
        line["done"] = json!(ending.is_done());
        return Ok(output::json(&line)?);
    }
    output::line(format_args!("Campaign {campaign} has ended. Withdrew {withdrawn}."))?;
    if !ending.open.is_empty() {
        let periods = count(ending.open.len(), "open period");
        output::line(format_args!("Still out: {} in {periods}. What is not earned comes back.", ending.reserved()))?;
    }
    if !ending.bonded.is_empty() {
        let bonds = count(ending.bonded.len(), "bond");
        output::line(format_args!("Still out: {} in {bonds}, which go back to whoever posted them.", ending.bonds()))?;
    }
    Ok(output::line(match ending.until() {
        _ if ending.is_done() => "All that was not earned is back.".into(),
        Some(until) => format!("Run this again after {}.", moment(until)),
        None => "Run this again in a few minutes, once the relay has had its turn.".into(),
    })?)
}
