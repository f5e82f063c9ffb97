//! A time in which a target's faults wake nobody, and do not count against its uptime.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::limits::DAY;

/// A target's maintenance.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Maintenance {
    pub from: u64,
    pub until: u64,
    pub note: Option<String>,
    /// Whether the node gets no traffic meanwhile.
    #[serde(default)]
    pub drain: bool,
}

/// Starts or plans maintenance, or moves its end.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct MaintenanceOrder {
    /// The targets' names.
    pub targets: Vec<String>,
    /// How long it lasts. 0 ends it, or where none runs, cancels the one that is planned.
    pub seconds: u64,
    /// What the targets' pages say of it. Without one, running maintenance keeps its own.
    pub note: Option<String>,
    /// When it begins, if not now. It replaces the target's earlier plan.
    pub from: Option<u64>,
    /// Whether the nodes leave the node list meanwhile.
    #[serde(default)]
    pub drain: bool,
}

/// All maintenance, by target.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Calendar {
    /// What has begun. It stays for a day after its end.
    pub running: BTreeMap<String, Maintenance>,
    pub planned: BTreeMap<String, Maintenance>,
}

impl Calendar {
    /// Begins the plans whose time has come.
    pub(crate) fn advance(&mut self, now: u64) {
        for (name, mut next) in self.planned.extract_if(.., |_, planned| planned.from <= now) {
            if let Some(running) = self.running.get(&name).filter(|running| running.until > next.from) {
                next.from = running.from;
                next.until = next.until.max(running.until);
                next.drain |= running.drain;
            }
            self.running.insert(name, next);
        }
        self.running.retain(|_, past| past.until + DAY > now);
    }

    /// Carries an order out, and gives the maintenance's end.
    pub(crate) fn take(&mut self, order: &MaintenanceOrder, now: u64) -> u64 {
        let from = order.from.filter(|_| order.seconds > 0).unwrap_or(now);
        let new = Maintenance { from, until: from + order.seconds, note: order.note.clone(), drain: order.drain };
        for name in &order.targets {
            match self.running.get_mut(name).filter(|running| running.until > now) {
                _ if from > now => drop(self.planned.insert(name.clone(), new.clone())),
                Some(running) => {
                    running.until = new.until;
                    running.note = new.note.clone().or(running.note.take());
                    running.drain |= new.drain;
                }
                None if order.seconds == 0 => drop(self.planned.remove(name)),
                None => drop(self.running.insert(name.clone(), Maintenance { from: now, ..new.clone() })),
            }
        }
        new.until
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_outlasts_other_work_and_an_extension_keeps_the_note_and_the_drain() {
        let mut calendar = Calendar::default();
        let order = |seconds| MaintenanceOrder { targets: vec!["a".into()], seconds, ..Default::default() };
        calendar.take(&MaintenanceOrder { from: Some(500), ..order(60) }, 0);
        calendar.take(&MaintenanceOrder { note: Some("Disks".into()), drain: true, ..order(10) }, 0);
        calendar.take(&order(100), 5);
        assert_eq!(calendar.running["a"], Maintenance { from: 0, until: 105, note: Some("Disks".into()), drain: true });
        calendar.take(&order(0), 50);
        let mut cancelled = calendar.clone();
        cancelled.take(&order(0), 60);
        assert!(cancelled.planned.is_empty());
        calendar.advance(500);
        assert_eq!(calendar.running["a"], Maintenance { from: 500, until: 560, note: None, drain: false });
    }
}
