//! Deleting what is no longer kept, in steps so small that reports are not held up.

use std::time::Duration;

use tokio::time::sleep;

use super::{database::Store, sql::sql};
use crate::{
    clock,
    error::Result,
    limits::{DAY, FRESH, HISTORY, SWEEP},
    model::{SettlementRules, Stage, rollup::STEPS},
};

pub(crate) async fn sweep(store: &Store, rules: SettlementRules, retention: Duration) -> Result<()> {
    loop {
        let now = clock::now();
        // A period stops taking reports one sweep before they are deleted, so that none is left behind.
        for period in store.periods_in(Stage::Expired).await? {
            store.delete_raw(period.number()).await?;
            store.set_stage(period.number(), Stage::Deleted).await?;
        }
        for period in store.periods_in(Stage::Settled).await? {
            if now >= (rules.last_deadline)(&period).saturating_add(retention.as_secs()) {
                store.set_stage(period.number(), Stage::Expired).await?;
            }
        }
        store.delete_history(now).await?;
        sleep((retention / 10).clamp(2 * FRESH, SWEEP)).await;
    }
}

impl Store {
    async fn set_stage(&self, period: u64, stage: Stage) -> Result<()> {
        self.run(sql!("UPDATE periods SET stage = $2 WHERE period = $1", period, stage as u32)).await.map(drop)
    }

    /// Deletes a period's raw data. Its row, its earnings and its roll-ups stay.
    pub(crate) async fn delete_raw(&self, period: u64) -> Result<()> {
        let by_round = ["reports", "rulings", "judgements"].map(|table| (table, "round"));
        for (table, column) in by_round.into_iter().chain([("leaves", "checker")]) {
            let first = format!("SELECT {column} FROM {table} WHERE period = $1 ORDER BY {column} LIMIT 1");
            let step = format!("DELETE FROM {table} WHERE period = $1 AND {column} = ({first})");
            while self.run(sql!(step.clone(), period)).await? > 0 {}
        }
        for table in ["plans", "deposits", "proofs"] {
            self.run(sql!(format!("DELETE FROM {table} WHERE period = $1"), period)).await?;
        }
        Ok(())
    }

    /// Deletes roll-ups, events, reads and heartbeats that no feed shows any more.
    pub(crate) async fn delete_history(&self, now: u64) -> Result<()> {
        for (seconds, kept) in STEPS {
            self.run(sql!("DELETE FROM tallies WHERE seconds = $1 AND start < $2", seconds, now.saturating_sub(kept)))
                .await?;
        }
        for (notable, kept) in [(false, DAY), (true, HISTORY)] {
            // The first event that stays bounds the search, and the newest always stays, so that ids keep rising.
            let text = "DELETE FROM events WHERE notable = $1 AND id < \
                (SELECT id FROM events WHERE notable = $1 AND time >= $2 ORDER BY id LIMIT 1)";
            self.run(sql!(text, notable, now.saturating_sub(kept))).await?;
        }
        self.run(sql!("DELETE FROM piece_reads WHERE time < $1", now.saturating_sub(HISTORY))).await?;
        // Anyone can make keys and say hello. Those that never had a seat are forgotten after a day.
        let text = "DELETE FROM checkers WHERE last_seen < $1 \
            AND (last_seen < $2 OR NOT EXISTS (SELECT 1 FROM seats WHERE seats.checker = checkers.checker))";
        self.run(sql!(text, now.saturating_sub(DAY), now.saturating_sub(HISTORY))).await.map(drop)
    }
}
