//! `--outlines`, and warnings of the pieces that could not be checked.

use std::path::PathBuf;

use indicatif::HumanBytes;
use lookout_audit::Outlines;
use lookout_proofs::piece::Piece;
use lookout_sponsor::pieces::{needing_outlines, too_large};
use lookout_targets::file::Listed;

use crate::terminal::{outlines, output::count};

#[derive(clap::Args)]
pub(super) struct OutlinesArg {
    /// A folder with the outlines of the file's pieces, from `lookout piece`.
    #[arg(long, env = "LOOKOUT_OUTLINES", value_name = "DIR")]
    outlines: Option<PathBuf>,
}

impl OutlinesArg {
    pub(super) fn open(&self) -> anyhow::Result<Outlines> {
        outlines::open(self.outlines.as_deref())
    }
}

pub(super) fn warn_of_missing(missing: &[Piece], byte_limit: u64) {
    let Some(first) = missing.first() else { return };
    eprintln!(
        "warning: no outline for {} over the byte limit of {}, such as {}. Their checks are inconclusive until the \
         orchestrator has read their {} within its --read-budget. If you have the data, run `lookout piece FILE \
         --outline DIR/` on each, and then `lookout campaign publish` with --outlines DIR.",
        count(missing.len(), "piece"),
        HumanBytes(byte_limit),
        first.cid(),
        HumanBytes(missing.iter().map(|piece| piece.size()).sum()),
    );
}

/// Warns of the pieces that checks within this byte limit could not verify.
pub(super) fn review(listed: &[Listed], outlines: &Outlines, byte_limit: u64) {
    let mut missing = needing_outlines(listed, byte_limit);
    missing.retain(|piece| !outlines.has(*piece));
    warn_of_missing(&missing, byte_limit);
    let large = too_large(listed, byte_limit);
    if let Some(first) = large.first() {
        eprintln!(
            "warning: the scopes all and entity fetch a whole piece, and the byte limit of {} is too low for {}, such \
             as {}. Their checks would be inconclusive, so use the scope sample.",
            HumanBytes(byte_limit),
            count(large.len(), "piece"),
            first.cid(),
        );
    }
}
