//! Starts other people's servers over files, offline and on loopback. `make setup` builds them.

mod kubo;
mod pieces;
mod provider;

use std::{
    io::{BufRead, BufReader, Read},
    path::{Path, PathBuf},
    process::{Child, ChildStdout, Command, Stdio},
};

pub(crate) use self::{kubo::Kubo, pieces::PieceHolder, provider::Provider};

fn program(name: &str) -> PathBuf {
    let file = format!("target/peers/{name}{}", std::env::consts::EXE_SUFFIX);
    let mut candidates = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().take(2).map(|root| root.join(&file));
    candidates.find(|path| path.is_file()).unwrap_or_else(|| panic!("{file} is missing; run `make setup`"))
}

/// A child that is killed when dropped. Its output stays open, since Go dies of a closed one.
struct Running(Child, BufReader<ChildStdout>);

impl Running {
    fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self(child, output)
    }

    fn line_with(&mut self, text: &str) -> String {
        let mut lines = self.1.by_ref().lines().map(Result::unwrap);
        lines.find(|line| line.contains(text)).unwrap_or_else(|| panic!("the peer ended before it said {text:?}"))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
