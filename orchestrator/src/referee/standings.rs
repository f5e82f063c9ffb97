//! Every target's health in memory, and storing what changes together with its events.

use std::{collections::BTreeMap, sync::Arc};

use lookout_proofs::Target;

use super::concerns::{Concerns, Turnout};
use crate::{
    catalog::{Catalog, Round},
    clock,
    error::Result,
    model::{
        Change,
        health::{self, Health},
        quote,
    },
    store::{Leader, Tx, names::RELEASE_HOLD},
};

pub(super) struct Standings {
    targets: Option<Arc<[Target]>>,
    now: BTreeMap<String, Health>,
    stored: BTreeMap<String, Health>,
    concerns: Concerns,
}

impl Standings {
    pub(super) async fn load(leader: &Leader, concerns: Concerns) -> Result<Self> {
        let stored = leader.store.health().await?;
        Ok(Self { targets: None, now: stored.clone(), stored, concerns })
    }

    /// A target's health, unless it has been removed.
    pub(super) fn get(&mut self, target: &str) -> Option<&mut Health> {
        self.now.get_mut(target)
    }

    pub(super) fn all(&mut self) -> impl Iterator<Item = (&String, &mut Health)> {
        self.now.iter_mut()
    }

    /// Takes up added and removed targets, maintenance, and a release of the hold.
    pub(super) async fn follow_operator(&mut self, leader: &Leader, catalog: &Catalog) -> Result<()> {
        let targets = catalog.current_targets().await?;
        let is_held = self.now.values().any(|health| health.held);
        let release = is_held && leader.store.meta(RELEASE_HOLD).await? == Some(true);
        let mut orders = leader.store.maintenance().await?;
        orders
            .retain(|name, order| self.now.get(name).is_some_and(|health| health.maintenance.as_ref() != Some(order)));
        if !release
            && orders.is_empty()
            && self.targets.as_ref().is_some_and(|known| Arc::ptr_eq(known, &targets) || *known == targets)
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
        for (target, order) in orders {
            let Some(health) = self.now.get_mut(&target) else { continue };
            events.push(Change::Maintenance { target, until: order.until, note: order.note.clone() });
            health.maintenance = Some(order);
        }
        let mut tx = leader.begin().await?;
        tx.add_events(clock::now(), &events).await?;
        self.save(&mut tx, None).await?;
        leader.commit(tx).await
    }

    /// Raises and clears the alerts that follow from the targets' health after a round.
    pub(super) async fn review(&mut self, tx: &mut Tx, turnout: Turnout) -> Result<()> {
        self.concerns.review(tx, &self.now, turnout, clock::now()).await
    }

    /// Decides on the hold after verdicts of this round, and writes what has changed.
    ///
    /// Memory then runs ahead of the store, so a transaction that fails must end the referee.
    pub(super) async fn save(&mut self, tx: &mut Tx, round: Option<&Round>) -> Result<()> {
        // Nodes that fail in the same moment can be found out in two rounds.
        let since = round.map_or(u64::MAX, |round| round.start().saturating_sub(round.period.round_seconds.into()));
        let (now, new) = (clock::now(), Health::default());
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
        let (was, is) = (held(&self.stored), held(&self.now));
        if was != is {
            let mut reasons: Vec<_> =
                self.now.values().filter(|at| at.held).filter_map(|at| at.reason.as_ref()).collect();
            reasons.sort_unstable();
            let most = reasons.chunk_by(PartialEq::eq).max_by_key(|run| run.len());
            let why = most.map(|run| format!(", {} of them with {}", run.len(), quote(run[0], []))).unwrap_or_default();
            let message = format!(
                "Most nodes failed at once{why}, so {is} that are down stay in the node list. \
                 If they are really gone, release them with DELETE /v1/admin/hold."
            );
            tx.set_alert(now, "list_held", Some(message.as_str()).filter(|_| is > 0)).await?;
        }
        if (was == 0) != (is == 0) {
            tx.set_meta(RELEASE_HOLD, &false).await?;
        }
        self.stored.clone_from(&self.now);
        Ok(())
    }
}
