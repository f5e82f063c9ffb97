//! `lookout piece` beside plain SHA-256 and Go's library, and `lookout probe` of the same piece.

use std::{
    fs::{self, File},
    hint::black_box,
    path::Path,
    process::{Command, Stdio},
};

use lookout_devnet::HeldPiece;
use lookout_proofs::{B256, piece::WINDOW};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::{
    figures::{Figures, Limit},
    meter::{self, MIB, Run, median},
    process::{LOOKOUT, command},
    server::serve_file,
};

const RUNS: usize = 7;

/// A piece of this many windows, with no zeros in it, and its file.
pub(crate) fn piece_file(windows: usize) -> (HeldPiece, NamedTempFile) {
    let held = HeldPiece::generated(1, windows * WINDOW);
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, &held.data).unwrap();
    file.as_file().sync_all().unwrap();
    (held, file)
}

pub(crate) async fn run(out: &mut Figures) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (held, file) = piece_file(1024);
    let program = root.join("target/peers/commp");
    meter::run(Command::new("go").current_dir(root.join("benches/commp")).arg("build").arg("-o").arg(&program));
    let mut go = command(program);
    let mut piece = command(LOOKOUT);
    let mut probe = command(LOOKOUT);
    let printed = String::from_utf8(go.arg(file.path()).output().unwrap().stdout).unwrap();
    assert_eq!(printed.trim().parse(), Ok(B256::new(held.piece.root())));
    piece.arg("piece").arg(file.path());
    let (url, _server) = serve_file(File::open(&file).unwrap()).await;
    probe.args(["probe", &held.piece.cid().to_string(), "--from", &url]);
    let mut digest = command(LOOKOUT);
    digest.args(probe.get_args()).arg("--json");

    let mut plain = Vec::new();
    let mut runs = [const { Vec::new() }; 4];
    for _ in 0..RUNS {
        let began = std::time::Instant::now();
        black_box(Sha256::digest(&held.data));
        plain.push(began.elapsed().as_secs_f64());
        runs.iter_mut()
            .zip([&mut go, &mut piece, &mut probe, &mut digest])
            .for_each(|(runs, program)| runs.push(meter::run(program)));
    }
    let mib = held.data.len() as f64 / MIB as f64;
    let rate = |runs: &[Run]| mib / median(runs.iter().map(|run| run.seconds));
    let sha256 = mib / median(plain);
    let [go, piece, probe, digest] = &runs;
    out.note("SHA-256 on one core", sha256, "MiB/s");
    out.note("go-fil-commp-hashhash, 1 GiB", rate(go), "MiB/s");
    out.check("piece, 1 GiB", rate(piece), "MiB/s", Limit::AtLeast(0.65 * sha256, "0.65 x SHA-256"));
    out.check("probe, 1 GiB", rate(probe), "MiB/s", Limit::AtLeast(0.8 * rate(piece), "0.8 x piece"));
    out.check("probe with its digest", rate(digest), "MiB/s", Limit::AtLeast(0.8 * rate(piece), "0.8 x piece"));
    for (name, runs) in [("piece", piece), ("probe", probe)] {
        out.note(&format!("{name}, processor time"), median(runs.iter().map(|run| run.cpu_seconds)), "s");
        let peak = runs.iter().map(|run| run.peak_mib).fold(0.0, f64::max);
        out.check(&format!("{name}, peak memory"), peak, "MiB", Limit::AtMost(64.0, ""));
    }

    let mut cat = Command::new("cat").args([file.path(); 8]).stdout(Stdio::piped()).spawn().unwrap();
    let piped = meter::run(command(LOOKOUT).args(["piece", "-"]).stdin(cat.stdout.take().unwrap()));
    cat.wait().unwrap();
    out.note("piece, 8 GiB from a pipe", 8.0 * mib / piped.seconds, "MiB/s");
    out.check("piece, peak memory on those", piped.peak_mib, "MiB", Limit::AtMost(64.0, ""));
}
