//! secp256k1 keys, which sign both tokens and chain messages, and their two names: an address and a `did:key`.

use std::{fmt, str::FromStr, sync::Arc};

use alloy_primitives::{Address, B256, FixedBytes};
use secp256k1::{
    Message, PublicKey, SecretKey,
    ecdsa::{RecoverableSignature, RecoveryId},
};
use serde::{Deserialize, Serialize};

pub(crate) const DID_PREFIX: &str = "did:key:";
/// The multicodec of a compressed secp256k1 public key, as a varint.
const MULTICODEC: [u8; 2] = [0xe7, 0x01];
/// A secp256k1 `did:key` always has this length.
const DID_LENGTH: usize = 57;

/// A secret key.
#[derive(Clone)]
pub struct Key {
    secret: SecretKey,
    address: Address,
    did: Arc<str>,
}

/// Text or bytes that are not a key. It never repeats a secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    /// Not a secret key.
    #[error("a secret key is 64 hex digits, not all zero and below the order of secp256k1")]
    Secret,
    /// Not an address.
    #[error("an address is 0x and 40 hex digits, or a secp256k1 did:key as `lookout provider` prints it")]
    Address,
    /// An address in mixed case whose checksum fails.
    #[error("the address's checksum (its capital letters) is wrong, which points to a typing mistake; copy it again")]
    Checksum,
}

impl Key {
    /// The key with this secret. All but one in 2^127 random values are valid.
    pub fn new(secret: B256) -> Result<Self, KeyError> {
        let secret = SecretKey::from_secret_bytes(secret.0).map_err(|_| KeyError::Secret)?;
        let public = secret.public_key();
        let encoded = bs58::encode([MULTICODEC.as_slice(), &public.serialize()].concat()).into_string();
        Ok(Self { secret, address: address_of(&public), did: format!("{DID_PREFIX}z{encoded}").into() })
    }

    /// The first valid key among the values that `random` gives.
    pub fn generate(mut random: impl FnMut() -> [u8; 32]) -> Self {
        loop {
            if let Ok(key) = Self::new(random().into()) {
                return key;
            }
        }
    }

    /// The secret, for storing it.
    pub fn secret(&self) -> B256 {
        self.secret.to_secret_bytes().into()
    }

    /// The key's name on chain.
    pub fn address(&self) -> Address {
        self.address
    }

    /// The key's name in tokens.
    pub fn did(&self) -> &str {
        &self.did
    }

    /// Signs a hash deterministically, with a low `s`.
    pub fn sign_hash(&self, hash: B256) -> Signature {
        let (id, compact) = RecoverableSignature::sign_ecdsa_recoverable(Message::from_digest(hash.0), &self.secret)
            .serialize_compact();
        Signature::new(&compact, id == RecoveryId::One)
    }
}

impl FromStr for Key {
    type Err = KeyError;

    fn from_str(hex: &str) -> Result<Self, KeyError> {
        Self::new(hex.trim().parse().map_err(|_| KeyError::Secret)?)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.address)
    }
}

/// A signature as the chain takes it: `r`, `s`, and a `v` of 27 or 28.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(value_type = String)]
pub struct Signature(pub FixedBytes<65>);

impl Signature {
    pub(crate) fn new(compact: &[u8; 64], odd: bool) -> Self {
        Self(FixedBytes::new(*compact).concat_const(FixedBytes::new([27 + u8::from(odd)])))
    }

    /// Who signed this hash, or `None` where the contract would refuse the signature.
    pub fn recover(&self, hash: B256) -> Option<Address> {
        let id = match self.0[64] {
            27 => RecoveryId::Zero,
            28 => RecoveryId::One,
            _ => return None,
        };
        let signature = RecoverableSignature::from_compact(&self.0[..64], id).ok()?;
        let mut low = signature.to_standard();
        low.normalize_s();
        if low != signature.to_standard() {
            return None;
        }
        signature.recover(Message::from_digest(hash.0)).ok().as_ref().map(address_of)
    }
}

/// Reads an address, checking its checksum when it is in mixed case, or takes the address of a `did:key`.
pub fn parse_address(text: &str) -> Result<Address, KeyError> {
    if let Some(key) = parse_did(text) {
        return Ok(address_of(&key));
    }
    let hex = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).ok_or(KeyError::Address)?;
    let address: Address = format!("0x{hex}").parse().map_err(|_| KeyError::Address)?;
    let mixed = hex.contains(|c: char| c.is_ascii_lowercase()) && hex.contains(|c: char| c.is_ascii_uppercase());
    if mixed && address.to_checksum(None)[2..] != *hex {
        return Err(KeyError::Checksum);
    }
    Ok(address)
}

pub(crate) fn parse_did(did: &str) -> Option<PublicKey> {
    // Base58 decodes in quadratic time, so the length comes first.
    let encoded = (did.len() == DID_LENGTH).then_some(did)?.strip_prefix(DID_PREFIX)?.strip_prefix('z')?;
    let bytes = bs58::decode(encoded).into_vec().ok()?;
    PublicKey::from_byte_array_compressed(bytes.strip_prefix(&MULTICODEC)?.try_into().ok()?).ok()
}

pub(crate) fn address_of(key: &PublicKey) -> Address {
    Address::from_raw_public_key(&key.serialize_uncompressed()[1..])
}

#[cfg(test)]
mod tests {
    use super::*;

    const ADDRESS_OF_ONE: &str = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf";

    #[test]
    fn both_names_lead_to_the_address() {
        let key = Key::new(B256::with_last_byte(1)).unwrap();
        assert_eq!(key.address().to_string(), ADDRESS_OF_ONE);
        for name in [key.did(), ADDRESS_OF_ONE, &ADDRESS_OF_ONE.to_lowercase(), &ADDRESS_OF_ONE.to_uppercase()] {
            assert_eq!(parse_address(name), Ok(key.address()), "{name}");
        }
        assert_eq!(parse_address(&ADDRESS_OF_ONE.replace("7E", "7e")), Err(KeyError::Checksum));
        assert_eq!(parse_address(&ADDRESS_OF_ONE[..41]), Err(KeyError::Address));
    }

    #[test]
    fn the_high_s_twin_of_a_signature_recovers_nobody() {
        let key = Key::new(B256::repeat_byte(7)).unwrap();
        let hash = B256::repeat_byte(9);
        let mut signature = key.sign_hash(hash);
        assert_eq!(signature.recover(hash), Some(key.address()));
        let s = SecretKey::from_secret_bytes(signature.0[32..64].try_into().unwrap()).unwrap();
        signature.0[32..64].copy_from_slice(&s.negate().to_secret_bytes());
        signature.0[64] = 55 - signature.0[64];
        assert_eq!(signature.recover(hash), None);
    }
}
