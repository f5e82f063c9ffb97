//! The file in which a service keeps its own key.

use std::{
    fs,
    io::{ErrorKind, Write},
    path::Path,
};

use anyhow::{Context, bail};
use lookout_proofs::{B256, Key};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct KeyFile {
    version: u32,
    secret: B256,
}

/// Reads the key at `path`, or `None` where there is no file.
pub(crate) fn load(path: &Path) -> anyhow::Result<Option<Key>> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.with_context(|| format!("cannot read the key file {}", path.display()))?,
    };
    // serde's own message could quote the secret.
    let Ok(KeyFile { version, secret }) = serde_json::from_slice(&bytes) else {
        bail!(
            "{} is not a Lookout key file; restore it from a backup, or move it away to get a new key",
            path.display()
        );
    };
    if version != VERSION {
        bail!("{} is a version {version} key file; upgrade Lookout to use it", path.display());
    }
    Key::new(secret).map(Some).with_context(|| format!("{} holds no valid key", path.display()))
}

/// Reads the key at `path`, first making one that only this user can read if there is none. Never replaces a file.
pub(crate) fn load_or_create(path: &Path) -> anyhow::Result<Key> {
    if let Some(key) = load(path)? {
        return Ok(key);
    }
    create(path).with_context(|| format!("cannot create the key file {}", path.display()))?;
    load(path)?.with_context(|| format!("{} is a link to nothing; remove it", path.display()))
}

fn create(path: &Path) -> anyhow::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // A temporary file has mode 0600, and gets its name only once it is whole.
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(
        file,
        "{}",
        serde_json::to_string(&KeyFile { version: VERSION, secret: Key::generate(rand::random).secret() })?
    )?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(lost) if lost.error.kind() != ErrorKind::AlreadyExists => {
            return Err(lost.error.into());
        }
        // Where another process won the race, its key is the one.
        _ => {}
    }
    Ok(lookout_net::durable::sync_name(path)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_made_once_and_kept_private() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/key.json");
        assert_eq!(load_or_create(&path).unwrap().address(), load_or_create(&path).unwrap().address());
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(&path).unwrap()) & 0o777, 0o600);
    }

    #[test]
    fn version_1_opens_and_a_damaged_file_is_left_alone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, format!(r#"{{"version":1,"secret":"0x{:064x}"}}"#, 1)).unwrap();
        assert_eq!(
            load_or_create(file.path()).unwrap().address().to_string(),
            "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf"
        );

        fs::write(&file, "torn").unwrap();
        assert!(load_or_create(file.path()).unwrap_err().to_string().contains("restore it from a backup"));
        assert_eq!(fs::read(&file).unwrap(), b"torn");
    }
}
