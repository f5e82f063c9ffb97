//! `lookout treasury`: pays the payout list of an orchestrator that runs without a chain.

mod list;

use std::{collections::HashSet, path::PathBuf, process::ExitCode};

use anyhow::{Context, bail};
use lookout_contracts::{Call, Landed, Revert, Sender};
use lookout_proofs::{Amount, B256, wire::Payout};
use serde_json::json;

use super::{
    output::{self, count},
    spending::{self, ContractArgs, PayerArgs},
    usage,
};

const EXAMPLE: &str =
    "Example:\n  lookout treasury pay payouts.csv --network mainnet --contract 0x... --keystore treasury.json";

/// Pay checkers from a treasury.
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Send a payout list. With the same key and contract, no payment is made twice, however often this runs.
    #[command(after_help = EXAMPLE)]
    Pay {
        /// The list, as CSV or JSON, from the orchestrator's /v1/periods/N/payouts.
        file: PathBuf,
        /// Write each payment and then the totals as lines of JSON.
        #[arg(long, env = "LOOKOUT_JSON")]
        json: bool,
        #[command(flatten)]
        contract: ContractArgs,
        #[command(flatten)]
        payer: PayerArgs,
    },
}

type Sent = Result<Landed, Revert>;

pub(crate) async fn run(
    Args { action: Action::Pay { file, json, contract, payer } }: Args,
) -> anyhow::Result<ExitCode> {
    let list = list::read(&file).with_context(|| format!("{} is no payout list", file.display())).map_err(usage)?;
    let (sender, _) = payer.sender(&contract.connect().await?).await?;
    let due = unpaid(&sender, &list).await?;
    let calls: Vec<Call> = due.iter().map(|at| Call::payout(&list[*at])).collect();
    let mut outcomes: Vec<Sent> = vec![Err(Revert::AlreadyDone); list.len()];
    if !calls.is_empty() {
        let quote = spending::quote(&sender, &calls).await?;
        if quote.refused.iter().any(|(_, revert)| *revert == Revert::Unaffordable) {
            let total: Amount = calls.iter().map(Call::value).sum();
            bail!("nothing was sent: {} holds {}, and the list needs {total} and gas", sender.address(), quote.balance);
        }
        // Only what the user saw in the quote is sent.
        let refused: HashSet<usize> = quote.refused.iter().map(|(at, _)| *at).collect();
        let (places, calls): (Vec<_>, Vec<_>) =
            calls.into_iter().enumerate().filter(|(at, _)| !refused.contains(at)).unzip();
        if !calls.is_empty() {
            let what = format!("Make {}, of the {} in {}.", count(calls.len(), "payment"), list.len(), file.display());
            payer.confirm(&what, sender.address(), &quote)?;
        }
        let sent =
            sender.send(&calls).await.context("not all is paid yet; run this again, and nobody is paid twice")?;
        let refused = quote.refused.into_iter().map(|(at, revert)| (at, Err(revert)));
        for (at, outcome) in places.into_iter().zip(sent).chain(refused) {
            outcomes[due[at]] = outcome;
        }
    }
    report(&list, &outcomes, json)
}

/// The positions of the payments that the chain has not seen from this account.
async fn unpaid(sender: &Sender, list: &[Payout]) -> anyhow::Result<Vec<usize>> {
    let key = |line| if let Call::Transfer { once, .. } = Call::payout(line) { once } else { B256::ZERO };
    let paid = sender.contract().are_transferred(sender.address(), &Vec::from_iter(list.iter().map(key))).await?;
    Ok((0..list.len()).filter(|at| !paid[*at]).collect())
}

fn report(list: &[Payout], outcomes: &[Sent], json: bool) -> anyhow::Result<ExitCode> {
    let (mut paid, mut earlier, mut failed, mut total) = (0, 0, 0, Amount::ZERO);
    for (line, outcome) in list.iter().zip(outcomes) {
        let (status, tally) = match outcome {
            Ok(_) => ("paid", &mut paid),
            Err(Revert::AlreadyDone) => ("already_paid", &mut earlier),
            Err(_) => ("failed", &mut failed),
        };
        *tally += 1;
        let message = outcome.as_ref().err().filter(|revert| !revert.is_done()).map(Revert::to_string);
        let transaction = outcome.as_ref().ok().map(|landed| landed.transaction);
        total = total + transaction.map_or(Amount::ZERO, |_| line.amount);
        if json {
            output::json(&json!({
                "type": "payment", "period": line.period, "payout": line.payout, "amount": line.amount,
                "status": status, "transaction": transaction, "message": message,
            }))?;
        } else if let Some(message) = message {
            output::line(format_args!("Not paid: {} to {}: {message}.", line.amount, line.payout))?;
        }
    }
    if json {
        output::json(
            &json!({ "type": "summary", "paid": paid, "already_paid": earlier, "failed": failed, "amount": total }),
        )?;
    } else {
        output::line(format_args!(
            "Paid {total} in {}. Paid before: {earlier}. Failed: {failed}.",
            count(paid, "payment")
        ))?;
    }
    Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
