//! devnet's last word: the orchestrator's verdicts, and payments as the chain has them.

use std::io;

use lookout_contracts::Settings;
use lookout_proofs::{Address, Amount, Protocol, Status};
use serde::Serialize;

use super::{
    Network,
    checkers::Checker,
    narrator::{Statuses, commitments},
    targets::Running,
};
use crate::cli::output;

#[derive(Serialize)]
#[serde(tag = "type", rename = "summary")]
pub(super) struct Summary {
    price: Amount,
    checkers: Vec<CheckerRow>,
    targets: Vec<TargetRow>,
}

#[derive(Serialize)]
struct CheckerRow {
    behaviour: &'static str,
    checker: Address,
    payout: Address,
    committed: u64,
    proven: u64,
    /// The payout address's balance, which started at nothing.
    paid: Amount,
}

#[derive(Serialize)]
struct TargetRow {
    name: String,
    behaviour: &'static str,
    protocol: Option<Protocol>,
    sidecar: bool,
    status: Status,
}

pub(super) async fn read(
    network: &Network,
    settings: &Settings,
    checkers: &[Checker],
    targets: &[Running],
    statuses: &Statuses,
    periods: u64,
) -> anyhow::Result<Summary> {
    let mut rows = Vec::new();
    for checker in checkers {
        let (paid, payout) = (network.contract.rpc().balance(checker.payout).await?, checker.payout);
        let (behaviour, checker) = (checker.behaviour(), checker.address);
        rows.push(CheckerRow { behaviour, checker, payout, committed: 0, proven: 0, paid });
    }
    for period in 1..=periods {
        for (row, commitment) in rows.iter_mut().zip(commitments(network, checkers, period).await?) {
            let count = |commitment: lookout_contracts::CommitmentState| u64::from(commitment.root.count);
            row.committed += commitment.map_or(0, count);
            row.proven += commitment.filter(|commitment| commitment.proven).map_or(0, count);
        }
    }
    let targets = targets.iter().map(|Running { target, behaviour, .. }| TargetRow {
        name: target.name.clone(),
        behaviour,
        protocol: target.protocol,
        sidecar: target.signer.is_some(),
        status: statuses.get(&target.name).copied().unwrap_or(Status::Unknown),
    });
    Ok(Summary { price: settings.price, checkers: rows, targets: targets.collect() })
}

impl Summary {
    pub(super) fn show(self, json: bool) -> io::Result<()> {
        if json {
            return output::json(&self);
        }
        output::line("")?;
        let targets = self.targets.into_iter().map(|row| {
            let (protocol, witness) =
                (row.protocol.map_or("", Protocol::as_str), if row.sidecar { "target" } else { "referee" });
            [&row.name, row.behaviour, protocol, witness, row.status.as_str()].map(str::to_owned)
        });
        output::table(["TARGET", "BEHAVIOUR", "PROTOCOL", "WITNESS", "STATUS"], targets)?;
        output::line("")?;
        let checkers = self.checkers.into_iter().map(|row| {
            [
                row.behaviour.to_owned(),
                row.payout.to_string(),
                row.committed.to_string(),
                row.proven.to_string(),
                row.paid.to_string(),
            ]
        });
        output::table(["CHECKER", "PAYOUT ADDRESS", "COMMITTED", "PROVEN", "PAID"], checkers)?;
        output::line(format_args!("\nA proven check pays {}. PAID is the address's balance on chain.", self.price))
    }
}
