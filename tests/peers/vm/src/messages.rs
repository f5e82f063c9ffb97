//! Runs Ethereum transactions as Filecoin messages, by the mapping in Lotus's `chain/types/ethtypes`.

use anyhow::{Context, Result, bail};
use fvm::{
    executor::{ApplyKind, Executor as _},
    machine::Machine,
};
use fvm_ipld_encoding::RawBytes;
use fvm_shared::{
    address::{Address, Payload},
    event::StampedEvent,
    message::Message,
};

use crate::{
    machine::{Bytes, EAM, Executor, Vm, existing},
    wire::{Hex, Log, Outcome, Ran, Run, Transaction},
};

const CREATE_EXTERNAL: u64 = 4;
const INVOKE_CONTRACT: u64 = 3_844_450_837;

/// What signing adds to a message's CBOR: a list's head, a byte string's head, the signature's type and its 65 bytes.
const SIGNING_BYTES: usize = 1 + 2 + 1 + 65;

pub fn run(vm: &Vm, run: Run) -> Result<Ran> {
    let mut context = Vm::context(run.root.0, run.epoch, run.timestamp);
    context.set_base_fee(run.base_fee.0).chain_id(run.chain_id.into());
    let mut executor = vm.executor(&context)?;
    let is_trial = run.transactions.iter().any(|transaction| transaction.nonce.is_none());
    let outcomes = run.transactions.into_iter().map(|transaction| apply(vm, &mut executor, transaction));
    let outcomes = outcomes.collect::<Result<_>>()?;
    Ok(Ran { root: if is_trial { run.root.0 } else { executor.flush()? }.to_string(), outcomes })
}

fn apply(vm: &Vm, executor: &mut Executor, transaction: Transaction) -> Result<Outcome> {
    let Transaction { from, to, nonce, value, data, gas, fee_cap, premium } = transaction;
    let (sequence, kind) = match nonce {
        Some(nonce) => (nonce, ApplyKind::Explicit),
        None => {
            let (_, sender) = existing(executor, from.0)?;
            (sender.sequence, if vm.is_contract(&sender)? { ApplyKind::Implicit } else { ApplyKind::Explicit })
        }
    };
    let deploys = to.is_none();
    let message = Message {
        version: 0,
        from: from.0,
        to: to.map_or(Address::new_id(EAM), |to| to.0),
        sequence,
        value: value.0,
        method_num: if deploys { CREATE_EXTERNAL } else { INVOKE_CONTRACT },
        params: if data.0.is_empty() { RawBytes::default() } else { RawBytes::serialize(Bytes(data.0))? },
        gas_limit: gas,
        gas_fee_cap: fee_cap.0,
        gas_premium: premium.0,
    };
    let length = fvm_ipld_encoding::to_vec(&message)?.len() + SIGNING_BYTES;
    let applied = executor.execute_message(message, kind, length)?;

    let receipt = applied.msg_receipt;
    let (output, created) = if deploys && receipt.exit_code.is_success() {
        let (_id, _robust, address): (u64, Option<Address>, Bytes) = receipt.return_data.deserialize()?;
        (Bytes::default(), Some(Hex(address.0)))
    } else {
        // Only contracts answer with a byte string.
        (receipt.return_data.deserialize().unwrap_or_default(), None)
    };
    Ok(Outcome {
        exit: receipt.exit_code.value(),
        gas: receipt.gas_used,
        fee: (applied.base_fee_burn + applied.over_estimation_burn + applied.miner_tip).atto().to_string(),
        output: Hex(output.0),
        created,
        logs: applied.events.into_iter().map(|event| log(executor, event)).collect::<Result<_>>()?,
    })
}

/// A contract's event has its topics in the entries `t1` to `t4`, and its data in `d`.
fn log(executor: &Executor, event: StampedEvent) -> Result<Log> {
    let emitter = executor.state_tree().get_actor(event.emitter)?.and_then(|actor| actor.delegated_address);
    let Payload::Delegated(address) = emitter.context("an event is not a contract's")?.into_payload() else {
        bail!("a contract has no f410 address");
    };
    let mut log = Log { address: Hex(address.subaddress().into()), topics: Vec::new(), data: Hex::default() };
    for entry in event.event.entries {
        match entry.key.as_str() {
            "d" => log.data = Hex(entry.value),
            _ => log.topics.push(Hex(entry.value)),
        }
    }
    Ok(log)
}
