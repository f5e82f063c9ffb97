//! Reads the campaign from the chain, and keeps the store's copy equal to it.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Instant,
};

use lookout_contracts::{Contract, LOW_PERIODS, Member};
use lookout_proofs::{Address, Amount, B256, Target};

use super::{CAMPAIGN, Link, NEXT_TARGETS, PeriodView, View};
use crate::{
    catalog::CURRENT_TARGETS,
    clock,
    error::{Fault, Result},
    leader::Leader,
    limits::{CHAIN_POLL, FAILURES_BEFORE_ALERT, RESTART},
    shapes::{CampaignView, Change, Settlement, Totals},
    store::{Progress, Seat, Span, Stage, StoredPeriod, Terms},
};

struct Follower<'a> {
    leader: &'a Leader,
    link: &'a Link,
    /// Since when the chain has been followed without a break.
    since: Instant,
    // What the store holds, so that only differences are written.
    seats: HashMap<Address, Seat>,
    settlements: HashMap<u64, HashMap<Address, Settlement>>,
    published: HashSet<B256>,
    meta: Option<(B256, B256, CampaignView)>,
}

pub(crate) async fn follow(leader: Leader, link: Arc<Link>) -> Result<()> {
    let mut follower = Follower {
        leader: &leader,
        link: &link,
        since: Instant::now(),
        seats: leader.app.store.seats().await?,
        settlements: HashMap::new(),
        published: HashSet::new(),
        meta: None,
    };
    let (mut failures, mut poll) = (0, CHAIN_POLL.0);
    loop {
        match follower.sync().await {
            Ok(view) => {
                (failures, poll) = (0, view.poll());
                let view = Arc::new(view);
                link.view.send_replace(Some(view.clone()));
                follower.alert(&view).await?;
            }
            Err(Fault::Chain(error)) => {
                (failures, follower.since) = (failures + 1, Instant::now());
                if failures == FAILURES_BEFORE_ALERT {
                    tracing::warn!("the chain cannot be read: {error}");
                    let message =
                        "The chain cannot be read, so no period is opened or settled. Check --rpc and the log.";
                    leader.alert("chain_unreachable", Some(message.into())).await?;
                }
            }
            Err(fault) => return Err(fault),
        }
        let wait = if link.view.borrow().is_some() { poll } else { (poll * failures).min(RESTART.1) };
        let _ = tokio::time::timeout(wait, link.landed.notified()).await;
    }
}

fn seat(member: &Member) -> Seat {
    member
        .first
        .map_or(Seat { first: 1, last: 0 }, |first| Seat { first, last: member.last.unwrap_or(i64::MAX as u64) })
}

impl Follower<'_> {
    async fn sync(&mut self) -> Result<View> {
        let (app, id) = (&self.leader.app, self.link.settings.campaign);
        let contract = app.contract(&self.link.settings).await?;
        let (relay, rpc) = (app.key.address(), contract.rpc());
        let head = rpc.head().await?;
        let chain = contract.at(head.number);
        let (campaign, members, balance) = tokio::try_join!(chain.campaign(id), chain.members(id), rpc.balance(relay))?;
        let next_targets = chain.targets(id, campaign.periods + 1).await?;

        let live = app.store.periods_in(Stage::Live).await?;
        let latest = app.store.latest_period().await?.map(|period| period.number());
        let mut periods = Vec::new();
        for number in (1..=campaign.periods).rev() {
            let is_new = latest.is_none_or(|latest| number > latest);
            if !is_new && live.first().is_none_or(|oldest| number < oldest.number()) {
                break;
            }
            if !is_new && live.iter().all(|period| period.number() != number) {
                continue;
            }
            let Some(state) = chain.period(id, number).await? else { continue };
            // A new database takes up the campaign where it stands.
            if latest.is_none() && state.closed && !periods.is_empty() {
                break;
            }
            // A released checker's slots no longer show, but its commitment does.
            let known = self.stored_settlements(number).await?;
            let takes_part = |member: &&Member| member.has_slots_in(number) || known.contains_key(&member.checker);
            let checkers: Vec<_> = members.iter().filter(takes_part).map(|member| member.checker).collect();
            let found = chain.commitments(id, number, &checkers).await?;
            let commitments =
                checkers.into_iter().zip(found).filter_map(|(checker, found)| Some((checker, found?))).collect();
            periods.insert(0, PeriodView { state, commitments });
        }
        let proven =
            periods.iter().flat_map(|period| period.commitments.values()).filter(|commitment| commitment.proven);
        let payees: Vec<_> = proven.map(|c| c.payout).chain([relay]).collect::<HashSet<_>>().into_iter().collect();
        let accounts = chain.accounts(&payees).await?;
        let owed = payees.into_iter().zip(accounts).map(|(payee, account)| (payee, account.owed)).collect();

        let has_content = self.unpublished(&next_targets).await?.len() < next_targets.len();
        let members = members.into_iter().map(|member| (member.checker, member)).collect();
        let view =
            View { block: head.number, time: head.timestamp, campaign, members, periods, owed, balance, has_content };
        // Seats go first, so that no replica knows of a period without knowing who takes part in it.
        self.store_seats(&view).await?;
        for period in &view.periods {
            let stored = live.iter().find(|stored| stored.number() == period.state.period.number);
            self.store_period(&chain, &view, period, stored).await?;
        }
        self.settlements.retain(|number, _| view.period(*number).is_some());
        self.store_campaign(&view, &next_targets).await?;
        Ok(view)
    }

    async fn stored_settlements(&mut self, period: u64) -> Result<&mut HashMap<Address, Settlement>> {
        if !self.settlements.contains_key(&period) {
            let rows = self.leader.app.store.earnings_in(period, Span::ALL).await?.rows;
            let rows = rows.into_iter().filter(|row| row.settlement.committed > 0);
            self.settlements.insert(period, rows.map(|row| (row.checker, row.settlement)).collect());
        }
        Ok(self.settlements.entry(period).or_default())
    }

    /// The names of the targets whose content list is missing.
    async fn unpublished<'t>(&mut self, targets: &'t [Target]) -> Result<Vec<&'t str>> {
        for root in targets.iter().map(|target| target.content.root).collect::<HashSet<_>>() {
            if !self.published.contains(&root) && self.leader.app.store.has_list(root).await? {
                self.published.insert(root);
            }
        }
        let missing = targets.iter().filter(|target| !self.published.contains(&target.content.root));
        Ok(missing.map(|target| target.name.as_str()).collect())
    }

    async fn store_seats(&mut self, view: &View) -> Result<()> {
        // A reorg can take a join back.
        let gone = self.seats.keys().filter(|checker| !view.members.contains_key(*checker));
        let gone = gone.map(|checker| (*checker, Seat { first: 1, last: 0 }));
        let seats = view.members.values().map(|member| (member.checker, seat(member))).chain(gone);
        let changed: Vec<_> = seats.filter(|(checker, seat)| self.seats.get(checker) != Some(seat)).collect();
        if !changed.is_empty() {
            let mut tx = self.leader.begin().await?;
            tx.put_seats(&changed).await?;
            tx.commit().await?;
            self.seats.extend(changed);
        }
        Ok(())
    }

    async fn store_period(
        &mut self,
        chain: &Contract,
        view: &View,
        seen: &PeriodView,
        stored: Option<&StoredPeriod>,
    ) -> Result<()> {
        let (leader, period) = (self.leader, &seen.state.period);
        let (store, number) = (&leader.app.store, period.number);
        // By its start a period's opening is final. Until then a reorg could give it other targets on the same terms.
        let targets = match stored.filter(|stored| stored.terms.period == *period && view.time > period.start) {
            Some(stored) => stored.terms.targets,
            None => Some(store.put_targets(&chain.targets(period.campaign.id, number).await?).await?),
        };
        let terms = Terms { period: period.clone(), beacon: chain.beacon_source().clone(), targets };
        let stored = stored.filter(|stored| stored.terms == terms);

        // A closed period is followed on until its closing is final, and its payments have had their turn.
        let linger = 4 * u64::from(chain.safe_delay());
        let has_lingered = view.time > period.prove_by + linger && self.since.elapsed().as_secs() > linger;
        let is_judged = stored.is_some_and(|stored| stored.judged == stored.rounds);
        let known = self.stored_settlements(number).await?;
        if stored.is_none() {
            known.clear();
        }
        let settlements = settlements(view, seen, known);
        let count =
            |holds: fn(&Settlement) -> bool| settlements.values().filter(|settlement| holds(settlement)).count() as u64;
        let totals = Totals {
            commitments: count(|settlement| settlement.committed > 0),
            proofs: count(|settlement| settlement.proven),
            payments: count(|settlement| settlement.paid),
            earned: settlements.values().filter_map(|settlement| settlement.amount).sum(),
        };
        let progress = Progress { challenge: seen.state.challenge, closed: seen.state.closed, totals };
        let is_paid =
            totals.payments == totals.proofs || view.time > period.prove_by + (period.prove_by - period.start);
        let stage =
            if seen.state.closed && has_lingered && is_judged && is_paid { Stage::Settled } else { Stage::Live };
        let changed: Vec<_> =
            settlements.into_iter().filter(|(checker, new)| known.get(checker) != Some(new)).collect();
        if changed.is_empty() && stored.is_some_and(|stored| (stored.progress, stored.stage) == (progress, stage)) {
            return Ok(());
        }

        let mut tx = leader.begin().await?;
        if stored.is_none() {
            tracing::info!(
                "period {number} is open, with {} slots for each of {} checkers",
                period.slots,
                period.checkers
            );
            tx.put_period(&terms).await?;
        }
        tx.put_settlements(number, &changed).await?;
        tx.set_progress(number, progress, stage).await?;
        tx.add_events(clock::now(), &[Change::Period { period: number }]).await?;
        leader.commit(tx).await?;
        known.extend(changed);
        Ok(())
    }

    async fn store_campaign(&mut self, view: &View, next_targets: &[Target]) -> Result<()> {
        let (leader, settings) = (self.leader, &view.campaign.settings);
        let app = &leader.app;
        let next = app.store.put_targets(next_targets).await?;
        let begun = app.store.period_begun_by(clock::now()).await?.filter(|period| period.judged < period.rounds);
        let current = begun.and_then(|period| period.terms.targets).unwrap_or(next);
        let campaign = CampaignView {
            campaign: app.campaign,
            treasury: None,
            sponsor: Some(view.campaign.sponsor),
            referee: settings.referee,
            funds: Some(view.campaign.funds),
            price: Some(settings.price),
            bond: Some(settings.bond),
            checks: Some(settings.checks),
            periods_left: Some(view.campaign.periods_left()),
            relay_balance: Some(view.balance),
        };
        let meta = (current, next, campaign);
        if self.meta.as_ref() != Some(&meta) {
            let mut tx = leader.begin().await?;
            tx.set_meta(CURRENT_TARGETS, &current).await?;
            tx.set_meta(NEXT_TARGETS, &next).await?;
            tx.set_meta(CAMPAIGN, &meta.2).await?;
            tx.commit().await?;
            self.meta = Some(meta);
        }
        let current = app.catalog.targets(current).await?;
        let mut missing = [self.unpublished(&current).await?, self.unpublished(next_targets).await?].concat();
        missing.sort_unstable();
        missing.dedup();
        let message = missing.first().map(|first| {
            let count = missing.len();
            format!("{count} targets, such as {first:?}, get no jobs until `lookout campaign publish` sends their content lists.")
        });
        leader.alert("content_list_missing", message).await
    }

    async fn alert(&self, view: &View) -> Result<()> {
        let (leader, settings, campaign) = (self.leader, &self.link.settings, &view.campaign);
        leader.alert("chain_unreachable", None).await?;
        let (relay, reserve) = (leader.app.key.address(), settings.gas_reserve);
        let message =
            || format!("The relay {relay} holds less than {reserve}. Send it more, or checkers without gas go unpaid.");
        leader.alert("relay_funds_low", (view.balance < reserve).then(message)).await?;

        let is_ending = settings.last_period.is_some_and(|last| campaign.periods + campaign.periods_left() >= last);
        let message = || {
            let left = campaign.periods_left();
            format!("The campaign's funds pay for {left} more whole periods. Add to them with `lookout campaign fund`.")
        };
        leader.alert("campaign_funds_low", (campaign.periods_left() < LOW_PERIODS && !is_ending).then(message)).await
    }
}

/// How each checker that has a commitment, or had one before a reorg, stands.
fn settlements(view: &View, seen: &PeriodView, known: &HashMap<Address, Settlement>) -> HashMap<Address, Settlement> {
    let mut all: HashMap<_, _> = known.keys().map(|checker| (*checker, Settlement::default())).collect();
    // A payment empties the whole account, which later periods then fill again.
    let later = view.periods.iter().filter(|other| other.state.period.number > seen.state.period.number);
    let refilled: HashSet<_> =
        later.flat_map(|other| other.commitments.values()).filter(|c| c.proven).map(|c| c.payout).collect();
    for (checker, commitment) in &seen.commitments {
        let amount = commitment.proven.then(|| seen.state.period.price.times(commitment.root.count.into()));
        let was_paid = known.get(checker).is_some_and(|settlement| settlement.paid);
        let is_empty = view.owed.get(&commitment.payout) == Some(&Amount::ZERO);
        let settlement = Settlement {
            payout: Some(commitment.payout),
            committed: commitment.root.count,
            root: Some(commitment.root.hash),
            proven: commitment.proven,
            amount,
            paid: commitment.proven && (is_empty || was_paid && refilled.contains(&commitment.payout)),
        };
        all.insert(*checker, settlement);
    }
    all
}
