//! From rounds to verified jobs. Nothing that the orchestrator says of a job is used before it is derived again here.

mod chainless;
mod on_chain;
pub(super) mod source;

use std::sync::Arc;

use lookout_net::orchestrator::CallError;
use lookout_proofs::{
    Address, B256, Beacon, BeaconSource, Campaign, Period,
    wire::{JobOffer, Jobs, JobsQuery},
};

use super::{
    check::{Plan, Runner},
    period::OpenPeriod,
    tasks::Tasks,
};
use crate::{
    link::{Clock, Servers},
    state::{Basis, Notices},
};

const WRONG_JOBS: &str = "wrong jobs";

/// Finds a campaign's jobs, and hands them to the runner.
pub(crate) struct Rounds {
    pub(crate) campaign: Campaign,
    pub(crate) runner: Arc<Runner>,
    pub(crate) servers: Arc<Servers>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
    pub(crate) tasks: Tasks,
}

/// A round whose beacon has been verified.
#[derive(Clone)]
struct Round {
    number: u32,
    beacon: Beacon,
    value: B256,
}

impl Round {
    fn verify(source: &BeaconSource, period: &Period, number: u32, beacon: Beacon) -> Result<Self, String> {
        if number >= period.rounds || beacon.round != period.beacon_round(number) {
            return Err(format!("the beacon for round {number} is that of another round"));
        }
        let value = source.verify(&beacon).map_err(|error| error.to_string())?;
        Ok(Self { number, beacon, value })
    }

    /// The job of an offer whose target is beyond doubt, unless its slot or its CID is not this round's.
    fn plan(&self, period: &Period, checker: Address, offer: JobOffer) -> Result<Plan, String> {
        let slot = offer.slot;
        let basis = Basis { beacon: self.beacon.clone(), value: self.value, targets: period.targets, offer };
        let job = basis.job(period, checker).filter(|job| job.round == self.number);
        let job = job.ok_or_else(|| format!("the job for slot {slot} is not the one that the beacon picks"))?;
        Ok(Plan { job, basis })
    }
}

/// The checker's slots in a round that have no report yet.
async fn open_slots(work: &OpenPeriod, round: u32) -> Vec<u32> {
    let slots = work.period.slots_in(work.checker, round);
    // This fails only where the runtime is shutting down.
    work.journal.read(move |book| Ok(slots.filter(|slot| book.is_open(*slot)).collect())).await.unwrap_or_default()
}

impl Rounds {
    /// The orchestrator's offer for a period and round, or for the current one.
    async fn offered(&self, round: Option<(u64, u32)>) -> Result<Jobs, CallError> {
        let (period, round) = round.unzip();
        let query = JobsQuery { checker: self.runner.key.address(), period, round };
        self.servers.ask(self.campaign, async |client| client.jobs(&query).await).await
    }

    /// Tells the operator of a wrong job or beacon, or that they are right again.
    fn note_fault(&self, fault: Option<&str>) {
        let Some(fault) = fault else { return self.notices.solved(WRONG_JOBS) };
        let text = format!("The orchestrator hands out wrong jobs, which are not run: {fault}.");
        self.notices.problem(WRONG_JOBS, text);
    }
}
