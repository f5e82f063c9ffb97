//! A miner's verified claims, from `StateGetClaims`.

use std::{collections::HashSet, io::Read, sync::atomic::Ordering::Relaxed};

use lookout_net::rpc::{Kind, Preset};
use lookout_proofs::piece::Piece;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    entry::{self, Link, UNREADABLE, Why},
    error::{Error, unreadable},
    filter::Party,
    intake::{Import, OTHER_CLIENT},
    members::{self, Ending},
    names,
    node::{Node, epoch_now},
    unpack::next_part,
};

const REMARK: &str = "claims cover only Fil+ data, and miss all newer data, since FIP-0118 ended new claims; \
    `deals`, `pdp` and `manifest` list other pieces";

#[derive(Deserialize)]
struct Head {
    #[serde(rename = "Height")]
    height: i64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Claim<'a> {
    /// An actor's id, which Lotus writes as a number.
    client: Value,
    #[serde(borrow)]
    data: Link<'a>,
    size: u64,
    term_max: i64,
    term_start: i64,
}

/// Reads these miners' claims whose term has not run out.
pub fn read(import: &mut Import, node: &Node, network: Preset, mut miners: Vec<u64>) -> Result<(), Error> {
    import.count_in("claim");
    import.note(REMARK);
    import.add_aliases(|party| names::actor(node, party))?;
    let now = match node.request::<Head>("Filecoin.ChainHead", &json!([]), Some(Kind::Refused)) {
        Ok(head) => head.height,
        Err(failure) if failure.kind.is_silence() => return Err(failure.into()),
        Err(_) => epoch_now(network),
    };
    let mut seen = HashSet::new();
    miners.retain(|id| seen.insert(*id) && import.providers.admits(|| [Some(Party::Actor(*id)), None]));
    import.progress.total.store(miners.len() as u64, Relaxed);
    import.summary.read("miner", miners.len() as u64);

    for id in &miners {
        let miner = format!("{}0{id}", if network == Preset::MAINNET { 'f' } else { 't' });
        let ending = match node.request_large("Filecoin.StateGetClaims", &json!([miner, null])) {
            Ok(answer) => take(import, &miner, answer, now)?,
            Err(failure) => Ending::Refusal(failure.message),
        };
        if let Ending::Refusal(said) = ending {
            return Err(Error::Source(format!(
                "the claims of {miner} cannot be read: {said}; try again, or leave it out"
            )));
        }
        import.progress.done.fetch_add(1, Relaxed);
    }
    Ok(())
}

fn take(import: &mut Import, miner: &str, mut answer: impl Read, now: i64) -> Result<Ending, Error> {
    let parts = std::iter::from_fn(|| next_part(&mut answer).map_err(unreadable).transpose());
    let walked = members::walk(parts, |text| {
        let claim = members::leading::<Claim>(text);
        match claim.as_ref().map_or(Err(UNREADABLE), |(claim, _)| judge(import, claim, now)) {
            Ok(piece) => import.keep(miner, miner, piece, None)?,
            Err(why) => import.leave_out(why),
        }
        Ok(claim.map(|(_, length)| length))
    });
    walked.map_err(|error| match error {
        Error::Input(said) => Error::Source(format!("the node's answer about {miner} is of no use: {said}")),
        other => other,
    })
}

fn judge(import: &mut Import, claim: &Claim<'_>, now: i64) -> Result<Piece, Why> {
    let client = || [claim.client.as_u64().map(Party::Actor), claim.client.as_str().and_then(|id| id.parse().ok())];
    if !import.clients.admits(client) {
        return Err(OTHER_CLIENT);
    }
    if claim.term_start.saturating_add(claim.term_max) <= now {
        return Err("whose term has ended");
    }
    entry::piece(entry::cid(&claim.data.cid), Some(claim.size))
}
