//! A miner's verified claims, from `StateGetClaims`.

use std::{
    collections::HashSet,
    fs::File,
    io::{BufReader, Read},
    num::NonZeroUsize,
    sync::atomic::Ordering::Relaxed,
};

use lookout_contracts::Preset;
use lookout_proofs::piece::Piece;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::runtime::Handle;
use url::Url;

use crate::{
    Error, Import, Party,
    entry::{self, Link, UNREADABLE, Why},
    error::unreadable,
    import::OTHER_CLIENT,
    limits,
    lotus::{Lotus, epoch_now},
    members::{self, Ending},
    pace::Pace,
    unpack::next_part,
};

const REMARK: &str = "claims cover only Fil+ data, and miss all newer data, since FIP-0118 ended new claims; \
    `deals`, `pdp` and `manifest` list other pieces";

/// Whose claims to read, and where.
pub struct Query {
    pub rpc: Url,
    pub network: Preset,
    pub per_minute: NonZeroUsize,
    pub miners: Vec<u64>,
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

/// Reads the claims whose term has not run out. Gives a line for each miner that the node refused.
pub fn read(import: &mut Import<'_>, runtime: &Handle, query: Query) -> Result<Vec<String>, Error> {
    import.count_in("claim");
    import.note(REMARK);
    let mut lotus = Lotus::new(runtime, query.rpc, Pace::new(query.per_minute, import.progress.clone()))?;
    let head = lotus.call("Filecoin.ChainHead", json!([]))?.ok().and_then(height);
    let now = head.unwrap_or_else(|| epoch_now(query.network));
    let (mut miners, mut seen) = (query.miners, HashSet::new());
    miners.retain(|id| seen.insert(*id) && import.providers.admits(|| [Some(Party::Actor(*id)), None]));
    import.progress.total.store(miners.len() as u64, Relaxed);
    import.summary.read("miner", miners.len() as u64);

    let mut refused = Vec::new();
    for id in &miners {
        let miner = format!("{}0{id}", if query.network == Preset::MAINNET { 'f' } else { 't' });
        let ending = match lotus.call("Filecoin.StateGetClaims", json!([miner, null]))? {
            Ok(answer) => take(import, &miner, answer, now)?,
            Err(said) => Ending::Refusal(said),
        };
        if let Ending::Refusal(said) = ending {
            refused.push(format!("the node refused the claims of {miner}: {said}"));
        }
        import.progress.done.fetch_add(1, Relaxed);
    }
    if !miners.is_empty() && refused.len() == miners.len() {
        Err(Error::Source(refused.join("\n")))
    } else {
        Ok(refused)
    }
}

fn height(answer: File) -> Option<i64> {
    let head: Value = serde_json::from_reader(BufReader::new(answer).take(limits::HELD as u64)).ok()?;
    head["result"]["Height"].as_i64()
}

fn take(import: &mut Import<'_>, miner: &str, mut answer: File, now: i64) -> Result<Ending, Error> {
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

fn judge(import: &mut Import<'_>, claim: &Claim<'_>, now: i64) -> Result<Piece, Why> {
    let client = || [claim.client.as_u64().map(Party::Actor), claim.client.as_str().and_then(|id| id.parse().ok())];
    if !import.clients.admits(client) {
        return Err(OTHER_CLIENT);
    }
    if claim.term_start.saturating_add(claim.term_max) <= now {
        return Err("whose term has ended");
    }
    entry::piece(entry::cid(&claim.data.cid), Some(claim.size))
}
