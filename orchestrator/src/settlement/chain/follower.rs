//! Reads the campaign from the chain, and keeps the store's copy equal to it.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::{Duration, Instant},
};

use lookout_contracts::{Contract, Member};
use lookout_proofs::{Address, Amount, B256, Target};

use super::{
    alerts,
    link::Link,
    targets::TargetLists,
    view::{Latest, PeriodView, View},
};
use crate::{
    catalog::Catalog,
    clock,
    error::{Result, ServiceFault},
    limits::{CHAIN_POLL, FAILURES_BEFORE_ALERT, RESTART, SPACINGS_PER_LOOK},
    model::{CampaignView, Change, Keys, PeriodTerms, Progress, Settlement, Stage, StoredPeriod, Totals, quote},
    store::{
        Leader, Seat, Span,
        names::{CAMPAIGN, CURRENT_TARGETS, NEXT_TARGETS},
    },
};

#[derive(Clone)]
pub(super) struct FollowerArgs {
    pub leader: Leader,
    pub link: Arc<Link>,
    pub latest: Arc<Latest>,
    pub catalog: Arc<Catalog>,
    pub keys: Keys,
}

struct Follower<'a> {
    leader: &'a Leader,
    link: &'a Link,
    catalog: &'a Catalog,
    keys: &'a Keys,
    /// Since when the chain has been followed without a break.
    since: Instant,
    lists: TargetLists,
    /// The campaign's latest period, as of those lists.
    opened: u64,
    // What the store holds, so that only differences are written.
    seats: HashMap<Address, Seat>,
    settlements: HashMap<u64, HashMap<Address, Settlement>>,
    published: HashSet<B256>,
    meta: Option<(B256, B256, CampaignView)>,
}

pub(super) async fn run(FollowerArgs { leader, link, latest, catalog, keys }: FollowerArgs) -> Result<()> {
    let mut follower = Follower {
        leader: &leader,
        link: &link,
        catalog: &catalog,
        keys: &keys,
        since: Instant::now(),
        lists: TargetLists::default(),
        opened: 0,
        seats: leader.store.seats().await?,
        settlements: Default::default(),
        published: Default::default(),
        meta: Default::default(),
    };
    let mut failures = 0;
    let mut poll = CHAIN_POLL.0;
    loop {
        match follower.sync().await {
            Ok((view, pause)) => {
                failures = 0;
                poll = view.poll().max(pause);
                let view = Arc::new(view);
                latest.view.send_replace(Some(view.clone()));
                for (alert, message) in alerts::of(&view, &link.settings, &keys) {
                    leader.alert(alert, message).await?;
                }
            }
            Err(ServiceFault::Chain(error)) => {
                failures += 1;
                follower.since = Instant::now();
                if failures == FAILURES_BEFORE_ALERT {
                    tracing::warn!("the chain cannot be read: {error}");
                }
                if failures >= FAILURES_BEFORE_ALERT {
                    let why = quote(error, &link.settings.rpc);
                    let message = format!("The chain cannot be read, so no period is opened or settled: {why}.");
                    leader.alert("chain_unreachable", Some(message)).await?;
                }
            }
            Err(fault) => return Err(fault),
        }
        let wait = if latest.view.borrow().is_some() { poll } else { (poll * failures).min(RESTART.1) };
        let _ = tokio::time::timeout(wait, latest.landed.notified()).await;
    }
}

/// A seat in no period.
const NO_SEAT: Seat = Seat { first: 1, last: 0 };

fn seat(member: &Member) -> Seat {
    member.first.map_or(NO_SEAT, |first| Seat { first, last: member.last.unwrap_or(i64::MAX as u64) })
}

impl Follower<'_> {
    /// Also says how long to wait at least: for the next block, and for the sake of a limited node.
    async fn sync(&mut self) -> Result<(View, Duration)> {
        let store = &self.leader.store;
        let id = self.link.campaign.id;
        let contract = self.link.contract().await?;
        let relay = self.link.relay;
        let rpc = contract.rpc();
        let head = rpc.head().await?;
        let chain = contract.at(head.number);
        let (campaign, members, balance) = tokio::try_join!(chain.campaign(id), chain.members(id), rpc.balance(relay))?;
        // What was kept for a period before it opened may have changed since.
        if self.opened != campaign.periods {
            self.lists = TargetLists::default();
            self.opened = campaign.periods;
        }
        let targets = self.lists.of(&chain, id, campaign.periods + 1, campaign.targets).await?;

        let live = store.periods_in(Stage::Live).await?;
        let latest = store.latest_period().await?;
        let stored_end = latest.as_ref().map_or(0, StoredPeriod::end);
        let latest = latest.map(|period| period.number());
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
        let payees = Vec::from_iter(proven.map(|c| c.payout).chain(self.keys.addresses()).collect::<HashSet<_>>());
        let accounts = chain.accounts(&payees).await?;
        let owed = payees.into_iter().zip(accounts).map(|(payee, account)| (payee, account.owed)).collect();

        let has_content = self.unpublished(&targets).await?.len() < targets.len();
        let members = members.into_iter().map(|member| (member.checker, member)).collect();
        let view = View {
            last_end: periods.last().map_or(0, |seen| seen.state.period.end()).max(stored_end),
            block: head.number,
            time: head.timestamp,
            campaign,
            members,
            periods,
            owed,
            balance,
            targets,
            has_content,
        };
        // Seats go first, so that no replica knows of a period without knowing who takes part in it.
        self.store_seats(&view).await?;
        for period in &view.periods {
            let stored = live.iter().find(|stored| stored.number() == period.state.period.number);
            self.store_period(&chain, &view, period, stored).await?;
        }
        self.settlements.retain(|number, _| view.period(*number).is_some());
        self.store_campaign(&view).await?;
        Ok((view, rpc.until_next_block(&head).await.max(rpc.spacing() * SPACINGS_PER_LOOK)))
    }

    async fn stored_settlements(&mut self, period: u64) -> Result<&mut HashMap<Address, Settlement>> {
        if !self.settlements.contains_key(&period) {
            let rows = self.leader.store.earnings_in(period, Span::ALL).await?.rows;
            let rows = rows.into_iter().filter(|row| row.settlement.committed > 0);
            self.settlements.insert(period, rows.map(|row| (row.checker, row.settlement)).collect());
        }
        Ok(self.settlements.entry(period).or_default())
    }

    /// The names of the targets whose content list is missing.
    async fn unpublished<'t>(&mut self, targets: &'t [Target]) -> Result<Vec<&'t str>> {
        for root in targets.iter().map(|target| target.content.root).collect::<HashSet<_>>() {
            if !self.published.contains(&root) && self.leader.store.has_list(root).await? {
                self.published.insert(root);
            }
        }
        let missing = targets.iter().filter(|target| !self.published.contains(&target.content.root));
        Ok(missing.map(|target| target.name.as_str()).collect())
    }

    async fn store_seats(&mut self, view: &View) -> Result<()> {
        // A reorg can take a join back.
        let gone = self.seats.keys().filter(|checker| !view.members.contains_key(*checker)).map(|at| (*at, NO_SEAT));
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
        let leader = self.leader;
        let period = &seen.state.period;
        let store = &leader.store;
        let number = period.number;
        // By its start a period's opening is final. Until then a reorg could give it other targets on the same terms.
        let has_begun = view.time > period.start;
        let was_kept = has_begun && self.lists.forget(number);
        let targets = match stored.filter(|stored| stored.terms.period == *period && has_begun && !was_kept) {
            Some(stored) => stored.terms.targets,
            None if has_begun => Some(store.put_targets(&chain.targets(period.campaign.id, number).await?).await?),
            None => {
                Some(store.put_targets(&self.lists.of(chain, period.campaign.id, number, period.targets).await?).await?)
            }
        };
        let terms =
            PeriodTerms { period: period.clone(), beacon: chain.beacon_source().clone(), targets, treasury: None };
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
            let slots = period.slots;
            let checkers = period.checkers;
            tracing::info!("period {number} is open, with {slots} slots for each of {checkers} checkers");
            tx.put_period(&terms).await?;
        }
        tx.put_settlements(number, &changed).await?;
        tx.set_progress(number, progress, stage).await?;
        tx.add_events(clock::now(), &[Change::Period { period: number }]).await?;
        leader.commit(tx).await?;
        known.extend(changed);
        Ok(())
    }

    async fn store_campaign(&mut self, view: &View) -> Result<()> {
        let leader = self.leader;
        let settings = &view.campaign.settings;
        let store = &leader.store;
        let next = store.put_targets(&view.targets).await?;
        let begun = store.period_begun_by(clock::now()).await?.filter(|period| period.judged < period.rounds);
        let current = begun.and_then(|period| period.terms.targets).unwrap_or(next);
        let campaign = CampaignView {
            sponsor: Some(view.campaign.sponsor),
            referee: settings.referee,
            funds: Some(view.campaign.funds),
            price: Some(settings.price),
            bond: Some(settings.bond),
            checks: Some(settings.checks),
            periods_left: Some(view.campaign.periods_left()),
            relay_balance: Some(view.balance),
            ended: settings.has_ended(),
            ..CampaignView::new(self.link.campaign, None)
        };
        let meta = (current, next, campaign);
        if self.meta.as_ref() != Some(&meta) {
            let mut tx = leader.begin().await?;
            tx.set_meta(CURRENT_TARGETS, &current).await?;
            tx.set_meta(NEXT_TARGETS, &next).await?;
            tx.commit_meta(CAMPAIGN, &meta.2).await?;
            self.meta = Some(meta);
        }
        let current = self.catalog.targets(current).await?;
        let mut missing = [self.unpublished(&current).await?, self.unpublished(&view.targets).await?].concat();
        missing.sort_unstable();
        missing.dedup();
        let message = missing.first().map(|first| {
            let count = missing.len();
            format!("{count} targets, such as {first:?}, get no jobs until `lookout campaign publish` sends their content lists.")
        });
        leader.alert("content_list_missing", message).await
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
