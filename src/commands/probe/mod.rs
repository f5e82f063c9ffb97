//! `lookout probe`: checks one CID at one target, or a file of them, and says why not.

mod batch;
mod flags;
mod pieces;
mod report;
mod runtime;

use std::process::ExitCode;

use anyhow::anyhow;
use lookout_net::{ContentPath, Pasted};
use lookout_proofs::Outcome;
use lookout_retrieval::{Prober, Watch};

pub(crate) use self::flags::Args;
use self::report::Format;
pub(super) use self::runtime::runtime;
use crate::terminal::{output, usage};

pub(crate) async fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let (content, from) = args.subject().map_err(usage)?;
    args.check().map_err(usage)?;
    // The person at the keyboard chose the target, and may well be checking their own machine.
    let prober = Prober::new(args.network.config(true).map_err(usage)?);
    let outcome = match (&args.batch, content) {
        (Some(file), _) => batch::run(&args, &prober, file, &from).await?,
        (None, Some(content)) => one(&args, &prober, content, &from).await?,
        (None, None) => return Err(usage(anyhow!("name a CID, or a file with --batch"))),
    };
    Ok(ExitCode::from(match outcome {
        Outcome::Ok => 0,
        Outcome::Failed => 1,
        Outcome::Inconclusive => 3,
    }))
}

async fn one(args: &Args, prober: &Prober, content: ContentPath, from: &[Pasted]) -> anyhow::Result<Outcome> {
    if from.is_empty() {
        return Err(usage(anyhow!("name the target with --from <ADDR>, or give a gateway's whole URL")));
    }
    let mut request = args.request(content, from, None, None);
    let word = args.piece.apply(&mut request).map_err(usage)?;
    request.limits.timeout = args.timeout(&request);
    request.skips_digest = pieces::length(&request).is_some() && args.job.is_none() && args.format() != Format::Json;
    let bar = output::transfer(pieces::length(&request))?;
    let probe = prober.probe(&request, Watch::Bytes(&|bytes| bar.inc(bytes))).await;
    drop(bar);
    let remark = word.and_then(|word| word.remark(&request, &probe));
    output::line(match args.format() {
        Format::Text => report::long(&request, &probe, remark),
        Format::Json => report::json(None, &request, &probe, remark)?,
        Format::Tap => {
            let remark = remark.map(|remark| format!("\n# {remark}")).unwrap_or_default();
            format!("{}\n{}{remark}", report::tap_plan(1), report::tap(1, None, &request, &probe)?)
        }
    })?;
    Ok(probe.outcome)
}
