//! HTTP: one CAR for the whole request where the server can, block by block where it cannot, and pieces by range.

mod body;
mod client;
mod connection;
mod content;
mod head;
mod hop;
mod lenient;
mod pace;
mod piece;
mod ranges;
mod read_ahead;
mod refusal;

use std::{
    net::SocketAddr,
    sync::{Arc, LazyLock},
    time::Duration,
};

use cid::Cid;
use http::{StatusCode, header::ACCEPT};
use lookout_proofs::Scope;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::time::{Instant, timeout_at};

pub use self::content::{CAR, RAW};
use lookout_net::{
    Access, Address,
    address::{HttpAddress, Kind},
};

use self::{
    client::Client,
    connection::Connection,
    content::{Car, read_car, read_raw},
    pace::{Pace, Paces},
};
use crate::{
    Failure, Limits, Reason, Request,
    attempt::Attempt,
    connector::Connector,
    limits,
    per_host::PerHost,
    piece::{Passed, Verifier},
    reason::Result,
    stopwatch::Stopwatch,
};

/// Without repeats, a file of equal blocks costs one block. Any order and any repeats are taken all the same.
const ACCEPT_CAR: &str = "application/vnd.ipld.car; version=1; order=dfs; dups=n";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A prober's way to gateways.
pub(crate) struct Gateways {
    connector: Arc<Connector>,
    servers: PerHost<SocketAddr, Pace>,
    names: PerHost<(String, SocketAddr), Pace>,
}

impl Gateways {
    pub(crate) fn new(connector: Arc<Connector>) -> Self {
        Self { connector, servers: PerHost::default(), names: PerHost::default() }
    }

    fn client<'a>(&'a self, address: &'a HttpAddress, access: &'a Access, server: SocketAddr) -> Client<'a> {
        let name = address.server_name();
        let paces = Paces::new(self.servers.get(server), self.names.get((name.clone(), server)), &name);
        Client::new(&self.connector, address, access, paces)
    }

    pub(crate) async fn piece(&self, address: &HttpAddress, attempt: &mut Attempt<'_, Verifier>) -> Result<Passed> {
        let access = access_to(address, attempt.request);
        let fetched = piece::fetch(self.client(address, access, attempt.place.server()), attempt).await;
        fetched.map_err(|failure| failure.reworded(|said| access.secrets.hide(said)))
    }

    pub(crate) async fn fetch(&self, address: &HttpAddress, attempt: &mut Attempt<'_>) -> Result<()> {
        let access = access_to(address, attempt.request);
        let client = self.client(address, access, attempt.place.server());
        let fetched = Fetch { client, car_refused: None, as_car: false }.run(attempt).await;
        fetched.map_err(|failure| failure.reworded(|said| access.secrets.hide(said)))
    }
}

fn access_to<'a>(address: &HttpAddress, request: &'a Request) -> &'a Access {
    static NONE: LazyLock<Access> = LazyLock::new(Access::default);
    let is_its = |Address(kind): &Address| matches!(kind, Kind::Http(its) if its == address);
    request.access.iter().find(|(address, _)| is_its(address)).map_or(&NONE, |(_, access)| access)
}

/// The status with which a server answers a request for this path, outside any check.
pub(crate) async fn knock(
    connector: &Connector,
    address: &HttpAddress,
    sockets: &[SocketAddr],
    path: &str,
) -> Result<StatusCode> {
    let patience = Limits::default().stall;
    let mut clock = Stopwatch::new(Instant::now() + patience, patience, Duration::ZERO);
    let mut connection = Connection::open(connector, address, sockets, true, &mut clock).await?;
    Ok(clock.wait(connection.get(path, &[(ACCEPT, "*/*")])).await?.status())
}

struct Fetch<'a> {
    client: Client<'a>,
    /// Why the server gave no CAR, if it was asked for one.
    car_refused: Option<Failure>,
    /// Whether single blocks are asked for as CARs.
    as_car: bool,
}

impl Fetch<'_> {
    async fn run(mut self, attempt: &mut Attempt<'_>) -> Result<()> {
        if let Some(query) = car_query(attempt.request) {
            self.whole(&query, attempt).await?;
        }
        while let Some(wanted) = attempt.verifier.walk.next_wanted() {
            self.block(wanted.cid, attempt).await?;
        }
        Ok(())
    }

    /// Asks for one CAR. Whatever the walk still wants after `Ok` is worth asking for singly.
    async fn whole(&mut self, query: &str, attempt: &mut Attempt<'_>) -> Result<()> {
        let Request { cid, path, .. } = attempt.request;
        let path: String = path.iter().map(|name| format!("/{}", utf8_percent_encode(name, ESCAPED))).collect();
        let response = self.client.get_blocks(*cid, &path, query, ACCEPT_CAR, attempt).await?;
        let status = response.status();
        // A server of raw blocks alone knows no paths.
        let no_paths = status == StatusCode::NOT_FOUND && !attempt.request.path.is_empty();
        let read = match status {
            status if status.is_success() => read_car(response, None, attempt).await,
            status if refuses_format(status) || no_paths => Ok(Car::Mistyped(self.client.refusal(response).await)),
            _ => return Err(self.client.refusal(response).await),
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
            let (query, accept) =
                if self.as_car { ("format=car&dag-scope=block", ACCEPT_CAR) } else { ("format=raw", RAW) };
            let response = self.client.get_blocks(cid, "", query, accept, attempt).await?;
            match response.status() {
                status if status.is_success() => break response,
                status if self.as_car || !refuses_format(status) => return Err(self.client.refusal(response).await),
                _ => match self.car_refused.take() {
                    Some(failure) => return Err(failure),
                    // Older frisbii, and so older Boost, serves CARs only.
                    None => self.as_car = true,
                },
            }
            self.client.disconnect();
        };
        let read = if self.as_car {
            read_car(response, Some(cid), attempt).await
        } else {
            read_raw(response, cid, attempt).await
        };
        match read? {
            Car::Read | Car::Repeating => Ok(()),
            Car::Mistyped(failure) => Err(failure),
        }
    }
}

/// The query of the one request that covers the scope. None can describe a sample.
fn car_query(request: &Request) -> Option<String> {
    let range = match (request.scope, request.entity_bytes) {
        (Scope::Sample(_), _) => return None,
        (Scope::Entity, Some(range)) => format!("&entity-bytes={}", range.as_query()),
        _ => String::new(),
    };
    Some(format!("format=car&dag-scope={}{range}", request.scope.kind()))
}

fn refuses_format(status: StatusCode) -> bool {
    matches!(status.as_u16(), 400 | 405 | 406 | 415 | 422 | 501)
}
