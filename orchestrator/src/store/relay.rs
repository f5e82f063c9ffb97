//! What checkers have left with the relay.

use std::collections::HashMap;

use lookout_proofs::{Address, B256, Bytes, Leaf, Period, SignedCommitment, SumNode, SumTree, wire::MembershipRequest};

use super::{
    database::{Store, Tx},
    sql::{Json, row, sql},
};
use crate::{error::Result, model::Cores};

/// A join or a leave that the relay has taken on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Asked {
    pub joining: bool,
    pub subnet: u64,
    pub time: u64,
    pub request: MembershipRequest,
}

/// Whether a join fits under the limits on bonds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Room {
    Found,
    NoneInSubnet,
    NoneAtAll,
}

/// A checker's latest signed root, all of whose leaves are held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct HeldDeposit {
    pub signed: SignedCommitment,
    pub last: bool,
    /// How many commitments the relay has landed for it.
    pub commits: u32,
    /// The count of the latest of those.
    pub committed: u32,
}

fn asked((joining, subnet, time, Json(request)): (bool, u64, u64, Json<MembershipRequest>)) -> Asked {
    Asked { joining, subnet, time, request }
}

fn held((Json(signed), last, commits, committed): (Json<SignedCommitment>, bool, u32, u32)) -> HeldDeposit {
    HeldDeposit { signed, last, commits, committed }
}

impl Store {
    pub(crate) async fn membership(&self, checker: Address, joining: bool) -> Result<Option<Asked>> {
        let text = "SELECT joining, subnet, time, request FROM memberships WHERE checker = $1 AND joining = $2";
        Ok(self.first(sql!(text, checker, joining)).await?.map(asked))
    }

    /// Oldest first.
    pub(crate) async fn memberships(&self) -> Result<Vec<Asked>> {
        let rows = self.all(sql!("SELECT joining, subnet, time, request FROM memberships ORDER BY time")).await?;
        Ok(rows.into_iter().map(asked).collect())
    }

    /// Stores a join or a leave, unless other checkers' joins leave no room for a join.
    pub(crate) async fn put_membership(&self, asked: &Asked, per_subnet: u64, in_all: u64) -> Result<Room> {
        let checker = asked.request.membership.checker;
        let mut tx = self.begin().await?;
        if asked.joining {
            tx.take_turn("memberships").await?;
            let text = "SELECT COUNT(*), COUNT(CASE WHEN subnet = $2 THEN 1 END) FROM memberships \
                WHERE joining = 1 AND checker <> $1";
            let (all, near): (u64, u64) = tx.first(sql!(text, checker, asked.subnet)).await?.unwrap_or_default();
            if all >= in_all || near >= per_subnet {
                return Ok(if all >= in_all { Room::NoneAtAll } else { Room::NoneInSubnet });
            }
        }
        let text = "INSERT INTO memberships VALUES ($1, $2, $3, $4, $5) \
            ON CONFLICT (checker, joining) DO UPDATE SET subnet = $3, time = $4, request = $5";
        tx.run(sql!(text, checker, asked.joining, asked.subnet, asked.time, Json(&asked.request))).await?;
        tx.commit().await?;
        Ok(Room::Found)
    }

    /// Forgets a join or a leave, unless it has been asked for anew.
    pub(crate) async fn remove_membership(&self, asked: &Asked) -> Result<()> {
        let text = "DELETE FROM memberships WHERE checker = $1 AND joining = $2 AND time = $3";
        self.run(sql!(text, asked.request.membership.checker, asked.joining, asked.time)).await.map(drop)
    }

    pub(crate) async fn deposit(&self, period: u64, checker: Address) -> Result<Option<HeldDeposit>> {
        let text = "SELECT commitment, last, commits, committed FROM deposits WHERE period = $1 AND checker = $2";
        Ok(self.first(sql!(text, period, checker)).await?.map(held))
    }

    pub(crate) async fn deposits(&self, period: u64) -> Result<Vec<HeldDeposit>> {
        let text = "SELECT commitment, last, commits, committed FROM deposits WHERE period = $1 ORDER BY checker";
        Ok(self.all(sql!(text, period)).await?.into_iter().map(held).collect())
    }

    /// Stores a root with the leaves that it adds to `held` others, unless another request has added some meanwhile.
    pub(crate) async fn put_deposit(
        &self,
        signed: &SignedCommitment,
        last: bool,
        held: u32,
        leaves: &[(Leaf, B256)],
    ) -> Result<bool> {
        let period = signed.commitment.period;
        let checker = signed.commitment.checker;
        let count = signed.commitment.root.count;
        let text = "INSERT INTO deposits (period, checker, held, commitment, last) VALUES ($1, $2, $3, $4, $5) \
            ON CONFLICT (period, checker) DO UPDATE SET held = $3, commitment = $4, last = $5 WHERE deposits.held = $6";
        let mut tx = self.begin().await?;
        if tx.run(sql!(text, period, checker, count, Json(signed), last, held)).await? == 0 {
            return Ok(false);
        }
        let rows =
            (held..).zip(leaves).map(|(at, (leaf, hash))| row![period, checker, at, leaf.slot, hash, Json(leaf)]);
        tx.insert("leaves", "", rows.collect()).await?;
        tx.commit().await?;
        Ok(true)
    }

    /// The slot and hash of a checker's first `count` leaves.
    pub(crate) async fn leaf_hashes(&self, period: u64, checker: Address, count: u32) -> Result<Vec<(u32, B256)>> {
        let text =
            "SELECT slot, hash FROM leaves WHERE period = $1 AND checker = $2 AND position < $3 ORDER BY position";
        self.all(sql!(text, period, checker, count)).await
    }

    /// The tree over a checker's first deposited leaves, with their slots, if it has this root.
    pub(crate) async fn deposited_tree(
        &self,
        cores: &Cores,
        period: &Period,
        checker: Address,
        root: SumNode,
    ) -> Result<Option<(SumTree, Vec<u32>)>> {
        let hashes = self.leaf_hashes(period.number, checker, root.count).await?;
        let slots = period.slots;
        if hashes.len() != root.count as usize {
            return Ok(None);
        }
        let order = hashes.iter().map(|(slot, _)| *slot).collect();
        let tree = cores.compute(move || SumTree::new(slots, hashes)).await?;
        Ok((tree.root() == root).then_some((tree, order)))
    }

    /// A checker's leaves at these positions, which are from the first to the last named.
    pub(crate) async fn leaves(
        &self,
        period: u64,
        checker: Address,
        positions: std::ops::Range<u32>,
    ) -> Result<Vec<Leaf>> {
        let text = "SELECT leaf FROM leaves WHERE period = $1 AND checker = $2 AND position >= $3 AND position < $4 \
            ORDER BY position";
        let rows = self.all(sql!(text, period, checker, positions.start, positions.end)).await?;
        Ok(rows.into_iter().map(|Json(leaf)| leaf).collect())
    }

    pub(crate) async fn put_proof(&self, period: u64, checker: Address, proof: &[u8]) -> Result<()> {
        let text = "INSERT INTO proofs VALUES ($1, $2, $3) ON CONFLICT (period, checker) DO UPDATE SET proof = $3";
        self.run(sql!(text, period, checker, proof)).await.map(drop)
    }

    pub(crate) async fn proof(&self, period: u64, checker: Address) -> Result<Option<Bytes>> {
        let found =
            self.first::<Vec<u8>>(sql!("SELECT proof FROM proofs WHERE period = $1 AND checker = $2", period, checker));
        Ok(found.await?.map(Bytes::from))
    }

    /// The checkers that have left a proof or leaves for a period, and whether the relay has committed for each.
    pub(crate) async fn provable(&self, period: u64) -> Result<HashMap<Address, bool>> {
        let text = "SELECT checker, MAX(commits) FROM (SELECT checker, 0 AS commits FROM proofs WHERE period = $1 \
            UNION ALL SELECT checker, commits FROM deposits WHERE period = $1) AS left_here GROUP BY checker";
        Ok(self.all(sql!(text, period)).await?.into_iter().collect())
    }
}

impl Tx {
    pub(crate) async fn note_commit(&mut self, period: u64, checker: Address, count: u32) -> Result<()> {
        let text = "UPDATE deposits SET commits = commits + 1, committed = $3 WHERE period = $1 AND checker = $2";
        self.run(sql!(text, period, checker, count)).await.map(drop)
    }
}
