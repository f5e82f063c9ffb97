//! The storage market's dump: the object that `StateMarketDeals` gives, plain or zstd.

use std::{
    borrow::Cow,
    io::{ErrorKind, Read},
    sync::mpsc::{SyncSender, sync_channel},
};

use lookout_net::rpc::Preset;
use lookout_proofs::piece::Piece;
use serde::{Deserialize, de::IgnoredAny};
use serde_json::value::RawValue;

use super::{
    entry::{self, Link, UNREADABLE, Why},
    error::Error,
    filter::Party,
    intake::{Import, OTHER_CLIENT, OTHER_PROVIDER},
    limits,
    members::{self, Ending},
    names,
    node::{Node, epoch_now},
    unpack::{self, Part},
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

/// A deal, with all that can be decided without the filters.
struct Entry {
    /// Whether it is Calibration's, and its id.
    miner: (bool, u64),
    client: Option<Party>,
    piece: Result<Piece, Why>,
    label: Option<String>,
}

type Batch = Vec<Result<Entry, Why>>;

/// What the parsing thread needs to know.
#[derive(Clone, Copy)]
struct Parser {
    /// The epoch on mainnet and on Calibration.
    now: [i64; 2],
    wants_clients: bool,
    wants_labels: bool,
}

/// Looks up the ids of the parties that were asked for by an address, since a dump has only ids.
pub fn look_up(import: &mut Import, node: &Node) -> Result<(), Error> {
    import.add_aliases(|party| names::actor(node, party))
}

/// Reads the deals that are live at `epoch`, or else now.
pub fn read(import: &mut Import, dump: Box<dyn Read + Send>, epoch: Option<i64>) -> Result<(), Error> {
    import.count_in("deal");
    let now = [Preset::MAINNET, Preset::CALIBRATION].map(|network| epoch.unwrap_or_else(|| epoch_now(network)));
    let parser = Parser { now, wants_clients: !import.clients.is_empty(), wants_labels: import.payloads };
    let parts = unpack::parts(dump, import.progress.clone());
    let (sender, batches) = sync_channel(limits::BATCHES_AHEAD);
    // Parsing takes about as long as making the rows, so it has a thread of its own. After an error here it is not
    // joined, since a pipe may block it for good.
    let parsing = std::thread::spawn(move || parser.run(parts, &sender));
    for entry in batches.into_iter().flatten() {
        match entry.and_then(|entry| admit(import, entry)) {
            Ok((miner, piece, label)) => import.keep(&miner, &miner, piece, label.as_deref())?,
            Err(why) => import.leave_out(why),
        }
    }
    parsing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn admit(import: &mut Import, entry: Entry) -> Result<(String, Piece, Option<String>), Why> {
    let Entry { miner: (is_test, id), client, piece, label } = entry;
    let is_provider = import.providers.admits(|| [Some(Party::Actor(id)), None]);
    match (is_provider, import.clients.admits(|| [client, None])) {
        (false, _) => Err(OTHER_PROVIDER),
        (_, false) => Err(OTHER_CLIENT),
        _ => piece.map(|piece| (format!("{}0{id}", if is_test { 't' } else { 'f' }), piece, label)),
    }
}

impl Parser {
    fn run(self, parts: impl Iterator<Item = Part>, sender: &SyncSender<Batch>) -> Result<(), Error> {
        let mut batch = Batch::new();
        let mut members = 0u64;
        let mut deals = 0u64;
        let send = |batch: Batch| sender.send(batch).map_err(|_| Error::Output(ErrorKind::BrokenPipe.into()));
        let ending = members::walk(parts, |text| {
            let (entry, length) = self.parse(text).unzip();
            members += 1;
            deals += u64::from(entry.is_some());
            batch.push(entry.unwrap_or(Err(UNREADABLE)));
            if batch.len() == limits::BATCH {
                send(std::mem::replace(&mut batch, Batch::with_capacity(limits::BATCH)))?;
            }
            Ok(length)
        });
        send(batch)?;
        match ending? {
            Ending::Refusal(said) => Err(Error::Input(format!("it holds a node's error, and no deals: {said}"))),
            Ending::Whole if members > 0 && deals == 0 => Err(Error::Input(
                "none of its entries is a deal with a Proposal and a State, as StateMarketDeals has".into(),
            )),
            Ending::Whole => Ok(()),
        }
    }

    /// The deal at the start of the text, and its length.
    fn parse(self, text: &[u8]) -> Option<(Result<Entry, Why>, usize)> {
        if let Some((deal, length)) = self.wants_labels.then(|| members::leading::<Deal<&RawValue>>(text)).flatten() {
            let label = deal.proposal.label.and_then(|label| serde_json::from_str::<String>(label.get()).ok());
            return Some((self.judge(&deal, label.filter(|label| label.len() <= limits::LABEL)), length));
        }
        // A label may be any bytes.
        members::leading::<Deal<IgnoredAny>>(text).map(|(deal, length)| (self.judge(&deal, None), length))
    }

    fn judge<L>(self, Deal { proposal, state }: &Deal<'_, L>, label: Option<String>) -> Result<Entry, Why> {
        let (network, id) = proposal.provider.split_at_checked(2).unwrap_or_default();
        let id = id.parse().ok().filter(|_| matches!(network, "f0" | "t0")).ok_or("whose provider is no miner id")?;
        let is_test = network == "t0";
        let now = self.now[usize::from(is_test)];
        let piece = if state.slash_epoch >= 0 {
            Err("that were slashed")
        } else if proposal.end_epoch <= now {
            Err("that have ended")
        } else if state.sector_start_epoch < 0 || proposal.start_epoch > now {
            Err("that have not started")
        } else {
            entry::piece(entry::cid(&proposal.piece_cid.cid), Some(proposal.piece_size))
        };
        let client = self.wants_clients.then(|| proposal.client.parse().ok()).flatten();
        Ok(Entry { miner: (is_test, id), client, piece, label })
    }
}
