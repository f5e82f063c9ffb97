//! The maintenance that operators have ordered. Any replica or command writes it, and the leader follows it.

use std::collections::{BTreeMap, HashSet};

use lookout_proofs::{B256, printable};

use super::{
    database::Store,
    names::{CURRENT_TARGETS, MAINTENANCE},
    sql::{Json, sql},
};
use crate::{
    error::Result,
    limits::{DAY, MAINTENANCE_LIMITS},
    model::{Maintenance, MaintenanceOrder},
};

type Orders = BTreeMap<String, Maintenance>;

impl Store {
    /// By target. One that has ended stays for a day.
    pub(crate) async fn maintenance(&self) -> Result<Orders> {
        Ok(self.meta(MAINTENANCE).await?.unwrap_or_default())
    }

    /// Carries the order out for all of its targets and gives its end, or for none and gives the cause and the fix.
    pub(crate) async fn order_maintenance(&self, order: &MaintenanceOrder, now: u64) -> Result<Result<u64, String>> {
        let (most_targets, longest, note_chars) = MAINTENANCE_LIMITS;
        let targets = match self.meta::<B256>(CURRENT_TARGETS).await? {
            Some(set) => self.targets(set).await?,
            None => Vec::new(),
        };
        let known: HashSet<&String> = targets.iter().map(|target| &target.name).collect();
        if let Some(name) = order.targets.iter().find(|name| !known.contains(name)) {
            return Ok(Err(format!("No target has the name {name:.128?}. Copy it from the dashboard.")));
        }
        let note = order.note.as_deref().map(|note| printable(note).into_owned());
        if order.seconds > longest || note.as_ref().is_some_and(|note| note.chars().count() > note_chars) {
            return Ok(Err(format!("It may last {} days, with a note of {note_chars} characters.", longest / DAY)));
        }

        let mut tx = self.begin().await?;
        tx.take_turn("maintenance").await?;
        let stored = tx.first::<Json<Orders>>(sql!("SELECT value FROM meta WHERE name = $1", MAINTENANCE)).await?;
        let (mut orders, until) = (stored.map(|json| json.0).unwrap_or_default(), now + order.seconds);
        orders.retain(|_, past| past.until + DAY > now);
        for name in &order.targets {
            let running = orders.get(name).filter(|running| running.until > now).map(|running| running.from);
            if let Some(from) = running.or((order.seconds > 0).then_some(now)) {
                orders.insert(name.clone(), Maintenance { from, until, note: note.clone() });
            }
        }
        if orders.len() > most_targets {
            return Ok(Err(format!("At most {most_targets} targets may have maintenance in a day.")));
        }
        tx.commit_meta(MAINTENANCE, &orders).await.map(|()| Ok(until))
    }
}
