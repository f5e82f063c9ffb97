//! Deploys the contracts in one transaction.

use std::{fmt::Display, sync::Arc};

use alloy::{primitives::keccak256, sol_types::SolValue};
use lookout_net::rpc::Preset;
use lookout_proofs::{Address, Amount, B256, BeaconHash, BeaconSource, Bytes, Key};

use crate::{
    Contract, Error, Progress, Quote, Rpc, Storage,
    abi::{self, DrandBeacons},
    limits::{DEFAULT_MAX_FEE, EPOCH_SECONDS, FILECOIN_SAFE_DELAY, MAX_TRIES, MISS_MARGIN_PERCENT},
    sender::{Outbox, Settled},
    simulate::Draft,
};

/// How a contract gets its beacons.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Beacons {
    /// It verifies this drand network's signatures itself, which needs EIP-2537.
    Drand(BeaconSource),
    /// It asks Filecoin's precompile.
    Filecoin {
        /// The drand network that the chain follows.
        drand: BeaconSource,
        /// The time of epoch 0.
        chain_genesis: u64,
        /// An epoch's length: a multiple of drand's period.
        epoch_seconds: u32,
    },
}

impl Beacons {
    /// What computes the same values off chain.
    pub fn source(&self) -> BeaconSource {
        match self {
            Self::Drand(source) => source.clone(),
            Self::Filecoin { drand, chain_genesis, epoch_seconds } => {
                let stride = (epoch_seconds / drand.period.max(1)).max(1);
                // Any epoch that begins after drand's first round shows which rounds the chain records.
                let epoch = u64::from(*epoch_seconds).max(1);
                let time = chain_genesis + drand.genesis.saturating_sub(*chain_genesis).next_multiple_of(epoch);
                let phase = (drand.latest_at(time) % u64::from(stride)) as u32;
                BeaconSource { stride, phase, hash: BeaconHash::Blake2b, ..drand.clone() }
            }
        }
    }
}

/// What a contract is deployed with. None of it can be changed later.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Deployment {
    /// How it gets its beacons.
    pub beacons: Beacons,
    /// Seconds in which a block becomes final and a transaction lands. No lead, delay or window may be shorter.
    pub safe_delay: u32,
    /// The most that deploying may cost.
    pub max_fee: Amount,
}

impl Deployment {
    /// A deployment with the default cap on its fee.
    pub fn new(beacons: Beacons, safe_delay: u32) -> Self {
        Self { beacons, safe_delay, max_fee: DEFAULT_MAX_FEE }
    }

    /// The deployment for a public network: quicknet through the precompile.
    pub fn of(network: Preset) -> Self {
        let drand = BeaconSource::quicknet();
        let beacons = Beacons::Filecoin { drand, chain_genesis: network.genesis, epoch_seconds: EPOCH_SECONDS };
        Self::new(beacons, FILECOIN_SAFE_DELAY)
    }

    /// This deployment by one account, whose journal is in `storage`. The key gets no rights over the contract.
    pub async fn deployer(&self, rpc: &Rpc, key: &Key, storage: impl Storage) -> Result<Deployer, Error> {
        let outbox = Outbox { rpc: rpc.clone(), key: key.clone(), storage: Arc::new(storage), max_fee: self.max_fee };
        let draft = self.draft(rpc).await?;
        Ok(Deployer { outbox, errand: keccak256(&draft.data), draft })
    }

    async fn draft(&self, rpc: &Rpc) -> Result<Draft, Error> {
        let source = self.beacons.source();
        let described = DrandBeacons::BeaconSource {
            publicKey: source.public_key.clone(),
            genesis: source.genesis,
            period: source.period,
            stride: source.stride,
            phase: source.phase,
            blake2b: source.hash == BeaconHash::Blake2b,
            safeDelay: self.safe_delay,
        };
        let beacons = match self.beacons {
            Beacons::Drand(_) => {
                let point = source.uncompressed_key().map_err(|error| Error::Stop(error.to_string()))?;
                creation(abi::DRAND_BEACONS_CODE, &(described, point).abi_encode_params())?
            }
            Beacons::Filecoin { chain_genesis, epoch_seconds, .. } => {
                // With a wrong timetable the contract would read other beacons than checkers, and no proof would pass.
                let head = rpc.head().await?;
                let expected = chain_genesis.saturating_add(head.number.saturating_mul(epoch_seconds.into()));
                if head.timestamp != expected || source.period.checked_mul(source.stride) != Some(epoch_seconds) {
                    return Err(Error::Stop(format!(
                        "this chain does not keep Filecoin's timetable: block {} has the time {}, not {expected}",
                        head.number, head.timestamp
                    )));
                }
                creation(abi::FILECOIN_BEACONS_CODE, &(described, chain_genesis).abi_encode_params())?
            }
        };
        Ok(Draft { to: None, value: Amount::ZERO, data: creation(abi::LOOKOUT_CODE, &(beacons,).abi_encode_params())? })
    }
}

/// A deployment that a later run can take up. A contract's address follows from its deployer and the nonce, on
/// Filecoin too, so it needs no receipt.
pub struct Deployer {
    outbox: Outbox,
    draft: Draft,
    errand: B256,
}

impl Deployer {
    /// Waits for what an earlier run left in flight, and gives the contract if that run made this very deployment.
    pub async fn recall(&self, progress: impl Fn(Progress) + Sync) -> Result<Option<Address>, Error> {
        self.outbox.settle(&|in_flight| progress(Progress { done: 0, calls: 0, in_flight })).await?;
        match self.outbox.recall(self.errand).await? {
            Some((settled, _)) => self.contract(&settled).await,
            None => Ok(None),
        }
    }

    /// What deploying would cost now.
    pub async fn quote(&self) -> Result<Quote, Error> {
        let mut market = self.outbox.market().await?;
        let priced = market.price(self.draft.clone(), 0).await?;
        Ok(Quote::new(&market, &[priced], Vec::new()))
    }

    /// Deploys the contracts, after [`Deployer::recall`]. `announce` hears the address before anything is sent.
    pub async fn deploy(&self, announce: impl Fn(Address)) -> Result<Address, Error> {
        for misses in 0..u64::from(MAX_TRIES) {
            let priced = self.outbox.market().await?.price(self.draft.clone(), misses * MISS_MARGIN_PERCENT).await?;
            let nonce = self.outbox.next_nonce().await?;
            let address = self.outbox.key.address().create(nonce);
            announce(address);
            let landed = async {
                match self.outbox.land(nonce, vec![priced], Some((self.errand, None)), &|_| ()).await?.pop() {
                    Some(settled) => Ok((self.contract(&settled).await?, settled.receipt.is_some())),
                    None => Ok::<_, Error>((None, false)),
                }
            };
            let unsure = |why: &dyn Display| Error::Retry(format!("the contract may be deployed at {address}: {why}"));
            match landed.await.map_err(|error| unsure(&error))? {
                (Some(address), _) => return Ok(address),
                // The receipt shows that it failed, which after a good estimate means that it ran out of gas.
                (None, true) => {}
                (None, false) => return Err(unsure(&"its nonce is used, but no node shows a receipt or the code")),
            }
        }
        Err(Error::Retry("the transaction that deploys the contract failed on chain each time".into()))
    }

    /// Ends the errand, so that the same deployment counts as a new one from now on.
    pub async fn forget(&self) -> Result<(), Error> {
        self.outbox.forget(self.errand).await
    }

    async fn contract(&self, settled: &Settled) -> Result<Option<Address>, Error> {
        let address = self.outbox.key.address().create(settled.sent.nonce);
        if let Some(receipt) = &settled.receipt {
            return Ok(receipt.succeeded().then_some(address));
        }
        match Contract::connect(self.outbox.rpc.clone(), address).await {
            Ok(_) => Ok(Some(address)),
            Err(Error::Stop(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

fn creation(code: &str, arguments: &[u8]) -> Result<Bytes, Error> {
    let code: Bytes =
        code.trim().parse().map_err(|_| Error::Stop("this build's contract bytecode is damaged".into()))?;
    Ok([&code, arguments].concat().into())
}
