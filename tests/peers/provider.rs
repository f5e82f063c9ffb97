//! The Go program in `provider/`, which plays a Filecoin storage provider.

use std::{
    io::{Seek, Write},
    path::Path,
    process::Command,
};

use serde_json::Value;

use super::{Running, program};

/// A storage provider made of go-graphsync, go-data-transfer and go-trustless-utils. It serves one CAR.
pub(crate) struct Provider {
    /// Graphsync and the transports protocol, with the peer id.
    pub(crate) graphsync: String,
    /// Trustless HTTP, as frisbii serves it.
    pub(crate) http: String,
    _process: Running,
}

impl Provider {
    /// With a `refusal`, its filter refuses every graphsync retrieval in those words.
    pub(crate) fn start(car: &Path, refusal: Option<&str>) -> Self {
        Self::with_flags(car, &["-refuse", refusal.unwrap_or_default()])
    }

    /// `provider/main.go` lists the flags.
    pub(crate) fn with_flags(car: &Path, flags: &[&str]) -> Self {
        let mut command = Command::new(program("provider"));
        let mut process = Running::start(command.arg("-car").arg(car).args(flags));
        let addresses: Value = serde_json::from_str(&process.line_with("graphsync")).unwrap();
        let [graphsync, http] = ["graphsync", "http"].map(|name| addresses[name].as_str().unwrap().to_owned());
        Self { graphsync, http, _process: process }
    }

    /// What Go's codecs make of each block, given as its codec and its bytes in hex: its links in hex, or `None`.
    #[allow(dead_code, reason = "only the retrieval crate has codecs")]
    pub(crate) fn decode(blocks: impl Iterator<Item = (u64, String)>) -> Vec<Option<Vec<String>>> {
        let mut input = tempfile::tempfile().unwrap();
        blocks.for_each(|(codec, block)| writeln!(input, "{codec} {block}").unwrap());
        input.rewind().unwrap();
        let output = Command::new(program("provider")).arg("-decode").stdin(input).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let links = |line: &str| Some(line.strip_prefix("links")?.split_whitespace().map(Into::into).collect());
        String::from_utf8(output.stdout).unwrap().lines().map(links).collect()
    }
}
