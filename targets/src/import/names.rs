//! Asks the chain for the name under which a source lists a provider or a client.

use data_encoding::BASE32_NOPAD;
use lookout_net::rpc::{Failure, Kind};
use lookout_proofs::Address;
use serde::Deserialize;
use serde_json::json;

use super::{error::Error, filter::Party, node::Node};

/// How an Ethereum address begins that stands for an actor's id.
const MASK: [u8; 12] = [0xff, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// The protocol of a delegated address, and the actor that manages Ethereum's.
const DELEGATED: [u8; 2] = [4, 10];

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Actor {
    #[serde(alias = "Address")]
    delegated_address: Option<String>,
}

fn f410(address: Address) -> String {
    let checksum = blake2b_simd::Params::new().hash_length(4).hash(&[&DELEGATED, address.as_slice()].concat());
    format!("f410f{}", BASE32_NOPAD.encode(&[address.as_slice(), checksum.as_bytes()].concat()).to_ascii_lowercase())
}

fn unresolved(party: &Party, instead: &str, failure: &Failure) -> Error {
    match failure.kind {
        Kind::NoAccount => Error::Input(format!("{party} has no account on this chain; check it, and --network")),
        _ => Error::Source(format!(
            "{party} must be looked up on chain, but {failure}; give its {instead}, or another --rpc"
        )),
    }
}

/// The actor's id, as deals and claims name it, where the party is named otherwise.
pub(crate) fn actor(node: &Node, party: &Party) -> Result<Option<Party>, Error> {
    let address = match party {
        Party::Native(_) => party.to_string(),
        Party::Ethereum(address) => match address.strip_prefix(&MASK).and_then(<[u8]>::first_chunk) {
            Some(id) => return Ok(Some(Party::Actor(u64::from_be_bytes(*id)))),
            None => f410(*address),
        },
        Party::Number(_) | Party::Actor(_) | Party::Registered(_) => return Ok(None),
    };
    let id: String = node
        .request("Filecoin.StateLookupID", &json!([address, null]), None)
        .map_err(|failure| unresolved(party, "f0 id", &failure))?;
    id.parse().map(Some).map_err(|_| Error::Source(format!("the RPC node gives no f0 id for {party}")))
}

/// The address that contracts know the party by, where it is named otherwise.
pub(crate) fn ethereum(node: &Node, party: &Party) -> Result<Option<Party>, Error> {
    let found = if matches!(party, Party::Native(_)) { actor(node, party)? } else { None };
    let &Party::Actor(id) = found.as_ref().unwrap_or(party) else { return Ok(None) };
    let masked = Party::Ethereum(Address::from_slice(&[&MASK[..], &id.to_be_bytes()].concat()));
    if found.is_some() {
        return Ok(Some(masked));
    }
    let actor = node.request::<Option<Actor>>("Filecoin.StateGetActor", &json!([format!("f0{id}"), null]), None);
    let actor = actor.map_err(|failure| unresolved(party, "0x address", &failure))?;
    Ok(actor.and_then(|actor| actor.delegated_address?.parse().ok()).or(Some(masked)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_ethereum_address_has_its_f410_form() {
        let address = "0xd388ab098ed3e84c0d808776440b48f685198498".parse().unwrap();
        assert_eq!(super::f410(address), "f410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy");
    }
}
