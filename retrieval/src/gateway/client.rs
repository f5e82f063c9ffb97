//! One check's requests to a gateway: it connects again where it must, and waits where the gateway says "too many".

use std::sync::Arc;

use http::{Response, StatusCode, header};
use hyper::body::Incoming;
use lookout_net::{locked, retry_after};
use tokio::time::Instant;
use url::{Position, Url};

use super::{
    connection::{Asks, Connection},
    head,
    pace::{Pace, Refusal},
    refusal,
};
use crate::{
    Failure, Reason,
    address::HttpAddress,
    attempt::{Attempt, Tally},
    connector::Connector,
    limits,
    per_host::holders,
    reason::{Result, Step, one_line},
};

pub(super) struct Client<'a> {
    connector: &'a Connector,
    address: HttpAddress,
    pace: Arc<Pace>,
    began: Instant,
    connection: Option<Connection>,
    may_be_two: bool,
    being_served: Option<Arc<()>>,
    /// Whether the gateway has answered an earlier request of this check.
    was_served: bool,
}

impl<'a> Client<'a> {
    pub(super) fn new(connector: &'a Connector, address: HttpAddress, pace: Arc<Pace>) -> Self {
        let (began, (connection, being_served, was_served)) = (Instant::now(), Default::default());
        Self { connector, address, pace, began, connection, may_be_two: true, being_served, was_served }
    }

    /// Gives up the connection, for when an answer was not read to its end.
    pub(super) fn disconnect(&mut self) {
        self.connection = None;
    }

    /// The first answer that is about the content, and not about pace or where to ask.
    pub(super) async fn get(
        &mut self,
        target: &str,
        asks: Asks<'_>,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<Response<Incoming>> {
        self.being_served = None;
        let (mut path, mut redirects, mut refusals) = (format!("{}{target}", self.address.path), 0, 0);
        loop {
            let (sent, response) = self.get_through(&path, asks, attempt).await?;
            let (status, came) = (response.status(), Instant::now());
            if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
                let (retry_after, headers) = (retry_after(response.headers()), response.headers().clone());
                let refusal = Refusal { failure: refusal::read(response).await, retry_after, sent, came };
                self.bear(status, refusal, refusals, attempt).inspect_err(|_| note_answer(&headers, attempt))?;
                attempt.clock.set_apart(sent);
                refusals += 1;
                continue;
            }
            locked(&self.pace.rules).answered(came);
            if status.is_redirection()
                && redirects < limits::REDIRECTS
                && let Some(next) = self.follow(&path, &head::text(response.headers(), header::LOCATION))
            {
                (path, redirects, self.connection) = (next, redirects + 1, None);
                continue;
            }
            (self.being_served, self.was_served) = (Some(self.pace.being_served.clone()), true);
            note_answer(response.headers(), attempt);
            return Ok(response);
        }
    }

    /// Slows down for a refusal, or gives the failure if waiting would not help.
    fn bear(
        &self,
        status: StatusCode,
        refusal: Refusal,
        earlier: u32,
        attempt: &Attempt<'_, impl Tally>,
    ) -> Result<()> {
        let mut rules = locked(&self.pace.rules);
        let is_about_pace = if status == StatusCode::TOO_MANY_REQUESTS {
            rules.served_within(limits::SERVED_LATELY, &refusal)
                || !rules.has_refused_for(attempt.clock.stall, refusal.came)
        } else {
            // The answer that shows that the gateway serves may be a moment behind, on another connection.
            let has_company = earlier == 0 && holders(&self.pace) > 1;
            let was_served = earlier < limits::UNAVAILABLE_RETRIES
                && (self.was_served || rules.served_within(limits::SERVED_JUST_NOW, &refusal));
            has_company || was_served || holders(&self.pace.being_served) > 0
        };
        if !is_about_pace {
            rules.give_up(refusal.came);
            return Err(refusal.failure);
        }
        if refusal.retry_after.is_some_and(|wait| refusal.came + wait >= attempt.clock.deadline) {
            return Err(rules.too_late(Some(&refusal)));
        }
        rules.slow_down(refusal);
        Ok(())
    }

    /// The path to ask next, if the redirect stays with this server. Another could be anyone's, or a private one.
    fn follow(&mut self, path: &str, location: &str) -> Option<String> {
        let from = Url::parse(&self.address.url()).ok()?.join(path).ok()?;
        let to = from.join(location).ok()?;
        if to.origin() != from.origin() {
            (to.host() == from.host() && !self.address.tls && to.scheme() == "https").then_some(())?;
            (self.address.tls, self.address.port) = (true, to.port_or_known_default()?);
        }
        (to != from).then(|| to[Position::BeforePath..Position::AfterQuery].into())
    }

    /// Sends a request, and sends it again where our other connections may be why the gateway took no more.
    async fn get_through(
        &mut self,
        path: &str,
        asks: Asks<'_>,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<(Instant, Response<Incoming>)> {
        loop {
            let (tried, asking) = (Instant::now(), self.pace.asking.clone());
            let was_busy = holders(&self.pace.being_served) > 0;
            let failure = match self.send(path, asks, attempt).await {
                Err(failure) if is_turned_away(&failure) => failure,
                sent => return sent,
            };
            drop(asking);
            if !was_busy && attempt.clock.hold(self.pace.serves_others(tried)).await != Some(true) {
                return Err(failure);
            }
            attempt.clock.set_apart(tried);
            let crowded = || Reason::TimeLimit.with(format!("other checks held this gateway's connections: {failure}"));
            attempt.clock.hold(self.pace.turn_to_connect()).await.ok_or_else(crowded)?;
        }
    }

    /// Sends a request in its turn, and says when it went.
    async fn send(
        &mut self,
        path: &str,
        asks: Asks<'_>,
        attempt: &mut Attempt<'_, impl Tally>,
    ) -> Result<(Instant, Response<Incoming>)> {
        let mut may_be_idle = true;
        loop {
            let (is_old, mut connection) = match self.connection.take() {
                Some(connection) => (true, connection),
                None => {
                    (false, Connection::open(self.connector, &self.address, self.may_be_two, &mut attempt.clock).await?)
                }
            };
            attempt.certificate_ends = connection.certificate_ends;
            attempt.enter(Step::Request);
            let turn = attempt.clock.hold(self.pace.turn(self.began)).await;
            let has_waited = turn.ok_or_else(|| locked(&self.pace.rules).too_late(None))?;
            let sent = Instant::now();
            match attempt.wait(connection.get(&self.address, path, asks)).await {
                Ok(response) => {
                    self.connection = Some(connection);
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
}

/// Whether it is how a firewall or a proxy refuses one connection too many.
fn is_turned_away(failure: &Failure) -> bool {
    matches!(failure.reason, Reason::ConnectionRefused | Reason::ConnectionLost)
        || failure.message == lookout_net::HUNG_UP
}

fn note_answer(headers: &http::HeaderMap, attempt: &mut Attempt<'_, impl Tally>) {
    attempt.enter(Step::Transfer);
    for name in head::RECORDED.iter().filter(|name| headers.contains_key(**name)) {
        attempt.measurements.headers.entry(name.to_string()).or_insert_with(|| one_line(&head::text(headers, name)));
    }
}
