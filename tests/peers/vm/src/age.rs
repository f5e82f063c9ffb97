//! Fills a contract's storage as years of use would. Storage is a tree, so each read and write then costs more.

use std::borrow::Cow;

use anyhow::{Context, Result};
use cid::Cid;
use fvm_ipld_encoding::CborStore;
use fvm_ipld_kamt::{AsHashedKey, Config, Kamt};
use fvm_shared::address::Address;
use multihash_codetable::{Code::Blake2b256, MultihashDigest};

use crate::machine::{Bytes, Vm};

/// The shape of a contract's storage, from the actors' `actors/evm/src/interpreter/system.rs`.
const SHAPE: Config = Config { min_data_depth: 0, bit_width: 5, max_array_width: 1 };

/// A slot's place in the tree is its number, which is stored without its leading zeros.
struct BySlot;

impl AsHashedKey<Bytes, 32> for BySlot {
    fn as_hashed_key(slot: &Bytes) -> Cow<'_, [u8; 32]> {
        let mut place = [0; 32];
        place[32 - slot.0.len()..].copy_from_slice(&slot.0);
        Cow::Owned(place)
    }
}

fn word(bytes: &[u8]) -> Bytes {
    Bytes(bytes[bytes.iter().take_while(|byte| **byte == 0).count()..].to_vec())
}

/// Each record takes two neighbouring slots at a hashed place, with 32 and 25 bytes, as a commitment does.
pub fn age(vm: &Vm, root: &Cid, contract: &Address, records: u32) -> Result<Cid> {
    let mut tree = vm.tree(root)?;
    let found = tree.lookup_id(contract)?.zip(tree.get_actor_by_address(contract)?);
    let (id, mut actor) = found.with_context(|| format!("{contract} is no actor"))?;
    let mut state = vm.contract_state(&actor)?;
    let mut slots = Kamt::<_, Bytes, Bytes, BySlot>::load_with_config(&state.2, &vm.store, SHAPE)?;
    let mut place = state.2.hash().digest().to_vec();
    for _ in 0..records {
        place = Blake2b256.digest(&place).digest().to_vec();
        slots.set(word(&place), word(&place))?;
        place[31] ^= 1;
        slots.set(word(&place), word(&place[..25]))?;
    }
    state.2 = slots.flush()?;
    actor.state = vm.store.put_cbor(&state, Blake2b256)?;
    tree.set_actor(id, actor);
    Ok(tree.flush()?)
}
