//! What has been sent towards each payment of a list, by any key and through any contract that is known.

use std::collections::{BTreeMap, HashMap, btree_map::Entry};

use alloy_primitives::keccak256;
use lookout_contracts::{Call, Contract, Error as ChainError};
use lookout_proofs::{Address, Amount, B256, wire::Payout};

use super::{
    ledger::{Ledger, Payer, Transfer, Transfers},
    list::Line,
};
use crate::Error;

/// One payment, and how far it has been made.
#[derive(Debug, Clone)]
pub struct Standing {
    /// The payment.
    pub line: Line,
    /// The transfers that the chain has, in order.
    made: Vec<Transfer>,
    /// Who has paid it, where nothing records how much.
    unrecorded: Option<Payer>,
}

/// The key under which the batcher makes a transfer once. A payment's first has the key that every release gives it.
fn key(payout: &Payout, after: Amount) -> B256 {
    let Payout { orchestrator, period, payout, .. } = payout;
    let first = keccak256([b"lookout/v1/payout", &orchestrator[..], &period.to_be_bytes(), &payout[..]].concat());
    match after {
        Amount::ZERO => first,
        after => keccak256([b"lookout/v1/shortfall", &first[..], &after.0.to_be_bytes()].concat()),
    }
}

impl Standing {
    /// What has been sent, or `None` where something has and its amount is unknown.
    pub fn sent(&self) -> Option<Amount> {
        self.unrecorded.is_none().then(|| self.made.iter().map(|transfer| transfer.amount).sum())
    }

    /// The transfer that is still due, if any is known to be.
    pub fn due(&self) -> Option<Call> {
        let payout = &self.line.payout;
        let sent = self.sent().filter(|sent| *sent < payout.amount)?;
        Some(Call::Transfer { to: payout.payout, amount: Amount(payout.amount.0 - sent.0), once: key(payout, sent) })
    }
}

/// Reads how each payment stands. `paid_before` are lists as they were paid where no record was kept.
pub async fn standings(
    contract: &Contract,
    ledger: &Ledger,
    own: Address,
    lines: Vec<Line>,
    paid_before: &[Line],
) -> Result<Vec<Standing>, Error> {
    ledger.require_settled(own).await?;
    let mut books = Books::new();
    for Line { payout, .. } in &lines {
        book(&mut books, ledger, payout)?;
    }
    let recorded =
        |payout: &Payout| books[&(payout.orchestrator, payout.period)].get(&payout.payout).into_iter().flatten();
    let mut all = Vec::from_iter(lines.into_iter().map(|line| Standing { line, made: Vec::new(), unrecorded: None }));

    for address in ledger.contracts() {
        let through = match Contract::connect(contract.rpc().clone(), address).await {
            // A local chain may have been made anew.
            Err(ChainError::Stop(_)) => continue,
            connected => connected?,
        };
        for account in ledger.accounts() {
            let payer = Payer { account, contract: address };
            // Each question is a payment's position, with the transfer that the ledger has under that key.
            let mut questions = Vec::new();
            for (at, Standing { line, .. }) in all.iter().enumerate() {
                let own = Vec::from_iter(recorded(&line.payout).filter(|transfer| transfer.payer == payer));
                questions.extend(own.iter().map(|transfer| (at, Some(**transfer))));
                questions.extend(own.iter().all(|transfer| transfer.after > Amount::ZERO).then_some((at, None)));
            }
            let keys = questions.iter().map(|(at, transfer): &(usize, Option<Transfer>)| {
                key(&all[*at].line.payout, transfer.map_or(Amount::ZERO, |transfer| transfer.after))
            });
            let answers = through.are_transferred(account, &Vec::from_iter(keys)).await?;
            for ((at, transfer), _) in questions.into_iter().zip(answers).filter(|(_, is_made)| *is_made) {
                match transfer {
                    Some(transfer) => all[at].made.push(transfer),
                    None => all[at].unrecorded = Some(payer),
                }
            }
        }
    }

    let name = |payout: &Payout| (payout.orchestrator, payout.period, payout.payout);
    let told: HashMap<_, _> = paid_before.iter().map(|line| (name(&line.payout), line.payout.amount)).collect();
    for standing in &mut all {
        if let Some(&amount) = told.get(&name(&standing.line.payout))
            && let Some(payer) = standing.unrecorded.take()
        {
            standing.made.push(Transfer { payer, after: Amount::ZERO, amount, is_whole: false });
        }
        require_same_list(standing)?;
    }
    Ok(all)
}

/// A database that was restored can close a period again, and split its amount another way.
fn require_same_list(standing: &Standing) -> Result<(), Error> {
    let Line { payout: Payout { period, payout, amount, .. }, is_whole } = standing.line;
    match standing.sent().filter(|sent| *sent != amount) {
        Some(sent) if is_whole && standing.made.iter().any(|transfer| transfer.is_whole) => Err(Error::Input(format!(
            "nothing was sent, since period {period} was paid from another whole list, which gave {payout} {sent} and \
             not {amount}; to pay what this one adds, remove its `count` and `total`"
        ))),
        _ => Ok(()),
    }
}

/// The ledger's periods that are in hand.
type Books = BTreeMap<(Address, u64), Transfers>;

fn book<'a>(books: &'a mut Books, ledger: &Ledger, payout: &Payout) -> Result<&'a mut Transfers, Error> {
    Ok(match books.entry((payout.orchestrator, payout.period)) {
        Entry::Occupied(known) => known.into_mut(),
        Entry::Vacant(new) => new.insert(ledger.transfers(payout.orchestrator, payout.period)?),
    })
}

impl Ledger {
    /// Records what has been sent towards these payments, and what this payer is about to send towards the others.
    pub fn record(
        &self,
        payer: Payer,
        standings: &[Standing],
        is_sending: impl Fn(usize) -> bool,
    ) -> Result<(), Error> {
        let mut books = Books::new();
        for (at, standing) in standings.iter().enumerate() {
            let Line { payout, is_whole } = &standing.line;
            let next = standing.due().zip(standing.sent()).filter(|_| is_sending(at));
            let next = next.map(|(call, after)| Transfer { payer, after, amount: call.value(), is_whole: *is_whole });
            book(&mut books, self, payout)?.insert(payout.payout, standing.made.iter().copied().chain(next).collect());
        }
        books.iter().try_for_each(|((orchestrator, period), transfers)| self.save(*orchestrator, *period, transfers))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_payments_first_transfer_has_the_key_that_released_versions_gave_it() {
        let [orchestrator, payout] = [1, 2].map(Address::repeat_byte);
        let line = Payout { orchestrator, period: 3, payout, checks: 0, amount: Amount(9) };
        assert_eq!(
            key(&line, Amount::ZERO).to_string(),
            "0xcad6878337a1e633cb273f79ba4d9d79317bffd3c7b8ba658830155128ab81f4"
        );
    }
}
