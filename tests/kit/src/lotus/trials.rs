//! Calls and gas estimates, after Lotus's `node/impl/eth/gas.go` and `node/impl/gasutils`.

use std::sync::Arc;

use alloy::primitives::{U64, U128};
use lookout_proofs::{Address, Amount, Bytes};
use serde_json::{Value, json};

use super::{
    api::{Answer, Failure, Node, error, parse},
    chain::Tipset,
    config::strikes,
    constants::{BLOCK_GAS, PRIORITY_FEE},
    vm::{Outcome, Root, Transaction, exit},
};

/// What the second trial of an estimate may cost, by Lotus's default: 0.07 FIL.
const MAX_TRIAL_FEE: Amount = Amount(70_000_000_000_000_000);

/// Whatever gas and fees a request names, its trial has a block's gas for nothing.
fn trial(call: &Value) -> Answer<Transaction> {
    Ok(Transaction {
        from: parse::<Option<Address>>(&call["from"])?.unwrap_or_default(),
        to: parse(&call["to"])?,
        nonce: None,
        value: Amount(parse::<Option<U128>>(&call["value"])?.unwrap_or_default().to()),
        data: parse::<Option<Bytes>>(&call["data"])?.unwrap_or_default(),
        gas: BLOCK_GAS,
        fee_cap: Amount::ZERO,
        premium: Amount::ZERO,
    })
}

fn failure_text(code: u32) -> String {
    let exit = match code {
        exit::SENDER_STATE_INVALID => "SysErrSenderStateInvalid(2)".into(),
        exit::INSUFFICIENT_FUNDS => "SysErrInsufficientFunds(6)".into(),
        exit::OUT_OF_GAS => "SysErrOutOfGas(7)".into(),
        _ => code.to_string(),
    };
    format!("message execution failed (exit=[{exit}], vm error=[])")
}

/// Lotus gives a revert's code to every failure of a message.
fn reverted(outcome: &Outcome) -> Failure {
    Failure(json!({ "code": 3, "message": failure_text(outcome.exit), "data": outcome.output }))
}

impl Node<'_> {
    async fn attempt(&self, root: &str, at: &Tipset, trial: &Transaction) -> Answer<Outcome> {
        self.shared
            .vm
            .run(root, at.moment(), &[trial])
            .await?
            .outcomes
            .pop()
            .ok_or_else(|| error(1, "the VM ran nothing"))
    }

    pub(super) async fn call(&self, params: &Value) -> Answer {
        let tipset = self.tipset(&params[1]).await?;
        let outcome = self.attempt(&tipset.root, &tipset, &trial(&params[0])?).await?;
        if outcome.exit == exit::OK { Ok(json!(outcome.output)) } else { Err(reverted(&outcome)) }
    }

    /// Lotus adds a quarter, and then tries the message again at fees that outlast twenty epochs of rises. Of that
    /// second trial only the sender's money is checked here, which halves the work.
    pub(super) async fn estimate(&self, params: &Value) -> Answer {
        let trial = trial(&params[0])?;
        let (head, root) = self.after_pending(trial.from).await?;
        let outcome = self.attempt(&root, &head, &trial).await?;
        let gas = match outcome.exit {
            exit::OK => (outcome.gas * 5 / 4).min(BLOCK_GAS),
            exit::OUT_OF_GAS => return Err(error(1, "failed to estimate gas: call ran out of gas")),
            _ => return Err(reverted(&outcome)),
        };
        // An account that does not exist is let off.
        if let Some(sender) = self.shared.vm.actor(&root, trial.from).await? {
            let fee = (head.base_fee.times(10) + PRIORITY_FEE).times(gas).min(MAX_TRIAL_FEE);
            let short = |code| Err(error(1, format!("gas search failed: {}", failure_text(code))));
            match sender.balance.0.checked_sub(fee.0) {
                None => return short(exit::SENDER_STATE_INVALID),
                Some(left) if left < trial.value.0 => return short(exit::INSUFFICIENT_FUNDS),
                Some(_) => {}
            }
        }
        let is_cut = self.is_public && strikes(&mut self.shared.state().faults.gas_cuts);
        Ok(json!(U64::from(if is_cut { gas / 2 } else { gas })))
    }

    /// An estimate runs on the head whatever block it names, after the sender's own pending messages. Lotus takes
    /// those up to the trial's nonce, which is zero, so an account's first message hides them all.
    async fn after_pending(&self, from: Address) -> Answer<(Arc<Tipset>, Root)> {
        let (head, pending) = {
            let chain = self.shared.chain.lock().await;
            let pending = chain.pool.pending(from).take_while(|message| message.transaction.nonce != Some(0));
            (chain.head().clone(), Vec::from_iter(pending.cloned()))
        };
        let mut root = head.root.clone();
        for message in pending {
            let step = (root, message.hash);
            let known = self.shared.state().steps.get(&step).cloned();
            root = match known {
                Some(root) => root,
                None => self.shared.vm.run(&step.0, head.moment(), &[&message.transaction]).await?.root,
            };
            self.shared.state().steps.insert(step, root.clone());
        }
        Ok((head, root))
    }
}
