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

use super::orchestrator::{classify, store::StoreArgs};
use crate::terminal::{environment::variable, output, usage, values};

const ANSWER_BYTES: usize = 16 << 10;

/// Silence nodes for a while. They are still checked, but their faults send no message and spare their uptime.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lookout maintenance edge-1 edge-2 --for 2h --note 'New disks'
  lookout maintenance edge-1 --drain --at 2027-03-01T22:00Z --for 4h
  lookout maintenance edge-1 --end

On the monitor's machine it writes to the database. From another, give --orchestrator and LOOKOUT_ADMIN_TOKEN.")]
pub(crate) struct Args {
    /// The targets' names.
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<String>,
    /// When it begins, as a time with its zone or as a wait, up to a year ahead [default: now].
    #[arg(long, env = "LOOKOUT_AT", value_name = "TIME", value_parser = values::moment, conflicts_with = "end")]
    at: Option<u64>,
    /// Take the nodes out of /nodes and DNS meanwhile.
    #[arg(long, env = "LOOKOUT_DRAIN")]
    drain: bool,
    /// How long it lasts, up to 30d.
    #[arg(long = "for", env = "LOOKOUT_FOR", value_name = "TIME", value_parser = values::seconds, default_value = "1h")]
    seconds: u32,
    /// End it now, or where none runs, cancel the one that is planned.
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
    /// Write to a database that no monitor runs on.
    #[arg(long, env = "LOOKOUT_STOPPED")]
    stopped: bool,
    /// Write the result as a line of JSON.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
}

async fn ask(orchestrator: &Url, order: &MaintenanceOrder) -> anyhow::Result<u64> {
    let token = variable("LOOKOUT_ADMIN_TOKEN").context("--orchestrator needs LOOKOUT_ADMIN_TOKEN").map_err(usage)?;
    let url = format!("{}/v1/admin/maintenance", orchestrator.as_str().trim_end_matches('/'));
    let response = http_client(true, &[])?.post(url).bearer_auth(token).json(order).send().await?;
    let status = response.status();
    let body = read_body(response, ANSWER_BYTES).await?;
    let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
    answer["until"].as_u64().ok_or_else(|| {
        let error = anyhow!("the orchestrator answered {status}. {}", answer["message"].as_str().unwrap_or_default());
        if status.is_client_error() { usage(error) } else { error }
    })
}

pub(crate) async fn run(
    Args { targets, at, drain, seconds, end, note, orchestrator, store, stopped, json }: Args,
) -> anyhow::Result<ExitCode> {
    let order = MaintenanceOrder { targets, seconds: if end { 0 } else { seconds.into() }, note, from: at, drain };
    let until = match &orchestrator {
        Some(orchestrator) => ask(orchestrator, &order).await?,
        None => order_maintenance(&store.existing(stopped).await.map_err(usage)?.1, &order).await.map_err(classify)?,
    };
    let names = order.targets.join(", ");
    let time = |seconds| humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds));
    let from = at.map(|at| format!(" from {}", time(at))).unwrap_or_default();
    let state = if drain { "Drained and in maintenance" } else { "In maintenance" };
    match order.seconds {
        _ if json => output::json(
            &json!({"type": "maintenance", "targets": order.targets, "from": until.saturating_sub(order.seconds), "until": until, "drain": drain}),
        ),
        0 => output::line(format_args!("Maintenance is over for {}.", printable(&names))),
        _ => output::line(format_args!(
            "{state}{from} until {}: {}.",
            time(until.min(u32::MAX.into())),
            printable(&names)
        )),
    }?;
    Ok(ExitCode::SUCCESS)
}
