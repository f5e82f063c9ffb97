//! The dashboard and the feeds, over a store that holds one real round many times.

use std::{collections::BTreeMap, ops::Range, time::Instant};

use sqlx::AssertSqlSafe;

use crate::{
    figures::{Figures, Limit},
    meter::{self, percentile},
    round::{DOWN_EVERY, FLAGS, Judged, TARGETS},
};

const ROUTES: [&str; 23] = [
    "/?",
    "/nodes?",
    "/nodes?maxNodes=100",
    "/v1/summary?",
    "/v1/campaign?",
    "/v1/history?window=30d",
    "/v1/events?",
    "/v1/targets?",
    "/v1/targets?q={target}",
    "/v1/targets/{target}?",
    "/v1/targets/{target}/history?window=30d",
    "/v1/targets/{target}/reasons?",
    "/v1/targets/{target}/badge.svg?",
    "/v1/targets/{down}/failures?",
    "/v1/providers?",
    "/v1/checkers?",
    "/v1/checkers?q={checker}",
    "/v1/checkers/{checker}?",
    "/v1/checkers/{checker}/reasons?",
    "/v1/checkers/{checker}/earnings?",
    "/v1/periods?",
    "/v1/periods/{period}?",
    "/v1/periods/{period}/earnings?",
];
const REQUESTS: usize = 200;
/// Copies are filed under periods from here on, which the referee never looks at.
const COPIES: u32 = 1000;
/// Daily roll-ups for each round in the store: 30 days with a million reports, and 300 with ten.
const DAYS_A_ROUND: f64 = 7.5;

/// Copies the judged round's rows, until the store has `rounds.end` such rounds. Gives the number of reports.
async fn fill(judged: &mut Judged, rounds: Range<u32>) -> i64 {
    let Judged { orchestrator, period, .. } = judged;
    orchestrator.stop();
    let mut statements = Vec::new();
    if orchestrator.is_sqlite() {
        statements.push("PRAGMA journal_mode = OFF; PRAGMA cache_size = -262144".to_owned());
    }
    for copy in rounds.clone() {
        let to = COPIES + copy;
        let of = format!("WHERE period = {period}");
        // Only the tokens of kept failures are ever read, and the others would take 10 GB more.
        statements.push(format!(
            "INSERT INTO reports SELECT {to}, round, checker, slot, batch, facts, \
               CASE WHEN (checker, slot) IN (SELECT checker, slot FROM failures {of}) \
               THEN token ELSE substr(token, 1, 1) END FROM reports {of} ORDER BY round, checker, slot;
             INSERT INTO rulings SELECT {to}, round, checker, rulings FROM rulings {of};
             INSERT INTO earnings SELECT {to}, checker, receipted, settlement FROM earnings {of}"
        ));
    }
    if rounds.start == 1 {
        // A target's ring of failures is full at either size.
        statements.extend((1..33).map(|n| {
            format!(
                "INSERT INTO failures SELECT target, position + 3 * {n}, {}, round, checker, slot, confirmed \
                 FROM failures WHERE period = {period}",
                COPIES + 1 + n % 3
            )
        }));
    }
    let days = (f64::from(rounds.end) * DAYS_A_ROUND) as u32;
    for (seconds, count) in [(300, 24), (3600, 48), (86_400, days)] {
        let steps = (1..=count).map(|n| format!("({n})")).collect::<Vec<_>>().join(",");
        statements.push(format!(
            "WITH steps (n) AS (VALUES {steps}) \
             INSERT INTO tallies SELECT target, seconds, start - n * seconds, tally FROM steps CROSS JOIN tallies \
             WHERE seconds = {seconds} AND start = (SELECT MAX(start) FROM tallies WHERE seconds = {seconds}) \
             ON CONFLICT DO NOTHING"
        ));
    }
    if !orchestrator.is_sqlite() {
        // Or the server would do both by itself while the feeds are timed.
        statements.extend(["VACUUM ANALYZE", "CHECKPOINT"].map(String::from));
    }
    let mut connection = orchestrator.connect().await;
    for statement in statements {
        sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
    }
    let count = sqlx::query_scalar("SELECT COUNT(*) FROM reports").fetch_one(&mut connection).await;
    sqlx::Connection::close(connection).await.unwrap();
    orchestrator.restart(FLAGS).await;
    count.unwrap()
}

/// Milliseconds for each request, by route.
async fn time(judged: &Judged) -> BTreeMap<&'static str, Vec<f64>> {
    let Judged { orchestrator, period, checkers } = judged;
    let mut times = BTreeMap::<_, Vec<_>>::new();
    for (n, checker) in checkers.iter().enumerate().take(REQUESTS) {
        for route in ROUTES {
            let target = n * 13 % TARGETS;
            let path = route
                .replace("{target}", &format!("node-{target}"))
                .replace("{down}", &format!("node-{}", target - target % DOWN_EVERY))
                .replace("{checker}", &checker.to_string())
                .replace("{period}", &period.to_string());
            // No URL comes twice, so no answer is reused.
            let request = orchestrator.client.get(format!("{}{path}&n={n}", orchestrator.url));
            let began = Instant::now();
            request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap();
            times.entry(route).or_default().push(began.elapsed().as_secs_f64() * 1e3);
        }
    }
    times
}

pub(crate) async fn run(out: &mut Figures, mut judged: Judged) {
    let mut overall = Vec::new();
    for rounds in [1..4, 4..40] {
        let millions = format!("{:.1} million", fill(&mut judged, rounds).await as f64 / 1e6);
        let times = time(&judged).await;
        let p99 = |times: &Vec<f64>| percentile(times.iter().copied(), 0.99);
        for (route, times) in &times {
            let median = meter::median(times.iter().copied());
            eprintln!("  {millions}: median {median:6.2} ms, p99 {:6.2} ms  {route}", p99(times));
        }
        let (route, slowest) = times.iter().max_by(|a, b| p99(a.1).total_cmp(&p99(b.1))).unwrap();
        let all = percentile(times.values().flatten().copied(), 0.99);
        let what = format!("{millions} reports, p99 of");
        out.check(&format!("{what} all routes"), all, "ms", Limit::AtMost(50.0, ""));
        let route = route.trim_end_matches('?');
        out.check(&format!("{what} {route}"), p99(slowest), "ms", Limit::AtMost(50.0, "the slowest route"));
        overall.push(all);
    }
    out.check("p99 with ten times the reports", overall[1] / overall[0], "x", Limit::AtMost(2.0, ""));
}
