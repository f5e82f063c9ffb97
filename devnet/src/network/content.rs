//! What devnet's targets serve: generated files, or the roots of the user's CAR.

use std::path::Path;

use anyhow::{bail, ensure};
use lookout_proofs::{Scope, piece::WINDOW};
use lookout_retrieval::{Prober, Request, Watch};

use crate::{Gateway, HeldPiece, Store};

const FILES: u64 = 8;
const FILE_BYTES: usize = 256 * 1024;
const CHUNK_BYTES: usize = 32 * 1024;

/// Each piece has two windows. A round's checks of one piece all take the same window, so a rate needs many pieces.
const PIECES: u64 = 16;

/// What the providers of pieces should hold.
pub(super) fn pieces() -> Vec<HeldPiece> {
    (0..PIECES).map(|seed| HeldPiece::generated(seed, WINDOW + WINDOW / 2)).collect()
}

/// Blocks that a healthy target passes with.
pub struct Content(pub(super) Store);

impl Content {
    /// A few small files.
    pub fn generated() -> Self {
        Self((0..FILES).fold(Store::default(), |mut store, seed| {
            store.add_file_in_chunks(seed, FILE_BYTES, CHUNK_BYTES);
            store
        }))
    }

    /// Fetches each root whole from a healthy server first. A fault in the file would otherwise pass for a target's.
    pub async fn from_car(path: &Path) -> anyhow::Result<Self> {
        let store = Store::from_car_file(path)?;
        ensure!(!store.roots().is_empty(), "its header names no root; export it again with one");
        let gateway = Gateway::start(store.clone()).await?;
        let prober = Prober::new(super::stage::prober_config()?);
        for root in store.roots() {
            if let Some(failure) =
                prober.probe(&Request::new(*root, [gateway.address()], Scope::All), Watch::Nothing).await.failure
            {
                bail!(
                    "even a healthy target would not pass with {root} ({failure}); use a CAR that holds the whole DAG"
                );
            }
        }
        Ok(Self(store))
    }
}
