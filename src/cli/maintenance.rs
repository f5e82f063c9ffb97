//! `lookout maintenance`: silences some nodes for a while.

use std::{
    process::ExitCode,
    time::{Duration, SystemTime},
};

use anyhow::{Context, anyhow};
use lookout_net::{http_client, read_body};
use lookout_orchestrator::{MaintenanceOrder, order_maintenance};
use lookout_proofs::printable;
use serde_json::{Value, json};
use url::Url;

use super::{
    environment::variable,
    orchestrator::{classify, store::StoreArgs},
    output, usage, values,
};

const ANSWER_BYTES: usize = 16 << 10;

/// Silence nodes for a while. They are still checked, but their faults send no message and spare their uptime.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lookout maintenance edge-1 edge-2 --for 2h --note 'New disks'
  lookout maintenance edge-1 --end

On the monitor's machine it writes to the database. From another, give --orchestrator and LOOKOUT_ADMIN_TOKEN.")]
pub(crate) struct Args {
    /// The targets' names.
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<String>,
    /// How long it lasts from now, up to 30d.
    #[arg(long = "for", env = "LOOKOUT_FOR", value_name = "TIME", value_parser = values::seconds, default_value = "1h")]
    seconds: u32,
    /// End it now.
    #[arg(long, env = "LOOKOUT_END")]
    end: bool,
    /// What the nodes' pages say of it, in up to 200 characters.
    #[arg(long, env = "LOOKOUT_NOTE", value_name = "TEXT")]
    note: Option<String>,
    /// A running monitor or orchestrator to ask, in place of writing to its database.
    #[arg(long, env = "LOOKOUT_ORCHESTRATOR", value_name = "URL", value_parser = values::http_url)]
    orchestrator: Option<Url>,
    #[command(flatten)]
    store: StoreArgs,
    /// Write the result as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

async fn ask(orchestrator: &Url, order: &MaintenanceOrder) -> anyhow::Result<u64> {
    let token = variable("LOOKOUT_ADMIN_TOKEN").context("--orchestrator needs LOOKOUT_ADMIN_TOKEN").map_err(usage)?;
    let url = format!("{}/v1/admin/maintenance", orchestrator.as_str().trim_end_matches('/'));
    let response = http_client(true)?.post(url).bearer_auth(token).json(order).send().await?;
    let (status, body) = (response.status(), read_body(response, ANSWER_BYTES).await?);
    let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
    answer["until"].as_u64().ok_or_else(|| {
        let error = anyhow!("the orchestrator answered {status}. {}", answer["message"].as_str().unwrap_or_default());
        if status.is_client_error() { usage(error) } else { error }
    })
}

pub(crate) async fn run(
    Args { targets, seconds, end, note, orchestrator, store, json }: Args,
) -> anyhow::Result<ExitCode> {
    let order = MaintenanceOrder { targets, seconds: if end { 0 } else { seconds.into() }, note };
    let until = match &orchestrator {
        Some(orchestrator) => ask(orchestrator, &order).await?,
        None => order_maintenance(&store.existing().map_err(usage)?.1, &order).await.map_err(classify)?,
    };
    let names = order.targets.join(", ");
    let time =
        humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + Duration::from_secs(until.min(u32::MAX.into())));
    match order.seconds {
        _ if json => output::json(&json!({"type": "maintenance", "targets": order.targets, "until": until})),
        0 => output::line(format_args!("Maintenance is over for {}.", printable(&names))),
        _ => output::line(format_args!("In maintenance until {time}: {}.", printable(&names))),
    }?;
    Ok(ExitCode::SUCCESS)
}
