//! Where a checker keeps its state and its cache.

use std::{
    env,
    path::{Path, PathBuf},
};

use anyhow::Context;
use directories::ProjectDirs;

use crate::cli::usage;

/// The flag that `checker` and `status` share.
#[derive(clap::Args)]
pub(crate) struct State {
    /// The folder for the checker's key and journal [default: $STATE_ROOT/lookout, else the platform's data folder]
    #[arg(long, global = true, env = "LOOKOUT_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

/// One of Station's variables. An empty one counts as unset.
pub(super) fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.trim().is_empty())
}

/// Station gives all of its modules the same root.
fn under(root: &str) -> Option<PathBuf> {
    env::var_os(root).filter(|root| !root.is_empty()).map(|root| Path::new(&root).join("lookout"))
}

fn platform(kind: fn(&ProjectDirs) -> &Path) -> Option<PathBuf> {
    ProjectDirs::from("", "", "lookout").map(|folders| kind(&folders).join("checker"))
}

impl State {
    pub(crate) fn folder(&self) -> anyhow::Result<PathBuf> {
        let folder = self.named().or_else(|| platform(ProjectDirs::data_local_dir));
        folder.context("this user has no home folder; name a state folder with --state-dir").map_err(usage)
    }

    /// The cache folder, or `None` where it belongs inside a state folder that the operator named.
    pub(super) fn cache(&self) -> Option<PathBuf> {
        under("CACHE_ROOT").or_else(|| platform(ProjectDirs::cache_dir).filter(|_| self.named().is_none()))
    }

    fn named(&self) -> Option<PathBuf> {
        self.state_dir.clone().or_else(|| under("STATE_ROOT"))
    }
}
