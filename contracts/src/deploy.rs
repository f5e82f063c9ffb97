//! Deploys the contracts in one transaction.

use std::sync::Arc;

use alloy::sol_types::SolValue;
use lookout_proofs::{Amount, BeaconHash, BeaconSource, Bytes, Key};

use crate::{
    Contract, Error, MemoryStorage, Quote, Rpc,
    abi::{self, DrandBeacons},
    limits::DEFAULT_MAX_FEE,
    sender::Outbox,
    simulate::Draft,
};

/// How a contract gets its beacons.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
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
#[non_exhaustive]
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

    /// What deploying would cost now.
    pub async fn quote(&self, rpc: &Rpc, key: &Key) -> Result<Quote, Error> {
        let (outbox, draft) = (self.outbox(rpc, key), self.draft(rpc).await?);
        let mut market = outbox.market().await?;
        let priced = market.price(draft).await?;
        Ok(Quote::new(&market, &[priced], Vec::new()))
    }

    /// Deploys it. The key gets no rights over the contract.
    pub async fn deploy(&self, rpc: &Rpc, key: &Key) -> Result<Contract, Error> {
        let (outbox, draft) = (self.outbox(rpc, key), self.draft(rpc).await?);
        let priced = outbox.market().await?.price(draft).await?;
        let receipt = outbox.land(vec![priced]).await?.pop().filter(|receipt| receipt.succeeded());
        match receipt.and_then(|receipt| receipt.contract_address) {
            Some(address) => Contract::connect(rpc.clone(), address).await.map_err(|error| {
                Error::Retry(format!("the contract is deployed at {address}, but cannot be read yet: {error}"))
            }),
            None => Err(Error::Retry("the transaction that deploys the contract failed on chain".into())),
        }
    }

    fn outbox(&self, rpc: &Rpc, key: &Key) -> Outbox {
        Outbox {
            rpc: rpc.clone(),
            key: key.clone(),
            storage: Arc::new(MemoryStorage::default()),
            max_fee: self.max_fee,
        }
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

fn creation(code: &str, arguments: &[u8]) -> Result<Bytes, Error> {
    let code: Bytes =
        code.trim().parse().map_err(|_| Error::Stop("this build's contract bytecode is damaged".into()))?;
    Ok([&code, arguments].concat().into())
}
