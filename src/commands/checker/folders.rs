//! Where a checker keeps its state and its cache.

use std::{
    env,
    path::{Path, PathBuf},
};

use crate::terminal::environment::{cache_folder, data_folder};

/// The flag that `checker` and `status` share.
#[derive(clap::Args)]
pub(crate) struct State {
    /// The folder for the checker's key and journal [default: $STATE_ROOT/lookout, else the platform's data folder]
    #[arg(long, global = true, env = "LOOKOUT_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

/// Station gives all of its modules the same root.
fn under(root: &str) -> Option<PathBuf> {
    env::var_os(root).filter(|root| !root.is_empty()).map(|root| Path::new(&root).join("lookout"))
}

impl State {
    pub(crate) fn folder(&self) -> anyhow::Result<PathBuf> {
        self.named().map_or_else(|| Ok(data_folder("--state-dir")?.join("checker")), Ok)
    }

    /// The cache folder, or `None` where it belongs inside a state folder that the operator named.
    pub(super) fn cache(&self) -> Option<PathBuf> {
        under("CACHE_ROOT").or_else(|| Some(cache_folder()?.join("checker")).filter(|_| self.named().is_none()))
    }

    fn named(&self) -> Option<PathBuf> {
        self.state_dir.clone().or_else(|| under("STATE_ROOT"))
    }
}
