//! Trustless HTTP: one CAR for the whole request where the server can, and block by block where it cannot.

mod client;

use std::pin::pin;

use bytes::Bytes;
use cid::Cid;
use futures::{StreamExt, TryStreamExt};
use http::{Response, StatusCode, header};
use hyper::body::Incoming;
use lookout_proofs::Scope;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::io::AsyncReadExt;
use tokio_util::codec::FramedRead;

use self::client::{Client, header_text};
use crate::{
    Failure, Reason, Request,
    address::HttpAddress,
    attempt::Attempt,
    car::{CarDecoder, Section},
    dag::{Block, Key},
    hashers, limits,
    prober::Shared,
    reason::Result,
};

pub(crate) const RAW: &str = "application/vnd.ipld.raw";
pub(crate) const CAR: &str = "application/vnd.ipld.car";
/// Without repeats, a file of equal blocks costs one block. Any order and any repeats are taken all the same.
const ACCEPT_CAR: &str = "application/vnd.ipld.car; version=1; order=dfs; dups=n";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) async fn fetch(shared: &Shared, address: &HttpAddress, attempt: &mut Attempt<'_>) -> Result<()> {
    let mut client = Client::new(shared, address);
    let mut car_refused = None;
    if let Some(target) = car_target(attempt.request) {
        let response = client.get(&target, ACCEPT_CAR, attempt).await?;
        let status = response.status();
        // A server of raw blocks alone knows no paths.
        let no_paths = status == StatusCode::NOT_FOUND && !attempt.request.path.is_empty();
        car_refused = Some(if status == StatusCode::OK {
            match read_car(response, None, attempt).await? {
                Ok(()) => return Ok(()),
                Err(not_a_car) => not_a_car,
            }
        } else if refuses_format(status) || no_paths {
            refusal(response).await
        } else {
            return Err(refusal(response).await);
        });
        client.disconnect();
    }

    let mut as_car = false;
    while let Some(wanted) = attempt.verifier.walk.next() {
        let cid = wanted.cid;
        let response = loop {
            let (query, accept) = if as_car { ("car&dag-scope=block", ACCEPT_CAR) } else { ("raw", RAW) };
            let response = client.get(&format!("/ipfs/{cid}?format={query}"), accept, attempt).await?;
            match response.status() {
                StatusCode::OK => break response,
                status if as_car || !refuses_format(status) => return Err(refusal(response).await),
                _ => match car_refused {
                    Some(failure) => return Err(failure),
                    // Older frisbii, and so older Boost, serves CARs only.
                    None => as_car = true,
                },
            }
            client.disconnect();
        };
        if as_car || header_text(&response, header::CONTENT_TYPE).starts_with(CAR) {
            read_car(response, Some(cid), attempt).await??;
        } else {
            read_raw(response, cid, attempt).await?;
        }
    }
    Ok(())
}

/// The one request that covers the scope. No query can describe a sample.
fn car_target(request: &Request) -> Option<String> {
    let range = match (request.scope, request.entity_bytes) {
        (Scope::Sample(_), _) => return None,
        (Scope::Entity, Some(range)) => format!("&entity-bytes={range}"),
        _ => String::new(),
    };
    let path: String = request.path.iter().map(|name| format!("/{}", utf8_percent_encode(name, ESCAPED))).collect();
    Some(format!("/ipfs/{}{path}?format=car&dag-scope={}{range}", request.cid, request.scope.kind()))
}

fn refuses_format(status: StatusCode) -> bool {
    matches!(status.as_u16(), 400 | 406 | 415 | 501)
}

async fn refusal(response: Response<Incoming>) -> Failure {
    let status = response.status();
    let reason = match status.as_u16() {
        300..400 => {
            return Reason::Redirect.with(format!("{status} to {}", header_text(&response, header::LOCATION)));
        }
        402 => Reason::PaymentRequired,
        404 => Reason::NotFound,
        429 => Reason::RateLimited,
        400..500 => Reason::Refused,
        _ => Reason::ServerError,
    };
    let mut said = Vec::new();
    if let Ok(body) = client::body(response, limits::LAST_WORD, limits::SAID as u64, || Reason::Timeout.with("")) {
        // The status decides. Whatever part of the text comes in time is a bonus.
        let mut body = body.take(limits::SAID as u64);
        let _ = tokio::time::timeout(limits::LAST_WORD, body.read_to_end(&mut said)).await;
    }
    let said = String::from_utf8_lossy(&said);
    reason.with(if said.trim().is_empty() { status.to_string() } else { format!("{status}: {said}") })
}

fn body(response: Response<Incoming>, attempt: &Attempt<'_>) -> Result<client::Body> {
    let limits = attempt.request.limits;
    let stalled = move || Reason::Timeout.with(format!("the answer stopped for {:?}", limits.stall));
    client::body(response, limits.stall, limits.bytes, stalled)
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
    let verified = hashers::run(move || Block::verify(&cid, data)).await;
    Ok((size, verified.map_err(|error| Reason::LocalError.with(error))??))
}

/// Reads until the walk is complete, or until the end if only one block is due. The inner error
/// means that the body is no CAR and was not said to be one, so another format may still work.
async fn read_car(response: Response<Incoming>, only: Option<Cid>, attempt: &mut Attempt<'_>) -> Result<Result<()>> {
    let content_type = header_text(&response, header::CONTENT_TYPE);
    let mut sections = FramedRead::new(body(response, attempt)?, CarDecoder::default());
    let result = async {
        let mut verified = pin!((&mut sections).map(verify).buffered(limits::HASH_AHEAD));
        while let Some((size, block)) = verified.try_next().await? {
            attempt.take(block)?;
            attempt.count(size)?;
            if attempt.is_complete() {
                return Ok(());
            }
        }
        match only {
            Some(cid) if !attempt.verifier.walk.wants(Key::of(cid.hash())) => Ok(()),
            _ => Err(attempt.verifier.incomplete(Reason::MissingBlock)),
        }
    };
    let result: Result<()> = result.await;
    match result {
        Err(failure) if matches!(failure.reason, Reason::Malformed | Reason::TooLarge) => {
            let mistyped = !sections.decoder().has_begun() && !content_type.starts_with(CAR);
            if mistyped { Ok(Err(wrong_type(&content_type))) } else { Err(failure) }
        }
        other => other.map(Ok),
    }
}

/// The bytes decide, so a right block under a wrong Content-Type passes.
async fn read_raw(response: Response<Incoming>, cid: Cid, attempt: &mut Attempt<'_>) -> Result<()> {
    let content_type = header_text(&response, header::CONTENT_TYPE);
    let announced = header_text(&response, header::CONTENT_LENGTH).parse().unwrap_or(0usize);
    let mut data = Vec::with_capacity(announced.min(limits::BLOCK) + 1);
    body(response, attempt)?.take(limits::BLOCK as u64 + 1).read_to_end(&mut data).await?;
    let size = data.len();
    let binary = [RAW, "application/octet-stream"].iter().any(|kind| content_type.starts_with(kind));
    let block = Block::verify(&cid, Bytes::from(data));
    attempt.take(block.map_err(|failure| if binary { failure } else { wrong_type(&content_type) })?)?;
    attempt.count(size)
}
