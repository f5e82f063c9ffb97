//! drand beacons: when they come out, whether they are real, and the value that the protocol takes from them.

use alloy_primitives::{B256, Bytes, bytes};
use bls12_381::{
    G1Affine, G1Projective, G2Affine, Scalar,
    hash_to_curve::{ExpandMsgXmd, HashToCurve},
};
use drand_verify::{G1Pubkey, G2PubkeyRfc, Pubkey};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256, Sha512};

const QUICKNET_DST: &[u8] = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_";
const G1_BYTES: usize = 48;
/// EIP-2537 pads each 48-byte coordinate to 64 bytes.
const COORDINATE_PADDING: [u8; 16] = [0; 16];

/// A beacon as a drand relay gives it. It means nothing until [`BeaconSource::verify`] accepts it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Beacon {
    /// drand's round number, which is not a Lookout round.
    pub round: u64,
    /// The compressed BLS signature.
    #[schema(value_type = String)]
    pub signature: Bytes,
    /// The signature before it, on chained networks only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub previous_signature: Option<Bytes>,
}

/// How a signature becomes a beacon's value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BeaconHash {
    /// drand's own randomness.
    Sha256,
    /// What Filecoin's beacon precompile returns.
    Blake2b,
}

/// A drand network, and the rounds of it that a contract can use.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct BeaconSource {
    /// The compressed key: 96 bytes for quicknet's scheme, 48 for the chained one.
    #[schema(value_type = String)]
    pub public_key: Bytes,
    /// When round 1 came out, in Unix seconds.
    pub genesis: u64,
    /// Seconds between drand rounds.
    pub period: u32,
    /// A round is usable when `round % stride == phase`. Filecoin records one in ten.
    pub stride: u32,
    /// See `stride`.
    pub phase: u32,
    /// How a signature becomes a value.
    pub hash: BeaconHash,
}

/// A beacon that must not be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum BeaconError {
    /// The source's key is no point of the curve.
    #[error("the drand public key is malformed")]
    Key,
    /// The signature is malformed, or is not the network's for that round.
    #[error("the beacon for drand round {0} is not signed by this drand network")]
    Signature(u64),
}

impl BeaconSource {
    /// The hash that names quicknet in a relay's URLs.
    pub const QUICKNET_CHAIN_HASH: &str = "52db9ba70e0cc0f6eaf7803dd07447a1f5477735fd3f661792ba94600c84e971";

    /// quicknet's public relays.
    pub const QUICKNET_RELAYS: &[&str] =
        &["https://api.drand.sh", "https://api2.drand.sh", "https://api3.drand.sh", "https://drand.cloudflare.com"];

    /// drand's quicknet, with every round usable.
    pub fn quicknet() -> Self {
        let public_key = bytes!(
            "83cf0f2896adee7eb8b5f01fcad3912212c437e0073e911fb90022d3e760183c8c4b450b6a0a6c3ac6a5776a2d1064510d1fec758c921cc22b0e17e63aaf4bcb5ed66304de9cf809bd274ca73bab4af5a6e9c76a4bc09e76eae8991ef5ece45a"
        );
        Self::new(public_key, 1_692_803_367, 3)
    }

    /// A network with every round usable and drand's own randomness as the value.
    pub fn new(public_key: Bytes, genesis: u64, period: u32) -> Self {
        Self { public_key, genesis, period, stride: 1, phase: 0, hash: BeaconHash::Sha256 }
    }

    /// When a round comes out.
    pub fn time_of(&self, round: u64) -> u64 {
        self.genesis.saturating_add(round.saturating_sub(1).saturating_mul(self.period.into()))
    }

    /// The newest round that is out at this time, usable or not, or 0 before the first.
    pub fn latest_at(&self, time: u64) -> u64 {
        time.checked_sub(self.genesis).map_or(0, |age| (age / u64::from(self.period.max(1))).saturating_add(1))
    }

    /// The first usable round that comes out at or after this time.
    pub fn first_from(&self, time: u64) -> u64 {
        let stride = u64::from(self.stride.max(1));
        let round = time.saturating_sub(self.genesis).div_ceil(self.period.max(1).into()).saturating_add(1);
        round.saturating_add((u64::from(self.phase) + stride - round % stride) % stride)
    }

    /// Checks a beacon's signature and gives its value. The caller checks that it is the round it asked for.
    pub fn verify(&self, beacon: &Beacon) -> Result<B256, BeaconError> {
        let signed = if self.public_key.len() == G1_BYTES {
            let previous = beacon.previous_signature.clone().unwrap_or_default();
            let key = G1Pubkey::from_variable(&self.public_key).map_err(|_| BeaconError::Key)?;
            key.verify(beacon.round, &previous, &beacon.signature)
        } else {
            let key = G2PubkeyRfc::from_variable(&self.public_key).map_err(|_| BeaconError::Key)?;
            key.verify(beacon.round, &[], &beacon.signature)
        };
        if !signed.unwrap_or(false) {
            return Err(BeaconError::Signature(beacon.round));
        }
        Ok(match self.hash {
            BeaconHash::Sha256 => B256::new(Sha256::digest(&beacon.signature).into()),
            BeaconHash::Blake2b => {
                B256::from_slice(blake2b_simd::Params::new().hash_length(32).hash(&beacon.signature).as_bytes())
            }
        })
    }

    /// The quicknet-scheme key as EIP-2537 takes a G2 point: 256 bytes.
    pub fn uncompressed_key(&self) -> Result<Bytes, BeaconError> {
        let compressed = self.public_key.as_ref().try_into().map_err(|_| BeaconError::Key)?;
        let point = G2Affine::from_compressed(compressed).into_option().ok_or(BeaconError::Key)?.to_uncompressed();
        // drand writes the imaginary half of each coordinate first, and EIP-2537 the real half.
        Ok(padded(&point, &[1, 0, 3, 2]))
    }
}

impl Beacon {
    /// The quicknet-scheme signature as EIP-2537 takes a G1 point: 128 bytes.
    pub fn uncompressed(&self) -> Result<Bytes, BeaconError> {
        let compressed = self.signature.as_ref().try_into().ok();
        let point = compressed.and_then(|bytes| G1Affine::from_compressed(bytes).into_option());
        Ok(padded(&point.ok_or(BeaconError::Signature(self.round))?.to_uncompressed(), &[0, 1]))
    }
}

fn padded(point: &[u8], order: &[usize]) -> Bytes {
    order.iter().flat_map(|at| COORDINATE_PADDING.iter().chain(&point[at * G1_BYTES..][..G1_BYTES])).collect()
}

/// A one-member drand network on quicknet's scheme, for devnet and for running without a chain.
///
/// Whoever holds it knows every future beacon, so it must never stand behind real money on chain.
#[derive(Clone)]
pub struct BeaconSigner {
    secret: Scalar,
    source: BeaconSource,
}

impl BeaconSigner {
    /// The network whose key follows from `seed`.
    pub fn new(seed: B256, genesis: u64, period: u32) -> Self {
        let secret = Scalar::from_bytes_wide(&Sha512::digest(seed).into());
        let public_key = G2Affine::from(G2Affine::generator() * secret).to_compressed();
        Self { secret, source: BeaconSource::new(public_key.into(), genesis, period) }
    }

    /// What verifies its beacons.
    pub fn source(&self) -> &BeaconSource {
        &self.source
    }

    /// The beacon of a round. Holding it back until its time is the caller's job.
    pub fn sign(&self, round: u64) -> Beacon {
        let message = Sha256::digest(round.to_be_bytes());
        let point =
            <G1Projective as HashToCurve<ExpandMsgXmd<sha2_for_bls::Sha256>>>::hash_to_curve(message, QUICKNET_DST);
        let signature = G1Affine::from(point * self.secret).to_compressed().into();
        Beacon { round, signature, previous_signature: None }
    }
}

impl std::fmt::Debug for BeaconSigner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BeaconSigner").field("source", &self.source).finish_non_exhaustive()
    }
}
