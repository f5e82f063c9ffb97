//! One check's requests to a gateway: it connects again where it must, and waits where the gateway says "too many".

use std::sync::Arc;

use cid::Cid;
use http::{Response, StatusCode, header};
use hyper::body::Incoming;
use lookout_net::{Access, address::HttpAddress, is_private, locked, retry_after};
use tokio::time::Instant;

use super::{
    connection::{Asks, Connection},
    head,
    hop::Hop,
    pace::{Paces, Refusal},
    refusal,
};
use crate::{
    Failure, Reason,
    attempt::{Attempt, Tally},
    connector::Connector,
    heard::{Door, Place},
    limits,
    per_host::holders,
    reason::{Result, Step, one_line},
};

pub(super) struct Client<'a> {
    connector: &'a Connector,
    address: &'a HttpAddress,
    access: &'a Access,
    /// The target's own, wherever it redirects.
    paces: Paces,
    began: Instant,
    /// For first requests, and for those after a redirect.
    connections: [Option<Connection>; 2],
    may_be_two: bool,
    being_served: Option<[Arc<()>; 2]>,
    /// Whether the gateway has answered an earlier request of this check, and whether it has turned one away.
    was_served: bool,
    was_refused: bool,
}

impl<'a> Client<'a> {
    pub(super) fn new(connector: &'a Connector, address: &'a HttpAddress, access: &'a Access, paces: Paces) -> Self {
        Self {
            connector,
            address,
            access,
            paces,
            began: Instant::now(),
            connections: [None, None],
            may_be_two: true,
            being_served: None,
            was_served: false,
            was_refused: false,
        }
    }

    /// Gives up the connections, for when an answer was not read to its end.
    pub(super) fn disconnect(&mut self) {
        self.connections = [None, None];
    }

    /// Reads an answer that has an error status.
    pub(super) async fn refusal(&self, response: Response<Incoming>) -> Failure {
        let note = response.extensions().get::<Detour>().cloned();
        let failure = refusal::read(response, &self.access.secrets).await;
        note.map_or(failure.clone(), |detour| detour.explain(failure))
    }

    /// Asks for a CID's blocks. `path` is empty or has a leading slash.
    pub(super) async fn get_blocks(
        &mut self,
        cid: Cid,
        path: &str,
        query: &str,
        accept: &str,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<Response<Incoming>> {
        let (server, root) = self.address.of_blocks(cid);
        let root = if path.is_empty() { &root } else { root.trim_end_matches('/') };
        let hop = Hop::first(server, format!("{root}{path}?{query}"), self.access);
        self.get(hop, &[(header::ACCEPT, accept)], attempt).await
    }

    pub(super) async fn get_piece(
        &mut self,
        cid: Cid,
        asks: Asks<'_>,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<Response<Incoming>> {
        self.get(Hop::first(self.address.clone(), self.address.of_piece(cid), self.access), asks, attempt).await
    }

    /// The first answer that is about the content, and not about pace or where to ask.
    async fn get(
        &mut self,
        mut hop: Hop,
        asks: Asks<'_>,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<Response<Incoming>> {
        self.being_served = None;
        let mut refusals = 0;
        loop {
            let detour = hop.stranger().map(|server| Detour { server, lost_token: hop.lost_token });
            let answer = self.get_through(&hop, asks, attempt).await;
            let (sent, mut response) = answer.map_err(|failure| match &detour {
                Some(detour) => detour.explain(failure),
                None => failure,
            })?;
            detour.map(|detour| response.extensions_mut().insert(detour));
            let status = response.status();
            let came = Instant::now();
            if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
                let headers = response.headers().clone();
                let refusal =
                    Refusal { failure: self.refusal(response).await, retry_after: retry_after(&headers), sent, came };
                self.was_refused = true;
                self.bear(status, refusal, refusals, attempt).inspect_err(|_| self.note_answer(&headers, attempt))?;
                attempt.clock.set_apart(sent);
                refusals += 1;
                continue;
            }
            if let Some(next) = self.redirected(&hop, &response) {
                // A redirect shows nothing of the pace at which the content is served.
                attempt.measurements.served_by = next.stranger().or(attempt.measurements.served_by.take());
                hop = next;
                continue;
            }
            self.paces.answered(came);
            self.being_served = Some(self.paces.being_served());
            self.was_served = true;
            self.note_answer(response.headers(), attempt);
            return Ok(response);
        }
    }

    fn redirected(&self, hop: &Hop, response: &Response<Incoming>) -> Option<Hop> {
        (response.status().is_redirection() && hop.number < limits::REDIRECTS).then_some(())?;
        let is_public = self.connections[slot(hop)].as_ref().is_none_or(|connection| !connection.is_private);
        hop.next(&head::text(response.headers(), header::LOCATION), is_public, self.access)
    }

    /// Slows down for a refusal, or gives the failure if waiting would not help.
    fn bear(
        &self,
        status: StatusCode,
        refusal: Refusal,
        earlier: u32,
        attempt: &Attempt<'_, impl Tally>,
    ) -> Result<()> {
        self.paces.strike(&refusal);
        let pace = self.paces.binding();
        let mut rules = locked(&pace.rules);
        let is_about_pace = if status == StatusCode::TOO_MANY_REQUESTS && !attempt.request.is_sparse {
            rules.served_within(limits::SERVED_LATELY, &refusal)
                || !rules.has_refused_for(attempt.clock.stall, refusal.came)
        } else {
            // The answer that shows that the gateway serves may be a moment behind, on another connection.
            let has_company = earlier == 0 && holders(pace) > 1;
            // A page that says "back in an hour" must not make a request of a minute ago its cause.
            let retry_after = refusal.retry_after.filter(|_| !attempt.request.is_sparse);
            let is_recent = rules.served_within(limits::SERVED_JUST_NOW, &Refusal { retry_after, ..refusal.clone() });
            let was_served = earlier < limits::UNAVAILABLE_RETRIES && (self.was_served || is_recent);
            has_company || was_served || holders(&pace.being_served) > 0
        };
        if !is_about_pace {
            rules.give_up(refusal.came);
            return Err(refusal.failure);
        }
        if refusal.retry_after.is_some_and(|wait| refusal.came + wait >= attempt.clock.deadline) {
            return Err(rules.too_late(Some(&refusal)).by_target());
        }
        rules.slow_down(refusal);
        Ok(())
    }

    /// Sends a request, and sends it again where our other connections may be why the gateway took no more.
    async fn get_through(
        &mut self,
        hop: &Hop,
        asks: Asks<'_>,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<(Instant, Response<Incoming>)> {
        loop {
            let pace = self.paces.binding().clone();
            let tried = Instant::now();
            let asking = pace.asking.clone();
            let was_busy = holders(&pace.being_served) > 0;
            let failure = match self.send(hop, asks, attempt).await {
                // What the target's own server takes shows nothing about another.
                Err(failure) if is_turned_away(&failure) && hop.is_home => failure,
                sent => return sent,
            };
            drop(asking);
            if !was_busy && attempt.clock.hold(pace.serves_others(tried)).await != Some(true) {
                return Err(failure);
            }
            self.was_refused = true;
            attempt.clock.set_apart(tried);
            let crowded = || Reason::TimeLimit.with(format!("other checks held this gateway's connections: {failure}"));
            attempt.clock.hold(pace.turn_to_connect()).await.ok_or_else(|| crowded().by_target())?;
        }
    }

    async fn connect(&self, hop: &Hop, attempt: &mut Attempt<'_, impl Tally>) -> Result<Connection> {
        let refused = |to: &dyn std::fmt::Display| Reason::Redirect.with(format!("{to} is a private address"));
        let mut place = attempt.place.clone();
        if !matches!(&place.door, Door::Http(own) if *own == hop.server) {
            let sockets =
                match self.connector.dns.resolve(&hop.server.host, hop.server.port).await.map_err(Failure::from) {
                    Err(guard) if guard.reason == Reason::PrivateAddress && hop.number > 0 => {
                        Err(refused(&guard.message))
                    }
                    resolved => resolved,
                };
            place = Arc::new(Place { sockets: sockets?, door: Door::Http(hop.server.clone()) });
        }
        let sockets = place.sockets.iter().filter(|socket| !hop.stays_public || !is_private(socket.ip()));
        let sockets = Vec::from_iter(sockets.copied());
        if sockets.is_empty() {
            return Err(refused(&place.server().ip()));
        }
        attempt.detour(&place);
        Connection::open(self.connector, &hop.server, &sockets, self.may_be_two, &mut attempt.clock).await
    }

    /// Sends a request in its turn, and says when it went.
    async fn send(
        &mut self,
        hop: &Hop,
        asks: Asks<'_>,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<(Instant, Response<Incoming>)> {
        let authorization = self.access.authorization.as_deref().filter(|_| hop.is_home);
        let asks = Vec::from_iter(asks.iter().cloned().chain(authorization.map(|it| (header::AUTHORIZATION, it))));
        let mut may_be_idle = true;
        loop {
            let fits = |old: &Connection| old.server == hop.server && !(hop.stays_public && old.is_private);
            let (is_old, mut connection) = match self.connections[slot(hop)].take().filter(fits) {
                Some(connection) => (true, connection),
                None => (false, self.connect(hop, attempt).await?),
            };
            if hop.is_home {
                attempt.met = connection.met;
            }
            attempt.enter(Step::Request);
            let turn = attempt.clock.hold(self.paces.binding().turn(self.began)).await;
            let late = || if self.was_refused { self.paces.too_late().by_target() } else { self.paces.too_late() };
            let has_waited = turn.ok_or_else(late)?;
            let sent = Instant::now();
            match attempt.wait(connection.get(&hop.path, &asks)).await {
                Ok(response) => {
                    self.connections[slot(hop)] = Some(connection);
                    return Ok((sent, response));
                }
                Err(failure) if !matches!(failure.reason, Reason::ConnectionLost | Reason::Malformed) => {
                    return Err(failure);
                }
                // A server may close a connection that has been idle.
                Err(failure) if failure.reason == Reason::ConnectionLost && (is_old || has_waited) && may_be_idle => {
                    may_be_idle = false;
                }
                // Our HTTP/2 library refuses heads that curl's takes, and only the older version can be read loosely.
                Err(_) if connection.is_two() => self.may_be_two = false,
                Err(failure) => return Err(failure),
            }
        }
    }

    fn note_answer(&self, headers: &http::HeaderMap, attempt: &mut Attempt<'_, impl Tally>) {
        attempt.enter(Step::Transfer);
        for name in head::RECORDED.iter().filter(|name| headers.contains_key(**name)) {
            let value = || one_line(&self.access.secrets.hide(&head::text(headers, name)));
            attempt.measurements.headers.entry(name.to_string()).or_insert_with(value);
        }
    }
}

fn slot(hop: &Hop) -> usize {
    usize::from(hop.number > 0)
}

/// Marks the answer of another server than the target's own.
#[derive(Clone)]
struct Detour {
    server: String,
    lost_token: bool,
}

impl Detour {
    /// The target chose that server, so whatever goes wrong there is its doing.
    fn explain(&self, failure: Failure) -> Failure {
        let token = if self.lost_token { ", without the URL's token" } else { "" };
        let failure = failure.reworded(|said| format!("redirected to {}{token}: {said}", self.server));
        if failure.reason == Reason::LocalError { failure } else { failure.by_target() }
    }
}

/// Whether it is how a firewall or a proxy refuses one connection too many.
fn is_turned_away(failure: &Failure) -> bool {
    matches!(failure.reason, Reason::ConnectionRefused | Reason::ConnectionLost)
        || failure.message == lookout_net::HUNG_UP
}
