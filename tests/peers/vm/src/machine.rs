//! Sets the VM up: its actors, its first state, and what it asks of the chain around it.

use std::rc::Rc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cid::Cid;
use fvm::{
    account_actor,
    call_manager::DefaultCallManager,
    engine::{EngineConfig, EnginePool},
    executor::{ApplyKind, DefaultExecutor, Executor as _},
    externs::{Chain, Consensus, Externs, Rand},
    init_actor,
    kernel::filecoin::DefaultFilecoinKernel,
    machine::{DefaultMachine, Machine, MachineContext, NetworkConfig},
    state_tree::{ActorState, StateTree, StateTreeVersion},
    system_actor,
};
use fvm_ipld_blockstore::{Blockstore, MemoryBlockstore};
use fvm_ipld_encoding::{CborStore, RawBytes, strict_bytes};
use fvm_shared::{
    METHOD_SEND, address::Address, consensus::ConsensusFault, econ::TokenAmount, message::Message,
    version::NetworkVersion,
};
use multihash_codetable::Code::Blake2b256;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::wire::{Actor, Hex, Line};

/// The version whose actors `tests/peers/actors` writes.
const NETWORK: NetworkVersion = NetworkVersion::V29;

/// The id of the actor that makes contracts, and so the namespace of f410 addresses.
pub const EAM: u64 = 10;

/// Connections that can run a message at one time.
const CONCURRENCY: u32 = 4;

/// The actors that contracts and accounts need. Any other is compiled when it is first called.
const COMPILED: [&str; 6] = ["evm", "eam", "init", "account", "ethaccount", "placeholder"];

type Store = Rc<MemoryBlockstore>;
pub type Executor = DefaultExecutor<DefaultFilecoinKernel<DefaultCallManager<DefaultMachine<Store, Outside>>>>;

/// A CBOR byte string.
#[derive(Default, PartialEq, PartialOrd, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Bytes(#[serde(with = "strict_bytes")] pub Vec<u8>);

/// A contract's code, code hash, storage, transient storage, nonce and tombstone: `actors/evm/src/state.rs`.
pub type ContractState = (Cid, Bytes, Cid, Option<(Cid, (u64, u64))>, u64, Option<(u64, u64)>);

/// What all connections share. The VM cannot store compiled actors, so one process serves many chains.
pub struct Actors {
    bundle: Vec<u8>,
    manifest: Cid,
    codes: Vec<(String, Cid)>,
    engines: EnginePool,
}

impl Actors {
    pub fn compile(bundle: Vec<u8>) -> Result<Self> {
        let store = MemoryBlockstore::new();
        let root = *fvm_ipld_car::load_car(&store, &bundle[..])?.first().context("the bundle has no root")?;
        let (_version, manifest): (u32, Cid) = store.get_cbor(&root)?.context("the bundle lacks its root")?;
        let codes = store.get_cbor(&manifest)?.context("the bundle has no manifest")?;
        let engines =
            EnginePool::new(EngineConfig { concurrency: CONCURRENCY, ..(&NetworkConfig::new(NETWORK)).into() })?;
        let actors = Self { bundle, manifest, codes, engines };
        for name in COMPILED {
            actors.engines.acquire().preload(&actors.code(name)?, &store)?;
        }
        Ok(actors)
    }

    fn code(&self, name: &str) -> Result<Cid> {
        let found = self.codes.iter().find(|(known, _)| known == name);
        Ok(found.with_context(|| format!("the bundle has no {name} actor"))?.1)
    }
}

/// One connection's VM.
pub struct Vm<'a> {
    pub store: Store,
    actors: &'a Actors,
    line: Rc<Line>,
}

impl<'a> Vm<'a> {
    pub fn new(actors: &'a Actors, line: Rc<Line>) -> Result<Self> {
        let store = Store::default();
        fvm_ipld_car::load_car_unchecked(&store, &actors.bundle[..])?;
        Ok(Self { store, actors, line })
    }

    /// The least state in which messages run. Plain accounts stand where tips (2) and burns (99) go.
    pub fn genesis(&self) -> Result<Cid> {
        let store = &self.store;
        let account = |id| store.put_cbor(&account_actor::State { address: Address::new_id(id) }, Blake2b256);
        let mut tree = StateTree::new(store.clone(), StateTreeVersion::V5)?;
        for (id, name, state) in [
            (0, "system", store.put_cbor(&system_actor::State { builtin_actors: self.actors.manifest }, Blake2b256)?),
            (1, "init", store.put_cbor(&init_actor::State::new_test(store), Blake2b256)?),
            (2, "account", account(2)?),
            (EAM, "eam", store.put_cbor(&[(); 0], Blake2b256)?),
            (99, "account", account(99)?),
        ] {
            tree.set_actor(id, ActorState::new(self.actors.code(name)?, state, TokenAmount::default(), 0, None));
        }
        Ok(tree.flush()?)
    }

    pub fn tree(&self, root: &Cid) -> Result<StateTree<Store>> {
        Ok(StateTree::new_from_root(self.store.clone(), root)?)
    }

    pub fn context(root: Cid, epoch: i64, timestamp: u64) -> MachineContext {
        NetworkConfig::new(NETWORK).for_epoch(epoch, timestamp, root)
    }

    pub fn executor(&self, context: &MachineContext) -> Result<Executor> {
        let machine = DefaultMachine::new(context, self.store.clone(), Outside(self.line.clone()))?;
        Executor::new(self.actors.engines.clone(), machine)
    }

    pub fn is_contract(&self, actor: &ActorState) -> Result<bool> {
        Ok(actor.code == self.actors.code("evm")?)
    }

    pub fn contract_state(&self, actor: &ActorState) -> Result<ContractState> {
        self.store.get_cbor(&actor.state)?.context("the contract's state is missing")
    }

    pub fn actor(&self, root: &Cid, address: &Address) -> Result<Option<Actor>> {
        let tree = self.tree(root)?;
        let Some((id, actor)) = tree.lookup_id(address)?.zip(tree.get_actor_by_address(address)?) else {
            return Ok(None);
        };
        let code = if self.is_contract(&actor)? { self.store.get(&self.contract_state(&actor)?.0)? } else { None };
        let balance = actor.balance.atto().to_string();
        let code = Hex(code.unwrap_or_default());
        Ok(Some(Actor { id, nonce: actor.sequence, balance, code }))
    }

    pub fn fund(&self, root: Cid, address: Address, balance: TokenAmount) -> Result<Cid> {
        let mut executor = self.executor(&Self::context(root, 0, 0))?;
        let (id, actor) = existing(&mut executor, address)?;
        executor.state_tree_mut().set_actor(id, ActorState { balance, ..actor });
        executor.flush()
    }
}

/// The actor at an address. Where there is none, an empty transfer makes one, as a first transfer does on chain.
pub fn existing(executor: &mut Executor, address: Address) -> Result<(u64, ActorState)> {
    if executor.state_tree().lookup_id(&address)?.is_none() {
        let transfer = Message {
            version: 0,
            from: Address::new_id(system_actor::SYSTEM_ACTOR_ID),
            to: address,
            sequence: 0,
            value: TokenAmount::default(),
            method_num: METHOD_SEND,
            params: RawBytes::default(),
            gas_limit: i64::MAX as u64,
            gas_fee_cap: TokenAmount::default(),
            gas_premium: TokenAmount::default(),
        };
        let applied = executor.execute_message(transfer, ApplyKind::Implicit, 0)?;
        ensure!(applied.msg_receipt.exit_code.is_success(), "{address} cannot be made: {:?}", applied.failure_info);
    }
    let tree = executor.state_tree();
    tree.lookup_id(&address)?
        .zip(tree.get_actor_by_address(&address)?)
        .with_context(|| format!("{address} is no actor"))
}

/// The chain around the VM. Lookout's contracts use only its beacons, which the caller is asked for.
pub struct Outside(Rc<Line>);

impl Externs for Outside {}

impl Rand for Outside {
    fn get_beacon_randomness(&self, epoch: i64) -> Result<[u8; 32]> {
        self.0.write(&json!({ "beacon": epoch }))?;
        let Hex(value) = serde_json::from_str(&self.0.read()?)?;
        value.try_into().map_err(|_| anyhow!("a beacon has 32 bytes"))
    }

    fn get_chain_randomness(&self, _: i64) -> Result<[u8; 32]> {
        bail!("this peer has no tickets")
    }
}

impl Chain for Outside {
    fn get_tipset_cid(&self, _: i64) -> Result<Cid> {
        bail!("this peer has no block hashes")
    }
}

impl Consensus for Outside {
    fn verify_consensus_fault(&self, _: &[u8], _: &[u8], _: &[u8]) -> Result<(Option<ConsensusFault>, i64)> {
        bail!("this peer has no miners")
    }
}
