//! Pieces' outlines, and the orchestrator's own reads of pieces.

use std::collections::{HashMap, HashSet};

use lookout_proofs::{
    Outcome,
    piece::{Outline, Piece},
};

use super::{
    database::{Store, Tx},
    page::{Page, Span},
    sql::{Json, Param, Sql, Value, placeholders, row, sql},
};
use crate::{
    error::{Result, ServiceFault},
    model::{Read, ReadCounts},
};

type Columns = (Vec<u8>, u64, u64, u64, Json<Read>);

fn reads((piece, ok, failed, inconclusive, Json(last)): Columns) -> (Vec<u8>, (ReadCounts, Read)) {
    (piece, (ReadCounts { ok, failed, inconclusive }, last))
}

fn keys(pieces: &[Piece]) -> impl Iterator<Item = Value> {
    pieces.iter().map(|piece| piece.key()[..].value())
}

impl Store {
    pub(crate) async fn put_outline(&self, outline: &Outline) -> Result<()> {
        let key = outline.piece().key();
        let bytes = outline.to_bytes();
        self.run(sql!("INSERT INTO outlines VALUES ($1, $2) ON CONFLICT DO NOTHING", &key[..], &bytes[..]))
            .await
            .map(drop)
    }

    pub(crate) async fn outline(&self, piece: Piece) -> Result<Option<Outline>> {
        let key = piece.key();
        let Some(bytes) =
            self.first::<Vec<u8>>(sql!("SELECT outline FROM outlines WHERE piece = $1", &key[..])).await?
        else {
            return Ok(None);
        };
        tokio::task::spawn_blocking(move || Outline::from_bytes(&bytes)).await?.map(Some).map_err(ServiceFault::damaged)
    }

    /// Whether each of these pieces, which are a thousand at most, has an outline.
    pub(crate) async fn outlined(&self, pieces: &[Piece]) -> Result<Vec<bool>> {
        if pieces.is_empty() {
            return Ok(Vec::new());
        }
        let text = format!("SELECT piece FROM outlines WHERE piece IN {}", placeholders(1, pieces.len()));
        let found = HashSet::<Vec<u8>>::from_iter(self.all(Sql::new(text, keys(pieces).collect())).await?);
        Ok(pieces.iter().map(|piece| found.contains(&piece.key()[..])).collect())
    }

    /// The reads of each of these pieces from a target, and the last of them.
    pub(crate) async fn reads_of(&self, target: &str, pieces: &[Piece]) -> Result<Vec<Option<(ReadCounts, Read)>>> {
        if pieces.is_empty() {
            return Ok(Vec::new());
        }
        let text = format!(
            "SELECT piece, ok, failed, inconclusive, last FROM piece_reads WHERE target = $1 AND piece IN {}",
            placeholders(2, pieces.len())
        );
        let rows = self.all(Sql::new(text, row![target].into_iter().chain(keys(pieces)).collect())).await?;
        let found: HashMap<_, _> = rows.into_iter().map(reads).collect();
        Ok(pieces.iter().map(|piece| found.get(&piece.key()[..]).cloned()).collect())
    }

    /// A target's pieces that have been read, the latest first.
    pub(crate) async fn reads(&self, target: &str, span: Span) -> Result<Page<(ReadCounts, Read)>> {
        let text = "SELECT piece, ok, failed, inconclusive, last FROM piece_reads WHERE target = $1 \
            ORDER BY time DESC, piece LIMIT $2 OFFSET $3";
        let rows = self.all(sql!(text, target, span.limit, span.offset)).await?;
        let total = self.count(sql!("SELECT COUNT(*) FROM piece_reads WHERE target = $1", target)).await?;
        Ok(Page { rows, total }.map(|row| reads(row).1))
    }

    pub(crate) async fn read_counts(&self, target: &str) -> Result<ReadCounts> {
        let text = "SELECT CAST(SUM(ok) AS BIGINT), CAST(SUM(failed) AS BIGINT), CAST(SUM(inconclusive) AS BIGINT) \
            FROM piece_reads WHERE target = $1 GROUP BY target";
        let (ok, failed, inconclusive) = self.first(sql!(text, target)).await?.unwrap_or_default();
        Ok(ReadCounts { ok, failed, inconclusive })
    }
}

impl Tx {
    pub(crate) async fn add_read(&mut self, target: &str, piece: Piece, read: &Read) -> Result<()> {
        let text = "INSERT INTO piece_reads VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (target, piece) DO UPDATE \
            SET ok = piece_reads.ok + excluded.ok, failed = piece_reads.failed + excluded.failed, \
            inconclusive = piece_reads.inconclusive + excluded.inconclusive, time = excluded.time, last = excluded.last";
        let [ok, failed, inconclusive] =
            [Outcome::Ok, Outcome::Failed, Outcome::Inconclusive].map(|outcome| read.outcome == outcome);
        let key = piece.key();
        self.run(sql!(text, target, &key[..], ok, failed, inconclusive, read.time, Json(read))).await.map(drop)
    }
}
