//! What devnet's targets serve: generated files, or the roots of the user's CAR.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use lookout_proofs::{ContentList, Scope};
use lookout_retrieval::{
    Prober, Request,
    standin::{Gateway, Store},
};

use crate::cli::usage;

const FILES: u64 = 8;
const FILE_BYTES: usize = 256 * 1024;
const CHUNK_BYTES: usize = 32 * 1024;

pub(super) async fn load(car: Option<&Path>) -> anyhow::Result<(Store, ContentList)> {
    let store = match car {
        Some(path) => read(path).await.with_context(|| format!("cannot serve {}", path.display())).map_err(usage)?,
        None => (0..FILES).fold(Store::default(), |mut store, seed| {
            store.add_file_in_chunks(seed, FILE_BYTES, CHUNK_BYTES);
            store
        }),
    };
    let list = ContentList::new(store.roots().iter().copied())?;
    Ok((store, list))
}

/// Fetches each root whole from a healthy server first. A fault in the file would otherwise pass for a target's.
async fn read(path: &Path) -> anyhow::Result<Store> {
    let store = Store::from_car_file(path)?;
    ensure!(!store.roots().is_empty(), "its header names no root; export it again with one");
    let (gateway, prober) = (Gateway::start(store.clone()).await?, Prober::new(super::prober_config()?));
    for root in store.roots() {
        if let Some(failure) = prober.probe(&Request::new(*root, [gateway.address()], Scope::All)).await.failure {
            bail!("even a healthy target would not pass with {root} ({failure}); use a CAR that holds the whole DAG");
        }
    }
    Ok(store)
}
