//! Asks an IPNI indexer where one peer serves a CID.

use std::time::Duration;

use cid::Cid;
use data_encoding::BASE64;
use libp2p::PeerId;
use lookout_proofs::Protocol;
use serde::Deserialize;
use unsigned_varint::decode;

use super::{Advertised, ask};
use crate::{Reason, address::peer_id, dag::cbor::Cbor, prober::Shared, reason::Result};

/// Go writes an empty list as null, hence the options.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Answer {
    // Required though it may be null, so that some other JSON does not read as "not advertised".
    #[serde(deserialize_with = "Option::deserialize")]
    multihash_results: Option<Vec<MultihashResult>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct MultihashResult {
    provider_results: Option<Vec<Record>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Record {
    metadata: Option<String>,
    provider: Option<Provider>,
}

#[derive(Deserialize)]
struct Provider {
    #[serde(rename = "ID")]
    id: String,
    #[serde(rename = "Addrs")]
    addresses: Option<Vec<String>>,
}

pub(super) async fn advertised(shared: &Shared, cid: Cid, peer: PeerId, patience: Duration) -> Result<Vec<Advertised>> {
    let url = format!("{}/cid/{cid}", shared.config.ipni.as_str().trim_end_matches('/'));
    let request = shared.client()?.get(url).header("accept", "application/json");
    let answer: Option<Answer> =
        ask(request, patience).await.map_err(|fault| Reason::IndexerUnavailable.with(fault))?;
    let results = answer.and_then(|answer| answer.multihash_results).into_iter().flatten();
    let mut advertised = Vec::new();
    for record in results.filter_map(|result| result.provider_results).flatten() {
        let Some(provider) = record.provider.filter(|provider| peer_id(&provider.id) == Some(peer)) else {
            continue;
        };
        let metadata = BASE64.decode(record.metadata.unwrap_or_default().as_bytes()).unwrap_or_default();
        for protocol in protocols(&metadata) {
            advertised.extend(provider.addresses.iter().flatten().map(|text| (text.clone(), Some(protocol))));
        }
    }
    // HTTP first: it is the cheapest for both sides.
    advertised.sort_by_key(|(_, protocol)| *protocol);
    Ok(advertised)
}

/// Metadata is a run of multicodec numbers, each followed by its own kind of payload.
fn protocols(mut metadata: &[u8]) -> Vec<Protocol> {
    let mut protocols = Vec::new();
    while protocols.len() < Protocol::ALL.len()
        && let Ok((code, rest)) = decode::u64(metadata)
    {
        let after_sized = || decode::usize(rest).ok().and_then(|(length, rest)| rest.get(length..));
        let (protocol, rest) = match code {
            0x0900 => (Some(Protocol::Bitswap), Some(rest)),
            // The second number is the one that graphsync had before it got its own.
            0x0910 | 0x3f_0000 => (Some(Protocol::Graphsync), Cbor::split(rest).map(|(_, rest)| rest)),
            0x0920 => (Some(Protocol::Http), after_sized()),
            _ => (None, after_sized()),
        };
        protocols.extend(protocol);
        metadata = rest.unwrap_or_default();
    }
    protocols
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn metadata_names_each_of_its_protocols() {
        assert_eq!(protocols(&BASE64.decode(b"oBIA").unwrap()), [Protocol::Http]);
        let three = [0x80, 0x12, 0x90, 0x12, 0xa1, 0x61, b'a', 0xf5, 0xa0, 0x12, 0x00];
        assert_eq!(protocols(&three), [Protocol::Bitswap, Protocol::Graphsync, Protocol::Http]);
        assert_eq!(protocols(&[0x01, 0x01, 0xff, 0x80, 0x12]), [Protocol::Bitswap]);
    }
}
