//! `lookout probe --batch`: many rows at once, reported in the file's order.

use std::{collections::BTreeMap, fs::File, path::Path};

use anyhow::Context;
use futures::StreamExt;
use lookout_proofs::Outcome;
use lookout_retrieval::{
    ContentPath, Prober,
    target_file::{self, Row},
};

use super::{
    Args, progress,
    report::{self, Format},
};
use crate::cli::{output, target_file::note_ignored, usage};

/// Reads the whole file first, so that a typing error on its last line is not found an hour in.
fn read(path: &Path) -> anyhow::Result<Vec<Row>> {
    let mut rows = Vec::new();
    let summary = target_file::read_rows(File::open(path)?, |row| {
        rows.push(row);
        Ok(())
    })?;
    note_ignored(&summary);
    Ok(rows)
}

/// Gives `failed` if any row failed, else `inconclusive` if any was.
pub(super) async fn run(args: &Args, prober: &Prober, path: &Path) -> anyhow::Result<Outcome> {
    let rows = read(path).with_context(|| path.display().to_string()).map_err(usage)?;
    let format = args.format();
    if format == Format::Tap {
        output::line(report::tap_plan(rows.len()))?;
    }
    let bar = progress(Some(rows.len() as u64), "{wide_bar} {pos}/{len} rows  {elapsed}")?;
    let probes = rows.iter().enumerate().map(|(index, row)| {
        let content = ContentPath { cid: row.cid, path: row.path.clone() };
        let (prober, request) = (prober.clone(), args.request(content, &[&row.address], row.protocol, row.scope));
        // Each row is a task, so that a reader who is slow to take our output cannot time it out.
        tokio::spawn(async move { (index, prober.probe(&request).await, request) })
    });
    let mut probes = futures::stream::iter(probes).buffer_unordered(args.concurrency.get());

    // A slow row holds back the output of later ones, but not their checks.
    let (mut waiting, mut written) = (BTreeMap::new(), 0);
    let mut outcomes = BTreeMap::<Outcome, usize>::new();
    while let Some(ended) = probes.next().await {
        let (index, probe, request) = ended?;
        let row = Some(&rows[index]);
        let text = match format {
            Format::Text => report::short(&rows[index], &request, &probe),
            Format::Json => report::json(row, &request, &probe)?,
            Format::Tap => report::tap(index + 1, row, &request, &probe)?,
        };
        waiting.insert(index, text);
        *outcomes.entry(probe.outcome).or_default() += 1;
        bar.inc(1);
        while let Some(text) = waiting.remove(&written) {
            bar.suspend(|| output::line(text))?;
            written += 1;
        }
    }
    drop(bar);

    let counts = Outcome::ALL.iter().map(|outcome| format!("{} {outcome}", outcomes.get(outcome).unwrap_or(&0)));
    let counts = counts.collect::<Vec<_>>().join(", ");
    match format {
        Format::Text => output::line(format_args!("\n{counts}"))?,
        Format::Tap => output::line(format_args!("# {counts}"))?,
        Format::Json => {}
    }
    let worst = [Outcome::Failed, Outcome::Inconclusive].into_iter().find(|outcome| outcomes.contains_key(outcome));
    Ok(worst.unwrap_or(Outcome::Ok))
}
