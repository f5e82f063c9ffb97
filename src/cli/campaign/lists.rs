//! Publishing content lists, which checkers get from an orchestrator and verify against the roots on chain.

use std::{
    collections::HashSet,
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Context, bail};
use bytes::Bytes;
use indicatif::{ProgressBar, ProgressFinish};
use lookout_proofs::{
    ContentList,
    wire::{Refusal, route},
};
use lookout_retrieval::{http_client, read_body, target_file::Listed};
use reqwest::StatusCode;
use serde_json::json;
use url::Url;

use super::Out;
use crate::cli::{output, spending::count, targets::import, values};

const TOKEN: &str = "LOOKOUT_ADMIN_TOKEN";
/// How long an orchestrator may take to see a new root on chain, or to be less busy: two Filecoin epochs.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_secs(1);
/// A list of 2^24 CIDs is a gigabyte to upload and to hash.
const TIMEOUT: Duration = Duration::from_secs(1800);
const MAX_REFUSAL_BYTES: usize = 4096;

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
    let lists: Vec<_> = listed.iter().filter(|listed| seen.insert(listed.target.content)).collect();
    // The shared client installs the TLS provider, but gives up on a silence that a long list can cause.
    http_client(true)?;
    let client =
        reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none()).timeout(TIMEOUT).build()?;
    for orchestrator in orchestrators {
        let bar = ProgressBar::new(lists.len() as u64).with_finish(ProgressFinish::AndClear);
        for Listed { target, content, .. } in bar.wrap_iter(lists.iter()) {
            put(&client, orchestrator, content).await.with_context(|| {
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

async fn put(client: &reqwest::Client, orchestrator: &Url, list: &ContentList) -> anyhow::Result<()> {
    let url = format!("{}{}/{}", orchestrator.as_str().trim_end_matches('/'), route::LISTS, list.root().root);
    let body = Bytes::from(list.iter().map(|cid| format!("{cid}\n")).collect::<String>());
    let (token, began) = (std::env::var(TOKEN).ok(), Instant::now());
    loop {
        let request = client.put(&url).body(body.clone());
        let response = token.iter().fold(request, |request, token| request.bearer_auth(token)).send().await?;
        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        let unseen = token.is_none() && matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
        let busy = status == StatusCode::TOO_MANY_REQUESTS || status.is_server_error();
        if !(unseen || busy) || began.elapsed() > PATIENCE {
            let body = read_body(response, MAX_REFUSAL_BYTES).await.unwrap_or_default();
            let said = serde_json::from_slice::<Refusal>(&body).map(|refusal| refusal.message).unwrap_or_default();
            bail!("the orchestrator answered {status}. {said}");
        }
        tokio::time::sleep(PAUSE).await;
    }
}
