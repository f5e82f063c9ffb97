//! From rounds to verified jobs. Nothing that the orchestrator says of a job is used before it is derived again here.

mod chainless;
mod on_chain;

use lookout_proofs::{Address, B256, Beacon, BeaconSource, Period, wire::JobOffer};

pub(crate) use self::{chainless::follow_orchestrator, on_chain::follow_period};
use crate::{check::Plan, journal::Basis, node::Node, work::Work};

const WRONG_JOBS: &str = "wrong jobs";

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
        Ok(Plan {
            job: job.ok_or_else(|| format!("the job for slot {slot} is not the one that the beacon picks"))?,
            basis,
        })
    }
}

/// The checker's slots in a round that have no report yet.
async fn open_slots(node: &Node, work: &Work, round: u32) -> Vec<u32> {
    let slots = work.period.slots_in(node.address, round);
    // This fails only where the runtime is shutting down.
    work.journal.read(move |book| Ok(slots.filter(|slot| book.is_open(*slot)).collect())).await.unwrap_or_default()
}

/// Tells the operator of a wrong job or beacon, or that they are right again.
fn note_fault(node: &Node, fault: Option<&str>) {
    match fault {
        Some(fault) => {
            node.problem(WRONG_JOBS, format_args!("The orchestrator hands out wrong jobs, which are not run: {fault}."))
        }
        None => drop(node.solved(WRONG_JOBS)),
    }
}
