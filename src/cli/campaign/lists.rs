//! Publishing content lists, which checkers get from an orchestrator and verify against the roots on chain.

use std::{collections::HashSet, path::PathBuf};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish};
use lookout_retrieval::target_file::Listed;
use serde_json::json;
use url::Url;

use super::{
    Out,
    pieces::{self, OutlinesArg},
};
use crate::cli::{
    environment::variable,
    list_upload::Uploader,
    outlines::Outlines,
    output::{self, count},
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
    let mut seen = HashSet::new();
    let lists: Vec<_> = listed.iter().filter(|listed| seen.insert(&listed.target.content)).collect();
    let uploader = Uploader::new(variable("LOOKOUT_ADMIN_TOKEN"))?;
    for orchestrator in orchestrators {
        let bar = ProgressBar::new(lists.len() as u64).with_finish(ProgressFinish::AndClear);
        for Listed { target, content, .. } in bar.wrap_iter(lists.iter()) {
            uploader.put(orchestrator, content).await.with_context(|| {
                format!(
                    "the content list of {:?} is not published; `lookout campaign publish` tries again",
                    target.name
                )
            })?;
        }
        drop(bar);
        let (sent, missing) = pieces::publish(listed, outlines, &uploader, orchestrator).await?;
        if out.json {
            output::json(&json!({
                "type": "published", "orchestrator": orchestrator, "lists": lists.len(),
                "outlines": sent, "outlines_missing": missing,
            }))?;
        } else {
            let more = if sent > 0 { format!(" and {}", count(sent, "outline")) } else { String::new() };
            output::line(format_args!("Published {}{more} to {orchestrator}", count(lists.len(), "content list")))?;
        }
    }
    Ok(())
}
