//! Commits the reports of many requests at once.

use tokio::{
    sync::{mpsc, oneshot},
    time::{Instant, sleep_until},
};

use crate::{
    clock,
    error::Result,
    limits::{COMMIT_PACE, REPORTS_PER_COMMIT},
    store::{NewReport, ReportCounts, Store},
};

/// One request's reports, waiting to be made durable.
pub(crate) struct Batch {
    /// Each with the word that it is counted under if it is new and the referee will not see it.
    pub(super) reports: Vec<(NewReport, Option<&'static str>)>,
    pub(super) refused: ReportCounts,
    /// Told which reports were new.
    pub(super) done: oneshot::Sender<Result<Vec<bool>>>,
}

/// Commits whatever is waiting in one transaction, so that many requests share one flush of the disk.
pub(crate) async fn write(store: Store, mut waiting: mpsc::Receiver<Batch>) {
    let mut stamp = 0;
    while let Some(first) = waiting.recv().await {
        let next = Instant::now() + COMMIT_PACE;
        let mut size = first.reports.len();
        let mut batches = vec![first];
        while size < REPORTS_PER_COMMIT
            && let Ok(batch) = waiting.try_recv()
        {
            size += batch.reports.len();
            batches.push(batch);
        }
        stamp = (clock::unix_time().as_micros() as u64).max(stamp + 1);
        let mut stored = commit(&store, stamp, &batches).await.map(Vec::into_iter);
        for Batch { reports, done, .. } in batches {
            let answer = stored.as_mut().map(|is_new| is_new.take(reports.len()).collect());
            // A client that has gone sends its reports again.
            let _ = done.send(answer.map_err(|fault| fault.clone()));
        }
        sleep_until(next).await;
    }
}

async fn commit(store: &Store, stamp: u64, batches: &[Batch]) -> Result<Vec<bool>> {
    let all: Vec<_> = batches.iter().flat_map(|batch| &batch.reports).collect();
    let reports: Vec<_> = all.iter().map(|(report, _)| report).collect();
    let mut tx = store.begin().await?;
    let is_new = tx.add_reports(stamp, &reports).await?;
    let mut counts = ReportCounts::new();
    for (key, count) in batches.iter().flat_map(|batch| &batch.refused) {
        *counts.entry(*key).or_default() += count;
    }
    for ((report, late), is_new) in all.iter().zip(&is_new) {
        if let Some(word) = late.filter(|_| *is_new) {
            *counts.entry((report.checker, word)).or_default() += 1;
        }
    }
    tx.add_report_counts(&counts).await?;
    tx.commit().await?;
    Ok(is_new)
}
