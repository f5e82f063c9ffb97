//! `lookout targets check` of a million rows.

use std::io::{BufWriter, Write};

use lookout_devnet::Store;
use tempfile::NamedTempFile;

use crate::{
    figures::{Figures, Limit},
    meter,
    process::{LOOKOUT, command},
};

const ROWS: u32 = 1_000_000;
const RAW: u64 = 0x55;

pub(crate) fn run(out: &mut Figures) {
    for targets in [3000, ROWS] {
        let file = NamedTempFile::new().unwrap();
        let mut text = BufWriter::new(file.as_file());
        writeln!(text, "target,address,cid").unwrap();
        for row in 0..ROWS {
            let n = row % targets;
            let cid = Store::default().add_block(RAW, row.to_string());
            writeln!(text, "node-{n},https://node-{n}.example,{cid}").unwrap();
        }
        text.flush().unwrap();
        let run = meter::run(command(LOOKOUT).args(["targets", "check"]).arg(file.path()));
        let what = format!("a million rows, {targets} targets");
        out.note(&format!("{what}, time"), run.seconds, "s");
        out.check(&format!("{what}, peak memory"), run.peak_mib, "MiB", Limit::AtMost(512.0, ""));
    }
}
