//! The Go program in `pieces/`, which serves a piece as Boost or Curio does.

use std::{
    io::{Read, Write},
    net::TcpStream,
    path::Path,
    process::Command,
};

use lookout_proofs::piece::{Piece, covered};
use serde_json::Value;

use super::{Running, program};

/// A server on Go's `ServeContent`.
pub(crate) struct PieceHolder {
    pub(crate) url: String,
    /// In PEM, where it serves over TLS.
    pub(crate) certificate: String,
    _process: Running,
}

impl PieceHolder {
    /// Serves the file as this piece, whatever it holds. `pieces/main.go` lists the flags.
    pub(crate) fn start(file: &Path, piece: Piece, flags: &str) -> Self {
        let names = format!("-v1 {} -v2 {} -unpadded {} {flags}", piece.v1_cid(), piece.cid(), covered(piece.height()));
        let mut command = Command::new(program("pieces"));
        let mut process = Running::start(command.arg("-file").arg(file).args(names.split_whitespace()));
        let said: Value = serde_json::from_str(&process.line_with("url")).unwrap();
        let [url, certificate] = ["url", "certificate"].map(|name| said[name].as_str().unwrap().to_owned());
        Self { url, certificate, _process: process }
    }

    /// The bytes of the piece that it has sent so far.
    pub(crate) fn sent(&self) -> u64 {
        let mut socket = TcpStream::connect(&self.url["http://".len()..]).unwrap();
        let mut answer = String::new();
        socket.write_all(b"GET /sent HTTP/1.0\r\n\r\n").and_then(|()| socket.read_to_string(&mut answer)).unwrap();
        answer.lines().last().unwrap().parse().unwrap()
    }
}
