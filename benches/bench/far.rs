//! `lookout probe` of servers that are 50 ms away.

use std::{fs, path::Path};

use lookout_proofs::{Cid, piece::WINDOW};
use tempfile::NamedTempFile;

use crate::{
    delay::distant,
    figures::{Figures, Limit},
    meter::{self, MIB, Run, median},
    peers::{Kubo, PieceHolder, Provider},
    piece::piece_file,
    probe::car,
    process::{LOOKOUT, command},
};

const RUNS: usize = 3;
const HTTP_MIB: usize = 1024;
const LIBP2P_MIB: usize = 256;

/// The median time and the peak memory.
async fn probe(cid: Cid, address: &str, flags: &[&str]) -> (f64, f64) {
    let (address, _line) = distant(address).await;
    let mut probe = command(LOOKOUT);
    probe.args(["probe", &cid.to_string(), "--from", &address]).args(flags);
    let runs: Vec<Run> = (0..RUNS).map(|_| meter::run(&mut probe)).collect();
    (median(runs.iter().map(|run| run.seconds)), runs.iter().map(|run| run.peak_mib).fold(0.0, f64::max))
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

pub(crate) async fn run(out: &mut Figures) {
    let (held, piece) = piece_file(HTTP_MIB);
    let (blocks, root) = car(HTTP_MIB * MIB);
    let [certificate, outline] = [(); 2].map(|()| NamedTempFile::new().unwrap());
    fs::write(&outline, held.outline.to_bytes()).unwrap();
    let trust = ["--ca-file", text(certificate.path())];
    for (what, file, cid, bytes) in [("piece", &piece, held.piece.cid(), WINDOW), ("CAR", &blocks, root, MIB)] {
        let mib = (HTTP_MIB * bytes) as f64 / MIB as f64;
        let mut first = 0.0;
        for version in ["http/1.1", "h2"] {
            let server = PieceHolder::start(file.path(), held.piece, &format!("-as curio -tls {version}"));
            fs::write(&certificate, &server.certificate).unwrap();
            let (seconds, peak) = probe(cid, &server.url, &trust).await;
            if version == "h2" {
                out.check(
                    &format!("{what} over HTTP/2"),
                    mib / seconds,
                    "MiB/s",
                    Limit::AtLeast(0.8 * first, "0.8 x HTTP/1.1"),
                );
                out.check(&format!("{what} over HTTP/2, peak memory"), peak, "MiB", Limit::AtMost(64.0, ""));
            } else {
                first = mib / seconds;
                out.note(&format!("{what} over HTTP/1.1"), first, "MiB/s");
            }
            if what == "piece" && version == "h2" {
                let flags = [&trust[..], &["--scope", "sample", "--outline", text(outline.path())]].concat();
                out.note("one window, whole process", 1e3 * probe(cid, &server.url, &flags).await.0, "ms");
            }
        }
    }

    let (blocks, root) = car(LIBP2P_MIB * MIB);
    let kubo = Kubo::start(&[&blocks]);
    let provider = Provider::start(blocks.path(), None);
    for (protocol, address) in [("bitswap", &kubo.bitswap[0]), ("graphsync", &provider.graphsync)] {
        out.note(protocol, LIBP2P_MIB as f64 / probe(root, address, &["--protocol", protocol]).await.0, "MiB/s");
    }
}
