//! The methods of Filecoin's own API that tell tipsets and accounts.

use data_encoding::BASE32_NOPAD;
use lookout_proofs::Address;
use serde_json::{Value, json};

use super::{
    api::{Answer, Node, error, parse},
    chain::{Chain, Tipset},
    vm::Root,
};

fn base32(bytes: &[u8]) -> String {
    BASE32_NOPAD.encode(bytes).to_lowercase()
}

/// An address's text, with the checksum of its binary form, which starts with `head`.
fn address(prefix: &str, head: &[u8], payload: &[u8]) -> String {
    let checksum = blake2b_simd::Params::new().hash_length(4).hash(&[head, payload].concat());
    format!("{prefix}{}", base32(&[payload, checksum.as_bytes()].concat()))
}

/// One of 256 well-formed f1 addresses.
pub fn f1_address(number: u8) -> String {
    address("f1", &[1], &[number; 20])
}

/// One of 256 well-formed f3 addresses.
pub fn f3_address(number: u8) -> String {
    address("f3", &[3], &[number; 48])
}

/// A 0x address as Filecoin writes it.
pub fn f410_address(account: Address) -> String {
    address("f410f", &[4, 10], account.as_slice())
}

/// One block's CID: version 1, DAG-CBOR and BLAKE2b-256.
fn key_of(tipset: &Tipset) -> Value {
    json!([{ "/": format!("b{}", base32(&[&[0x01, 0x71, 0xa0, 0xe4, 0x02, 0x20], &tipset.hash[..]].concat())) }])
}

impl Node<'_> {
    pub(super) async fn native(&self, method: &str, params: &Value) -> Answer {
        let chain = self.shared.chain.lock().await;
        let epoch = match method {
            "Filecoin.ChainHead" => chain.head().epoch,
            "Filecoin.ChainGetFinalizedTipSet" => self.finalized(&chain),
            "Filecoin.ChainGetTipSetByHeight" => match parse(&params[0])? {
                epoch if epoch > chain.head().epoch => return Err(error(1, "tipset height in future")),
                epoch => self.look_back(&chain, epoch)?,
            },
            "Filecoin.StateLookupID" | "Filecoin.StateGetActor" | "Filecoin.StateMinerInfo" => {
                return self
                    .actor(method, &self.parent_state(&chain, &params[1])?, &parse::<String>(&params[0])?)
                    .await;
            }
            _ => return Err(error(-32601, format!("method '{method}' not found"))),
        };
        let tipset = chain.at(epoch);
        let block = json!({ "Height": tipset.epoch, "Timestamp": tipset.timestamp });
        Ok(json!({ "Cids": key_of(tipset), "Blocks": [block], "Height": tipset.epoch }))
    }

    /// The state methods read what a tipset was built on, and not what its own messages made of that.
    fn parent_state(&self, chain: &Chain, key: &Value) -> Answer<Root> {
        let is_head = key.as_array().is_none_or(Vec::is_empty);
        let found = chain.tipsets.iter().rev().find(|tipset| is_head || key_of(tipset) == *key);
        let epoch = found.ok_or_else(|| error(1, "loading tipset: ipld: could not find block"))?.epoch;
        Ok(chain.at(self.look_back(chain, epoch)?.saturating_sub(1)).root.clone())
    }

    async fn actor(&self, method: &str, root: &str, address: &str) -> Answer {
        let typed = address.get(1..).and_then(|rest| rest.strip_prefix('0')?.parse::<u64>().ok());
        let (listed, is_miner) = {
            let state = self.shared.state();
            let listed = state.accounts.iter().find(|(known, id)| *known == address || Some(**id) == typed);
            (listed.map(|(_, id)| *id), listed.is_some_and(|(_, id)| state.miners.contains(id)))
        };
        let actor = if listed.is_some() { None } else { self.shared.vm.actor(root, address).await? };
        let found = listed.or(actor.as_ref().map(|actor| actor.id));
        match (method, typed.or(found)) {
            // An ID address comes back whether or not it exists.
            ("Filecoin.StateLookupID", Some(id)) => Ok(json!(format!("t0{id}"))),
            _ if found.is_none() => Err(error(11, "actor not found")),
            ("Filecoin.StateMinerInfo", _) if is_miner => Ok(json!({ "Multiaddrs": null })),
            ("Filecoin.StateMinerInfo", _) => {
                Err(error(1, "failed to load miner actor state: actor code is not miner: account"))
            }
            _ => {
                let actor = actor.unwrap_or_default();
                Ok(json!({ "Balance": actor.balance, "Nonce": actor.nonce }))
            }
        }
    }
}
