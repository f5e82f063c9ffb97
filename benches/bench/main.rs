//! `make bench`: measures each row beside its peer or limit. `docs/performance.md` gives the method.
//!
//! Arguments name the rows to run. The table goes to stderr, and one line of JSON for each figure to stdout.
//! Memory and processor time are read from `/proc`, so it runs on Linux.

#![allow(clippy::unwrap_used, reason = "a benchmark that cannot go on stops, as a test does")]

mod checker;
mod crowd;
mod deals;
mod delay;
mod far;
mod feeds;
mod figures;
mod gas;
mod ingest;
#[path = "../../tests/support/market.rs"]
mod market;
mod meter;
mod monitor;
mod orchestrator;
#[path = "../../tests/peers/mod.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod peers;
mod piece;
mod probe;
#[path = "../../tests/support/process.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod process;
mod round;
mod server;
mod sum_tree;
mod targets;

use std::process::ExitCode;

use figures::Figures;
use orchestrator::Database;

const USUAL: &str =
    "http bitswap graphsync small piece far monitor checker ingest round feeds sum-tree targets deals gas";
/// These run only when named, since each takes minutes more.
const EXTRA: [&str; 2] = ["round-postgres", "feeds-postgres"];

#[tokio::main]
async fn main() -> ExitCode {
    // Cargo adds `--bench`.
    let named: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    let all: Vec<_> = USUAL.split(' ').chain(EXTRA).collect();
    if let Some(unknown) = named.iter().find(|name| !all.contains(&name.as_str())) {
        eprintln!("there is no row {unknown:?}; choose from: {}", all.join(" "));
        return ExitCode::from(2);
    }
    let is_wanted = |row: &str| named.iter().any(|name| name == row) || named.is_empty() && !EXTRA.contains(&row);

    let mut figures = Figures::default();
    let mut judged = None;
    for row in all.into_iter().filter(|row| is_wanted(row)) {
        let out = figures.begin(row);
        let database = if EXTRA.contains(&row) { Database::Postgres } else { Database::Sqlite };
        match row.trim_end_matches("-postgres") {
            "http" => probe::http(out).await,
            "bitswap" => probe::bitswap(out),
            "graphsync" => probe::graphsync(out),
            "small" => probe::small(out).await,
            "piece" => piece::run(out).await,
            "far" => far::run(out).await,
            "monitor" => monitor::run(out).await,
            "checker" => checker::run(out).await,
            "ingest" => ingest::run(out).await,
            "round" => {
                // The feeds are measured on the store that this round leaves.
                let round = round::run(out, database).await;
                judged = is_wanted(&row.replace("round", "feeds")).then_some(round);
            }
            "feeds" => {
                let round = match judged.take() {
                    Some(round) => round,
                    None => round::run(out, database).await,
                };
                feeds::run(out, round).await;
            }
            "sum-tree" => sum_tree::run(out),
            "targets" => targets::run(out),
            "deals" => deals::run(out),
            _ => gas::run(out),
        }
        out.end();
    }
    figures.print_table();
    ExitCode::SUCCESS
}
