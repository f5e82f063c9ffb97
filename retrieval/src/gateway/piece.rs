//! Fetches the planned part of a piece, and hashes its windows while the next ones come.

use std::collections::VecDeque;

use lookout_proofs::{
    limits::MAX_PIECE_HEIGHT,
    piece::{WINDOW, covered},
};

use super::{client::Client, ranges::Ranges};
use crate::{
    Failure, Reason,
    attempt::Attempt,
    hashers, limits,
    piece::{Part, Passed, Verifier},
    reason::Result,
};

pub(super) async fn fetch(client: Client<'_>, attempt: &mut Attempt<'_, Verifier>) -> Result<Passed> {
    let plan = attempt.verifier.plan.clone();
    let (mut ranges, limit) = (Ranges::new(client, plan.named), attempt.request.limits.bytes);
    let most = limit.min(covered(plan.piece().map_or(MAX_PIECE_HEIGHT, |piece| piece.height())));
    match (&plan.part, plan.piece()) {
        (Part::Window(window), _) => ranges.part(window.range(), attempt).await?,
        (Part::Whole(_), _) => ranges.whole(most, attempt).await?,
        (Part::Glance, Some(piece)) => return Err(glance(&mut ranges, piece.size(), attempt).await?),
        // Only the answer tells whether a v1 CID's piece is small enough to be verified whole.
        (Part::Glance, None) => {
            ranges.part(0..most.min(WINDOW as u64), attempt).await?;
            if ranges.total.is_none_or(|total| total > most) {
                return Err(unverified(&mut ranges, 0, attempt).await?);
            }
            ranges.whole(most, attempt).await?;
        }
    }
    let too_large = || Reason::ByteLimit.with(format!("the target's copy has more than {most} bytes"));
    if plan.piece().is_none() && ranges.total.is_some_and(|total| total > most) {
        return Err(too_large());
    }
    stream(&mut ranges, attempt).await?;
    let may_go_on = plan.piece().is_none() && ranges.total.is_none() && attempt.verifier.came == most;
    attempt.verifier.finish().map_err(|failure| if may_go_on { too_large() } else { failure })
}

async fn stream(ranges: &mut Ranges<'_>, attempt: &mut Attempt<'_, Verifier>) -> Result<()> {
    let (length, [each, most]) = (attempt.verifier.window(), limits::WINDOWS_AHEAD);
    let (mut hashing, mut spare) = (VecDeque::new(), Vec::new());
    while !attempt.verifier.has_all {
        let mut data = std::mem::take(&mut spare);
        data.clear();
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
        }
    }
    Ok(())
}

/// Asks for one of the windows that a piece of this size has, and gives what that shows.
async fn glance(ranges: &mut Ranges<'_>, size: u64, attempt: &mut Attempt<'_, Verifier>) -> Result<Failure> {
    let (seed, length) = (attempt.request.scope.seed().map(lookout_proofs::Seed), WINDOW as u64);
    let pick = |size: u64| seed.and_then(|seed| seed.pick(0, size.div_ceil(length) as usize)).unwrap_or(0) as u64;
    let mut index = pick(size);
    ranges.part(index * length..(index + 1) * length, attempt).await?;
    // A CID may count trailing zeros that Curio does not have, and any number of them if it was made from a padded size.
    let is_filled = attempt.verifier.plan.piece().is_some_and(|piece| size == covered(piece.height()));
    if let Some(total) = ranges.total.filter(|total| is_filled && (1..=index * length).contains(total)) {
        index = pick(total);
        ranges.part(index * length..(index + 1) * length, attempt).await?;
    }
    if let Some(total) = ranges.total.filter(|total| !is_filled && *total <= size / 2) {
        return Ok(Reason::ShortPiece.with(format!("the target's copy has {total} bytes, of a piece of {size}")));
    }
    unverified(ranges, index, attempt).await
}

async fn unverified(ranges: &mut Ranges<'_>, index: u64, attempt: &mut Attempt<'_, Verifier>) -> Result<Failure> {
    let mut data = Vec::new();
    ranges.fill(&mut data, WINDOW, attempt).await?;
    let zeros = if data.iter().all(|byte| *byte == 0) { ", all zero" } else { "" };
    Ok(match data.len() {
        0 => Reason::ShortPiece.with(format!("nothing came of window {index}")),
        came => Reason::NotVerified.with(format!("answered, not verified: {came} bytes of window {index}{zeros}")),
    })
}
