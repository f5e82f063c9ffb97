//! Asks an IPNI indexer where some peers serve a CID.

use std::time::Duration;

use cid::Cid;
use data_encoding::BASE64;
use libp2p::PeerId;
use lookout_net::{Address, BodyError, Secrets, address::peer_id, causes, read_body, retry_after};
use lookout_proofs::{Protocol, piece::Named};
use reqwest::StatusCode;
use serde::{Deserialize, de::DeserializeOwned};
use tokio::time::Instant;
use unsigned_varint::decode;

use super::{
    advertised::Advertised,
    service::{self, Next, Trouble},
    sources::Sources,
};
use crate::{Reason, dag::cbor::Cbor, limits, reason::Result};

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
    id: Option<String>,
    #[serde(rename = "Addrs")]
    addresses: Option<Vec<Option<String>>>,
}

/// What the indexer knows of a provider.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Known {
    addr_info: Option<Provider>,
    extended_providers: Option<Extended>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Extended {
    providers: Option<Vec<Provider>>,
}

/// The answer at a path, or `None` where the indexer has none.
async fn get<T: DeserializeOwned>(sources: &Sources<'_>, path: &str, deadline: Instant) -> Result<Option<T>> {
    let client = sources.services.http()?;
    let ipni = &sources.services.ipni;
    let mut url = ipni.clone();
    url.set_path(&format!("{}/{path}", ipni.path().trim_end_matches('/')));
    let answer = service::ask(|| get_once(client, &url), deadline).await;
    answer.map_err(|trouble| Reason::IndexerUnavailable.with(Secrets::of([ipni]).quote(trouble.said)))
}

async fn get_once<T: DeserializeOwned>(client: &reqwest::Client, url: &url::Url) -> Result<Option<T>, Trouble> {
    let broken = |error: reqwest::Error| Trouble { said: causes(&error.without_url()), next: Next::TryAgain };
    let response = client.get(url.clone()).header("accept", "application/json").send().await.map_err(broken)?;
    let status = response.status();
    let wait = retry_after(response.headers());
    let body = read_body(response, limits::LOOKUP_ANSWER).await.map_err(|error| match error {
        BodyError::Broken(error) => broken(error),
        BodyError::TooLarge(_) => Trouble { said: error.to_string(), next: Next::GiveUp },
    })?;
    let next = match status {
        StatusCode::NOT_FOUND => return Ok(None),
        StatusCode::OK => {
            return serde_json::from_slice(&body).map(Some).map_err(|error| Trouble {
                next: if error.is_eof() { Next::TryAgain } else { Next::GiveUp },
                said: format!("an answer of the wrong shape: {error}"),
            });
        }
        StatusCode::TOO_MANY_REQUESTS => Next::SlowDown(wait.unwrap_or_default()),
        _ if matches!(status.as_u16(), 408 | 500 | 502..) => Next::TryAgain,
        _ => Next::GiveUp,
    };
    let said = match String::from_utf8_lossy(&body[..body.len().min(limits::ERROR_TEXT)]).trim() {
        // A proxy's error page only repeats the status.
        words if words.is_empty() || words.starts_with('<') => status.to_string(),
        words => format!("{status}: {words}"),
    };
    Err(Trouble { said, next })
}

pub(super) async fn advertised(
    sources: &Sources<'_>,
    cid: Cid,
    peers: &[PeerId],
    patience: Duration,
) -> Result<Vec<Advertised>> {
    let mut advertised = Vec::new();
    if peers.is_empty() {
        return Ok(advertised);
    }
    let deadline = Instant::now() + patience;
    let results = get::<Answer>(sources, &format!("cid/{cid}"), deadline).await?;
    let results = results.and_then(|answer| answer.multihash_results).unwrap_or_default();
    let mut others = Vec::new();
    for record in results.into_iter().filter_map(|result| result.provider_results).flatten() {
        let Some(Provider { id, addresses }) = record.provider else { continue };
        let Some(peer) = id.as_deref().and_then(peer_id) else { continue };
        let metadata = BASE64.decode(record.metadata.unwrap_or_default().as_bytes()).unwrap_or_default();
        for protocol in protocols(&metadata) {
            let one = |text: &String| Advertised { text: text.clone(), protocol: Some(protocol), peer: Some(peer) };
            let list = if peers.contains(&peer) { &mut advertised } else { &mut others };
            list.extend(addresses.iter().flatten().flatten().map(one));
        }
    }
    let is_bitswap = |one: &Advertised| one.protocol == Some(Protocol::Bitswap);
    if others.iter().any(is_bitswap) && !advertised.iter().any(is_bitswap) {
        let further = further_peers(sources, peers, deadline).await;
        advertised.extend(others.into_iter().filter(|one| one.peer.is_some_and(|peer| further.contains(&peer))));
    }
    if advertised.is_empty() && Named::of(&cid).is_some() {
        for peer in peers {
            advertised.extend(web_addresses(sources, *peer, deadline).await?);
        }
    }
    Ok(advertised)
}

/// A peer, and the further servers that it has announced as its own.
async fn announced(sources: &Sources<'_>, peer: PeerId, deadline: Instant) -> Result<Vec<Provider>> {
    let Some(known) = get::<Known>(sources, &format!("providers/{peer}"), deadline).await? else {
        return Ok(Vec::new());
    };
    let further = known.extended_providers.and_then(|extended| extended.providers).unwrap_or_default();
    Ok(known.addr_info.into_iter().chain(further).collect())
}

/// The ids of these peers' further servers, such as booster-bitswap. If the indexer fails, the miner can still name them.
async fn further_peers(sources: &Sources<'_>, peers: &[PeerId], deadline: Instant) -> Vec<PeerId> {
    let mut further = Vec::new();
    for peer in peers {
        let servers = announced(sources, *peer, deadline).await.unwrap_or_default();
        further.extend(servers.iter().filter_map(|server| peer_id(server.id.as_deref()?)));
    }
    further
}

/// The HTTP addresses that a peer has announced for any content. Few providers announce their pieces.
async fn web_addresses(sources: &Sources<'_>, peer: PeerId, deadline: Instant) -> Result<Vec<Advertised>> {
    let servers = announced(sources, peer, deadline).await?;
    let texts = servers.into_iter().filter_map(|server| server.addresses).flatten().flatten();
    let is_web = |text: &String| text.parse().is_ok_and(|address: Address| address.protocol().is_some());
    Ok(texts.filter(is_web).map(|text| Advertised { text, protocol: Some(Protocol::Http), peer: None }).collect())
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
            // The second number is for pieces.
            0x0920 | 0x0930 => (Some(Protocol::Http), after_sized()),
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
