//! Asks the RPC node or the indexer. One attempt is a rule for targets, so these requests are tried again.

use std::{sync::Mutex, time::Duration};

use backon::{ExponentialBuilder, Retryable};
use lookout_net::locked;
use tokio::time::{Instant, sleep, timeout_at};

use crate::limits;

/// Why a service gave no usable answer. Its words hold no secret of its URL, since they end up in public reports.
#[derive(Clone)]
pub(super) struct Trouble {
    pub(super) said: String,
    pub(super) next: Next,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Next {
    /// It would say the same again.
    GiveUp,
    TryAgain,
    /// With the wait that it names.
    SlowDown(Duration),
}

/// Makes a request until it has an answer, or until `deadline`.
pub(super) async fn ask<T, F: Future<Output = Result<T, Trouble>>>(
    request: impl Fn() -> F,
    deadline: Instant,
) -> Result<T, Trouble> {
    let last = Mutex::new(Trouble { said: "no answer in time".into(), next: Next::TryAgain });
    let [shortest, longest] = limits::LOOKUP_PAUSE;
    // Look-ups that were turned away together must not come back together.
    let pauses = ExponentialBuilder::new().with_min_delay(shortest).with_max_delay(longest).with_jitter();
    let mut failures = 0;
    let tries = (|| hedged(&request, deadline)).retry(pauses.without_max_times()).adjust(|trouble, pause| {
        *locked(&last) = trouble.clone();
        failures += u32::from(trouble.next == Next::TryAgain);
        let pause = match trouble.next {
            Next::GiveUp => None,
            Next::TryAgain => pause.filter(|_| failures < limits::LOOKUP_TRIES),
            Next::SlowDown(named) => pause.map(|pause| pause.saturating_add(named)),
        };
        pause.filter(|pause| *pause < deadline.duration_since(Instant::now()))
    });
    timeout_at(deadline, tries).await.unwrap_or_else(|_| Err(locked(&last).clone()))
}

/// A request that has had half the time is sent once more. The first goes on, since it may only be slow.
async fn hedged<T, F: Future<Output = Result<T, Trouble>>>(
    request: &impl Fn() -> F,
    deadline: Instant,
) -> Result<T, Trouble> {
    let second = async {
        sleep(deadline.duration_since(Instant::now()) / 2).await;
        request().await
    };
    tokio::select! {
        answer = request() => answer,
        Ok(answer) = second => Ok(answer),
    }
}
