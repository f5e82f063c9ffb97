//! Requests to the orchestrator, at whichever URL answers, and to the extra relays.

use std::{
    fmt::Display,
    sync::{Arc, Mutex},
};

use lookout_net::{
    locked,
    orchestrator::{CallError, Client},
};
use lookout_proofs::Campaign;
use tokio::sync::Notify;

use super::clock::Clock;
use crate::{event::Service, state::Notices};

/// The orchestrator and the relays.
pub(crate) struct Servers {
    relays: Vec<Client>,
    /// The orchestrator URL that answers at present, and the campaign that it serves.
    pub(super) serving: Mutex<Option<(Client, Campaign)>>,
    /// Asks the heartbeat to look at the orchestrator now.
    pub(super) doubt: Notify,
    clock: Arc<Clock>,
    notices: Arc<Notices>,
}

impl Servers {
    pub(crate) fn new(relays: Vec<Client>, clock: Arc<Clock>, notices: Arc<Notices>) -> Self {
        Self { relays, serving: Mutex::new(None), doubt: Notify::new(), clock, notices }
    }

    /// The orchestrator, then each extra relay.
    pub(crate) fn relays(&self) -> impl Iterator<Item = Server> {
        std::iter::once(Server::Orchestrator).chain(self.relays.iter().cloned().map(Server::Relay))
    }

    /// Makes one request to the orchestrator.
    pub(crate) async fn ask<T, F>(&self, campaign: Campaign, request: impl FnOnce(Client) -> F) -> Result<T, CallError>
    where
        F: Future<Output = Result<T, CallError>>,
    {
        self.call(&Server::Orchestrator, campaign, request).await
    }

    /// Makes one request about a campaign.
    pub(crate) async fn call<T, F: Future<Output = Result<T, CallError>>>(
        &self,
        server: &Server,
        campaign: Campaign,
        request: impl FnOnce(Client) -> F,
    ) -> Result<T, CallError> {
        let client = match server {
            Server::Relay(client) => Some(client.clone()),
            // Another campaign's orchestrator would refuse our reports for good.
            Server::Orchestrator => {
                locked(&self.serving).clone().filter(|(_, served)| *served == campaign).map(|found| found.0)
            }
        };
        let client = client.ok_or_else(|| CallError::Unavailable("the orchestrator is away".into()))?;
        let answer = request(client.with_timeout(self.clock.request_timeout())).await;
        match (server, &answer) {
            // One failed request is no outage. The heartbeat decides that, and fails over.
            (Server::Orchestrator, Err(CallError::Unavailable(_) | CallError::TooOld(_))) => self.doubt.notify_one(),
            (Server::Orchestrator, _) => {}
            (Server::Relay(_), Err(CallError::Unavailable(cause) | CallError::TooOld(cause))) => {
                self.notices.down(Service::Relay(client.name()), cause);
            }
            (Server::Relay(_), _) => self.notices.up(Service::Relay(client.name())),
        }
        answer
    }
}

/// Where a request goes.
#[derive(Debug, Clone)]
pub(crate) enum Server {
    /// To whichever of the orchestrator's URLs answers. It is also the first relay.
    Orchestrator,
    /// To an extra relay.
    Relay(Client),
}

impl Display for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Orchestrator => Service::Orchestrator.fmt(f),
            Self::Relay(client) => Service::Relay(client.name()).fmt(f),
        }
    }
}
