//! Asks a target's sidecar for a receipt, and applies the contract's test to it.

use std::time::Duration;

use lookout_net::orchestrator::{CallError, post_claim};
use lookout_proofs::{
    Claim, Job, Receipt, ReceiptError, Signed, limits::CHECK_TIMEOUT, piece::Paths, wire::ReceiptRequest,
};

use crate::{
    link::Clock,
    state::{Backoff, Schedule},
};

/// The reason for having no receipt, and its message.
type Unreceipted = (&'static str, String);

fn invalid(error: impl std::fmt::Display) -> Unreceipted {
    ("receipt_invalid", format!("the contract would refuse its receipt: {error}"))
}

/// A request for one check's receipt.
#[derive(Clone, Copy)]
pub(super) struct Asking<'a> {
    pub(super) http: &'a reqwest::Client,
    pub(super) clock: &'a Clock,
    pub(super) schedule: Schedule<'a>,
    pub(super) job: &'a Job,
    pub(super) claim: &'a Signed<Claim>,
    /// What shows the sidecar which window of a piece was checked.
    pub(super) paths: Option<&'a Paths>,
    pub(super) url: &'a str,
}

impl Asking<'_> {
    /// The target's receipt, once it has passed the contract's test.
    pub(super) async fn receipt(self) -> Result<Signed<Receipt>, Unreceipted> {
        let mut receipt = self.ask().await?;
        // A sidecar whose clock is slow has yet to reach the round, and may still do so in time.
        if let Err(ReceiptError::Time { time, window }) = self.job.check_receipt(&receipt)
            && let Some(early) = window.start().checked_sub(time)
            && self.clock.now().saturating_add(early) < self.schedule.receipt_deadline(self.job.round)
        {
            tokio::time::sleep(Duration::from_secs(early)).await;
            receipt = self.ask().await?;
        }
        self.job.check_receipt(&receipt).map_err(invalid)?;
        if *receipt != Receipt::new(self.claim) {
            return Err(("receipt_invalid", "its receipt is for another claim".into()));
        }
        Ok(receipt)
    }

    /// Asks the sidecar, and asks again while the fault may pass and there is time.
    async fn ask(self) -> Result<Signed<Receipt>, Unreceipted> {
        let mut backoff = Backoff::default();
        let deadline = self.schedule.receipt_deadline(self.job.round);
        let request = ReceiptRequest { claim: self.claim.token().clone(), paths: self.paths.cloned() };
        loop {
            let left = Duration::from_millis(deadline.saturating_mul(1000).saturating_sub(self.clock.now_ms()));
            let timeout = left.clamp(CHECK_TIMEOUT.0, CHECK_TIMEOUT.1);
            match post_claim(self.http, self.url, &request, timeout).await {
                Ok(token) => return Receipt::verify(&token).map_err(invalid),
                Err(error @ (CallError::Refused(_) | CallError::TooOld(_))) => {
                    return Err(("receipt_refused", format!("it gave no receipt: {error}")));
                }
                Err(error @ (CallError::Unavailable(_) | CallError::Busy(..))) => {
                    if self
                        .clock
                        .before(deadline, backoff.wait_after(&error, self.schedule.round_poll()))
                        .await
                        .is_none()
                    {
                        return Err(("receipt_unavailable", format!("its receipt address did not answer: {error}")));
                    }
                }
            }
        }
    }
}
