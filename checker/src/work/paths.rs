//! Gets from the orchestrator what a check of one window of a piece needs.

use lookout_net::orchestrator::CallError;
use lookout_proofs::{
    Job, Scope,
    piece::{Paths, Piece},
    wire::PathsQuery,
};

use super::period::OpenPeriod;
use crate::{
    event::Service,
    link::Servers,
    state::{Backoff, Notices},
};

const WRONG_PATHS: &str = "wrong paths";

/// The job's paths, verified against its CID. There are none for blocks, for whole pieces, and without an outline.
pub(super) async fn find(servers: &Servers, notices: &Notices, work: &OpenPeriod, job: &Job) -> Option<Paths> {
    let piece = Piece::of(&job.cid).filter(|piece| piece.windows() > 1)?;
    matches!(job.scope, Scope::Block | Scope::Sample(_)).then_some(())?;
    let query = PathsQuery { seed: job.scope.seed() };
    let schedule = work.schedule();
    let mut backoff = Backoff::default();
    let ask = async {
        loop {
            match servers.ask(work.period.campaign, async |client| client.paths(job.cid, &query).await).await {
                Ok(answer) => return Some(answer.paths),
                Err(error @ (CallError::Unavailable(_) | CallError::Busy(..)))
                    if piece.needs_outline(work.period.byte_limit) && !notices.is_down(&Service::Orchestrator) =>
                {
                    backoff.wait_after(&error, schedule.round_poll()).await;
                }
                Err(_) => return None,
            }
        }
    };
    // The check itself and its report need the rest of the round.
    let paths = tokio::time::timeout(schedule.timeout() / 3, ask).await.ok()??;
    if paths.window(piece, job.scope).is_none() {
        notices.problem(WRONG_PATHS, "The orchestrator gives paths that do not match their piece, which are not used.");
        return None;
    }
    notices.solved(WRONG_PATHS);
    Some(paths)
}
