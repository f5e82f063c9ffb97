//! Feeds an answer's blocks to the verifier, from a CAR or as one raw block.

use std::{io::Cursor, pin::pin};

use bytes::Bytes;
use cid::Cid;
use futures::{StreamExt, TryStreamExt};
use http::{Response, header};
use hyper::body::Incoming;
use tokio::{io::AsyncReadExt, time::timeout};
use tokio_util::codec::FramedRead;

use super::{
    body::{Body, Reader, peek, unpack},
    head, refusal,
};
use crate::{
    Failure, Reason,
    attempt::Attempt,
    car::{self, CarDecoder, Section},
    dag::{Block, Key},
    excuse, hashers, limits,
    reason::Result,
};

/// The media type of one block.
pub const RAW: &str = "application/vnd.ipld.raw";
/// The media type of a CAR stream.
pub const CAR: &str = "application/vnd.ipld.car";

/// How the reading of a CAR ended, short of a failure.
pub(super) enum Car {
    /// It held what was due.
    Read,
    /// The server fell silent, and may be walking blocks that it has sent already.
    Repeating,
    /// The body is no CAR and was not said to be one, so another format may still work.
    Mistyped(Failure),
}

fn body(response: Response<Incoming>, attempt: &Attempt<'_>) -> Body {
    Body::new(response, attempt.request.limits.stall, attempt.request.limits.bytes)
}

fn wrong_type(content_type: &str) -> Failure {
    let named = if content_type.is_empty() { "no Content-Type" } else { content_type };
    Reason::WrongContentType.with(format!("200 OK with {named}"))
}

/// Large blocks are hashed on other threads, so that reading and the digest go on meanwhile.
async fn verify(section: Result<Section>) -> Result<(usize, Option<Block>)> {
    let Section { size, block } = section?;
    let Some((cid, data)) = block else { return Ok((size, None)) };
    if data.len() < limits::HASH_APART {
        return Ok((size, Block::verify(&cid, data)?));
    }
    let verified = hashers::BLOCKS.run(move || Block::verify(&cid, data)).await;
    Ok((size, verified.map_err(|error| Reason::LocalError.with(error))??))
}

/// The bytes decide, since curl saves a CAR whatever its head says of compression.
async fn car_bytes(sent: Reader, codings: &[String]) -> Result<Reader> {
    if codings.is_empty() {
        return Ok(sent);
    }
    let (start, sent) = peek(sent, car::SIGNATURE).await?;
    if car::begins(&start) { Ok(sent) } else { unpack(sent, codings).await }
}

/// Reads until the walk is complete, or until the end if only one block is due.
pub(super) async fn read_car(
    response: Response<Incoming>,
    only: Option<Cid>,
    attempt: &mut Attempt<'_>,
) -> Result<Car> {
    let content_type = head::content_type(response.headers());
    read_sections(body(response, attempt), &content_type, only, attempt).await
}

async fn read_sections(body: Body, content_type: &str, only: Option<Cid>, attempt: &mut Attempt<'_>) -> Result<Car> {
    let Body { sent, codings, stream_error } = body;
    let mut sections = FramedRead::new(car_bytes(sent, &codings).await?, CarDecoder::default());
    let read = async {
        let mut verified = pin!((&mut sections).map(verify).buffered(limits::HASH_AHEAD));
        loop {
            let next = match only.is_none() && attempt.verifier.walk.met_twice() {
                true => timeout(limits::REPEATED_WALK, verified.try_next()).await.ok(),
                false => Some(verified.try_next().await),
            };
            let Some(next) = next else { return Ok(Car::Repeating) };
            let Some((size, block)) = next? else { break };
            attempt.take(block)?;
            attempt.count(size)?;
            if attempt.is_complete() {
                return Ok(Car::Read);
            }
        }
        match only {
            Some(cid) if !attempt.verifier.walk.wants(Key::of(cid.hash())) => Ok(Car::Read),
            _ => Err(attempt.verifier.incomplete(Reason::MissingBlock)),
        }
    };
    let failure: Failure = match read.await {
        Ok(car) => return Ok(car),
        Err(failure) => failure,
    };
    let is_garbled = matches!(failure.reason, Reason::Malformed | Reason::TooLarge);
    if is_garbled && !sections.decoder().has_begun() && !content_type.starts_with(CAR) {
        return Ok(Car::Mistyped(wrong_type(content_type)));
    }
    if !is_garbled && !matches!(failure.reason, Reason::MissingBlock | Reason::ConnectionLost) {
        return Err(failure);
    }
    // A trailer comes behind whatever text the gateway has put at the CAR's end.
    let mut rest = sections.into_inner().take(limits::SMALL_MESSAGE as u64);
    let _ = timeout(limits::LAST_WORD, tokio::io::copy(&mut rest, &mut tokio::io::sink())).await;
    Err(stream_error.get().map_or(failure, |said| ended_early(said)))
}

/// The failure of a CAR that lacks a block, in the gateway's words.
fn ended_early(said: &str) -> Failure {
    let reason = excuse::reason(said).filter(|reason| matches!(reason, Reason::Sealed | Reason::Refused));
    reason
        .unwrap_or(Reason::MissingBlock)
        .with(format!("the CAR ends early, and the gateway says: {}", refusal::shorten(said)))
}

/// Reads the answer to a request for one raw block. The bytes decide, so the right block passes under a wrong
/// Content-Type or Content-Encoding, with a rough end, or inside a CAR.
pub(super) async fn read_raw(response: Response<Incoming>, cid: Cid, attempt: &mut Attempt<'_>) -> Result<Car> {
    let content_type = head::content_type(response.headers());
    let announced = head::text(response.headers(), header::CONTENT_LENGTH).parse().unwrap_or(0usize);
    let mut body = body(response, attempt);
    if content_type.starts_with(CAR) {
        let (start, sent) = peek(body.sent, car::SIGNATURE).await?;
        body.sent = sent;
        if car::begins(&start) {
            return read_sections(body, &content_type, Some(cid), attempt).await;
        }
    }
    // Compression can make a block a little longer.
    let most = (limits::BLOCK + if body.codings.is_empty() { 1 } else { limits::SMALL_MESSAGE }) as u64;
    let mut sent = Vec::with_capacity(announced.min(limits::BLOCK) + 1);
    let read = (&mut body.sent).take(most).read_to_end(&mut sent).await;
    let sent = Bytes::from(sent);
    let mut data = sent.clone();
    let mut block = Block::verify(&cid, data.clone());
    if block.is_err() && !car::begins(&data) {
        read?;
        if !body.codings.is_empty() {
            let mut unpacked = Vec::new();
            unpack(Box::pin(Cursor::new(data)), &body.codings).await?.take(most).read_to_end(&mut unpacked).await?;
            data = unpacked.into();
            block = Block::verify(&cid, data.clone());
        }
    }
    // Only now, since a block may itself hold a CAR.
    if block.is_err() && (car::begins(&data) || content_type.starts_with(CAR)) {
        body.sent = Box::pin(Cursor::new(sent).chain(body.sent));
        return read_sections(body, &content_type, Some(cid), attempt).await;
    }
    let binary = [RAW, "application/octet-stream"].iter().any(|kind| content_type.starts_with(kind));
    attempt.take(block.map_err(|failure| if binary { failure } else { wrong_type(&content_type) })?)?;
    attempt.count(data.len()).map(|()| Car::Read)
}
