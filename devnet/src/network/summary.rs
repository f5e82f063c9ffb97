//! devnet's last word: the orchestrator's verdicts, and payments as the chain has them.

use std::collections::BTreeMap;

use lookout_contracts::{CommitmentState, Settings};
use lookout_proofs::{Address, Amount, Protocol, Status};
use serde::Serialize;

use super::{
    checkers::Checker,
    stage::{CAMPAIGN, Network},
    targets::Running,
};

/// How a network ended.
#[derive(Serialize)]
pub struct Summary {
    /// The price of one check.
    pub price: Amount,
    /// What each checker did and earned.
    pub checkers: Vec<CheckerRow>,
    /// What was found of each target.
    pub targets: Vec<TargetRow>,
}

#[derive(Serialize)]
pub struct CheckerRow {
    pub behaviour: &'static str,
    pub checker: Address,
    pub payout: Address,
    pub committed: u64,
    pub proven: u64,
    /// The payout address's balance, which started at nothing.
    pub paid: Amount,
}

#[derive(Serialize)]
pub struct TargetRow {
    pub name: String,
    pub behaviour: &'static str,
    pub protocol: Option<Protocol>,
    pub sidecar: bool,
    /// Whether it holds pieces, and not blocks.
    pub pieces: bool,
    pub status: Status,
    /// The share of its checks that passed, as the orchestrator's feed has it.
    pub success_rate: Option<f64>,
    pub checks: u64,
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
        let paid = network.contract.rpc().balance(checker.payout).await?;
        let payout = checker.payout;
        let behaviour = checker.behaviour();
        let checker = checker.address;
        rows.push(CheckerRow { behaviour, checker, payout, committed: 0, proven: 0, paid });
    }
    for period in 1..=periods {
        for (row, commitment) in rows.iter_mut().zip(commitments(network, checkers, period).await?) {
            let count = |commitment: lookout_contracts::CommitmentState| u64::from(commitment.root.count);
            row.committed += commitment.map_or(0, count);
            row.proven += commitment.filter(|commitment| commitment.proven).map_or(0, count);
        }
    }
    let mut target_rows = Vec::new();
    for Running { target, behaviour, holds_pieces, .. } in targets {
        let feed = network.http.get(network.orchestrator.join(&format!("/v1/targets/{}", target.name))?);
        let feed: serde_json::Value = feed.send().await?.error_for_status()?.json().await?;
        target_rows.push(TargetRow {
            name: target.name.clone(),
            behaviour,
            protocol: target.protocol,
            sidecar: target.signer.is_some(),
            pieces: *holds_pieces,
            status: statuses.get(&target.name).copied().unwrap_or(Status::Unknown),
            success_rate: feed["day"]["success_rate"].as_f64(),
            checks: feed["day"]["checks"].as_u64().unwrap_or(0),
        });
    }
    Ok(Summary { price: settings.price, checkers: rows, targets: target_rows })
}

/// Each target's status, by name.
pub(super) type Statuses = BTreeMap<String, Status>;

/// Each checker's commitment in a period, if it has one.
pub(super) async fn commitments(
    network: &Network,
    checkers: &[Checker],
    period: u64,
) -> anyhow::Result<Vec<Option<CommitmentState>>> {
    let addresses: Vec<Address> = checkers.iter().map(|checker| checker.address).collect();
    Ok(network.contract.commitments(CAMPAIGN, period, &addresses).await?)
}
