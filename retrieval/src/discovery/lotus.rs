//! Reads a miner's peer ids and addresses from the chain.

use std::time::Duration;

use alloy_sol_types::{SolCall, sol};
use data_encoding::BASE64;
use ipld_core::ipld::Ipld;
use libp2p::PeerId;
use lookout_net::{address::peer_id, rpc};
use lookout_proofs::Bytes;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio::time::Instant;

use super::{
    advertised::multiaddr_text,
    service::{self, Next, Trouble},
};
use crate::{Failure, Reason, dag::cbor::Cbor, reason::Result, wire};

/// Curio announces to IPNI under another peer id than the miner's own, and records it in this mainnet contract.
const CURIO_MAPPING: &str = "0x14183aD016Ddc83D638425D6328009aa390339Ce";
/// The same contract, as Filecoin writes its address.
const CURIO_ACTOR: &str = "f410fcqmdvuaw3xed2y4eexldfaajvi4qgooo5qn2t5i";
/// The method of an EVM actor that runs its code.
const INVOKE_CONTRACT: u64 = 3_844_450_837;
/// The exit code of a message to an actor that does not exist.
const INVALID_RECEIVER: i64 = 5;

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

fn lasting(said: impl ToString) -> Trouble {
    Trouble { said: said.to_string(), next: Next::GiveUp }
}

struct Node {
    client: rpc::Client,
    deadline: Instant,
}

impl Node {
    async fn call<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, Trouble> {
        let request = || async {
            let client = self.client.clone().with_patience(self.deadline.duration_since(Instant::now()));
            client.request_once(method, &params).await.map_err(|failure| Trouble {
                next: if failure.kind.may_pass() { Next::TryAgain } else { Next::GiveUp },
                said: failure.message,
            })
        };
        service::ask(request, self.deadline).await
    }

    /// Calls the mapping as Curio itself does, which needs none of the `eth_` methods that Lotus has off by default.
    async fn state_call(&self, from: &str, data: &[u8]) -> Result<Bytes, Trouble> {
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

fn mapped_peer(returned: Bytes) -> Result<Option<PeerId>, Trouble> {
    // A network without the contract returns no bytes.
    let data = (!returned.is_empty()).then(|| getPeerDataCall::abi_decode_returns(&returned)).transpose();
    Ok(data.map_err(lasting)?.and_then(|data| peer_id(&data.peerID)))
}

pub(super) async fn miner(client: &rpc::Client, name: &str, id: u64, patience: Duration) -> Result<Miner> {
    let node = Node { client: client.clone(), deadline: Instant::now() + patience };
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
        (Ok(info), Err(Trouble { said, next })) => {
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
