//! The checker's output: Station's module events, or lines for a person.

use std::{
    ffi::OsString,
    io,
    path::Path,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant, SystemTime},
};

use lookout_checker::Event;
use lookout_proofs::printable;
use serde_json::{Value, json};

use crate::terminal::{environment::variable, output};

const MODULE: &str = "lookout";

/// How often a person is shown the total. The checker reports it at least once a minute.
const READABLE_TOTAL: Duration = Duration::from_secs(59);

/// Station restarts a module at once after any exit. Its next start may work, so the wait is short.
const RESTART_PAUSE: Duration = Duration::from_secs(5);

fn is_zinniad(program: Option<&OsString>) -> bool {
    program.and_then(|program| Path::new(program).file_stem()).is_some_and(|name| name.eq_ignore_ascii_case("zinniad"))
}

/// How long a checker that cannot start waits before it exits, which it does only under Station.
pub(crate) fn pause_before_exit() -> Option<Duration> {
    (is_zinniad(std::env::args_os().next().as_ref()) || variable("STATION_ID").is_some()).then_some(RESTART_PAUSE)
}

/// The command line to parse. Station Core can only start `zinniad MODULE`, so under that name this is a checker.
pub(crate) fn arguments(given: Vec<OsString>) -> Vec<OsString> {
    if !is_zinniad(given.first()) {
        return given;
    }
    let mut rest = given.into_iter().skip(1).peekable();
    rest.next_if(|module| !module.as_encoded_bytes().starts_with(b"-"));
    ["lookout", "checker", "--json"].into_iter().map(OsString::from).chain(rest).collect()
}

/// Writes events to stdout.
pub(super) struct Reporter {
    json: bool,
    total_shown: Mutex<Option<Instant>>,
}

impl Reporter {
    pub(super) fn new(json: bool) -> Self {
        Self { json, total_shown: Mutex::new(None) }
    }

    pub(super) fn report(&self, event: &Event) -> io::Result<()> {
        if self.json {
            return module_events(event).iter().try_for_each(output::json);
        }
        if let Event::Total(_) = event {
            let mut shown = self.total_shown.lock().unwrap_or_else(PoisonError::into_inner);
            if shown.is_some_and(|at| at.elapsed() < READABLE_TOTAL) {
                return Ok(());
            }
            *shown = Some(Instant::now());
        }
        let time = humantime::format_rfc3339_seconds(SystemTime::now());
        let level = if event.is_error() { "ERROR" } else { "" };
        output::line(format_args!("{time} {level:5} {}", printable(&event.to_string())))
    }

    /// Station shows its operator only events, so the reason for an exit is one too.
    pub(super) fn fatal(&self, error: &anyhow::Error) {
        if self.json {
            // It goes to stderr in any case.
            drop(output::json(&activity("activity:error", &format!("The checker cannot start: {error:#}"))));
        }
    }
}

/// Older versions of Station Core read `module`, and the newest reads `subnet`.
fn activity(kind: &str, message: &str) -> Value {
    json!({ "type": kind, "module": MODULE, "subnet": MODULE, "message": printable(message) })
}

fn module_events(event: &Event) -> Vec<Value> {
    match event {
        Event::Started { .. } => vec![
            json!({ "type": "activity:started", "module": null, "subnet": null }),
            activity("activity:info", &event.to_string()),
        ],
        Event::Total(total) => {
            vec![
                json!({ "type": "jobs-completed", "module": MODULE, "subnet": MODULE, "total": total, "modules": { MODULE: total } }),
            ]
        }
        _ => vec![activity(if event.is_error() { "activity:error" } else { "activity:info" }, &event.to_string())],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_name_zinniad_changes_the_command_line() {
        let parsed = |line: &str| arguments(line.split(' ').map(OsString::from).collect()).join(" ".as_ref());
        assert_eq!(parsed("runtimes/zinnia/zinniad spark/main.js"), "lookout checker --json");
        assert_eq!(parsed("Zinniad.exe spark/main.js --no-page"), "lookout checker --json --no-page");
        assert_eq!(parsed("zinniad --help"), "lookout checker --json --help");
        assert_eq!(parsed("zinniad/lookout status"), "zinniad/lookout status");
    }
}
