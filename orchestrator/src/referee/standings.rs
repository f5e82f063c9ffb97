//! Every target's health in memory, and storing what changes together with its events.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use lookout_proofs::{Status, Target};

use super::concerns::{Concerns, Turnout};
use crate::{
    catalog::{Catalog, Round},
    clock,
    error::Result,
    model::{
        Calendar, Change,
        health::{self, Health, MASS_FAILURE},
        quote,
    },
    store::{
        Leader, Tx,
        names::{MISSING, RELEASE_HOLD},
    },
};

pub(super) struct Standings {
    targets: Option<Arc<[Target]>>,
    /// The maintenance that has been taken up, and the targets that it then drained.
    calendar: Calendar,
    drained: BTreeSet<String>,
    missing: BTreeSet<String>,
    is_held: bool,
    now: BTreeMap<String, Health>,
    stored: BTreeMap<String, Health>,
    concerns: Concerns,
}

impl Standings {
    pub(super) async fn load(leader: &Leader, concerns: Concerns) -> Result<Self> {
        let stored = leader.store.health().await?;
        Ok(Self {
            targets: None,
            calendar: Calendar::default(),
            drained: BTreeSet::new(),
            missing: BTreeSet::new(),
            is_held: false,
            now: stored.clone(),
            stored,
            concerns,
        })
    }

    /// A target's health, unless it has been removed.
    pub(super) fn get(&mut self, target: &str) -> Option<&mut Health> {
        self.now.get_mut(target)
    }

    pub(super) fn is_down(&self, target: &str) -> bool {
        self.now.get(target).is_some_and(|health| health.status == Status::Down)
    }

    /// Whether memory holds anything of this target that the node list or an event would show.
    pub(super) fn has_news(&self, target: &str) -> bool {
        let shown = |health: &Health| (health.status, health.is_listed(), health.addresses.clone());
        self.now.get(target).map(shown) != self.stored.get(target).map(shown)
    }

    pub(super) fn all(&mut self) -> impl Iterator<Item = (&String, &mut Health)> {
        self.now.iter_mut()
    }

    /// Takes up added and removed targets, maintenance, and a release of the hold.
    pub(super) async fn follow_operator(&mut self, leader: &Leader, catalog: &Catalog) -> Result<()> {
        let targets = catalog.current_targets().await?;
        let now = clock::now();
        let release = self.is_held && leader.store.meta(RELEASE_HOLD).await? == Some(true);
        let calendar = leader.store.maintenance(now).await?;
        let draining = calendar.running.iter().filter(|(_, order)| order.drain && order.until > now);
        let drained = BTreeSet::from_iter(draining.map(|(name, _)| name.clone()));
        let missing = leader.store.meta(MISSING).await?.unwrap_or_default();
        let has_same_targets = self.targets.as_ref().is_some_and(|it| Arc::ptr_eq(it, &targets) || *it == targets);
        if !release
            && has_same_targets
            && (&calendar, &drained, &missing) == (&self.calendar, &self.drained, &self.missing)
        {
            return Ok(());
        }
        let mut known = std::mem::take(&mut self.now);
        self.now = targets
            .iter()
            .map(|target| (target.name.clone(), known.remove(&target.name).unwrap_or_default()))
            .collect();
        self.targets = Some(targets);
        self.now.values_mut().filter(|_| release).for_each(Health::release);
        let mut events = Vec::new();
        for (name, health) in &mut self.now {
            health.is_drained = drained.contains(name);
            health.is_missing = missing.contains(name);
            health.planned = calendar.planned.get(name).cloned();
            if let Some(order) = calendar.running.get(name).filter(|order| health.maintenance.as_ref() != Some(order)) {
                events.push(Change::Maintenance { target: name.clone(), until: order.until, note: order.note.clone() });
                health.maintenance = Some(order.clone());
            }
        }
        self.calendar = calendar;
        self.drained = drained;
        self.missing = missing;
        // It tells the feeds of what no other event does.
        events.push(Change::Targets);
        let mut tx = leader.begin().await?;
        tx.add_events(now, &events).await?;
        self.save(&mut tx, None).await?;
        leader.commit(tx).await
    }

    /// Raises and clears the alerts that follow from the targets' health after a round.
    pub(super) async fn review(&mut self, tx: &mut Tx, turnout: Turnout, unfit: Option<String>) -> Result<()> {
        self.concerns.review(tx, &self.now, turnout, unfit, clock::now()).await
    }

    /// Decides on the hold after verdicts of this round, and writes what has changed.
    ///
    /// Memory then runs ahead of the store, so a transaction that fails must end the referee.
    pub(super) async fn save(&mut self, tx: &mut Tx, round: Option<&Round>) -> Result<()> {
        // Nodes that fail in the same moment can be found out in two rounds.
        let since = round.map_or(u64::MAX, |round| round.start().saturating_sub(round.period.round_seconds.into()));
        let now = clock::now();
        let new = Health::default();
        health::hold(&mut self.now, since, now);

        let changed: Vec<_> = self.now.iter().filter(|(name, health)| self.stored.get(*name) != Some(health)).collect();
        let before = |name| self.stored.get(name).unwrap_or(&new);
        let mut events: Vec<_> =
            changed.iter().filter_map(|(name, after)| health::change(name, before(*name), after, now)).collect();
        tx.put_health(&changed).await?;
        let mut removed = Health::default();
        removed.reason = Some("removed".into());
        for (name, before) in &self.stored {
            if !self.now.contains_key(name) {
                tx.remove_health(name).await?;
                events.extend(health::change(name, before, &removed, now));
            }
        }
        tx.add_events(now, &events).await?;

        let held = |targets: &BTreeMap<String, Health>| targets.values().filter(|health| health.held).count();
        let was = held(&self.stored);
        let is = held(&self.now);
        if was != is {
            tx.set_alert(now, "list_held", self.hold_in_words().as_deref()).await?;
        }
        self.is_held = is > 0;
        if (was == 0) != (is == 0) {
            tx.set_meta(RELEASE_HOLD, &false).await?;
        }
        self.stored.retain(|name, _| self.now.contains_key(name));
        self.stored.extend(changed.into_iter().map(|(name, health)| (name.clone(), health.clone())));
        Ok(())
    }

    fn hold_in_words(&self) -> Option<String> {
        let held = || self.now.values().filter(|health| health.held);
        let missing = held().filter(|health| health.is_missing).count();
        let cause = if missing > 0 {
            format!("The target file lacks most nodes, as if it was cut short, so {missing} that still serve")
        } else {
            let mut reasons = Vec::from_iter(held().filter_map(|health| health.reason.as_ref()));
            reasons.sort_unstable();
            let most = reasons.chunk_by(PartialEq::eq).max_by_key(|run| run.len());
            let why = most.map(|run| format!(", {} of them with {}", run.len(), quote(run[0], []))).unwrap_or_default();
            format!("{MASS_FAILURE}{why}, so {} that are down", held().count())
        };
        let advice = "If they are really gone, drain them with `lookout maintenance`, or send DELETE /v1/admin/hold.";
        held().next().map(|_| format!("{cause} stay in the node list. {advice}"))
    }
}
