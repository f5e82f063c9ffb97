//! What a checker measured during a check. All of it is self-reported, and none of it affects pay.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    Protocol,
    limits::{MAX_HEADERS, MAX_MESSAGE_BYTES, MAX_NAME_BYTES},
};

/// The evidence that goes with an outcome.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Measurements {
    /// Why it was not `ok`: a word from `docs/reference/reasons.md`.
    pub reason: Option<String>,
    /// The step at which it stopped.
    pub step: Option<String>,
    /// What the target said, or what went wrong in words.
    pub message: Option<String>,
    /// The protocol that was used.
    #[serde(deserialize_with = "crate::lenient::word")]
    pub protocol: Option<Protocol>,
    /// The address that was used.
    pub address: Option<String>,
    /// The other server that the address redirected to, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub served_by: Option<String>,
    /// Distinct verified blocks that were transferred.
    pub blocks: u64,
    /// The bytes of those blocks.
    pub bytes: u64,
    /// Time by phase.
    pub timings: Timings,
    /// Response headers of note, such as Saturn's.
    pub headers: BTreeMap<String, String>,
}

/// How long each phase took, in microseconds. A phase that did not happen is `None`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Timings {
    /// Finding the target and resolving its name.
    pub resolve_us: Option<u64>,
    /// Connecting.
    pub connect_us: Option<u64>,
    /// The TLS handshake.
    pub tls_us: Option<u64>,
    /// From the request to the first byte of the answer.
    pub first_byte_us: Option<u64>,
    /// From the first byte to the last.
    pub transfer_us: Option<u64>,
    /// The whole check, less `wait_us`.
    pub total_us: u64,
    /// The time that the checker held back to keep within the target's limits. No other figure includes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait_us: Option<u64>,
}

impl Measurements {
    /// Whether the answer's headers say that it came from a cache, and so shows nothing of the origin.
    pub fn is_from_cache(&self) -> bool {
        self.headers.iter().any(|(name, value)| match &name[..] {
            "age" => value.parse::<u64>().is_ok_and(|age| age > 0),
            name if name.contains("cache") => {
                ["hit", "stale", "updating"].iter().any(|word| value.to_ascii_lowercase().contains(word))
            }
            _ => false,
        })
    }

    /// Cuts text that a target controls to size, so that it cannot make a report too large to accept.
    pub(crate) fn clip(&mut self) {
        let clipped = |mut text: String, limit: usize| {
            text.truncate(text.floor_char_boundary(limit));
            // PostgreSQL's text cannot hold a NUL.
            if text.contains('\0') { text.replace('\0', " ") } else { text }
        };
        for (field, limit) in [
            (&mut self.reason, MAX_NAME_BYTES),
            (&mut self.step, MAX_NAME_BYTES),
            (&mut self.message, MAX_MESSAGE_BYTES),
            (&mut self.address, MAX_MESSAGE_BYTES),
            (&mut self.served_by, MAX_MESSAGE_BYTES),
        ] {
            *field = field.take().map(|text| clipped(text, limit));
        }
        let headers = std::mem::take(&mut self.headers).into_iter().take(MAX_HEADERS);
        self.headers =
            headers.map(|(name, value)| (clipped(name, MAX_NAME_BYTES), clipped(value, MAX_MESSAGE_BYTES))).collect();
    }
}
