//! Reads a miner's peer ids and addresses from the chain.

use std::time::Duration;

use alloy_sol_types::{SolCall, sol};
use data_encoding::BASE64;
use ipld_core::ipld::Ipld;
use libp2p::PeerId;
use lookout_proofs::Bytes;
use reqwest::StatusCode;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio::time::Instant;

use super::{
    Sources,
    advertised::multiaddr_text,
    service::{self, Fault, Next},
};
use crate::{Failure, Reason, address::peer_id, dag::cbor::Cbor, reason::Result, wire};

/// Curio announces to IPNI under another peer id than the miner's own, and records it in this mainnet contract.
const CURIO_MAPPING: &str = "0x14183aD016Ddc83D638425D6328009aa390339Ce";
/// The same contract, as Filecoin writes its address.
const CURIO_ACTOR: &str = "f410fcqmdvuaw3xed2y4eexldfaajvi4qgooo5qn2t5i";
/// The method of an EVM actor that runs its code.
const INVOKE_CONTRACT: u64 = 3_844_450_837;
/// The exit code of a message to an actor that does not exist.
const INVALID_RECEIVER: i64 = 5;
/// JSON-RPC error codes with which hosted nodes ask a client to slow down.
const TOO_MANY_CALLS: [i64; 2] = [429, -32005];

sol! {
    struct PeerData {
        string peerID;
        bytes signature;
    }
    function getPeerData(uint64 minerID) view returns (PeerData);
}

#[derive(Clone)]
pub(super) struct Miner {
    /// Its libp2p identity and addresses on chain.
    pub(super) peer: Option<PeerId>,
    pub(super) addresses: Vec<String>,
    /// The identity in Curio's mapping. It stays there when a provider goes back to another market.
    pub(super) mapped: Option<PeerId>,
    /// Why one of the two could not be read.
    pub(super) gap: Option<Gap>,
}

#[derive(Clone)]
pub(super) enum Gap {
    /// The node failed, and may not next time.
    Outage(Failure),
    /// The node does not run contracts for us.
    NoMapping(Failure),
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct MinerInfo {
    peer_id: Option<String>,
    multiaddrs: Option<Vec<String>>,
    worker: Option<String>,
}

#[derive(Deserialize)]
struct Invocation {
    #[serde(rename = "MsgRct")]
    receipt: Receipt,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Receipt {
    exit_code: i64,
    r#return: Option<String>,
}

#[derive(Deserialize)]
struct Answer<T> {
    result: Option<T>,
    error: Option<RpcError>,
}

#[derive(Deserialize)]
struct RpcError {
    #[serde(default)]
    code: i64,
    message: String,
}

fn lasting(said: impl ToString) -> Fault {
    Fault { said: said.to_string(), next: Next::GiveUp }
}

/// Lotus sends its errors with status 200, 400 or 500, so the body is read first.
fn read<T: DeserializeOwned>(status: StatusCode, body: &[u8]) -> Result<T, Fault> {
    match serde_json::from_slice(body) {
        Ok(Answer { result: Some(result), .. }) if status == StatusCode::OK => Ok(result),
        Ok(Answer { error: Some(RpcError { code, message }), .. }) => {
            let next = match status.as_u16() {
                _ if TOO_MANY_CALLS.contains(&code) => Next::SlowDown,
                429 => Next::SlowDown,
                502.. => Next::TryAgain,
                // "Internal error". Lotus has other codes for a call that is wrong or that it does not serve.
                _ if code == -32603 => Next::TryAgain,
                _ => Next::GiveUp,
            };
            Err(Fault { said: message, next })
        }
        _ if status != StatusCode::OK => Err(Fault::status(status, body)),
        Ok(_) => Err(lasting("no result")),
        Err(error) => Err(Fault::shape(error)),
    }
}

struct Node<'a> {
    client: &'a reqwest::Client,
    url: &'a url::Url,
    deadline: Instant,
}

impl Node<'_> {
    async fn call<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, Fault> {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let request = || self.client.post(self.url.clone()).json(&body);
        let answer = service::ask(self.url, request, read, self.deadline).await;
        answer.map_err(|fault| Fault { said: format!("{method}: {}", fault.said), ..fault })
    }

    /// Calls the mapping as Curio itself does, which needs none of the `eth_` methods that Lotus has off by default.
    async fn state_call(&self, from: &str, data: &[u8]) -> Result<Bytes, Fault> {
        let params = BASE64.encode(&wire::dag_cbor(&Ipld::Bytes(data.into())));
        // Lotus fills in the gas and the nonce.
        let message =
            json!({ "To": CURIO_ACTOR, "From": from, "Value": "0", "Method": INVOKE_CONTRACT, "Params": params });
        let Invocation { receipt } = self.call("Filecoin.StateCall", json!([message, []])).await?;
        let returned = BASE64.decode(receipt.r#return.unwrap_or_default().as_bytes()).map_err(lasting)?;
        match receipt.exit_code {
            0 | INVALID_RECEIVER => {
                Ok(Cbor::parse(&returned).and_then(Cbor::bytes).unwrap_or_default().to_vec().into())
            }
            code => Err(lasting(format!("Filecoin.StateCall: exit code {code}"))),
        }
    }
}

fn mapped_peer(returned: Bytes) -> Result<Option<PeerId>, Fault> {
    // A network without the contract returns no bytes.
    let data = (!returned.is_empty()).then(|| getPeerDataCall::abi_decode_returns(&returned)).transpose();
    Ok(data.map_err(lasting)?.and_then(|data| peer_id(&data.peerID)))
}

pub(super) async fn miner(sources: &Sources<'_>, name: &str, id: u64, patience: Duration) -> Result<Miner> {
    let node = Node { client: sources.client()?, url: sources.lotus_rpc, deadline: Instant::now() + patience };
    let data = Bytes::from(getPeerDataCall { minerID: id }.abi_encode());
    let (info, mut mapped) = tokio::join!(
        // An empty tipset key means the chain's head.
        node.call::<MinerInfo>("Filecoin.StateMinerInfo", json!([name, []])),
        node.call("eth_call", json!([{ "to": CURIO_MAPPING, "data": data }, "latest"])),
    );
    if let (Ok(MinerInfo { worker: Some(worker), .. }), Err(_)) = (&info, &mapped)
        && let Ok(returned) = node.state_call(worker, &data).await
    {
        mapped = Ok(returned);
    }
    let (info, mapped, gap) = match (info, mapped.and_then(mapped_peer)) {
        (Ok(info), Ok(mapped)) => (info, mapped, None),
        (Ok(info), Err(Fault { said, next })) => {
            let failure = Reason::RpcUnavailable.with(format!("Curio's mapping cannot be read: {said}"));
            (info, None, Some(if next == Next::GiveUp { Gap::NoMapping(failure) } else { Gap::Outage(failure) }))
        }
        (Err(fault), Ok(mapped @ Some(_))) => {
            (MinerInfo::default(), mapped, Some(Gap::Outage(Reason::RpcUnavailable.with(fault.said))))
        }
        (Err(fault), _) => return Err(Reason::RpcUnavailable.with(fault.said)),
    };
    let binary = info.multiaddrs.into_iter().flatten().filter_map(|text| BASE64.decode(text.as_bytes()).ok());
    let addresses = binary.map(|bytes| multiaddr_text(&bytes)).collect();
    Ok(Miner { peer: info.peer_id.as_deref().and_then(peer_id), addresses, mapped, gap })
}
