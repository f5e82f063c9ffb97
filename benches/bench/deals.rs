//! `lookout targets import deals` of two dumps, one ten times the other. Every deal is live, which is the most work.

use std::io::{BufWriter, Write};

use tempfile::NamedTempFile;

use crate::{
    figures::{Figures, Limit},
    market::{deal, piece},
    meter,
    process::{LOOKOUT, command},
};

const PROVIDERS: u64 = 3000;

/// The dump, plain and packed, and its plain size in MB.
fn dump(deals: u64) -> ([NamedTempFile; 2], f64) {
    let files = [(); 2].map(|()| NamedTempFile::new().unwrap());
    let mut plain = BufWriter::new(files[0].as_file());
    let mut packed = zstd::Encoder::new(files[1].as_file(), 3).unwrap();
    let pattern = deal(0, "PROVIDER", "f02000").to_string();
    let first = piece(0).v1_cid().to_string();
    for id in 0..deals {
        let deal = pattern.replace(&first, &piece(id).v1_cid().to_string());
        let deal = deal.replace("PROVIDER", &format!("f0{}", 100_000 + id % PROVIDERS));
        let member =
            format!("{}\"{id}\":{deal}{}", if id == 0 { '{' } else { ',' }, if id + 1 == deals { "}" } else { "" });
        plain.write_all(member.as_bytes()).and_then(|()| packed.write_all(member.as_bytes())).unwrap();
    }
    plain.into_inner().unwrap().sync_all().unwrap();
    packed.finish().unwrap().sync_all().unwrap();
    let size = files[0].as_file().metadata().unwrap().len();
    (files, size as f64 / 1e6)
}

pub(crate) fn run(out: &mut Figures) {
    for deals in [1_000_000, 10_000_000] {
        let ([plain, packed], size) = dump(deals);
        for (name, file, flags) in
            [("plain", &plain, &[][..]), ("zstd", &packed, &[]), ("zstd, 300 each", &packed, &["--per-target", "300"])]
        {
            let run = meter::run(command(LOOKOUT).args(["targets", "import", "deals"]).arg(file.path()).args(flags));
            let what = format!("{size:.0} MB, {name}");
            out.check(&what, size / run.seconds, "MB/s", Limit::AtLeast(200.0, ""));
            out.check(&format!("{what}, peak memory"), run.peak_mib, "MiB", Limit::AtMost(128.0, ""));
        }
    }
}
