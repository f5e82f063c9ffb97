//! The maintenance that operators have ordered. Any replica or command writes it, and the leader follows it.

use std::collections::{BTreeMap, HashSet};

use lookout_proofs::{B256, printable};

use super::{
    database::Store,
    names::{CURRENT_TARGETS, MAINTENANCE, PLANNED},
    sql::{Json, Sql, sql},
};
use crate::{
    error::Result,
    limits::{DAY, MAINTENANCE_AHEAD, MAINTENANCE_LIMITS},
    model::{Calendar, Maintenance, MaintenanceOrder},
};

type Rows = Vec<(String, Json<BTreeMap<String, Maintenance>>)>;

fn select() -> Sql {
    sql!("SELECT name, value FROM meta WHERE name IN ($1, $2)", MAINTENANCE, PLANNED)
}

fn calendar(rows: Rows, now: u64) -> Calendar {
    let mut calendar = Calendar::default();
    for (name, Json(orders)) in rows {
        *if name == PLANNED { &mut calendar.planned } else { &mut calendar.running } = orders;
    }
    calendar.advance(now);
    calendar
}

/// The cause and the fix, where an order is out of bounds.
fn refusal(order: &MaintenanceOrder, now: u64) -> Option<String> {
    let (_, longest, note_chars) = MAINTENANCE_LIMITS;
    if order.seconds > longest || order.note.as_ref().is_some_and(|note| note.chars().count() > note_chars) {
        return Some(format!("It may last {} days, with a note of {note_chars} characters.", longest / DAY));
    }
    let from = order.from.filter(|_| order.seconds > 0)?;
    (from > now + MAINTENANCE_AHEAD || from + order.seconds <= now)
        .then(|| format!("It must end in the future, and begin within {} days.", MAINTENANCE_AHEAD / DAY))
}

impl Store {
    pub(crate) async fn maintenance(&self, now: u64) -> Result<Calendar> {
        Ok(calendar(self.all(select()).await?, now))
    }

    /// Carries the order out for all of its targets and gives its end, or for none and gives the cause and the fix.
    pub(crate) async fn order_maintenance(&self, order: &MaintenanceOrder, now: u64) -> Result<Result<u64, String>> {
        let targets = match self.meta::<B256>(CURRENT_TARGETS).await? {
            Some(set) => self.targets(set).await?,
            None => Vec::new(),
        };
        let known: HashSet<&String> = targets.iter().map(|target| &target.name).collect();
        if let Some(name) = order.targets.iter().find(|name| !known.contains(name)) {
            return Ok(Err(format!("No target has the name {name:.128?}. Copy it from the dashboard.")));
        }
        let note = order.note.as_deref().map(|note| printable(note).into_owned());
        let order = MaintenanceOrder { note, ..order.clone() };
        if let Some(refusal) = refusal(&order, now) {
            return Ok(Err(refusal));
        }

        let mut tx = self.begin().await?;
        tx.take_turn("maintenance").await?;
        let mut calendar = calendar(tx.all(select()).await?, now);
        let until = calendar.take(&order, now);
        let most = MAINTENANCE_LIMITS.0;
        if calendar.running.len().max(calendar.planned.len()) > most {
            return Ok(Err(format!("At most {most} targets may have maintenance in a day, and as many a plan.")));
        }
        tx.set_meta(PLANNED, &calendar.planned).await?;
        tx.commit_meta(MAINTENANCE, &calendar.running).await.map(|()| Ok(until))
    }
}
