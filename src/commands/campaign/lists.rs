//! Publishing content lists, which checkers get from an orchestrator and verify against the roots on chain.

use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressFinish};
use lookout_audit::Outlines;
use lookout_sponsor::publishing::{OutlinesPublished, Publisher, distinct_lists};
use lookout_targets::file::Listed;
use serde_json::json;
use url::Url;

use super::{
    common::Out,
    pieces::{self, OutlinesArg},
};
use crate::terminal::{
    environment::variable,
    output::{self, count},
    spending::blame,
    target_file::{EncodingArg, import},
    values,
};

#[derive(clap::Args)]
pub(super) struct Publish {
    /// The target file that the campaign's targets came from.
    file: PathBuf,
    #[command(flatten)]
    text: EncodingArg,
    #[command(flatten)]
    outlines: OutlinesArg,
    /// The orchestrator. It takes a list whose root is on chain, or any list with LOOKOUT_ADMIN_TOKEN set.
    #[arg(long, env = "LOOKOUT_ORCHESTRATOR", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, required = true)]
    orchestrator: Vec<Url>,
}

impl Publish {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        publish(&import(&self.file, self.text)?, &self.outlines.open()?, &self.orchestrator, out).await
    }
}

pub(super) async fn publish(
    listed: &[Listed],
    outlines: &Outlines,
    orchestrators: &[Url],
    out: Out,
) -> anyhow::Result<()> {
    let lists = distinct_lists(listed);
    let token = variable("LOOKOUT_ADMIN_TOKEN");
    for orchestrator in orchestrators {
        let publisher = Publisher::new(orchestrator.clone(), token.as_deref()).map_err(blame)?;
        let bar = ProgressBar::new(lists.len() as u64).with_finish(ProgressFinish::AndClear);
        for list in bar.wrap_iter(lists.iter()) {
            publisher.list(list).await?;
        }
        drop(bar);
        let bar = output::progress(Some(0), "Publishing outlines {wide_bar} {pos}/{len}")?;
        let progress = |done, all| {
            bar.set_length(all as u64);
            bar.set_position(done as u64);
        };
        let OutlinesPublished { sent, missing, byte_limit } =
            publisher.outlines(listed, |piece| outlines.get(piece), progress).await?;
        drop(bar);
        pieces::warn_of_missing(&missing, byte_limit);
        if out.json {
            output::json(&json!({
                "type": "published", "orchestrator": orchestrator, "lists": lists.len(),
                "outlines": sent, "outlines_missing": missing.len(),
            }))?;
        } else {
            let more = if sent > 0 { format!(" and {}", count(sent, "outline")) } else { String::new() };
            output::line(format_args!("Published {}{more} to {orchestrator}", count(lists.len(), "content list")))?;
        }
    }
    Ok(())
}
