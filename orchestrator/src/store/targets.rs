//! Targets: their sets and content lists, their health, and their roll-ups.

use std::collections::{BTreeMap, HashMap};

use lookout_proofs::{B256, Cid, ContentList, Target};
use sha2::{Digest, Sha256};

use super::{
    database::{Store, Tx},
    sql::{Json, Param, Sql, placeholders, row, sql},
};
use crate::{
    error::{Result, ServiceFault},
    limits::{LIST_PART, ROWS_PER_STATEMENT},
    model::{health::Health, rollup::Tally},
};

impl Store {
    /// Stores a list of targets, and gives the hash that names it.
    pub(crate) async fn put_targets(&self, targets: &[Target]) -> Result<B256> {
        let text = serde_json::to_string(targets).map_err(ServiceFault::damaged)?;
        let id = B256::new(Sha256::digest(&text).into());
        if self.count(sql!("SELECT COUNT(*) FROM target_sets WHERE id = $1", id)).await? == 0 {
            self.run(sql!("INSERT INTO target_sets VALUES ($1, $2) ON CONFLICT DO NOTHING", id, text)).await?;
        }
        Ok(id)
    }

    pub(crate) async fn targets(&self, id: B256) -> Result<Vec<Target>> {
        let found = self.json(sql!("SELECT targets FROM target_sets WHERE id = $1", id)).await?;
        found.ok_or_else(|| ServiceFault::damaged(format_args!("target set {id} is missing")))
    }

    pub(crate) async fn has_list(&self, root: B256) -> Result<bool> {
        Ok(self.count(sql!("SELECT COUNT(*) FROM lists WHERE root = $1 AND part = 0", root)).await? > 0)
    }

    /// Stores each list that is not stored yet. A list is there wholly or not at all.
    pub(crate) async fn put_lists(&self, lists: &[&ContentList]) -> Result<()> {
        let mut missing = BTreeMap::from_iter(lists.iter().map(|list| (list.root().root, *list)));
        for roots in Vec::from_iter(missing.keys().copied()).chunks(ROWS_PER_STATEMENT) {
            let text = format!("SELECT root FROM lists WHERE part = 0 AND root IN {}", placeholders(1, roots.len()));
            let select =
                Sql::new(text, roots.iter().map(Param::value).collect()).prepared_if(roots.len() == ROWS_PER_STATEMENT);
            self.all::<B256>(select).await?.iter().for_each(|root| _ = missing.remove(root));
        }
        let mut tx = self.begin().await?;
        let mut rows = Vec::new();
        let mut entries = 0;
        for (root, list) in missing {
            for (part, from) in (0u32..).zip((0..list.root().size).step_by(LIST_PART)) {
                let cids = (from..).take(LIST_PART).map_while(|entry| list.get(entry)).inspect(|_| entries += 1);
                let cids: Vec<u8> = cids.flat_map(|cid| cid.to_bytes()).collect();
                rows.push(row![root, part, &cids[..]]);
                if entries >= LIST_PART {
                    tx.insert("lists", "ON CONFLICT DO NOTHING", std::mem::take(&mut rows)).await?;
                    entries = 0;
                }
            }
        }
        tx.insert("lists", "ON CONFLICT DO NOTHING", rows).await?;
        tx.commit().await
    }

    pub(crate) async fn list(&self, root: B256) -> Result<Option<ContentList>> {
        let parts: Vec<Vec<u8>> = self.all(sql!("SELECT cids FROM lists WHERE root = $1 ORDER BY part", root)).await?;
        if parts.is_empty() {
            return Ok(None);
        }
        let cids = parts
            .into_iter()
            .map(std::io::Cursor::new)
            .flat_map(|mut part| std::iter::from_fn(move || Cid::read_bytes(&mut part).ok()));
        let list = tokio::task::spawn_blocking(|| ContentList::new(cids)).await?.ok();
        let list = list.filter(|list| list.root().root == root);
        list.map(Some).ok_or_else(|| ServiceFault::damaged(format_args!("content list {root} has another root")))
    }

    /// The first CID of every content list, which is read without the rest of it.
    pub(crate) async fn first_cids(&self) -> Result<HashMap<B256, Cid>> {
        let rows: Vec<(B256, Vec<u8>)> =
            self.all(sql!("SELECT root, substr(cids, 1, 128) FROM lists WHERE part = 0")).await?;
        Ok(rows.into_iter().filter_map(|(root, bytes)| Some((root, Cid::read_bytes(&bytes[..]).ok()?))).collect())
    }

    pub(crate) async fn health(&self) -> Result<BTreeMap<String, Health>> {
        self.map(sql!("SELECT target, health FROM health")).await
    }

    /// A target's roll-ups of one length from a time on, by their start.
    pub(crate) async fn tallies(&self, target: &str, seconds: u64, from: u64) -> Result<BTreeMap<u64, Tally>> {
        let text = "SELECT start, tally FROM tallies WHERE target = $1 AND seconds = $2 AND start >= $3";
        self.map(sql!(text, target, seconds, from)).await
    }

    /// The sum of each of these targets' roll-ups of one length from a time on. One without any is left out.
    pub(crate) async fn sums(&self, targets: &[&str], seconds: u64, from: u64) -> Result<HashMap<String, Tally>> {
        // One row for each target, since handing a row over costs more than reading its roll-up does.
        let text = format!(
            "SELECT target, '[' || string_agg(tally, ',') || ']' FROM tallies \
             WHERE seconds = $1 AND start >= $2 AND target IN {} GROUP BY target",
            placeholders(3, targets.len())
        );
        let values = row![seconds, from].into_iter().chain(targets.iter().map(Param::value)).collect();
        let rows: Vec<(String, Json<Vec<Tally>>)> =
            if targets.is_empty() { Vec::new() } else { self.all(Sql::new(text, values)).await? };
        Ok(rows.into_iter().map(|(target, Json(tallies))| (target, Tally::sum(&tallies))).collect())
    }

    /// Every target's roll-up of one length and start.
    pub(crate) async fn tallies_at(&self, seconds: u64, start: u64) -> Result<HashMap<String, Tally>> {
        self.map(sql!("SELECT target, tally FROM tallies WHERE seconds = $1 AND start = $2", seconds, start)).await
    }
}

impl Tx {
    pub(crate) async fn put_health(&mut self, changed: &[(&String, &Health)]) -> Result<()> {
        let rows = changed.iter().map(|(target, health)| row![target, Json(health)]).collect();
        self.insert("health", "ON CONFLICT (target) DO UPDATE SET health = excluded.health", rows).await
    }

    pub(crate) async fn remove_health(&mut self, target: &str) -> Result<()> {
        self.run(sql!("DELETE FROM failures WHERE target = $1", target)).await?;
        self.run(sql!("DELETE FROM health WHERE target = $1", target)).await.map(drop)
    }

    pub(crate) async fn put_tallies(&mut self, seconds: u64, start: u64, tallies: &[(String, Tally)]) -> Result<()> {
        let rows = tallies.iter().map(|(target, tally)| row![target, seconds, start, Json(tally)]).collect();
        self.insert("tallies", "ON CONFLICT (target, seconds, start) DO UPDATE SET tally = excluded.tally", rows).await
    }
}
