//! The targets in order of merit, for those who choose among providers.

use std::sync::Arc;

use axum::{extract::Query, response::Response};
use lookout_proofs::{B256, Counts, Status};
use moka::{future::Cache, policy::EvictionPolicy};
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    board::{Board, Boards},
    page::{Paging, listed},
    rates::{Over, with_stats},
};
use crate::{
    api::guard::{Answer, Given, Refused, group},
    clock,
    error::{Result, ServiceFault},
    limits::{MAX_PAGE, QUIET_BOARD},
    model::rollup::{Lookback, Stats},
    store::Store,
};

/// A window, the target set, and the latest round that gave a verdict.
type Edition = (&'static str, Option<B256>, Option<u64>);

pub(crate) struct ProviderRoutes {
    store: Store,
    boards: Arc<Boards>,
    /// A ranking reads every target's roll-ups, so all its pages and readers share one.
    kept: Cache<Edition, Arc<[ProviderRow]>>,
}

group!(ProviderRoutes: providers);

/// A target, and how it did in the window.
#[derive(Debug, Clone, Serialize, ToSchema)]
struct ProviderRow {
    /// From 1. Equal bounds and answer rates share a rank, and a target without samples has none.
    rank: Option<u64>,
    name: String,
    addresses: Vec<String>,
    /// The size of its content list.
    entries: u32,
    status: Status,
    #[serde(flatten)]
    stats: Stats,
}

listed!(ProviderPage { providers: ProviderRow }, with_stats!("rank name addresses entries status"));

impl ProviderRoutes {
    pub(crate) fn new(store: Store, boards: Arc<Boards>) -> Self {
        let kept = Cache::builder().max_capacity(Lookback::ALL.len() as u64).eviction_policy(EvictionPolicy::lru());
        Self { store, boards, kept: kept.time_to_live(QUIET_BOARD).build() }
    }

    async fn ranking(&self, board: &Board, window: Lookback) -> Result<Arc<[ProviderRow]>> {
        let mut rows = Vec::new();
        let from = window.from(clock::now());
        for part in Vec::from_iter(board.iter()).chunks(MAX_PAGE as usize) {
            let names = Vec::from_iter(part.iter().map(|(target, _)| target.name.as_str()));
            let mut sums = self.store.sums(&names, window.step(), from).await?;
            rows.extend(part.iter().map(|(target, health)| ProviderRow {
                rank: None,
                name: target.name.clone(),
                addresses: target.addresses.clone(),
                entries: target.content.size,
                status: health.status,
                stats: sums.remove(&target.name).unwrap_or_default().stats(),
            }));
        }
        let merit = |row: &ProviderRow| [row.stats.success_rate_low, row.stats.answer_rate];
        rows.sort_unstable_by(|a, b| Counts::by_merit(merit(a), merit(b)).then_with(|| a.name.cmp(&b.name)));
        let mut rank = 1;
        for equals in rows.chunk_by_mut(|a, b| merit(a) == merit(b)) {
            equals.iter_mut().for_each(|row| row.rank = row.stats.success_rate_low.map(|_| rank));
            rank += equals.len() as u64;
        }
        Ok(rows.into())
    }
}

/// The targets by `success_rate_low` and then by `answer_rate`, best first, so that a lucky run outranks no long one.
#[utoipa::path(
    get, path = "/v1/providers", tag = "feeds", params(Over, Paging),
    responses((status = OK, body = ProviderPage), Refused),
)]
async fn providers(state: Given<ProviderRoutes>, over: Query<Over>, paging: Query<Paging>) -> Answer<Response> {
    let board = state.boards.read().await?;
    let judged = board.iter().filter_map(|(_, health)| health.judged).max().filter(|_| !board.has_aged);
    let edition = (over.window.name(), board.set, judged);
    let ranked = state.kept.try_get_with(edition, Box::pin(state.ranking(&board, over.window))).await;
    Ok(paging.answer(paging.span().of(ranked.map_err(ServiceFault::from)?.iter().collect()).map(ProviderRow::clone)))
}
