//! Publishing content lists, which checkers get from an orchestrator and verify against the roots on chain.

use std::{collections::HashSet, path::PathBuf};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish};
use lookout_retrieval::target_file::Listed;
use serde_json::json;
use url::Url;

use super::Out;
use crate::cli::{
    environment::variable,
    list_upload::Uploader,
    output::{self, count},
    target_file::import,
    values,
};

#[derive(clap::Args)]
pub(super) struct Publish {
    /// The target file that the campaign's targets came from.
    file: PathBuf,
    /// The orchestrator. It takes a list whose root is on chain, or any list with LOOKOUT_ADMIN_TOKEN set.
    #[arg(long, env = "LOOKOUT_ORCHESTRATOR", value_name = "URL", value_delimiter = ',', value_parser = values::http_url, required = true)]
    orchestrator: Vec<Url>,
}

impl Publish {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        publish(&import(&self.file)?, &self.orchestrator, out).await
    }
}

pub(super) async fn publish(listed: &[Listed], orchestrators: &[Url], out: Out) -> anyhow::Result<()> {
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
        if out.json {
            output::json(&json!({ "type": "published", "orchestrator": orchestrator, "lists": lists.len() }))?;
        } else {
            output::line(format_args!("Published {} to {orchestrator}", count(lists.len(), "content list")))?;
        }
    }
    Ok(())
}
