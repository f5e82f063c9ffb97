//! Writing files so that a crash loses nothing. Senders, checkers and key files all need it.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

/// Replaces a file so that a crash leaves the old one or the new one.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // A fixed name, so that kills leave no litter.
    let partial = path.with_added_extension("partial");
    let mut file = File::create(&partial)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    drop(file);
    fs::rename(&partial, path)?;
    sync_name(path)
}

/// Makes a file's name durable. Windows cannot open a folder, and journals its names itself.
pub fn sync_name(file: &Path) -> io::Result<()> {
    match std::path::absolute(file)?.parent() {
        Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}
