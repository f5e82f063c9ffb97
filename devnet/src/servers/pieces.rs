//! Pieces at `/piece/`, as Boost serves them: under the v1 CID only, filled with zeros, and by range.

use std::{
    collections::HashMap,
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use bytes::Bytes;
use http::{HeaderValue, header};
use lookout_proofs::piece::{Outline, Piece, WINDOW, covered};
use lookout_retrieval::piece::{Hashed, hash};

use super::listener::{Reply, Server, reply};

/// A piece with its bytes.
#[derive(Clone)]
pub struct HeldPiece {
    /// Its root and size.
    pub piece: Piece,
    /// Its outline.
    pub outline: Arc<Outline>,
    /// Its bytes.
    pub data: Bytes,
}

impl HeldPiece {
    /// Bytes that depend only on the seed.
    pub fn generated(seed: u64, size: usize) -> Self {
        let mut data = vec![0; size];
        blake3::Hasher::new().update(&seed.to_be_bytes()).finalize_xof().fill(&mut data);
        Self::of(data.into())
    }

    /// The piece of these bytes.
    pub fn of(data: Bytes) -> Self {
        let Hashed { piece, outline } = hash(&mut &data[..]).expect("memory can be read");
        Self { piece, outline: Arc::new(outline.expect("no piece in memory is too large")), data }
    }

    /// The same piece from a disk that has lost every second window.
    pub fn half_lost(&self) -> Self {
        let mut data = self.data.to_vec();
        data.chunks_mut(WINDOW).skip(1).step_by(2).for_each(|window| window.fill(0));
        Self { data: data.into(), ..self.clone() }
    }
}

/// Serves `GET /piece/CID`.
pub struct PieceServer {
    server: Server,
    sent: Arc<AtomicU64>,
}

impl PieceServer {
    /// A server that holds these pieces.
    pub fn start(pieces: &[HeldPiece]) -> io::Result<Self> {
        let filled = |HeldPiece { piece, data, .. }: &HeldPiece| {
            let mut data = data.to_vec();
            data.resize(covered(piece.height()) as usize, 0);
            (format!("/piece/{}", piece.v1_cid()), Bytes::from(data))
        };
        let pieces: HashMap<_, _> = pieces.iter().map(filled).collect();
        let sent: Arc<AtomicU64> = Arc::default();
        let counted = sent.clone();
        let server = Server::http(move |request| match pieces.get(request.uri().path()) {
            Some(data) => answer(data, request.headers().get(header::RANGE), &counted),
            None => reply(404, "text/plain", "not found"),
        })?;
        Ok(Self { server, sent })
    }

    /// Its address: `http://127.0.0.1:PORT`.
    pub fn address(&self) -> String {
        self.server.url()
    }

    /// The bytes of all its answers so far.
    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }
}

fn answer(data: &Bytes, range: Option<&HeaderValue>, sent: &AtomicU64) -> Reply {
    let range = range.and_then(|range| range.to_str().ok()?.strip_prefix("bytes=")?.split_once('-'));
    let range = range.and_then(|(from, to)| Some((from.parse::<usize>().ok()?, to.parse().unwrap_or(usize::MAX))));
    let (status, part, said) = match range.map(|(from, to)| (from, to.min(data.len() - 1))) {
        None => (200, data.clone(), None),
        Some((from, to)) if from <= to => (206, data.slice(from..=to), Some(format!("{from}-{to}"))),
        Some(_) => (416, Bytes::new(), Some("*".into())),
    };
    sent.fetch_add(part.len() as u64, Relaxed);
    let mut reply = reply(status, "application/piece", part);
    let said = said.and_then(|said| HeaderValue::try_from(format!("bytes {said}/{}", data.len())).ok());
    reply.headers_mut().extend(said.map(|said| (header::CONTENT_RANGE, said)));
    reply
}
