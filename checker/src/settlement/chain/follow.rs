//! Watches the campaign: new periods, the checker's membership, and the time.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use lookout_contracts::{Block, CampaignState, Error, Member, Settings};
use lookout_proofs::{Period, wire::Network};
use tokio::sync::watch;

use crate::{
    event::Service,
    link::{Chain, Clock, Evidence, Nodes},
    state::{Backoff, Notices, Schedule, schedule},
    work::OpenPeriods,
};

/// The campaign as it was last seen.
#[derive(Clone)]
pub(super) struct View {
    pub(super) campaign: CampaignState,
    pub(super) member: Member,
    /// The last period that was opened.
    pub(super) latest: Option<Period>,
}

/// Waits for the next look at the campaign.
pub(super) async fn next(views: &mut watch::Receiver<Option<View>>) -> View {
    loop {
        if views.changed().await.is_err() {
            return std::future::pending().await;
        }
        if let Some(view) = views.borrow_and_update().clone() {
            return view;
        }
    }
}

/// Reads a network's contract and beacons.
pub(crate) struct Follower {
    pub(crate) network: Network,
    pub(crate) nodes: Arc<Nodes>,
    pub(crate) periods: Arc<OpenPeriods>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
}

impl Follower {
    pub(super) async fn connect(&self) -> Chain {
        let mut backoff = Backoff::default();
        loop {
            match self.nodes.connect(&self.network).await {
                Ok(chain) => return chain,
                Err(cause) => self.notices.down(Service::Rpc, cause),
            }
            backoff.wait(self.clock.heartbeat() / 2).await;
        }
    }

    pub(super) async fn watch_campaign(&self, chain: &Chain, views: &watch::Sender<Option<View>>) {
        let mut backoff = Backoff::default();
        loop {
            match self.look(chain).await {
                Ok((head, view)) => {
                    backoff.reset();
                    self.notices.up(Service::Rpc);
                    self.clock.set_round(view.campaign.settings.round_seconds);
                    let interval = schedule::follow(view.campaign.settings.lead);
                    views.send_replace(Some(view));
                    chain.rest(&head, interval).await;
                }
                Err(error) => {
                    // One failed request is no outage.
                    if backoff.has_waited() {
                        self.notices.down(Service::Rpc, error);
                    }
                    backoff.wait(self.clock.heartbeat() / 2).await;
                }
            }
        }
    }

    /// Reads the campaign, and takes up each period in which the checker can still earn.
    async fn look(&self, chain: &Chain) -> Result<(Block, View), Error> {
        let checker = self.periods.checker;
        let id = self.network.campaign.id;
        let asked = self.clock.mark();
        let head = chain.read(|| chain.contract.rpc().head()).await?;
        self.clock.hear(Evidence::Block(head.timestamp), asked);
        let contract = chain.contract.at(head.number);
        let (campaign, member) =
            tokio::try_join!(chain.read(|| contract.campaign(id)), chain.read(|| contract.member(id, checker)))?;
        let mut latest = None;
        for number in (1..=campaign.periods).rev() {
            let Some(period) = chain.read(|| contract.period(id, number)).await?.map(|state| state.period) else {
                break;
            };
            for work in self.periods.all() {
                if (work.period.campaign, work.period.number) == (period.campaign, number) {
                    work.stale.store(!work.is(&period), Relaxed);
                }
            }
            let now = self.clock.now();
            if member.has_slots_in(number) && now < Schedule(&period).checks_over() && !Settings::is_emptying(&period) {
                self.periods.adopt(&period).await;
            }
            let earlier_is_over = now > period.start.saturating_add(period.grace.into());
            latest.get_or_insert(period);
            if earlier_is_over {
                break;
            }
        }
        Ok((head, View { campaign, member, latest }))
    }

    /// Keeps drand's word on the time current, and tells of its outages.
    pub(super) async fn watch_drand(&self, chain: &Chain) {
        let source = chain.drand.source();
        let mut backoff = Backoff::default();
        loop {
            let asked = self.clock.mark();
            match chain.drand.latest().await {
                Ok((beacon, _)) => {
                    self.clock.hear(Evidence::Beacon(source.time_of(beacon.round), source.period), asked);
                    self.notices.up(Service::Drand);
                    backoff.reset();
                    self.clock.rest(self.clock.heartbeat()).await;
                }
                Err(error) => {
                    if backoff.has_waited() {
                        self.notices.down(Service::Drand, error);
                    }
                    backoff.wait(self.clock.heartbeat()).await;
                }
            }
        }
    }
}
