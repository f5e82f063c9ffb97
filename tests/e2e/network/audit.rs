//! What must hold after any run, read from the chain, the journals and the orchestrator's store.

use std::collections::{BTreeMap, BTreeSet};

use lookout_checker::journal::{self, Record};
use lookout_proofs::{Amount, B256, Receipt, SumTree, Token};

use super::{Checker, Network, PRICE, ROUNDS, until};
use crate::process::{eventually, json_lines};

/// What one checker's journal holds of one period.
#[derive(Default)]
pub(crate) struct Journal {
    reports: BTreeMap<u32, B256>,
    acknowledged: BTreeSet<u32>,
    /// Slots and hashes, in the order that they were stored.
    pub(crate) leaves: Vec<(u32, B256)>,
}

impl Checker {
    pub(crate) fn journal(&self, period: u64) -> Journal {
        let mut found = Journal::default();
        for file in journal::files(&self.state).unwrap_or_default() {
            let mut records = journal::records(&file).unwrap().map(|record| record.unwrap().1);
            if !matches!(records.next(), Some(Record::Opened { period: opened, .. }) if opened.number == period) {
                continue;
            }
            for record in records {
                if let Some(leaf) = record.leaf() {
                    Receipt::verify(&leaf.receipt).unwrap();
                    found.leaves.push((leaf.slot, leaf.hash().unwrap()));
                }
                match record {
                    Record::Checked(checked) => {
                        let slot = checked.basis.offer.slot;
                        assert!(
                            found.reports.insert(slot, checked.report.hash()).is_none(),
                            "slot {slot} has two reports"
                        );
                    }
                    Record::Delivered { slots } => found.acknowledged.extend(slots),
                    _ => {}
                }
            }
        }
        found
    }
}

impl Network {
    /// Waits until every period is settled, asserts the four promises, and gives each checker's paid checks by period.
    ///
    /// A checker in `asleep` was away at a deadline, so the leaves that it never handed over are not owed to it.
    pub(crate) async fn audit(&self, asleep: &[usize]) -> Vec<Vec<u32>> {
        let mut paid = vec![Vec::new(); self.checkers.len()];
        let mut earned = vec![Amount::ZERO; self.checkers.len()];
        for number in 1..=self.periods {
            until(self.period(number).await.challenge_at).await;
            let period = self.when(number, |state| state.closed).await.period;
            // First, since reports may still be on their way to an orchestrator that has just come back.
            let journals: Vec<_> = self.checkers.iter().map(|checker| checker.journal(number)).collect();
            let stored = self.stored_reports(number).await;
            for (at, (checker, journal)) in self.checkers.iter().zip(journals).enumerate() {
                let whose = format!("checker {at} in period {number}");
                for slot in &journal.acknowledged {
                    assert!(stored.contains(&journal.reports[slot]), "{whose}: the acknowledged report {slot} is lost");
                }
                let commitment = self.contract.commitment(1, number, checker.address).await.unwrap();
                let root = commitment.map(|commitment| commitment.root).unwrap_or_default();
                if !asleep.contains(&at) {
                    assert_eq!(
                        root.count as usize,
                        journal.leaves.len(),
                        "{whose}: not every receipted check is committed"
                    );
                }
                if let Some(commitment) = commitment {
                    let leaves = journal.leaves.iter().copied().take(root.count as usize);
                    assert_eq!(
                        root,
                        SumTree::new(period.slots, leaves).root(),
                        "{whose}: the root is not the journal's"
                    );
                    assert!(commitment.proven, "{whose}: committed in time, and not proven");
                }
                earned[at] = earned[at] + period.price.times(root.count.into());
                paid[at].push(root.count);
            }
        }
        for (checker, earned) in self.checkers.iter().zip(earned) {
            self.audit_payment(checker, earned).await;
        }
        self.audit_verdicts().await;
        self.audit_books().await;
        println!("checks paid at {PRICE}, by checker and period: {paid:?}");
        paid
    }

    async fn stored_reports(&self, period: u64) -> BTreeSet<B256> {
        // An export holds only the rounds that have been judged.
        let rulings = format!("/v1/rulings?checker={}&period={period}&from_round=0", self.checkers[0].address);
        eventually("the last round's rulings", async || {
            (self.get(&rulings).await["next_round"] == ROUNDS).then_some(())
        })
        .await;
        let http = lookout_net::http_client(true, &[]).unwrap();
        let url = format!("{}/v1/periods/{period}/export", self.orchestrators.last().unwrap().1);
        let download = async || http.get(&url).send().await.ok()?.error_for_status().ok()?.bytes().await.ok();
        let lines = json_lines(&eventually("the period's export", download).await);
        let token = |line: &serde_json::Value| serde_json::from_value::<Token>(line.get("report")?.clone()).ok();
        lines.iter().filter_map(token).map(|token| token.hash()).collect()
    }

    /// The money is at the payout address to the attoFIL, or still owed if that address is a contract that refuses it.
    async fn audit_payment(&self, checker: &Checker, earned: Amount) {
        let code = self.chain.request("eth_getCode", serde_json::json!([checker.payout, "latest"])).await;
        let account = eventually("the payment", async || {
            Some(self.contract.account(checker.payout).await.unwrap())
                .filter(|account| account.owed.0 == 0 || code != "0x")
        });
        let account = account.await;
        let balance = self.contract.rpc().balance(checker.payout).await.unwrap();
        assert_eq!((balance, account.paid + account.owed), (account.paid, earned), "the pay of {}", checker.address);
    }

    async fn audit_verdicts(&self) {
        let events = self.get("/v1/events?limit=1000").await;
        assert!(events["next"].is_null());
        assert!(events["events"].as_array().unwrap().iter().any(|event| event["status"] == "up"));
        for event in events["events"].as_array().unwrap() {
            let wrong = if event["target"] == "offline" { "up" } else { "down" };
            assert_ne!(event["status"], wrong, "a wrong verdict: {event}");
        }
    }

    /// The contract holds exactly its funds, reserves, bonds and debts.
    async fn audit_books(&self) {
        let contract = self.contract.at(self.contract.rpc().head().await.unwrap().number);
        let campaign = contract.campaign(1).await.unwrap();
        assert_eq!(campaign.periods, self.periods, "every period is closed, so nothing is reserved");
        let bonds: Amount = contract.members(1).await.unwrap().iter().map(|member| member.bond).sum();
        let accounts: Vec<_> = self.checkers.iter().map(|checker| checker.payout).chain([self.relay]).collect();
        let owed: Amount = contract.accounts(&accounts).await.unwrap().iter().map(|account| account.owed).sum();
        assert_eq!(contract.rpc().balance(contract.address()).await.unwrap(), campaign.funds + bonds + owed);
    }
}
