//! The log of events, and the alerts that stand.

use super::{
    database::{Store, Tx},
    page::{Page, Span},
    sql::{Json, row, sql},
};
use crate::{
    error::Result,
    model::{Alert, Change, Event, all_clear},
};

fn event((id, time, Json(change)): (u64, u64, Json<Change>)) -> Event {
    Event { id, time, change }
}

impl Store {
    pub(crate) async fn last_event(&self) -> Result<u64> {
        self.count(sql!("SELECT id FROM events ORDER BY id DESC LIMIT 1")).await
    }

    /// Oldest first.
    pub(crate) async fn events_after(&self, id: u64, only_notable: bool, limit: u64) -> Result<Vec<Event>> {
        let text = if only_notable {
            "SELECT id, time, change FROM events WHERE notable = 1 AND id > $1 ORDER BY id LIMIT $2"
        } else {
            "SELECT id, time, change FROM events WHERE id > $1 ORDER BY id LIMIT $2"
        };
        Ok(self.all(sql!(text, id, limit)).await?.into_iter().map(event).collect())
    }

    /// Changes of status and of alerts, newest first.
    pub(crate) async fn notable_events(&self, span: Span) -> Result<Vec<Event>> {
        let text = "SELECT id, time, change FROM events WHERE notable = 1 ORDER BY id DESC LIMIT $1 OFFSET $2";
        Ok(self.all(sql!(text, span.limit, span.offset)).await?.into_iter().map(event).collect())
    }

    /// The same with their number, or those of one target.
    pub(crate) async fn events(&self, target: Option<&str>, span: Span) -> Result<Page<Event>> {
        let Some(target) = target else {
            let total = self.count(sql!("SELECT COUNT(*) FROM events WHERE notable = 1")).await?;
            return Ok(Page { rows: self.notable_events(span).await?, total });
        };
        let text = "SELECT id, time, change FROM events WHERE target = $1 ORDER BY id DESC LIMIT $2 OFFSET $3";
        let rows = self.all(sql!(text, target, span.limit, span.offset)).await?;
        Ok(Page { rows, total: self.count(sql!("SELECT COUNT(*) FROM events WHERE target = $1", target)).await? }
            .map(event))
    }

    pub(crate) async fn alerts(&self) -> Result<Vec<Alert>> {
        let rows = self.all(sql!("SELECT alert, message, since FROM alerts ORDER BY since, alert")).await?;
        Ok(rows.into_iter().map(|(alert, message, since)| Alert { alert, message, since }).collect())
    }
}

impl Tx {
    /// Only the leader's transactions may add events.
    pub(crate) async fn add_events(&mut self, time: u64, changes: &[Change]) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        let last: u64 = self.first(sql!("SELECT id FROM events ORDER BY id DESC LIMIT 1")).await?.unwrap_or(0);
        let rows = (self.least_event.max(last + 1)..).zip(changes).map(|(id, change)| {
            let (notable, target) = match change {
                Change::Status { target, .. } | Change::Maintenance { target, .. } => (true, Some(target.as_str())),
                Change::Alert { .. } => (true, None),
                Change::Round { .. } | Change::Period { .. } | Change::Targets => (false, None),
            };
            row![id, time, notable, target, Json(change)]
        });
        self.insert("events", "", rows.collect()).await
    }

    /// Raises an alert with this message, or clears it. Only raising and clearing are events; new words are not.
    pub(crate) async fn set_alert(&mut self, time: u64, alert: &str, message: Option<&str>) -> Result<()> {
        let standing: Option<u64> = self.first(sql!("SELECT since FROM alerts WHERE alert = $1", alert)).await?;
        let (statement, event) = match (standing, message) {
            (None, None) => return Ok(()),
            (Some(since), None) => {
                (sql!("DELETE FROM alerts WHERE alert = $1", alert), Some(all_clear(alert, time.saturating_sub(since))))
            }
            (Some(_), Some(new)) => (sql!("UPDATE alerts SET message = $2 WHERE alert = $1", alert, new), None),
            (None, Some(new)) => {
                (sql!("INSERT INTO alerts VALUES ($1, $2, $3)", alert, new, time), Some(new.to_owned()))
            }
        };
        self.run(statement).await?;
        let Some(words) = event else { return Ok(()) };
        self.tell_alert(time, alert, message.is_some(), words).await
    }

    /// Logs an alert and makes an event of it.
    pub(crate) async fn tell_alert(&mut self, time: u64, alert: &str, active: bool, message: String) -> Result<()> {
        match active {
            true => tracing::warn!(alert, "{}", lookout_proofs::printable(&message)),
            false => tracing::info!(alert, "{message}"),
        }
        self.add_events(time, &[Change::Alert { alert: alert.to_owned(), active, message }]).await
    }
}
