//! Periods, the plans of their rounds, and what each checker earned in them.

use lookout_proofs::{Address, Period};

use super::{
    database::{Store, Tx},
    page::{Page, Span},
    sql::{Json, row, sql},
};
use crate::{
    error::Result,
    model::{EarningRow, PeriodTerms, Plan, Progress, Settlement, Stage, StoredPeriod},
};

type Columns = (Json<PeriodTerms>, u32, u32, u64, u64, Json<Progress>, u32);

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT terms, rounds, judged, reports, receipted, progress, stage FROM periods ", $rest)
    };
}

fn stored((Json(terms), rounds, judged, reports, receipted, Json(progress), stage): Columns) -> StoredPeriod {
    let stage = [Stage::Live, Stage::Settled, Stage::Expired, Stage::Deleted][stage.min(3) as usize];
    StoredPeriod { terms, rounds, judged, reports, receipted, progress, stage }
}

fn earning((period, checker, receipted, settlement): (u64, Address, u64, Option<Json<Settlement>>)) -> EarningRow {
    EarningRow { period, checker, receipted, settlement: settlement.map(|json| json.0).unwrap_or_default() }
}

impl Store {
    pub(crate) async fn period(&self, number: u64) -> Result<Option<StoredPeriod>> {
        Ok(self.first(sql!(select!("WHERE period = $1"), number)).await?.map(stored))
    }

    /// The latest period that has begun by this time.
    pub(crate) async fn period_begun_by(&self, time: u64) -> Result<Option<StoredPeriod>> {
        let text = select!("WHERE start <= $1 AND rounds > 0 ORDER BY start DESC LIMIT 1");
        Ok(self.first(sql!(text, time)).await?.map(stored))
    }

    /// Newest first.
    pub(crate) async fn periods(&self, span: Span) -> Result<Page<StoredPeriod>> {
        let rows = self.all(sql!(select!("ORDER BY period DESC LIMIT $1 OFFSET $2"), span.limit, span.offset)).await?;
        Ok(Page { rows, total: self.count(sql!("SELECT COUNT(*) FROM periods")).await? }.map(stored))
    }

    pub(crate) async fn latest_period(&self) -> Result<Option<StoredPeriod>> {
        Ok(self.first(sql!(select!("ORDER BY period DESC LIMIT 1"))).await?.map(stored))
    }

    /// The latest period that has a judged round.
    pub(crate) async fn last_judged_period(&self) -> Result<Option<StoredPeriod>> {
        Ok(self.first(sql!(select!("WHERE judged > 0 ORDER BY period DESC LIMIT 1"))).await?.map(stored))
    }

    /// Oldest first.
    pub(crate) async fn periods_in(&self, stage: Stage) -> Result<Vec<StoredPeriod>> {
        let rows = self.all(sql!(select!("WHERE stage = $1 ORDER BY period"), stage as u32)).await?;
        Ok(rows.into_iter().map(stored).collect())
    }

    pub(crate) async fn plan(&self, period: u64, beacon: u64) -> Result<Option<Plan>> {
        self.json(sql!("SELECT plan FROM plans WHERE period = $1 AND beacon = $2", period, beacon)).await
    }

    /// Stores the plan unless another replica was first, and gives the one that stands.
    pub(crate) async fn plan_or(&self, period: u64, plan: Plan) -> Result<Plan> {
        let beacon = plan.beacon.round;
        self.run(sql!("INSERT INTO plans VALUES ($1, $2, $3) ON CONFLICT DO NOTHING", period, beacon, Json(&plan)))
            .await?;
        Ok(self.plan(period, beacon).await?.unwrap_or(plan))
    }

    pub(crate) async fn earning(&self, period: u64, checker: Address) -> Result<Option<EarningRow>> {
        let text = "SELECT period, checker, receipted, settlement FROM earnings WHERE period = $1 AND checker = $2";
        Ok(self.first(sql!(text, period, checker)).await?.map(earning))
    }

    pub(crate) async fn earnings_in(&self, period: u64, span: Span) -> Result<Page<EarningRow>> {
        let text = "SELECT period, checker, receipted, settlement FROM earnings WHERE period = $1 \
            ORDER BY checker LIMIT $2 OFFSET $3";
        let rows = self.all(sql!(text, period, span.limit, span.offset)).await?;
        let total = self.count(sql!("SELECT COUNT(*) FROM earnings WHERE period = $1", period)).await?;
        Ok(Page { rows, total }.map(earning))
    }

    /// Newest first.
    pub(crate) async fn earnings_of(&self, checker: Address, span: Span) -> Result<Page<EarningRow>> {
        let text = "SELECT period, checker, receipted, settlement FROM earnings WHERE checker = $1 \
            ORDER BY period DESC LIMIT $2 OFFSET $3";
        let rows = self.all(sql!(text, checker, span.limit, span.offset)).await?;
        let total = self.count(sql!("SELECT COUNT(*) FROM earnings WHERE checker = $1", checker)).await?;
        Ok(Page { rows, total }.map(earning))
    }

    /// Each checker with receipted checks in a period: its address, its payout address and their number.
    pub(crate) async fn receipted_checks(&self, period: u64) -> Result<Vec<(Address, Address, u64)>> {
        let text = "SELECT checker, payout, receipted FROM earnings JOIN checkers USING (checker) \
            WHERE period = $1 AND receipted > 0 ORDER BY checker";
        self.all(sql!(text, period)).await
    }
}

impl Tx {
    /// Stores a period. One of the same number was undone by a reorg, and goes with all that was made for its jobs.
    pub(crate) async fn put_period(&mut self, terms: &PeriodTerms) -> Result<()> {
        let Period { number, start, rounds, .. } = terms.period;
        if self.run(sql!("DELETE FROM periods WHERE period = $1", number)).await? > 0 {
            for table in ["reports", "rulings", "judgements", "plans", "earnings", "deposits", "leaves", "proofs"] {
                self.run(sql!(format!("DELETE FROM {table} WHERE period = $1"), number)).await?;
            }
        }
        let text = "INSERT INTO periods (period, start, terms, rounds, progress) VALUES ($1, $2, $3, $4, $5)";
        self.run(sql!(text, number, start, Json(terms), rounds, Json(Progress::default()))).await.map(drop)
    }

    pub(crate) async fn set_terms(&mut self, terms: &PeriodTerms) -> Result<()> {
        self.run(sql!("UPDATE periods SET terms = $2 WHERE period = $1", terms.period.number, Json(terms)))
            .await
            .map(drop)
    }

    pub(crate) async fn cut_period(&mut self, period: u64, rounds: u32) -> Result<()> {
        self.run(sql!("UPDATE periods SET rounds = $2 WHERE period = $1", period, rounds)).await.map(drop)
    }

    pub(crate) async fn set_progress(&mut self, period: u64, progress: Progress, stage: Stage) -> Result<()> {
        let text = "UPDATE periods SET progress = $2, stage = $3 WHERE period = $1";
        self.run(sql!(text, period, Json(progress), stage as u32)).await.map(drop)
    }

    /// Marks rounds as judged, unless they are not the next ones of a period with these terms.
    pub(crate) async fn mark_judged(
        &mut self,
        terms: &PeriodTerms,
        rounds: std::ops::Range<u32>,
        reports: u64,
        receipted: u64,
    ) -> Result<bool> {
        let text = "UPDATE periods SET judged = $3, reports = reports + $4, receipted = receipted + $5 \
            WHERE period = $1 AND judged = $2 AND start = $6";
        let Period { number, start, .. } = terms.period;
        Ok(self.run(sql!(text, number, rounds.start, rounds.end, reports, receipted, start)).await? == 1)
    }

    pub(crate) async fn add_receipted(&mut self, period: u64, receipted: &[(Address, u64)]) -> Result<()> {
        let rows = receipted.iter().map(|(checker, count)| row![period, checker, count]).collect();
        let then = "ON CONFLICT (period, checker) DO UPDATE SET receipted = earnings.receipted + excluded.receipted";
        self.insert("earnings (period, checker, receipted)", then, rows).await
    }

    pub(crate) async fn put_settlements(&mut self, period: u64, settlements: &[(Address, Settlement)]) -> Result<()> {
        let rows = settlements.iter().map(|(checker, settlement)| row![period, checker, Json(settlement)]).collect();
        let then = "ON CONFLICT (period, checker) DO UPDATE SET settlement = excluded.settlement";
        self.insert("earnings (period, checker, settlement)", then, rows).await
    }
}
