//! What a period's records add up to. It takes two bytes a slot, and does no I/O.

use lookout_proofs::Outcome;

use super::record::{Record, Why};
use crate::{event::Unpaid, limits::MAX_REASONS, state::totals::Checks};

const CHECKED: u8 = 1;
const SKIPPED: u8 = 2;
const ANSWERED: u8 = 4;
const LEAF: u8 = 8;

/// The first reason is that of a check which nobody has ruled on.
const AWAITING: u8 = 1;

/// The counts of one period.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) checks: Checks,
    pub(crate) skipped: u32,
    pub(crate) leaves: u32,
    /// Reports that the orchestrator has neither acknowledged nor refused.
    pub(crate) undelivered: u32,
    /// The first round whose rulings are still to come.
    pub(crate) next_round: u32,
    /// Slots without a leaf, by reason, each with its latest message.
    pub(crate) unpaid: Vec<Unpaid>,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    flags: u8,
    /// One more than the position in [`Tally::unpaid`], or 0.
    reason: u8,
}

/// The state of every slot. A slot's first report stands, and so does its first leaf.
pub(super) struct Slots {
    slots: Vec<Slot>,
    /// No slot from here on has a report.
    reached: u32,
    pub(super) tally: Tally,
}

impl Slots {
    pub(super) fn new(slots: u32) -> Self {
        let awaiting =
            Unpaid::new("no_ruling", 0, "The target gave no receipt, and no referee has ruled on the check.");
        let tally = Tally { unpaid: vec![awaiting], ..Tally::default() };
        Self { slots: vec![Slot::default(); slots as usize], reached: 0, tally }
    }

    fn is(&self, slot: u32, mask: u8, flags: u8) -> bool {
        self.slots.get(slot as usize).is_some_and(|slot| slot.flags & mask == flags)
    }

    /// Whether the slot can still be checked. One that was skipped by a wrong clock can.
    pub(super) fn is_open(&self, slot: u32) -> bool {
        self.is(slot, CHECKED | LEAF, 0)
    }

    pub(super) fn has_report(&self, slot: u32) -> bool {
        self.is(slot, CHECKED, CHECKED)
    }

    pub(super) fn lacks_leaf(&self, slot: u32) -> bool {
        self.is(slot, LEAF, 0)
    }

    /// The slots whose reports wait. The newest come first, since only they can still count towards a verdict.
    pub(super) fn undelivered(&self) -> impl Iterator<Item = u32> {
        let waiting = (0..self.reached).rev().filter(|slot| self.is(*slot, CHECKED | ANSWERED, CHECKED));
        waiting.take(self.tally.undelivered as usize)
    }

    /// Whether a record would be a slot's second report or leaf, or is for a slot that the period lacks.
    pub(super) fn repeats(&self, record: &Record) -> bool {
        match record {
            Record::Checked(checked) => !self.is_open(checked.basis.offer.slot),
            Record::Skipped { slot, .. } => !self.is(*slot, CHECKED | LEAF | SKIPPED, 0),
            Record::Refereed(leaf) => !self.lacks_leaf(leaf.slot),
            Record::Declined { slot, .. } => !self.lacks_leaf(*slot),
            Record::Refused { slot, .. } => !self.is(*slot, CHECKED | ANSWERED, CHECKED),
            Record::Opened { .. } | Record::Delivered { .. } | Record::Judged { .. } => false,
        }
    }

    /// Takes in a record that [`Slots::repeats`] nothing.
    pub(super) fn apply(&mut self, record: &Record) {
        match record {
            Record::Opened { .. } => {}
            Record::Checked(checked) => {
                let slot = checked.basis.offer.slot;
                self.tally.skipped -= u32::from(self.is(slot, SKIPPED, SKIPPED));
                self.slots[slot as usize].flags = CHECKED;
                self.reached = self.reached.max(slot + 1);
                self.tally.undelivered += 1;
                *match checked.outcome {
                    Outcome::Ok => &mut self.tally.checks.ok,
                    Outcome::Failed => &mut self.tally.checks.failed,
                    Outcome::Inconclusive => &mut self.tally.checks.inconclusive,
                } += 1;
                match (&checked.receipt, &checked.why) {
                    (Some(_), _) => self.fill(slot),
                    (None, Some(why)) => self.explain(slot, why),
                    (None, None) => self.set_reason(slot, AWAITING),
                }
            }
            Record::Skipped { slot, why } => {
                self.slots[*slot as usize].flags |= SKIPPED;
                self.tally.skipped += 1;
                self.explain(*slot, why);
            }
            Record::Delivered { slots } => slots.iter().for_each(|slot| self.answer(*slot)),
            Record::Refused { slot, why } => {
                self.answer(*slot);
                self.explain_if_awaiting(*slot, why);
            }
            Record::Refereed(leaf) => self.fill(leaf.slot),
            Record::Declined { slot, why } => self.explain_if_awaiting(*slot, why),
            Record::Judged { next_round } => self.tally.next_round = self.tally.next_round.max(*next_round),
        }
    }

    /// Takes in a leaf from their second copy, in case its record was lost.
    pub(super) fn restore(&mut self, slot: u32) {
        if self.lacks_leaf(slot) {
            self.fill(slot);
        }
    }

    fn answer(&mut self, slot: u32) {
        if self.is(slot, CHECKED | ANSWERED, CHECKED) {
            self.slots[slot as usize].flags |= ANSWERED;
            self.tally.undelivered -= 1;
        }
    }

    fn fill(&mut self, slot: u32) {
        self.slots[slot as usize].flags |= LEAF;
        self.tally.leaves += 1;
        self.set_reason(slot, 0);
    }

    fn explain_if_awaiting(&mut self, slot: u32, why: &Why) {
        if self.slots[slot as usize].reason == AWAITING {
            self.explain(slot, why);
        }
    }

    fn explain(&mut self, slot: u32, why: &Why) {
        let unpaid = &mut self.tally.unpaid;
        let fits = unpaid.len() < MAX_REASONS || unpaid.iter().any(|known| known.reason == why.reason);
        let reason = if fits { &why.reason } else { "other" };
        let at = unpaid.iter().position(|known| known.reason == reason).unwrap_or_else(|| {
            unpaid.push(Unpaid::new(reason, 0, ""));
            unpaid.len() - 1
        });
        unpaid[at].message.clone_from(&why.message);
        self.set_reason(slot, at as u8 + 1);
    }

    fn set_reason(&mut self, slot: u32, reason: u8) {
        let old = std::mem::replace(&mut self.slots[slot as usize].reason, reason);
        if let Some(at) = old.checked_sub(1) {
            self.tally.unpaid[at as usize].count -= 1;
        }
        if let Some(at) = reason.checked_sub(1) {
            self.tally.unpaid[at as usize].count += 1;
        }
    }
}
