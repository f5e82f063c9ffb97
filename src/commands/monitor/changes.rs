//! Prints each change of status.

use std::time::{Duration, SystemTime};

use futures::{Stream, StreamExt};
use lookout_proofs::printable;
use serde_json::Value;

use crate::terminal::output;

/// Events that are written together.
const AT_ONCE: usize = 1024;

pub(super) async fn print(events: impl Stream<Item = Value>, json: bool) {
    let is_told =
        |event: &Value| std::future::ready(matches!(event["type"].as_str(), Some("status" | "alert" | "maintenance")));
    let mut batches = std::pin::pin!(events.filter(is_told).ready_chunks(AT_ONCE));
    while let Some(events) = batches.next().await {
        // A reader that is slow or gone must not hold up the checks.
        drop(tokio::task::spawn_blocking(move || events.iter().for_each(|event| drop(show(event, json)))).await);
    }
}

/// People read of alerts in the log.
fn show(event: &Value, json: bool) -> std::io::Result<()> {
    match event["message"].as_str().filter(|_| event["type"] == "status") {
        _ if json => output::json(event),
        Some(message) => {
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(event["time"].as_u64().unwrap_or_default());
            let quiet = if event["maintenance"] == true { " It is in maintenance." } else { "" };
            output::line(format_args!("{}  {}{quiet}", humantime::format_rfc3339_seconds(time), printable(message)))
        }
        None => Ok(()),
    }
}
