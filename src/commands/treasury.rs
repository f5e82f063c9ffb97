//! `lookout treasury`: pays the payout list of an orchestrator that runs without a chain.

use std::{
    collections::BTreeMap,
    fs::File,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, bail};
use lookout_contracts::{Call, Landed, Revert};
use lookout_proofs::{Address, Amount, parse_address};
use lookout_sponsor::treasury::{Ledger, Line, Payer, Standing, read_list, standings};
use serde_json::json;

use crate::terminal::{
    output::{self, count},
    spending::{self, ContractArgs, PayerArgs, blame},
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
    /// Send what is still unpaid of a payout list, however often this runs and whichever key has paid before.
    #[command(after_help = EXAMPLE)]
    Pay(Pay),
}

#[derive(clap::Args)]
struct Pay {
    /// The list, as CSV or JSON, from the orchestrator's /v1/periods/N/payouts.
    file: PathBuf,
    /// Write each payment and then the totals as lines of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
    #[command(flatten)]
    earlier: Earlier,
    #[command(flatten)]
    contract: ContractArgs,
    #[command(flatten)]
    payer: PayerArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Payments that this machine has no record of")]
struct Earlier {
    /// Another account that has paid lists. It is remembered.
    #[arg(long, env = "LOOKOUT_PAID_BY", value_name = "ADDRESS", value_delimiter = ',', value_parser = parse_address)]
    paid_by: Vec<Address>,
    /// Another contract that lists were paid through. It is remembered.
    #[arg(long, env = "LOOKOUT_PAID_THROUGH", value_name = "ADDRESS", value_delimiter = ',', value_parser = parse_address)]
    paid_through: Vec<Address>,
    /// The list as it was paid then, so that a shortfall can be sent.
    #[arg(long, env = "LOOKOUT_PAID_LIST", value_name = "FILE")]
    paid_list: Option<PathBuf>,
}

/// What became of the transfers that were due, by their payments' positions.
type Outcomes = BTreeMap<usize, Result<Landed, Revert>>;

fn read(path: &Path) -> anyhow::Result<Vec<Line>> {
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display())).map_err(usage)?;
    read_list(file).with_context(|| format!("{} is no payout list", path.display())).map_err(usage)
}

pub(crate) async fn run(Args { action: Action::Pay(args) }: Args) -> anyhow::Result<ExitCode> {
    let Pay { file, json, earlier, contract, payer } = args;
    let list = read(&file)?;
    let paid_before = earlier.paid_list.as_deref().map(read).transpose()?.unwrap_or_default();
    let contract = contract.connect().await?;
    let mut ledger = Ledger::open(&payer.folder()?, contract.rpc().chain_id().await?).await?;
    let (sender, _) = payer.sender(&contract).await?;
    let own = Payer { account: sender.address(), contract: contract.address() };
    let accounts = earlier.paid_by.iter().map(|&account| Payer { account, ..own });
    let contracts = earlier.paid_through.iter().map(|&contract| Payer { contract, ..own });
    ledger.remember(accounts.chain(contracts).chain([own])).await?;
    let standings = standings(&contract, &ledger, own.account, list, &paid_before).await.map_err(blame)?;

    let mut due = BTreeMap::from_iter(standings.iter().enumerate().filter_map(|(at, it)| Some((at, it.due()?))));
    let mut outcomes = Outcomes::new();
    if !due.is_empty() {
        let (places, calls): (Vec<_>, Vec<_>) = due.clone().into_iter().unzip();
        let quote = spending::quote(&sender, &calls).await?;
        if quote.refused.iter().any(|(_, revert)| *revert == Revert::Unaffordable) {
            let total: Amount = calls.iter().map(Call::value).sum();
            bail!("nothing was sent: {} holds {}, and the list needs {total} and gas", own.account, quote.balance);
        }
        // Only what the user saw in the quote is sent.
        outcomes.extend(quote.refused.iter().map(|(at, revert)| (places[*at], Err(revert.clone()))));
        due.retain(|at, _| !outcomes.contains_key(at));
        if !due.is_empty() {
            let what =
                format!("Make {}, of the {} in {}.", count(due.len(), "payment"), standings.len(), file.display());
            payer.confirm(&what, own.account, &quote)?;
        }
    }
    ledger.record(own, &standings, |at| due.contains_key(&at))?;
    let (places, calls): (Vec<_>, Vec<_>) = due.into_iter().unzip();
    let sent =
        sender.send(&calls, None).await.context("not all is paid yet; run this again, and nobody is paid twice")?;
    outcomes.extend(places.into_iter().zip(sent));
    report(&standings, &outcomes, json)
}

fn report(standings: &[Standing], outcomes: &Outcomes, json: bool) -> anyhow::Result<ExitCode> {
    const UNKNOWN: &str = "it was paid before, and its amount is unknown";
    let mut tally = BTreeMap::<&str, usize>::new();
    let mut unknown = 0;
    let mut total = Amount::ZERO;
    for (at, standing) in standings.iter().enumerate() {
        let line = &standing.line.payout;
        let due = standing.due().map_or(Amount::ZERO, |call| call.value());
        let (status, sent, message) = match outcomes.get(&at) {
            Some(Ok(_)) => ("paid", Some(line.amount), None),
            // Another machine was quicker.
            Some(Err(Revert::AlreadyDone)) => ("already_paid", None, Some(UNKNOWN.into())),
            Some(Err(revert)) => ("failed", standing.sent(), Some(revert.to_string())),
            None => ("already_paid", standing.sent(), standing.sent().is_none().then(|| UNKNOWN.into())),
        };
        *tally.entry(status).or_default() += 1;
        unknown += usize::from(sent.is_none());
        let transaction = outcomes.get(&at).and_then(|outcome| outcome.as_ref().ok()).map(|landed| landed.transaction);
        total = total + transaction.map_or(Amount::ZERO, |_| due);
        if json {
            output::json(&json!({
                "type": "payment", "period": line.period, "payout": line.payout, "amount": line.amount, "sent": sent,
                "status": status, "transaction": transaction, "message": message,
            }))?;
        } else if let Some(message) = message.filter(|_| status == "failed") {
            output::line(format_args!("Not paid: {due} to {}: {message}.", line.payout))?;
        } else if let Some(sent) = sent.filter(|sent| *sent > line.amount) {
            output::line(format_args!(
                "{} has had {sent}, which is more than this list's {}.",
                line.payout, line.amount
            ))?;
        }
    }
    let [paid, earlier, failed] =
        ["paid", "already_paid", "failed"].map(|status| tally.get(status).copied().unwrap_or(0));
    if json {
        output::json(
            &json!({ "type": "summary", "paid": paid, "already_paid": earlier, "failed": failed, "amount": total }),
        )?;
    } else {
        let payments = count(paid, "payment");
        output::line(format_args!("Paid {total} in {payments}. Paid before: {earlier}. Failed: {failed}."))?;
    }
    if unknown > 0 {
        eprintln!(
            "note: the amount of {} made before is unknown, since this machine has no record of it. If too little was \
             sent, give the list that was paid then with --paid-list.",
            count(unknown, "payment")
        );
    }
    Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
