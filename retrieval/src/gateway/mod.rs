//! HTTP: one CAR for the whole request where the server can, block by block where it cannot, and pieces by range.

mod body;
mod client;
mod connection;
mod content;
mod head;
mod lenient;
mod pace;
mod piece;
mod ranges;
mod ration;
mod refusal;

use std::sync::Arc;

use cid::Cid;
use http::{StatusCode, header::ACCEPT};
use lookout_net::Host;
use lookout_proofs::Scope;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::time::{Instant, timeout_at};

pub use self::content::{CAR, RAW};
use self::{
    client::Client,
    content::{Car, read_car, read_raw},
    pace::Pace,
};
use crate::{
    Failure, Reason, Request,
    address::HttpAddress,
    attempt::Attempt,
    connector::Connector,
    limits,
    per_host::PerHost,
    piece::{Passed, Verifier},
    reason::Result,
};

/// Without repeats, a file of equal blocks costs one block. Any order and any repeats are taken all the same.
const ACCEPT_CAR: &str = "application/vnd.ipld.car; version=1; order=dfs; dups=n";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A prober's way to gateways.
pub(crate) struct Gateways {
    connector: Arc<Connector>,
    paces: PerHost<(Host, u16), Pace>,
}

impl Gateways {
    pub(crate) fn new(connector: Arc<Connector>) -> Self {
        Self { connector, paces: PerHost::default() }
    }

    fn client(&self, address: &HttpAddress) -> Client<'_> {
        Client::new(&self.connector, address.clone(), self.paces.get((address.host.clone(), address.port)))
    }

    pub(crate) async fn piece(&self, address: &HttpAddress, attempt: &mut Attempt<'_, Verifier>) -> Result<Passed> {
        piece::fetch(self.client(address), attempt).await
    }

    pub(crate) async fn fetch(&self, address: &HttpAddress, attempt: &mut Attempt<'_>) -> Result<()> {
        let mut fetch = Fetch { client: self.client(address), car_refused: None, as_car: false };
        if let Some(target) = car_target(attempt.request) {
            fetch.whole(&target, attempt).await?;
        }
        while let Some(wanted) = attempt.verifier.walk.next_wanted() {
            fetch.block(wanted.cid, attempt).await?;
        }
        Ok(())
    }
}

struct Fetch<'a> {
    client: Client<'a>,
    /// Why the server gave no CAR, if it was asked for one.
    car_refused: Option<Failure>,
    /// Whether single blocks are asked for as CARs.
    as_car: bool,
}

impl Fetch<'_> {
    /// Asks for one CAR. Whatever the walk still wants after `Ok` is worth asking for singly.
    async fn whole(&mut self, target: &str, attempt: &mut Attempt<'_>) -> Result<()> {
        let response = self.client.get(target, &[(ACCEPT, ACCEPT_CAR)], attempt).await?;
        let status = response.status();
        // A server of raw blocks alone knows no paths.
        let no_paths = status == StatusCode::NOT_FOUND && !attempt.request.path.is_empty();
        let read = match status {
            status if status.is_success() => read_car(response, None, attempt).await,
            status if refuses_format(status) || no_paths => Ok(Car::Mistyped(refusal::read(response).await)),
            _ => return Err(refusal::read(response).await),
        };
        self.client.disconnect();
        match read {
            Ok(Car::Read | Car::Repeating) => {}
            Ok(Car::Mistyped(failure)) => self.car_refused = Some(failure),
            Err(cut) if !matches!(cut.reason, Reason::MissingBlock | Reason::ConnectionLost) => return Err(cut),
            Err(_) if attempt.verifier.walk.car_may_differ() => {}
            Err(cut) => return Err(self.inquire(cut, attempt).await),
        }
        Ok(())
    }

    /// frisbii breaks off a CAR without a word, and loses its last blocks. Asked for singly, they show the cause.
    async fn inquire(&mut self, cut: Failure, attempt: &mut Attempt<'_>) -> Failure {
        let until = (Instant::now() + limits::INQUIRY).min(attempt.clock.deadline - 2 * limits::LAST_MOMENT);
        let came = (attempt.verifier.blocks, attempt.verifier.bytes);
        let ask = async {
            for _ in 0..limits::INQUIRY_BLOCKS {
                let cid = attempt.verifier.walk.next_wanted()?.cid;
                if let Err(failure) = self.block(cid, attempt).await {
                    return Some((cid, failure));
                }
            }
            None
        };
        let answer = timeout_at(until, ask).await.ok().flatten();
        (attempt.verifier.blocks, attempt.verifier.bytes) = came;
        let Some((cid, failure)) = answer else { return cut };
        match failure.reason {
            Reason::NotFound => {
                Reason::MissingBlock.with(format!("{}; {cid} is missing: {}", cut.message, failure.message))
            }
            Reason::Sealed | Reason::PathNotFound | Reason::UndecodableBlock => failure,
            Reason::UnsupportedCodec | Reason::UnsupportedHash => failure,
            _ => cut,
        }
    }

    async fn block(&mut self, cid: Cid, attempt: &mut Attempt<'_>) -> Result<()> {
        let response = loop {
            let (query, accept) = if self.as_car { ("car&dag-scope=block", ACCEPT_CAR) } else { ("raw", RAW) };
            let target = format!("/ipfs/{cid}?format={query}");
            let response = self.client.get(&target, &[(ACCEPT, accept)], attempt).await?;
            match response.status() {
                status if status.is_success() => break response,
                status if self.as_car || !refuses_format(status) => return Err(refusal::read(response).await),
                _ => match self.car_refused.take() {
                    Some(failure) => return Err(failure),
                    // Older frisbii, and so older Boost, serves CARs only.
                    None => self.as_car = true,
                },
            }
            self.client.disconnect();
        };
        if !self.as_car && !head::content_type(response.headers()).starts_with(CAR) {
            return read_raw(response, cid, attempt).await;
        }
        match read_car(response, Some(cid), attempt).await? {
            Car::Read | Car::Repeating => Ok(()),
            Car::Mistyped(failure) => Err(failure),
        }
    }
}

/// The one request that covers the scope. No query can describe a sample.
fn car_target(request: &Request) -> Option<String> {
    let range = match (request.scope, request.entity_bytes) {
        (Scope::Sample(_), _) => return None,
        (Scope::Entity, Some(range)) => format!("&entity-bytes={}", range.as_query()),
        _ => String::new(),
    };
    let path: String = request.path.iter().map(|name| format!("/{}", utf8_percent_encode(name, ESCAPED))).collect();
    Some(format!("/ipfs/{}{path}?format=car&dag-scope={}{range}", request.cid, request.scope.kind()))
}

fn refuses_format(status: StatusCode) -> bool {
    matches!(status.as_u16(), 400 | 405 | 406 | 415 | 422 | 501)
}
