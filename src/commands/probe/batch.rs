//! `lookout probe --batch`: many rows at once, reported in the file's order.

use std::{collections::BTreeMap, fs::File, path::Path};

use anyhow::Context;
use futures::StreamExt;
use lookout_net::{Address, ContentPath, Pasted};
use lookout_proofs::Outcome;
use lookout_retrieval::{Prober, Watch};
use lookout_targets::{
    Encoding,
    file::{self, Row},
};

use super::{
    flags::Args,
    report::{self, Format},
};
use crate::terminal::{output, target_file::write_notes, usage};

/// Reads the whole file first, so that a typing error on its last line is not found an hour in.
fn read(path: &Path, encoding: Option<Encoding>, from: &[Pasted]) -> anyhow::Result<Vec<Row>> {
    if let Some(Pasted { address, .. }) = from.first() {
        return Ok(file::read_cids(File::open(path)?, encoding, address)?);
    }
    let mut rows = Vec::new();
    let summary = file::read_rows(File::open(path)?, encoding, |row| {
        rows.push(row);
        Ok(())
    })?;
    write_notes(&summary);
    Ok(rows)
}

/// Gives `failed` if any row failed, else `inconclusive` if any was.
pub(super) async fn run(args: &Args, prober: &Prober, path: &Path, from: &[Pasted]) -> anyhow::Result<Outcome> {
    let rows = read(path, args.text.encoding, from).with_context(|| path.display().to_string()).map_err(usage)?;
    let format = args.format();
    if format == Format::Tap {
        output::line(report::tap_plan(rows.len()))?;
    }
    let bar = output::progress(Some(rows.len() as u64), "{wide_bar} {pos}/{len} rows  {elapsed}")?;
    let probes = rows.iter().enumerate().map(|(index, row)| {
        let content = ContentPath { cid: row.cid, path: row.path.clone() };
        let request = match from {
            [] => {
                let mut request = args.request(content, &[], row.protocol, row.scope);
                request.addresses.push(row.address.clone());
                request.access.extend(row.address.parse::<Address>().ok().zip(row.access.clone()));
                request
            }
            from => args.request(content, from, None, None),
        };
        let prober = prober.clone();
        // Each row is a task, so that a reader who is slow to take our output cannot time it out.
        tokio::spawn(async move { (index, prober.probe(&request, Watch::Nothing).await, request) })
    });
    let mut probes = futures::stream::iter(probes).buffer_unordered(args.concurrency.get());

    // A slow row holds back the output of later ones, but not their checks.
    let mut waiting = BTreeMap::new();
    let mut written = 0;
    let mut outcomes = BTreeMap::<Outcome, usize>::new();
    while let Some(ended) = probes.next().await {
        let (index, probe, request) = ended?;
        let row = Some(&rows[index]);
        let text = match format {
            Format::Text => report::short(&rows[index], &request, &probe),
            Format::Json => report::json(row, &request, &probe, None)?,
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
