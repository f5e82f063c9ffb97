//! One replica's Prometheus metrics. No label holds a CID, a URL or an error's text.

use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

pub(crate) type Labels = Vec<(&'static str, String)>;

/// What one replica has done since it started.
pub(crate) struct Metrics {
    pub registry: Registry,
    pub leader: Gauge,
    pub requests: Family<Labels, Counter>,
    pub request_seconds: Family<Labels, Histogram>,
    pub reports: Tallied,
    pub rulings: Tallied,
    pub probes: Tallied,
    pub reads: Tallied,
    pub calls: Tallied,
    pub webhooks: Tallied,
    pub chats: Tallied,
    pub alertmanagers: Tallied,
    pub check_seconds: Histogram,
    pub judge_seconds: Histogram,
}

/// A counter with one label, whose values are a fixed set of words.
#[derive(Clone)]
pub(crate) struct Tallied(&'static str, Family<[(&'static str, &'static str); 1], Counter>);

impl Tallied {
    pub(crate) fn add(&self, word: &'static str, count: u64) {
        self.1.get_or_create(&[(self.0, word)]).inc_by(count);
    }
}

/// From a millisecond to a minute.
fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.001, 2.0, 17))
}

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("lookout");
        let mut tallied = |name, label, help| {
            let family = Family::default();
            registry.register(name, help, family.clone());
            Tallied(label, family)
        };
        let mut metrics = Self {
            reports: tallied("reports", "status", "Reports received"),
            rulings: tallied("rulings", "reason", "Reports judged"),
            probes: tallied("probes", "outcome", "The referee's own probes"),
            reads: tallied("piece_reads", "outcome", "Own reads of whole pieces, to make their outlines"),
            calls: tallied("relay_calls", "result", "Calls that the relay sent or left out"),
            webhooks: tallied("webhooks", "result", "Attempts to deliver a webhook"),
            chats: tallied("chat_messages", "result", "Attempts to post to a chat"),
            alertmanagers: tallied("alertmanager_posts", "result", "Attempts to post to an Alertmanager"),
            leader: Gauge::default(),
            requests: Family::default(),
            request_seconds: Family::new_with_constructor(seconds),
            check_seconds: seconds(),
            judge_seconds: seconds(),
            registry,
        };
        let registry = &mut metrics.registry;
        registry.register("leader", "Whether this replica runs the referee and the relay", metrics.leader.clone());
        registry.register("http_requests", "Requests answered", metrics.requests.clone());
        registry.register("http_request_duration_seconds", "Time to answer a request", metrics.request_seconds.clone());
        let checks = metrics.check_seconds.clone();
        let judging = metrics.judge_seconds.clone();
        registry.register("check_duration_seconds", "Time of verified checks, as reported", checks);
        registry.register("judge_duration_seconds", "From a round's deadline until it is judged", judging);
        metrics
    }
}
