//! The UCAN 1.0 envelope, for self-issued ES256K invocations (ucan-wg/spec, "Envelope").

use std::fmt;

use alloy_primitives::{Address, B256, Bytes, hex};
use cid::Cid;
use data_encoding::BASE64;
use secp256k1::{Message, ecdsa};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned, de::Error as _};
use sha2::{Digest, Sha256};

use crate::{
    Key, Signature,
    key::{address_of, parse_did},
    limits::MAX_TOKEN_BYTES,
};

/// The varsig header for ES256K over DAG-CBOR.
const ES256K: [u8; 8] = hex!("3401ec01e7011271");
/// A list of two, then the head of a 64-byte string: the signature.
const ENVELOPE: [u8; 3] = hex!("825840");

/// A token's bytes, not yet verified. Base64 in JSON.
#[derive(Clone, PartialEq, Eq, utoipa::ToSchema)]
#[schema(value_type = String)]
pub struct Token(pub Bytes);

/// A token that must be refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    /// Longer than any real token.
    #[error("the token is over {MAX_TOKEN_BYTES} bytes")]
    TooLarge,
    /// Not a token of the expected kind.
    #[error("the token is malformed: {0}")]
    Malformed(String),
    /// The issuer did not sign it, or its `s` is high.
    #[error("the token's signature is not its issuer's")]
    Signature,
    /// Its layers are each sound but do not belong together.
    #[error("the token's layers do not match: {0}")]
    Layers(&'static str),
}

pub(crate) fn malformed(why: impl fmt::Display) -> TokenError {
    TokenError::Malformed(why.to_string())
}

/// What a token says, with proof of who said it. Only signing or verifying makes one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signed<T> {
    body: T,
    signer: Address,
    did: String,
    time: u64,
    token: Token,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SignedPart<A> {
    h: Bytes,
    #[serde(rename = "ucan/inv@1.0.0", alias = "ucan/inv@1.0.0-rc.1")]
    payload: Payload<A>,
}

#[derive(Serialize, Deserialize)]
struct Payload<A> {
    cmd: String,
    exp: Option<u64>,
    iat: u64,
    iss: String,
    prf: Vec<Cid>,
    sub: String,
    args: A,
    nonce: Bytes,
}

/// The bytes that a signature covers.
pub(crate) fn signed_bytes(did: &str, command: &str, time: u64, args: impl Serialize) -> Vec<u8> {
    let iss = did.to_owned();
    let sub = did.to_owned();
    let cmd = command.to_owned();
    // The spec asks for an empty nonce where repeating a command changes nothing.
    let payload = Payload { cmd, exp: None, iat: time, iss, prf: Vec::new(), sub, args, nonce: Bytes::new() };
    serde_ipld_dagcbor::to_vec(&SignedPart { h: ES256K.into(), payload })
        .expect("token arguments hold no floats and no keys but text")
}

pub(crate) fn sha256(bytes: &[u8]) -> B256 {
    B256::new(Sha256::digest(bytes).into())
}

impl<T> Signed<T> {
    pub(crate) fn sign(key: &Key, command: &str, time: u64, args: impl Serialize, body: T) -> Self {
        let signed = signed_bytes(key.did(), command, time, args);
        let signature = key.sign_hash(sha256(&signed));
        let token = Token([&ENVELOPE, &signature.0[..64], &signed].concat().into());
        Self { body, signer: key.address(), did: key.did().to_owned(), time, token }
    }

    /// Verifies the envelope, then lets `read` turn the arguments into the body.
    pub(crate) fn open<A: DeserializeOwned>(
        token: &Token,
        command: &str,
        read: impl FnOnce(A) -> Result<T, TokenError>,
    ) -> Result<Self, TokenError> {
        let (signature, signed) = token.parts()?;
        let SignedPart::<A> { h, payload } = serde_ipld_dagcbor::from_slice(signed).map_err(malformed)?;
        if h[..] != ES256K {
            return Err(malformed("it is not signed with ES256K"));
        }
        if payload.cmd != command {
            return Err(malformed(format_args!("its command is not {command}")));
        }
        if payload.sub != payload.iss || !payload.prf.is_empty() || payload.exp.is_some() {
            return Err(malformed("it must be self-issued, with no proofs and no expiry"));
        }
        let key = parse_did(&payload.iss).ok_or_else(|| malformed("its issuer is not a secp256k1 did:key"))?;
        // libsecp256k1 refuses a high `s` here, as the contract does.
        ecdsa::Signature::from_compact(signature)
            .and_then(|signature| signature.verify(Message::from_digest(sha256(signed).0), &key))
            .map_err(|_| TokenError::Signature)?;
        let body = read(payload.args)?;
        Ok(Self { body, signer: address_of(&key), did: payload.iss, time: payload.iat, token: token.clone() })
    }

    /// Who signed it.
    pub fn signer(&self) -> Address {
        self.signer
    }

    /// The time that the signer put in it, in Unix seconds.
    pub fn time(&self) -> u64 {
        self.time
    }

    /// Its bytes.
    pub fn token(&self) -> &Token {
        &self.token
    }

    pub(crate) fn did(&self) -> &str {
        &self.did
    }

    /// The signature with the `v` that a token leaves out.
    pub(crate) fn chain_signature(&self) -> Option<Signature> {
        let (compact, signed) = self.token.parts().ok()?;
        let hash = sha256(signed);
        [false, true].map(|odd| Signature::new(compact, odd)).into_iter().find(|s| s.recover(hash) == Some(self.signer))
    }
}

impl<T> std::ops::Deref for Signed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.body
    }
}

impl Token {
    /// The SHA-256 that names the token.
    pub fn hash(&self) -> B256 {
        sha256(&self.0)
    }

    /// The signature, and the bytes that it covers.
    pub(crate) fn parts(&self) -> Result<(&[u8; 64], &[u8]), TokenError> {
        if self.0.len() > MAX_TOKEN_BYTES {
            return Err(TokenError::TooLarge);
        }
        let parts = self.0.strip_prefix(&ENVELOPE).and_then(<[u8]>::split_first_chunk);
        parts.ok_or_else(|| malformed("it is not a UCAN envelope with a 64-byte signature"))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Token({})", self.hash())
    }
}

impl Serialize for Token {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&BASE64.encode(&self.0))
        } else {
            serializer.serialize_bytes(&self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Token {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = if deserializer.is_human_readable() {
            BASE64.decode(String::deserialize(deserializer)?.as_bytes()).map_err(D::Error::custom)?
        } else {
            serde_bytes::ByteBuf::deserialize(deserializer)?.into_vec()
        };
        Ok(Self(bytes.into()))
    }
}
