//! Pages through the pieces of data sets.

use alloy_primitives::U256;
use lookout_proofs::{Address, Cid, limits::MAX_CONTENT};

use super::{
    abi::{PieceCid, getActivePiecesByCursorCall, getNextPieceIdCall, getPieceCidCall, pieceLiveCall},
    caller::Caller,
    sets::Set,
};
use crate::import::{
    entry::{self, UNREADABLE},
    error::Error,
    intake::Import,
    limits::{LIST_CALLS, PIECE_PAGE, SMALL_CALLS},
};

#[derive(Clone, Copy)]
struct Cursor<'a> {
    set: &'a Set<'a>,
    start: u64,
    limit: u64,
}

pub(super) fn read(
    caller: &mut Caller<'_>,
    import: &mut Import,
    verifier: Address,
    sets: &[Set<'_>],
) -> Result<(), Error> {
    let mut cursors = Vec::from_iter(sets.iter().map(|set| Cursor { set, start: 0, limit: PIECE_PAGE }));
    while !cursors.is_empty() {
        let asked = std::mem::take(&mut cursors);
        let calls = asked.iter().map(|Cursor { set, start, limit }| getActivePiecesByCursorCall {
            set: set.id,
            start: U256::from(*start),
            limit: U256::from(*limit),
        });
        for (&cursor, answer) in asked.iter().zip(caller.many(verifier, calls, LIST_CALLS)?) {
            let Some(page) = answer.value().filter(|page| page.ids.len() == page.pieces.len()) else {
                match cursor.limit / 5 {
                    0 => one_by_one(caller, import, verifier, cursor)?,
                    limit => cursors.push(Cursor { limit, ..cursor }),
                }
                continue;
            };
            page.ids.iter().zip(&page.pieces).try_for_each(|(id, cid)| take(import, cursor.set, *id, cid))?;
            let next = page.ids.last().map(|last| last.saturating_to::<u64>().saturating_add(1));
            match next.filter(|next| (cursor.start + 1..MAX_CONTENT.into()).contains(next)) {
                _ if !page.hasMore => {}
                Some(start) => cursors.push(Cursor { start, ..cursor }),
                None => one_by_one(caller, import, verifier, cursor)?,
            }
        }
    }
    Ok(())
}

/// Reads the rest of a set by id. Removed pieces cost gas too, so no page gets past a long run of them.
fn one_by_one(
    caller: &mut Caller<'_>,
    import: &mut Import,
    verifier: Address,
    Cursor { set, start, .. }: Cursor<'_>,
) -> Result<(), Error> {
    let end = caller.one(verifier, &getNextPieceIdCall { set: set.id })?.value().map(|end| end.saturating_to());
    let Some(end) = end.filter(|end: &u64| *end <= MAX_CONTENT.into()) else {
        import.summary.leave_out("data set", "whose last pieces cannot be read", 1);
        return Ok(());
    };
    for first in (start..end).step_by(SMALL_CALLS) {
        let ids = (first..end).take(SMALL_CALLS).map(U256::from);
        let answers =
            caller.many(verifier, ids.clone().map(|piece| pieceLiveCall { set: set.id, piece }), SMALL_CALLS)?;
        let mut live = Vec::new();
        for (id, answer) in ids.zip(answers) {
            match answer.value() {
                Some(is_live) => live.extend(is_live.then_some(id)),
                None => import.leave_out(UNREADABLE),
            }
        }
        let calls = live.iter().map(|&piece| getPieceCidCall { set: set.id, piece });
        for (id, answer) in live.iter().zip(caller.many(verifier, calls, SMALL_CALLS)?) {
            match answer.value() {
                Some(cid) => take(import, set, *id, &cid)?,
                None => import.leave_out(UNREADABLE),
            }
        }
    }
    Ok(())
}

fn take(import: &mut Import, set: &Set<'_>, id: U256, cid: &PieceCid) -> Result<(), Error> {
    match entry::piece(Cid::try_from(&cid.data[..]).ok(), None) {
        _ if set.removals.contains(&id) => import.leave_out("that are scheduled for removal"),
        Ok(piece) => import.keep(set.name, set.url, piece, None)?,
        Err(why) => import.leave_out(why),
    }
    Ok(())
}
