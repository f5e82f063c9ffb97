//! Reads a miner's peer id and addresses from the chain.

use std::time::Duration;

use alloy_sol_types::{SolCall, sol};
use data_encoding::BASE64;
use libp2p::PeerId;
use lookout_proofs::Bytes;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::{ask, multiaddr_text};
use crate::{Reason, address::peer_id, prober::Shared, reason::Result};

/// Curio announces to IPNI under another peer id than the miner's own, and records it in this mainnet contract.
const CURIO_MAPPING: &str = "0x14183aD016Ddc83D638425D6328009aa390339Ce";

sol! {
    struct PeerData {
        string peerID;
        bytes signature;
    }
    function getPeerData(uint64 minerID) view returns (PeerData);
}

pub(super) struct Miner {
    /// Its libp2p identity and addresses on chain.
    pub(super) peer: Option<PeerId>,
    pub(super) addresses: Vec<String>,
    /// The identity that its IPNI records carry.
    pub(super) indexed_as: Option<PeerId>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct MinerInfo {
    peer_id: Option<String>,
    multiaddrs: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct Answer<T> {
    result: Option<T>,
    error: Option<Fault>,
}

#[derive(Deserialize)]
struct Fault {
    message: String,
}

async fn call<T: DeserializeOwned>(shared: &Shared, method: &str, params: Value, patience: Duration) -> Result<T> {
    let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
    let request = shared.client()?.post(shared.config.lotus_rpc.clone()).json(&body);
    let fault = match ask(request, patience).await {
        Ok(Some(Answer { result: Some(result), .. })) => return Ok(result),
        Ok(Some(Answer { error: Some(fault), .. })) => fault.message,
        Ok(_) => "no result".into(),
        Err(fault) => fault,
    };
    Err(Reason::RpcUnavailable.with(format!("{method}: {fault}")))
}

pub(super) async fn miner(shared: &Shared, name: &str, id: u64, patience: Duration) -> Result<Miner> {
    let data = Bytes::from(getPeerDataCall { minerID: id }.abi_encode());
    let (info, mapped): (MinerInfo, Bytes) = tokio::try_join!(
        // An empty tipset key means the chain's head.
        call(shared, "Filecoin.StateMinerInfo", json!([name, []]), patience),
        call(shared, "eth_call", json!([{ "to": CURIO_MAPPING, "data": data }, "latest"]), patience),
    )?;
    // A network without the contract returns no bytes.
    let mapped = (!mapped.is_empty()).then(|| getPeerDataCall::abi_decode_returns(&mapped)).transpose();
    let mapped = mapped.map_err(|error| Reason::RpcUnavailable.with(format!("Curio's mapping: {error}")))?;
    let peer = info.peer_id.as_deref().and_then(peer_id);
    let binary = info.multiaddrs.into_iter().flatten().filter_map(|text| BASE64.decode(text.as_bytes()).ok());
    Ok(Miner {
        peer,
        addresses: binary.map(|bytes| multiaddr_text(&bytes)).collect(),
        indexed_as: mapped.and_then(|data| peer_id(&data.peerID)).or(peer),
    })
}
