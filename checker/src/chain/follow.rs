//! Watches the campaign: new periods, the checker's membership, payments, and the time.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use lookout_contracts::{Call, CampaignState, Error, Member, Revert};
use lookout_proofs::Period;
use tokio::sync::watch;

use super::{Chain, membership, read};
use crate::{
    Event, Service, Stage,
    clock::Evidence,
    locked,
    node::Node,
    schedule::{self, Backoff, Schedule},
    session::Session,
};

const PAYOUT: &str = "payout";

/// The campaign as it was last seen.
#[derive(Clone)]
pub(super) struct View {
    pub(super) campaign: CampaignState,
    pub(super) member: Member,
    /// The last period that was opened.
    pub(super) latest: Option<Period>,
}

/// Runs until the future is dropped.
pub(crate) async fn follow(session: &Arc<Session>, chain: &Chain) {
    let views = watch::Sender::new(None);
    tokio::join!(
        watch_campaign(session, chain, &views),
        watch_drand(&session.node, chain),
        membership::maintain(session, chain, views.subscribe()),
        stand_in(session, chain, views.subscribe()),
    );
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

async fn watch_campaign(session: &Arc<Session>, chain: &Chain, views: &watch::Sender<Option<View>>) {
    let (node, mut backoff) = (&session.node, Backoff::default());
    loop {
        match look(session, chain).await {
            Ok(view) => {
                backoff.reset();
                node.up(Service::Rpc);
                node.set_round(view.campaign.settings.round_seconds);
                let interval = schedule::follow(view.campaign.settings.lead);
                views.send_replace(Some(view));
                node.rest(interval).await;
            }
            Err(error) => {
                // One failed request is no outage.
                if backoff.has_waited() {
                    node.down(Service::Rpc, error);
                }
                backoff.wait(node.heartbeat() / 2).await;
            }
        }
    }
}

/// Reads the campaign, and takes up each period in which the checker can still earn.
async fn look(session: &Arc<Session>, chain: &Chain) -> Result<View, Error> {
    let (node, id) = (&session.node, session.network.campaign.id);
    let asked = node.clock.mark();
    let head = read(node, || chain.contract.rpc().head()).await?;
    node.clock.hear(Evidence::Block(head.timestamp), asked);
    let contract = chain.contract.at(head.number);
    let (campaign, member) =
        tokio::try_join!(read(node, || contract.campaign(id)), read(node, || contract.member(id, node.address)))?;
    let mut latest = None;
    for number in (1..=campaign.periods).rev() {
        let Some(period) = read(node, || contract.period(id, number)).await?.map(|state| state.period) else {
            break;
        };
        for work in locked(&node.works).values() {
            if (work.period.campaign, work.period.number) == (period.campaign, number) {
                work.stale.store(node.folder.journal(&work.period) != node.folder.journal(&period), Relaxed);
            }
        }
        let now = node.clock.now();
        if member.has_slots_in(number) && now < Schedule(&period).checks_over() {
            session.adopt(&period).await;
        }
        let earlier_is_over = now > period.start.saturating_add(period.grace.into());
        latest.get_or_insert(period);
        if earlier_is_over {
            break;
        }
    }
    Ok(View { campaign, member, latest })
}

/// Keeps drand's word on the time current, and tells of its outages.
async fn watch_drand(node: &Node, chain: &Chain) {
    let (source, mut backoff) = (chain.drand.source(), Backoff::default());
    loop {
        let asked = node.clock.mark();
        match chain.drand.latest().await {
            Ok((beacon, _)) => {
                node.clock.hear(Evidence::Beacon(source.time_of(beacon.round), source.period), asked);
                node.up(Service::Drand);
                backoff.reset();
                node.rest(node.heartbeat()).await;
            }
            Err(error) => {
                if backoff.has_waited() {
                    node.down(Service::Drand, error);
                }
                backoff.wait(node.heartbeat()).await;
            }
        }
    }
}

/// Sees payments through, and opens periods while the orchestrator is away.
async fn stand_in(session: &Session, chain: &Chain, mut views: watch::Receiver<Option<View>>) {
    let (node, campaign) = (&session.node, session.network.campaign.id);
    loop {
        let View { campaign: state, member, latest } = next(&mut views).await;
        let half_way = latest.map_or(0, |last| state.opens_at(&last) + u64::from(state.settings.open_window) / 2);
        if member.is_joined()
            && node.is_down(&Service::Orchestrator)
            && node.clock.now() >= half_way
            && chain.has_gas(node).await
        {
            // The contract refuses where funds or checkers are short, and then that costs nothing.
            drop(chain.send(node, &[Call::Open { campaign, period: state.periods + 1 }]).await);
        }
        if let Err(error) = collect(node, chain).await {
            tracing::debug!("payments are not confirmed: {error}");
        }
    }
}

/// Marks proven periods as paid once they are, and pays them out where the relays have not.
async fn collect(node: &Node, chain: &Chain) -> Result<(), Error> {
    let proven: Vec<_> = node.update(|history| {
        let entries = history.periods.iter().filter(|(_, entry)| entry.status.stage == Stage::Proven);
        let ours =
            entries.filter(|(_, entry)| chain.contract.campaign_name(entry.terms.campaign.id) == entry.terms.campaign);
        ours.filter_map(|(name, entry)| Some((name.clone(), entry.due?, Schedule(&entry.terms).pay_alone()))).collect()
    });
    for (name, (account, due), pay_alone) in proven {
        if read(node, || chain.contract.account(account)).await?.paid >= due {
            node.solved(PAYOUT);
            let paid = node.update(|history| {
                let status =
                    &mut history.periods.get_mut(&name).filter(|entry| entry.status.stage == Stage::Proven)?.status;
                status.stage = Stage::Paid;
                Some(Event::Paid { period: status.period, amount: status.amount })
            });
            paid.into_iter().for_each(|event| node.emit(event));
        } else if node.clock.now() >= pay_alone
            && chain.has_gas(node).await
            && let Err(Error::Reverted(refusal @ Revert::PaymentFailed)) =
                chain.send(node, &[Call::Pay { account }]).await
        {
            node.problem(PAYOUT, format_args!("{account} cannot be paid: {refusal}. The contract keeps its earnings."));
        }
    }
    Ok(())
}
