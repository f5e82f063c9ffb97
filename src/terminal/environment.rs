//! What the commands take from their surroundings: variables that have no flag, and this user's folders.

use std::path::PathBuf;

use anyhow::anyhow;
use directories::ProjectDirs;

use super::usage;

/// A variable's value. An empty one counts as unset.
pub(crate) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.trim().is_empty())
}

fn folders() -> Option<ProjectDirs> {
    ProjectDirs::from("", "", "lookout")
}

/// This user's folder for what must not be lost. Where there is none, the error asks for `flag`.
pub(crate) fn data_folder(flag: &str) -> anyhow::Result<PathBuf> {
    let folder = folders().map(|folders| folders.data_local_dir().to_owned());
    folder.ok_or_else(|| usage(anyhow!("this user has no home folder; give {flag}")))
}

/// This user's folder for what can be fetched again.
pub(crate) fn cache_folder() -> Option<PathBuf> {
    folders().map(|folders| folders.cache_dir().to_owned())
}
