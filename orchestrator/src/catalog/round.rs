//! A round's jobs.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
    sync::{Arc, Mutex},
};

use lookout_net::locked;
use lookout_proofs::{Address, Assignment, B256, ContentList, Period, Target};

use crate::{model::Plan, store::Seat};

/// A round that has begun, with all that its jobs follow from.
pub(crate) struct Round {
    /// The period, with this round's number of targets.
    pub period: Period,
    pub index: u32,
    pub plan: Plan,
    pub targets: Arc<[Target]>,
    /// What a seat must span to give jobs in it.
    seat_mark: u64,
    /// Paths by target and entry. A round has few of them, and every checker asks for the same ones.
    paths: Mutex<HashMap<(u32, u32), Vec<B256>>>,
    /// Checkers that were found to have jobs in it, so that each of their reports needs no look-up.
    seated: Mutex<HashSet<Address>>,
}

impl Round {
    pub(super) fn new(period: Period, index: u32, plan: Plan, targets: Arc<[Target]>, seat_mark: u64) -> Self {
        Self { period, index, plan, targets, seat_mark, paths: Mutex::default(), seated: Mutex::default() }
    }

    pub(crate) fn start(&self) -> u64 {
        self.period.round_start(self.index)
    }

    /// The last second at which a report is in time.
    pub(crate) fn deadline(&self) -> u64 {
        *self.period.receipt_window(self.index).end()
    }

    /// The slots that a seated checker is offered.
    pub(crate) fn slots(&self, checker: Address) -> Range<u32> {
        let slots = self.period.slots_in(checker, self.index);
        slots.start..slots.end.min(slots.start.saturating_add(self.plan.jobs))
    }

    pub(crate) fn assign(&self, checker: Address, slot: u32) -> Option<(Assignment, &Target)> {
        let assignment =
            self.period.assign(checker, slot, self.plan.value).filter(|found| found.round == self.index)?;
        let target = self.targets.get(assignment.target as usize)?;
        Some((assignment, target))
    }

    pub(crate) fn path(&self, target: u32, entry: u32, list: &ContentList) -> Vec<B256> {
        let paths = || locked(&self.paths);
        if let Some(path) = paths().get(&(target, entry)) {
            return path.clone();
        }
        let path = list.path(entry).unwrap_or_default();
        paths().insert((target, entry), path.clone());
        path
    }

    /// Whether a checker's seat gives it jobs in this round. A yes is remembered.
    pub(crate) fn seat(&self, checker: Address, seat: Seat) -> bool {
        let is_seated = (seat.first..=seat.last).contains(&self.seat_mark);
        locked(&self.seated).extend(is_seated.then_some(checker));
        is_seated
    }

    pub(crate) fn has_seated(&self, checker: Address) -> bool {
        locked(&self.seated).contains(&checker)
    }
}
