//! Decides whether a claim gets a receipt.

use lookout_proofs::{Claim, Outcome, Receipt, Signed, TokenError, wire::ReceiptRequest};
use lookout_retrieval::{Failure, Guide, Limits, Prober, Reason, Request, Watch};
use tokio::{
    sync::{Mutex, Semaphore},
    time::{Instant, timeout},
};

use crate::{Config, limits};

/// Why a claim gets no receipt.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refused {
    #[error("post JSON with the signed claim in base64 under \"claim\", in at most {} bytes", limits::BODY_BYTES)]
    Request,
    #[error("{0}")]
    Claim(#[from] TokenError),
    #[error("a target signs only for checks that passed; report this one to the orchestrator")]
    NotOk,
    #[error("the digest is not that of this target's content")]
    Digest,
    /// Only the reason's word goes out, since the message may name hosts behind the target's proxy.
    #[error("the sidecar could not read this content from its own server ({})", .0.reason)]
    Upstream(Failure),
    #[error("the sidecar cannot reach its own server ({0}); check that it runs, and --upstream")]
    NoUpstream(Reason),
    #[error("too many claims from this address; try again in a second")]
    Rate,
    #[error("the sidecar is busy; try again in a second")]
    Busy,
}

pub(crate) struct Witness {
    config: Config,
    prober: Prober,
    readings: Semaphore,
    /// When the server was last tried for a self-test, and why it failed. Anyone may ask, so they share the answer.
    tested: Mutex<Option<(Instant, Option<Reason>)>>,
}

impl Witness {
    pub(crate) fn new(config: Config) -> Self {
        // The only address that it ever reads from is the operator's own.
        let prober = Prober::new(lookout_retrieval::Config::new(true));
        Self { prober, readings: Semaphore::new(config.concurrency.get() as usize), tested: Mutex::default(), config }
    }

    /// Finds out whether the server that claims are read from answers.
    pub(crate) async fn self_test(&self) -> Result<(), Refused> {
        let asked = Instant::now();
        let mut tested = self.tested.lock().await;
        if tested.is_none_or(|(time, _)| time + limits::SELF_TEST.1 < asked) {
            let failure = self.prober.knock(&self.config.upstream, limits::SELF_TEST.0).await.err();
            failure.iter().for_each(|failure| tracing::warn!("cannot reach {}: {failure}", self.config.upstream));
            *tested = Some((Instant::now(), failure.map(|failure| failure.reason)));
        }
        tested.and_then(|(_, reason)| reason).map_or(Ok(()), |reason| Err(Refused::NoUpstream(reason)))
    }

    /// The receipt for a claim that arrived at `time`. It carries that time, so a slow reading costs the checker nothing.
    pub(crate) async fn receipt(&self, asked: ReceiptRequest, time: u64) -> Result<Signed<Receipt>, Refused> {
        let claim = Claim::verify(&asked.claim)?;
        if claim.outcome != Outcome::Ok {
            return Err(Refused::NotOk);
        }
        let _reading = timeout(limits::QUEUE_TIME, self.readings.acquire()).await.map_err(|_| Refused::Busy)?;

        let mut request = Request::new(claim.cid, [&self.config.upstream], claim.scope);
        request.job = claim.job;
        // The probe verifies them against the claim's CID and scope.
        request.guide = asked.paths.map_or(Guide::None, Guide::Paths);
        request.protocol = self.config.protocol;
        request.limits = Limits::new(self.config.byte_limit, self.config.timeout);
        let probe = self.prober.probe(&request, Watch::Nothing).await;
        if let Some(failure) = probe.failure {
            tracing::warn!(
                "cannot read {} from {}: {failure}. {}",
                claim.cid,
                self.config.upstream,
                failure.reason.hint()
            );
            return Err(Refused::Upstream(failure));
        }
        if probe.digest != claim.digest {
            return Err(Refused::Digest);
        }
        tracing::debug!(cid = %claim.cid, checker = %claim.signer(), "signed a receipt");
        Ok(Receipt::new(&claim).sign(&self.config.key, time))
    }
}
