//! The storage market's dump: the object that `StateMarketDeals` gives, plain or zstd.

use std::{borrow::Cow, io::Read};

use lookout_contracts::Preset;
use lookout_proofs::piece::Piece;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::{
    Error, Import, Party,
    entry::{self, Link, UNREADABLE, Why},
    import::{OTHER_CLIENT, OTHER_PROVIDER},
    lotus::epoch_now,
    members::{self, Ending},
    unpack,
};

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Deal<'a, L> {
    #[serde(borrow)]
    proposal: Proposal<'a, L>,
    state: State,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Proposal<'a, L> {
    #[serde(rename = "PieceCID", borrow)]
    piece_cid: Link<'a>,
    piece_size: u64,
    #[serde(borrow)]
    client: Cow<'a, str>,
    #[serde(borrow)]
    provider: Cow<'a, str>,
    label: Option<L>,
    start_epoch: i64,
    end_epoch: i64,
}

/// An epoch of -1 means never.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct State {
    sector_start_epoch: i64,
    slash_epoch: i64,
}

/// Reads the deals that are live at `epoch`, or else now.
pub fn read(import: &mut Import<'_>, dump: impl Read + Send + 'static, epoch: Option<i64>) -> Result<(), Error> {
    import.count_in("deal");
    let now = [Preset::MAINNET, Preset::CALIBRATION].map(|network| epoch.unwrap_or_else(|| epoch_now(network)));
    let (mut members, mut deals) = (0u64, 0u64);
    let ending = members::walk(unpack::parts(dump, import.progress.clone()), |text| {
        members += 1;
        let length = if let Some((deal, length)) = members::leading::<Deal<&RawValue>>(text) {
            let label = deal.proposal.label.filter(|_| import.payloads);
            take(import, &deal, label.and_then(|label| serde_json::from_str(label.get()).ok()), now)?;
            length
        } else if let Some((deal, length)) = members::leading::<Deal<serde::de::IgnoredAny>>(text) {
            // A label may be any bytes.
            take(import, &deal, None, now)?;
            length
        } else {
            import.leave_out(UNREADABLE);
            return Ok(None);
        };
        deals += 1;
        Ok(Some(length))
    })?;
    match ending {
        Ending::Refusal(said) => Err(Error::Input(format!("it holds a node's error, and no deals: {said}"))),
        Ending::Whole if members > 0 && deals == 0 => Err(Error::Input(
            "none of its entries is a deal with a Proposal and a State, as StateMarketDeals has".into(),
        )),
        Ending::Whole => Ok(()),
    }
}

fn take<L>(import: &mut Import<'_>, deal: &Deal<'_, L>, label: Option<String>, now: [i64; 2]) -> Result<(), Error> {
    match judge(import, deal, now) {
        Ok((miner, piece)) => import.keep(&miner, &miner, piece, label.as_deref()),
        Err(why) => {
            import.leave_out(why);
            Ok(())
        }
    }
}

fn judge<L>(import: &mut Import<'_>, deal: &Deal<'_, L>, now: [i64; 2]) -> Result<(String, Piece), Why> {
    let Deal { proposal, state } = deal;
    let (network, id) = proposal.provider.split_at_checked(2).unwrap_or_default();
    let id = id.parse().ok().filter(|_| matches!(network, "f0" | "t0")).ok_or("whose provider is no miner id")?;
    let is_provider = import.providers.admits(|| [Some(Party::Actor(id)), None]);
    let is_client = import.clients.admits(|| [proposal.client.parse().ok(), None]);
    let now = now[usize::from(network == "t0")];
    let faults = [
        (!is_provider, OTHER_PROVIDER),
        (!is_client, OTHER_CLIENT),
        (state.slash_epoch >= 0, "that were slashed"),
        (proposal.end_epoch <= now, "that have ended"),
        (state.sector_start_epoch < 0 || proposal.start_epoch > now, "that have not started"),
    ];
    if let Some((_, why)) = faults.into_iter().find(|(holds, _)| *holds) {
        return Err(why);
    }
    Ok((format!("{network}{id}"), entry::piece(entry::cid(&proposal.piece_cid.cid), Some(proposal.piece_size))?))
}
