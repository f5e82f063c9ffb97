//! Fetches the planned part of a piece, and hashes its windows while the next ones come.

use std::collections::VecDeque;

use lookout_proofs::{
    Seed,
    limits::MAX_PIECE_HEIGHT,
    piece::{Piece, WINDOW, covered},
};

use super::{client::Client, ranges::Ranges};
use crate::{
    Reason,
    attempt::Attempt,
    hashers, limits,
    piece::{Part, Passed, Verifier},
    reason::Result,
};

pub(super) async fn fetch(client: Client<'_>, attempt: &mut Attempt<'_, Verifier>) -> Result<Passed> {
    let plan = attempt.verifier.plan.clone();
    let mut ranges = Ranges::new(client, plan.named);
    let limit = attempt.request.limits.bytes;
    let most = limit.min(covered(plan.piece().map_or(MAX_PIECE_HEIGHT, |piece| piece.height())));
    let mut start = Vec::new();
    match (&plan.part, plan.piece()) {
        (Part::Window(window), _) => ranges.part(window.range(), attempt).await?,
        (Part::Whole(_), _) => ranges.whole(most, attempt).await?,
        (Part::Glance, piece) => start = glance(&mut ranges, piece, most, attempt).await?,
    }
    let too_large = || Reason::ByteLimit.with(format!("the target's copy has more than {most} bytes"));
    if plan.piece().is_none() && ranges.total.is_some_and(|total| total > most) {
        return Err(too_large());
    }
    stream(&mut ranges, start, attempt).await?;
    let may_go_on = plan.piece().is_none() && ranges.total.is_none() && attempt.verifier.came == most;
    attempt.verifier.finish().map_err(|failure| if may_go_on { too_large() } else { failure })
}

/// Hashes `start`, which has been read already, and all that follows it.
async fn stream(ranges: &mut Ranges<'_>, start: Vec<u8>, attempt: &mut Attempt<'_, Verifier>) -> Result<()> {
    let length = attempt.verifier.window();
    let [each, most] = limits::WINDOWS_AHEAD;
    let mut hashing = VecDeque::new();
    let mut spare = start;
    while !attempt.verifier.has_all {
        let mut data = std::mem::take(&mut spare);
        let read = ranges.fill(&mut data, length, attempt).await;
        // Where only Boost's zeros were still to come, the root can decide.
        let verifier = &mut attempt.verifier;
        let has_enough = matches!(verifier.plan.part, Part::Whole(_))
            && verifier.plan.piece().is_some_and(|piece| verifier.came >= piece.size());
        read.or_else(|failure| if has_enough { Ok(()) } else { Err(failure) })?;
        verifier.has_all = data.len() < length;
        if !data.is_empty() {
            hashing.push_back(Box::pin(verifier.hash(data)));
        }
        let ahead = if verifier.has_all { 0 } else { most.min(each * hashers::cores()) };
        while hashing.len() > ahead
            && let Some(hashed) = hashing.pop_front()
        {
            spare = verifier.take(hashed.await.map_err(|error| Reason::LocalError.with(error))?)?;
            spare.clear();
        }
    }
    Ok(())
}

/// Asks for one window, which nothing can verify. Where that shows the server's whole copy to have at most `most` bytes,
/// it asks for all of them, and gives those that it has read.
async fn glance(
    ranges: &mut Ranges<'_>,
    piece: Option<Piece>,
    most: u64,
    attempt: &mut Attempt<'_, Verifier>,
) -> Result<Vec<u8>> {
    let seed = attempt.request.scope.seed().map(Seed);
    let length = WINDOW as u64;
    let pick = |size: u64| seed.and_then(|seed| seed.pick(0, size.div_ceil(length) as usize)).unwrap_or(0) as u64;
    let window = |index: u64| index * length..index * length + length.min(most);
    let mut index = piece.map_or(0, |piece| pick(piece.size()));
    ranges.part(window(index), attempt).await?;
    let fits = |ranges: &Ranges<'_>| ranges.total.is_some_and(|total| total <= most);
    // A CID may count trailing zeros that Curio does not have, and any number of them if it was made from a padded size.
    if index > 0 && ranges.has_ended() && !fits(ranges) {
        index = ranges.total.map_or(0, pick);
        ranges.part(window(index), attempt).await?;
    }
    if fits(ranges) {
        return ranges.whole(most, attempt).await.map(|()| Vec::new());
    }
    let exact = piece.filter(|piece| piece.size() < covered(piece.height())).map(Piece::size);
    if let Some((total, size)) = ranges.total.zip(exact).filter(|(total, size)| *total <= size / 2) {
        return Err(Reason::ShortPiece.with(format!("the target's copy has {total} bytes, of a piece of {size}")));
    }
    let mut data = Vec::new();
    ranges.fill(&mut data, WINDOW, attempt).await?;
    let zeros = if data.iter().all(|byte| *byte == 0) { ", all zero" } else { "" };
    match data.len() as u64 {
        // An answer of no stated length has ended, so the whole copy came.
        came if index == 0 && came < length.min(most) => Ok(data),
        0 => Err(Reason::ShortPiece.with(format!("nothing came of window {index}"))),
        came => Err(Reason::NotVerified.with(format!("answered, not verified: {came} bytes of window {index}{zeros}"))),
    }
}
