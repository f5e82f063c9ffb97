//! Prints each change of status, from the orchestrator's own stream of events.

use std::{
    convert::Infallible,
    time::{Duration, SystemTime},
};

use lookout_proofs::printable;
use serde_json::Value;
use url::Url;

use crate::cli::output;

const RECONNECT: Duration = Duration::from_millis(500);

pub(super) async fn print(orchestrator: &Url, json: bool) -> Infallible {
    let mut last = None;
    loop {
        if let Err(error) = follow(orchestrator, json, &mut last).await {
            tracing::debug!("the stream of events broke: {error}");
        }
        tokio::time::sleep(RECONNECT).await;
    }
}

async fn follow(orchestrator: &Url, json: bool, last: &mut Option<u64>) -> anyhow::Result<()> {
    let request = lookout_net::client_builder(true).no_proxy().build()?.get(orchestrator.join("v1/events/stream")?);
    let mut stream = last.iter().fold(request, |request, id| request.header("last-event-id", *id)).send().await?;
    let mut text = Vec::new();
    while let Some(chunk) = stream.chunk().await? {
        text.extend(chunk);
        let whole = text.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        let lines = text[..whole].split(|byte| *byte == b'\n').filter_map(|line| line.strip_prefix(b"data:"));
        let events = Vec::from_iter(lines.filter_map(|data| serde_json::from_slice::<Value>(data).ok()));
        *last = events.last().map_or(*last, |event| event["id"].as_u64());
        text.drain(..whole);
        // A reader that is slow or gone must not hold up the checks.
        tokio::task::spawn_blocking(move || events.iter().for_each(|event| drop(show(event, json)))).await?;
    }
    Ok(())
}

/// People read of alerts in the log.
fn show(event: &Value, json: bool) -> std::io::Result<()> {
    match (event["type"].as_str(), event["message"].as_str()) {
        (Some("status" | "alert" | "maintenance"), _) if json => output::json(event),
        (Some("status"), Some(message)) => {
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(event["time"].as_u64().unwrap_or_default());
            let quiet = if event["maintenance"] == true { " It is in maintenance." } else { "" };
            output::line(format_args!("{}  {}{quiet}", humantime::format_rfc3339_seconds(time), printable(message)))
        }
        _ => Ok(()),
    }
}
