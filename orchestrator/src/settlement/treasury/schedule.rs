//! Periods without a chain: each is made as the last one ends, and paid out once it is judged.

use lookout_proofs::{Amount, BeaconSource, Campaign, Period, limits::MAX_SLOTS};
use tokio::time::sleep;

use super::payouts;
use crate::{
    clock,
    config::Chainless,
    error::Result,
    limits::{CIDS_PER_ROUND, MIN_GRACE, SCHEDULE_AHEAD},
    model::{Change, PeriodTerms, Stage, StoredPeriod},
    store::{Leader, names::IS_COPY},
};

pub(super) async fn run((leader, planner, glance): (Leader, Planner, std::time::Duration)) -> Result<()> {
    payouts::fix_amounts(&leader, planner.local.treasury).await?;
    let mut is_copy = leader.store.meta(IS_COPY).await?.unwrap_or(false);
    loop {
        let now = clock::now();
        let live = leader.store.periods_in(Stage::Live).await?;
        for period in live.iter().filter(|period| period.judged == period.rounds) {
            payouts::split(&leader, period).await?;
        }
        let begun = leader.store.period_begun_by(now).await?;
        let upcoming = live.last().filter(|period| period.terms.period.start > now);
        if let Some((next, cut)) = planner.next(begun.as_ref(), upcoming, is_copy, now) {
            let mut tx = leader.begin().await?;
            if std::mem::take(&mut is_copy) {
                tx.set_meta(IS_COPY, &false).await?;
            }
            if let Some((begun, rounds)) = begun.zip(cut) {
                tracing::info!("the settings have changed, so a new period begins");
                tx.cut_period(begun.number(), rounds).await?;
            }
            tx.put_period(&next).await?;
            tx.add_events(now, &[Change::Period { period: next.period.number }]).await?;
            leader.commit(tx).await?;
        }
        sleep(glance).await;
    }
}

#[derive(Clone)]
pub(super) struct Planner {
    pub local: Chainless,
    /// Its `contract` is the orchestrator's address, which is also the referee.
    pub campaign: Campaign,
    pub beacon: BeaconSource,
}

impl Planner {
    /// The period to store now, if any, and the rounds that the one before is cut to, if the settings have changed.
    fn next(
        &self,
        begun: Option<&StoredPeriod>,
        upcoming: Option<&StoredPeriod>,
        is_copy: bool,
        now: u64,
    ) -> Option<(PeriodTerms, Option<u32>)> {
        let is_as_set = |stored: &StoredPeriod| stored.terms == self.terms(stored.number(), stored.terms.period.start);
        let Some(begun) = begun else {
            // A clock that has been set back finds no period begun, and must replace none that has reports.
            return upcoming.is_none().then(|| (self.terms(1, now), None));
        };
        // The next round may have been handed out by the time that another replica hears of the cut.
        let cut = begun.round_at(now + 2).map(|round| round + 1);
        // A period keeps the amount under which it began. Only one that pays nothing makes way for one that pays.
        let treasury = begun.terms.treasury.filter(|amount| *amount > Amount::ZERO).or(Some(self.local.treasury));
        let goes_on = begun.terms == PeriodTerms { treasury, ..self.terms(begun.number(), begun.terms.period.start) };
        let cut = cut.filter(|rounds| !goes_on && *rounds < begun.rounds);
        let end = begun.terms.period.round_start(cut.unwrap_or(begun.rounds));
        let is_due = cut.is_some() || upcoming.is_none() && now + SCHEDULE_AHEAD >= end;
        let is_outdated = upcoming.is_some_and(|next| !is_as_set(next) && next.terms.period.start > now + 2);
        let is_next = upcoming.is_none_or(|next| next.number() > begun.number() && next.judged == 0);
        // After a gap, the database may be a backup whose original went on. That cannot have begun more than one period
        // a second, so this number is new.
        let beyond = begun.number() + 2 + now.saturating_sub(begun.terms.period.start);
        let number = if is_copy || now > end + 1 { beyond } else { begun.number() + 1 };
        let number = upcoming.map_or(number, StoredPeriod::number);
        (is_next && (is_due || is_outdated)).then(|| (self.terms(number, end.max(now)), cut))
    }

    fn terms(&self, number: u64, from: u64) -> PeriodTerms {
        let Chainless { rounds, round_seconds, max_jobs, byte_limit, .. } = self.local;
        let first_beacon = self.beacon.first_from(from);
        let start = self.beacon.time_of(first_beacon);
        let grace = (round_seconds / 2).max(MIN_GRACE);
        let over = start + u64::from(rounds) * u64::from(round_seconds) + u64::from(grace);
        let period = Period {
            campaign: self.campaign,
            number,
            start,
            rounds,
            round_seconds,
            grace,
            commit_by: over,
            challenge_at: over,
            prove_by: over,
            first_beacon,
            beacon_step: round_seconds / self.beacon.period.max(1),
            challenge_beacon: 0,
            slots: rounds * max_jobs.min(MAX_SLOTS / rounds),
            checkers: 0,
            targets: 0,
            draws: 0,
            cids_per_round: CIDS_PER_ROUND,
            byte_limit,
            price: Amount::ZERO,
            referee: Some(self.campaign.contract),
        };
        PeriodTerms { period, beacon: self.beacon.clone(), targets: None, treasury: Some(self.local.treasury) }
    }
}

#[cfg(test)]
mod tests {
    use lookout_proofs::{Address, Bytes};

    use super::*;

    fn planner(round_seconds: u32) -> Planner {
        let local = Chainless { round_seconds, rounds: 10, ..Chainless::new("") };
        let campaign = Campaign { chain_id: 0, contract: Address::ZERO, id: 0 };
        Planner { local, campaign, beacon: BeaconSource::new(Bytes::new(), 1, 1) }
    }

    fn stored(number: u64, start: u64) -> StoredPeriod {
        StoredPeriod { terms: planner(60).terms(number, start), ..StoredPeriod::sample(number, start) }
    }

    fn next(seconds: u32, begun: Option<u64>, upcoming: Option<u64>, now: u64) -> Option<(u64, u64, Option<u32>)> {
        let begun = begun.map(|start| stored(1, start));
        let upcoming = upcoming.map(|start| stored(2, start));
        let next = planner(seconds).next(begun.as_ref(), upcoming.as_ref(), false, now);
        next.map(|(terms, cut)| (terms.period.number, terms.period.start, cut))
    }

    #[test]
    fn periods_follow_each_other_without_a_gap_and_resume_after_an_outage() {
        assert_eq!(next(60, None, None, 1000), Some((1, 1000, None)));
        assert_eq!(next(60, Some(1000), None, 1500), None);
        assert_eq!(next(60, Some(1000), None, 1590), Some((2, 1600, None)));
        assert_eq!(next(60, Some(1000), Some(1600), 1595), None);
        assert_eq!(next(60, Some(1000), None, 9000), Some((8003, 9000, None)));
        assert_eq!(next(60, None, Some(1600), 500), None, "the clock was set back");
    }

    #[test]
    fn a_new_round_length_holds_from_the_next_round() {
        assert_eq!(next(5, Some(1000), None, 1070), Some((2, 1120, Some(2))));
        assert_eq!(next(5, Some(1000), Some(1600), 1580), Some((2, 1600, None)));
    }

    #[test]
    fn a_period_keeps_its_amount_and_one_that_pays_nothing_makes_way() {
        let paying = |treasury| Planner { local: Chainless { treasury, ..planner(60).local }, ..planner(60) };
        let paid = StoredPeriod { terms: paying(Amount(5)).terms(1, 1000), ..stored(1, 1000) };
        for amount in [0, 9].map(Amount) {
            assert_eq!(paying(amount).next(Some(&paid), None, false, 1070), None);
            assert_eq!(paying(amount).next(Some(&paid), None, false, 1590).unwrap().0.treasury, Some(amount));
        }
        assert_eq!(paying(Amount(5)).next(Some(&stored(1, 1000)), None, false, 1070).unwrap().1, Some(2));
    }

    #[test]
    fn a_backup_goes_on_beyond_every_number_that_its_original_can_have_used() {
        assert_eq!(planner(60).next(Some(&stored(1, 1000)), None, true, 1590).unwrap().0.period.number, 593);
    }

    #[test]
    fn each_round_owns_a_run_of_slots() {
        let period = stored(1, 1000).terms.period;
        assert_eq!(period.slots_in(Address::repeat_byte(7), 3), 768..1024);
    }
}
