//! `lookout probe` beside Lassie and Kubo, each fetching the same file from the same server.

use std::{hint::black_box, path::Path, process::Command};

use lookout_devnet::Store;
use lookout_proofs::Cid;
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::{
    figures::{Figures, Limit},
    meter::{self, MIB, Run, median},
    peers::{Kubo, Provider},
    process::{LOOKOUT, command},
    server::serve_file,
};

const LARGE_MIB: usize = 1024;
const SMALL: usize = 64 << 10;
const LARGE_RUNS: usize = 5;
const SMALL_RUNS: usize = 51;

pub(crate) fn car(size: usize) -> (NamedTempFile, Cid) {
    let mut store = Store::default();
    let car = NamedTempFile::new().unwrap();
    let cid = store.add_file(size as u64, size);
    std::fs::write(&car, store.to_car()).unwrap();
    // Or the disk would be written while the clients are timed.
    car.as_file().sync_all().unwrap();
    (car, cid)
}

/// Runs Lookout, Lassie and a third rival in turns, so that a change in the machine's speed meets them all.
fn race(times: usize, cid: Cid, address: &str, protocol: &str, mut rival: impl FnMut()) -> (Vec<Run>, Vec<Run>) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let cid = cid.to_string();
    let program = root.join("target/peers/lassie");
    let mut build = Command::new("go");
    build.current_dir(root.join("benches/lassie")).arg("build").arg("-o").arg(&program);
    meter::run(build.arg("github.com/filecoin-project/lassie/cmd/lassie"));

    let mut lookout = command(LOOKOUT);
    lookout.args(["probe", &cid, "--from", address, "--protocol", protocol]);
    // With its provider named it asks no indexer, and with the protocol named it does not ask the provider for it.
    let provider = if protocol == "http" { address.into() } else { format!("{address}+{protocol}") };
    let mut lassie = command(program);
    lassie.args(["fetch", "-o", "-", "--protocols", protocol, "--providers", &provider, &cid]);
    (0..times).map(|_| (meter::run(&mut lookout), meter::run(&mut lassie))).inspect(|_| rival()).unzip()
}

/// Notes what a client's runs over the large file took, and gives its rate.
fn describe(out: &mut Figures, client: &str, runs: &[Run]) -> (f64, f64) {
    let cpu = median(runs.iter().map(|run| run.cpu_seconds));
    out.note(&format!("{client}, processor time"), cpu, "s");
    let peak = runs.iter().map(|run| run.peak_mib).fold(0.0, f64::max);
    (LARGE_MIB as f64 / median(runs.iter().map(|run| run.seconds)), peak)
}

/// The rates of Lookout and Lassie over the large file.
fn large(out: &mut Figures, cid: Cid, address: &str, protocol: &str, rival: impl FnMut()) -> (f64, f64) {
    let (ours, lassie) = race(LARGE_RUNS, cid, address, protocol, rival);
    let (lassie, peak) = describe(out, "Lassie", &lassie);
    out.note("Lassie, peak memory", peak, "MiB");
    out.note("Lassie, 1 GiB", lassie, "MiB/s");
    let (ours, peak) = describe(out, "probe", &ours);
    out.check("probe, peak memory", peak, "MiB", Limit::AtMost(64.0, ""));
    (ours, lassie)
}

pub(crate) async fn http(out: &mut Figures) {
    let block = vec![7; MIB / 4];
    let hash = || (0..LARGE_MIB * 4).for_each(|_| _ = black_box(Sha256::digest(black_box(&block))));
    let (car, cid) = car(LARGE_MIB * MIB);
    let (url, _server) = serve_file(car.into_file()).await;
    let mut hashing = Vec::new();
    let (ours, lassie) = large(out, cid, &url, "http", || hashing.push(meter::seconds(hash)));
    let sha256 = LARGE_MIB as f64 / median(hashing);
    out.note("SHA-256 on one core", sha256, "MiB/s");
    out.check("probe, 1 GiB", ours, "MiB/s", Limit::AtLeast(0.6 * sha256, "0.6 x SHA-256"));
    out.check("probe, 1 GiB", ours, "MiB/s", Limit::AtLeast(1.5 * lassie, "1.5 x Lassie"));
}

pub(crate) fn bitswap(out: &mut Figures) {
    let (large_car, cid) = car(LARGE_MIB * MIB);
    let (other_car, _) = car(1);
    let server = Kubo::start(&[large_car]);
    rustix::fs::sync();
    let mut pinning = Vec::new();
    let (ours, lassie) = large(out, cid, &server.bitswap[0], "bitswap", || {
        let client = Kubo::start(&[&other_car]);
        meter::run(&mut client.command(&["swarm", "connect", &server.bitswap[0]]));
        // Pinning asks for many blocks at once, where `cat` and `dag export` read in order.
        let pin = ["--timeout", "2m", "pin", "add", &cid.to_string()];
        pinning.push(meter::run(&mut client.command(&pin)).seconds);
        // Or its blocks would be written while the next client is timed.
        drop(client);
        rustix::fs::sync();
    });
    let kubo = LARGE_MIB as f64 / median(pinning);
    out.note("Kubo, 1 GiB", kubo, "MiB/s");
    let limit = Limit::AtLeast(1.2 * lassie.max(kubo), "1.2 x the faster peer");
    out.check("probe, 1 GiB", ours, "MiB/s", limit);
}

pub(crate) fn graphsync(out: &mut Figures) {
    let (car, cid) = car(LARGE_MIB * MIB);
    let server = Provider::start(car.path(), None);
    let (ours, lassie) = large(out, cid, &server.graphsync, "graphsync", || {});
    let limit = Limit::AtLeast(1.2 * lassie, "1.2 x Lassie; Kubo has no graphsync");
    out.check("probe, 1 GiB", ours, "MiB/s", limit);
}

pub(crate) async fn small(out: &mut Figures) {
    let (car, cid) = car(SMALL);
    let (url, _server) = serve_file(car.into_file()).await;
    let (ours, lassie) = race(SMALL_RUNS, cid, &url, "http", || {});
    let [ours, lassie] = [ours, lassie].map(|runs| median(runs.iter().map(|run| run.seconds * 1e3)));
    out.note("Lassie, 64 KiB over HTTP", lassie, "ms");
    out.check("probe, 64 KiB over HTTP", ours, "ms", Limit::AtMost(lassie / 2.0, "half of Lassie"));
}
