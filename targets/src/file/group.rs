//! From rows to targets: the rows that share a name make one target and its content list.

use std::{collections::HashMap, fmt::Display, sync::Arc};

use lookout_proofs::{Address as Signer, Cid, ContentList, Protocol, ScopeKind, Target, piece::Piece};

use super::{row::Row, summary::Summary};
use crate::table::Error;

/// Every check may try them all within one time-out, and they are stored on chain.
const MAX_ADDRESSES: usize = 8;
/// The multihash code of a CID that holds its own content.
const IDENTITY: u64 = 0;

/// A target with its content list. The list is sorted and free of repeats, so the rows' order does not change its root.
#[derive(Debug, Clone)]
pub struct Listed {
    /// The target.
    pub target: Target,
    /// Its content list. Targets that hold the same CIDs share one.
    pub content: Arc<ContentList>,
}

#[derive(Default)]
pub(super) struct Targets {
    positions: HashMap<Box<str>, u32>,
    drafts: Vec<Draft>,
}

#[derive(Default)]
struct Draft {
    line: u64,
    addresses: Vec<String>,
    protocol: Option<Protocol>,
    scope: Option<ScopeKind>,
    signer: Option<Signer>,
    receipt_url: Option<String>,
    has_piece: bool,
    /// Binary CIDs end to end, each of which tells its own length.
    cids: Vec<u8>,
}

impl Targets {
    pub(super) fn add(&mut self, row: &Row) -> Result<(), Error> {
        let at = self.positions.get(row.target.as_str()).copied().unwrap_or_else(|| {
            self.drafts.push(Draft { line: row.line, addresses: vec![row.address.clone()], ..Draft::default() });
            *self.positions.entry(row.target.as_str().into()).or_insert(self.drafts.len() as u32 - 1)
        });
        self.drafts[at as usize].add(row).map_err(|problem| Error::at(row.line, problem))
    }

    /// Checks and counts every target, and gives the first `most`.
    pub(super) fn finish(self, most: usize, summary: &mut Summary) -> Result<Vec<Listed>, Error> {
        let mut names: Vec<(Box<str>, u32)> = self.positions.into_iter().collect();
        names.sort_unstable_by_key(|(_, at)| *at);
        let mut listed: Vec<Listed> = Vec::with_capacity(names.len().min(most));
        // The first target with each list, by the start of its root. A clash only costs a list that is not shared.
        let mut holders: HashMap<u32, u32> = HashMap::new();
        for (draft, (name, _)) in releasing(self.drafts).zip(releasing(names)) {
            let Draft { line, addresses, protocol, scope, signer, receipt_url, cids, .. } = draft;
            let refuse = |problem: &dyn Display| Error::at(line, format!("target {name:?}: {problem}"));
            if signer.is_some() != receipt_url.is_some() {
                return Err(refuse(&"`signer` and `receipt_url` go together; give both or neither"));
            }
            let mut rest = cids.as_slice();
            let mut cids: Vec<Cid> = std::iter::from_fn(|| Cid::read_bytes(&mut rest).ok()).collect();
            cids.sort_unstable();
            cids.dedup();
            let list = ContentList::new(cids).map_err(|error| refuse(&error))?;
            summary.targets += 1;
            summary.cids += u64::from(list.root().size);
            if listed.len() == most {
                continue;
            }
            let [a, b, c, d, ..] = list.root().root.0;
            let holder = *holders.entry(u32::from_be_bytes([a, b, c, d])).or_insert(listed.len() as u32);
            let same = listed.get(holder as usize).filter(|holder| holder.target.content == list.root());
            let content = same.map_or_else(|| Arc::new(list), |holder| holder.content.clone());
            let scope = scope.unwrap_or(ScopeKind::Sample);
            let target =
                Target { name: name.into(), addresses, protocol, scope, signer, receipt_url, content: content.root() };
            listed.push(Listed { target, content });
        }
        Ok(listed)
    }
}

/// The items in order. Their memory is given back on the way, so that drafts and targets are never both held whole.
fn releasing<T>(mut items: Vec<T>) -> impl Iterator<Item = T> {
    items.reverse();
    std::iter::from_fn(move || {
        if items.len() < items.capacity() / 8 * 7 {
            items.shrink_to_fit();
        }
        items.pop()
    })
}

impl Draft {
    fn add(&mut self, row: &Row) -> Result<(), String> {
        if !row.path.is_empty() {
            return Err("a content list holds bare CIDs; use the CID that the path leads to".to_owned());
        }
        if row.cid.hash().code() == IDENTITY {
            return Err(
                "an identity CID holds its own content, so it shows nothing about a target; use another".to_owned()
            );
        }
        if !self.addresses.contains(&row.address) {
            self.addresses.push(row.address.clone());
        }
        if self.addresses.len() > MAX_ADDRESSES {
            return Err(format!(
                "target {:?} has over {MAX_ADDRESSES} addresses; give each node its own name",
                row.target
            ));
        }
        settle(&mut self.protocol, &row.protocol, "protocol", row)?;
        self.has_piece |= Piece::of(&row.cid).is_some();
        if let Some(other) = self.protocol.filter(|protocol| self.has_piece && *protocol != Protocol::Http) {
            return Err(format!(
                "target {:?} has a piece and the protocol {other}, but pieces are served over HTTP only; give its \
                 pieces a target of their own",
                row.target
            ));
        }
        settle(&mut self.scope, &row.scope, "scope", row)?;
        settle(&mut self.signer, &row.signer, "signer", row)?;
        settle(&mut self.receipt_url, &row.receipt_url, "receipt_url", row)?;
        self.cids.extend(row.cid.to_bytes());
        Ok(())
    }
}

/// A target's rows may leave a setting empty, but must not disagree on it.
fn settle<T: Clone + PartialEq + Display>(
    held: &mut Option<T>,
    new: &Option<T>,
    what: &str,
    row: &Row,
) -> Result<(), String> {
    match (&held, new) {
        (Some(old), Some(new)) if old != new => Err(format!(
            "target {:?} has `{what}` {new} here and {old} in an earlier row; use one, or give this row another name",
            row.target
        )),
        (None, Some(_)) => {
            held.clone_from(new);
            Ok(())
        }
        _ => Ok(()),
    }
}
