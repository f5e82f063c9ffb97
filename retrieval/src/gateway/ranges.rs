//! The bytes of a piece from `/piece/` (FRC-0066), under whichever CID the server knows, and across cuts.

use std::ops::Range;

use cid::Cid;
use http::{Response, StatusCode, header};
use hyper::body::Incoming;
use lookout_proofs::piece::Named;
use tokio::io::AsyncBufReadExt;

use super::{
    body::{Body, Reader, unpack},
    client::Client,
    head,
};
use crate::{Failure, Reason, attempt::Attempt, limits, piece::Verifier, reason::Result};

pub(super) struct Ranges<'a> {
    client: Client<'a>,
    cid: Cid,
    /// The CID to ask for if the server does not know the first.
    other_cid: Option<Cid>,
    /// The bytes that are still wanted.
    wanted: Range<u64>,
    /// Whether a request names their end. One for a whole piece has no `Range`, like any download.
    is_part: bool,
    /// The length of the server's copy, where it has said.
    pub(super) total: Option<u64>,
    /// The answer that is being read, and the offset at which it began.
    answer: Option<(Reader, u64)>,
    /// Why the last answer broke off.
    cut: Option<Failure>,
    /// Tries in a row that brought next to nothing.
    in_vain: u32,
}

/// The first byte and the total length in `Content-Range`.
fn content_range(text: &str) -> (Option<u64>, Option<u64>) {
    let (range, total) =
        text.trim_start_matches(|letter: char| !letter.is_ascii_digit() && letter != '*').split_once('/').unzip();
    let start = range.and_then(|range| range.split_once('-')?.0.trim().parse().ok());
    (start, total.and_then(|total| total.trim().parse().ok()))
}

impl<'a> Ranges<'a> {
    pub(super) fn new(client: Client<'a>, named: Named) -> Self {
        let (cid, other_cid) = match named {
            Named::V2(piece) => (piece.cid(), Some(piece.v1_cid())),
            Named::V1(_) => (named.v1_cid(), None),
        };
        let wanted = 0..0;
        Self { client, cid, other_cid, wanted, is_part: false, total: None, answer: None, cut: None, in_vain: 0 }
    }

    /// Asks for some of the piece.
    pub(super) async fn part(&mut self, wanted: Range<u64>, attempt: &mut Attempt<'_, Verifier>) -> Result<()> {
        self.wanted = wanted;
        self.is_part = true;
        self.open(attempt).await
    }

    /// Asks for all of it, or goes on from a part at its start. No more than `most` bytes are read.
    pub(super) async fn whole(&mut self, most: u64, attempt: &mut Attempt<'_, Verifier>) -> Result<()> {
        let goes_on = std::mem::take(&mut self.is_part) && self.wanted.start == 0;
        self.wanted = 0..most.min(self.total.unwrap_or(most));
        if goes_on { Ok(()) } else { self.open(attempt).await }
    }

    /// Whether the server's copy has none of the bytes that are still wanted.
    pub(super) fn has_ended(&self) -> bool {
        self.wanted.is_empty()
    }

    async fn get(&mut self, attempt: &mut Attempt<'_, Verifier>) -> Result<Response<Incoming>> {
        let Range { start, end } = self.wanted;
        let range = if self.is_part { format!("bytes={start}-{}", end - 1) } else { format!("bytes={start}-") };
        let headers = [(header::ACCEPT, "*/*"), (header::RANGE, &*range)];
        let headers = &headers[..if self.is_part || start > 0 { 2 } else { 1 }];
        self.client.get_piece(self.cid, headers, attempt).await
    }

    /// Boost knows v1 CIDs only. Curio keeps a failure under both CIDs, and fails on the v1 of a sub-piece, so that one
    /// is asked for last.
    async fn find(&mut self, attempt: &mut Attempt<'_, Verifier>) -> Result<Response<Incoming>> {
        let is_answer = |status: StatusCode| status.is_success() || status == StatusCode::RANGE_NOT_SATISFIABLE;
        let response = self.get(attempt).await?;
        let status = response.status();
        let other_cid = self.other_cid.take();
        if is_answer(status) {
            return Ok(response);
        }
        let first = self.client.refusal(response).await;
        self.cid = other_cid.filter(|_| matches!(status.as_u16(), 400..=500)).ok_or_else(|| first.clone())?;
        attempt.clock.ask_again();
        let response = self.get(attempt).await?;
        let second_status = response.status();
        if is_answer(second_status) {
            return Ok(response);
        }
        let second = self.client.refusal(response).await;
        // Curio's 500 has no words, and is its answer to any v1 that it does not know.
        let says_nothing =
            second.reason == Reason::NotFound || second.message == second_status.to_string() && second_status == 500;
        Err(if matches!(status.as_u16(), 400 | 404) && !says_nothing { second } else { first })
    }

    async fn open(&mut self, attempt: &mut Attempt<'_, Verifier>) -> Result<()> {
        let response = self.find(attempt).await?;
        let at = self.wanted.start;
        let status = response.status();
        let said = head::text(response.headers(), header::CONTENT_RANGE);
        let length = head::text(response.headers(), header::CONTENT_LENGTH).parse().ok();
        let Body { sent, codings, .. } = Body::new(response, attempt.request.limits.stall, self.wanted.end - at);
        let wrong = |got: &str| Reason::WrongRange.with(format!("the request was for byte {at} and on, and {got}"));
        let is_refused = status == StatusCode::RANGE_NOT_SATISFIABLE;
        let (start, total) = match is_refused || status == StatusCode::PARTIAL_CONTENT {
            true => content_range(&said),
            false => (Some(0), length.filter(|_| codings.is_empty())),
        };
        self.total = total;
        self.answer = None;
        attempt.verifier.copy_bytes = total;
        match start {
            // Go answers 200 and not 416 where its copy is empty.
            _ if total.map_or(is_refused, |total| total <= at) => {
                self.client.disconnect();
                self.wanted.end = at;
            }
            _ if is_refused => return Err(wrong(&format!("the answer is {status}, with Content-Range: {said}"))),
            Some(0) if at > 0 && said.is_empty() => {
                return Err(wrong(&format!("the answer is {status}, which ignores Range")));
            }
            Some(start) if start != at => return Err(wrong(&format!("the answer has Content-Range: {said}"))),
            _ => self.answer = Some((unpack(sent, &codings).await?, at)),
        }
        Ok(())
    }

    /// Asks for the rest, after an answer that ended before the piece did.
    async fn resume(&mut self, attempt: &mut Attempt<'_, Verifier>) -> Result<()> {
        loop {
            let cut = self.cut.clone().unwrap_or_else(|| Reason::ShortPiece.with("the answer ended"));
            let cut = cut.reworded(|said| format!("at byte {} of the piece: {said}", self.wanted.start));
            if self.in_vain > limits::RESUMES.0 {
                return Err(cut);
            }
            tokio::time::sleep(limits::RESUMES.1 * self.in_vain).await;
            match self.open(attempt).await {
                Err(again) if matches!(again.reason, Reason::ConnectionRefused | Reason::ConnectionLost) => {
                    self.in_vain += 1;
                }
                Err(again) if again.reason == Reason::WrongRange && self.cut.is_some() => {
                    return Err(cut.reason.with(format!("{}; then {}", cut.message, again.message)));
                }
                opened => return opened,
            }
        }
    }

    /// Reads until `data` has `length` bytes, or the piece has ended.
    pub(super) async fn fill(
        &mut self,
        data: &mut Vec<u8>,
        length: usize,
        attempt: &mut Attempt<'_, Verifier>,
    ) -> Result<()> {
        data.reserve_exact(if self.wanted.is_empty() { 0 } else { length - data.len() });
        while data.len() < length && !self.wanted.is_empty() {
            let Some((reader, began)) = &mut self.answer else {
                self.resume(attempt).await?;
                continue;
            };
            self.cut = match reader.fill_buf().await.map_err(Failure::from) {
                Ok([]) => None,
                Ok(bytes) => {
                    let taken = (self.wanted.end - self.wanted.start).min(bytes.len().min(length - data.len()) as u64);
                    data.extend_from_slice(&bytes[..taken as usize]);
                    reader.consume(taken as usize);
                    self.wanted.start += taken;
                    attempt.verifier.came += taken;
                    attempt.flow(taken as usize);
                    continue;
                }
                Err(cut) if matches!(cut.reason, Reason::ConnectionLost | Reason::MissingBlock) => {
                    self.client.disconnect();
                    Some(Reason::ConnectionLost.with(cut.message))
                }
                Err(failure) => return Err(failure),
            };
            self.in_vain = if self.wanted.start - *began < limits::WORTH_RESUMING { self.in_vain + 1 } else { 0 };
            self.answer = None;
            if self.total.map_or(self.cut.is_none(), |total| self.wanted.start >= total) {
                self.wanted.end = self.wanted.start;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::content_range;

    #[test]
    fn content_range_is_read_loosely() {
        for (text, read) in [
            ("bytes 5-9/100", (Some(5), Some(100))),
            ("bytes=5-9/*", (Some(5), None)),
            ("5-9 / 100", (Some(5), Some(100))),
            ("bytes */100", (None, Some(100))),
            ("", (None, None)),
        ] {
            assert_eq!(content_range(text), read, "{text}");
        }
    }
}
