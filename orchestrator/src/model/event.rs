//! Events and alerts, as the store, the feeds and webhooks carry them.

use lookout_proofs::Status;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Something that needs the operator.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub(crate) struct Alert {
    pub alert: String,
    pub message: String,
    pub since: u64,
}

/// Something that happened. It is also the body of a webhook and the data of a server-sent event.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Event {
    /// Rises with each event.
    pub id: u64,
    pub time: u64,
    #[serde(flatten)]
    pub change: Change,
}

/// What an [`Event`] tells.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Change {
    /// A target's status, or its place in `/nodes`, changed.
    Status {
        target: String,
        status: Status,
        previous: Status,
        listed: bool,
        reason: Option<String>,
        /// What the node said as it failed.
        #[serde(default)]
        said: Option<String>,
        /// Whether it is listed only because most targets failed at once.
        #[serde(default)]
        held: bool,
        /// Whether it is in maintenance, so that nobody should be woken.
        #[serde(default)]
        maintenance: bool,
        /// The same in a sentence.
        #[serde(default)]
        message: String,
    },
    /// A target's maintenance began, or its end was moved. It is over once `until` has come.
    Maintenance { target: String, until: u64, note: Option<String> },
    /// An alert was raised or cleared.
    Alert { alert: String, active: bool, message: String },
    /// A round was judged. Only the stream carries these.
    Round { period: u64, round: u32 },
    /// A period was opened, or its settlement moved on. Only the stream carries these.
    Period { period: u64 },
    /// The list of targets or their maintenance changed. Only the stream carries these.
    Targets,
}

/// The message of an alert that has cleared after these seconds.
pub(crate) fn all_clear(alert: &str, lasted: u64) -> String {
    let now = match alert {
        "no_quorum" => " Enough checkers report again.",
        "no_verdicts" => " Verdicts are made and stored again.",
        "targets_unknown" => " Every target that is checked has a verdict.",
        "no_receipts" => " Every sidecar signs again.",
        "certificates_ending" => " No certificate ends soon.",
        "targets_slow" => " Every target is fast enough.",
        "checkers_unfit" => " Every checker counts again.",
        "dns_update" => " The records are those of the node list.",
        "list_held" => " No node is held in the list.",
        _ => "",
    };
    format!("The alert {alert} is over, after {}.{now}", span(lasted))
}

/// A time in its largest unit that has at least two.
pub(crate) fn span(seconds: u64) -> String {
    let units = [(86_400, "days"), (3600, "hours"), (60, "minutes")];
    let (length, unit) = units.into_iter().find(|(length, _)| seconds >= 2 * length).unwrap_or((1, "s"));
    format!("{} {unit}", seconds / length)
}
