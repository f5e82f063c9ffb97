//! A period's frozen terms, and the schedule that follows from them.

use std::{
    ops::{Range, RangeInclusive},
    time::Duration,
};

use alloy_primitives::{Address, B256, Keccak256, U256};
use serde::{Deserialize, Serialize};

use crate::{
    Amount,
    hash::{Tag, reduce, tagged},
    limits::CHECK_TIMEOUT,
};

/// A campaign's name across all chains.
///
/// Without a chain, the chain id and the id are 0 and the orchestrator's address stands for the contract.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Campaign {
    /// The chain's id.
    pub chain_id: u64,
    /// The Lookout contract.
    #[schema(value_type = String)]
    pub contract: Address,
    /// The campaign's number in that contract.
    pub id: u64,
}

/// What opening a period froze. Times are Unix seconds.
///
/// No method panics, whatever the fields hold, since a period may come from a server that lies.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Period {
    /// Its campaign.
    pub campaign: Campaign,
    /// Its number in the campaign, from 1.
    pub number: u64,
    /// When round 0 begins.
    pub start: u64,
    /// How many rounds it has.
    pub rounds: u32,
    /// A round's length.
    pub round_seconds: u32,
    /// Seconds after a round's end in which a receipt still counts.
    pub grace: u32,
    /// The first second at which no commitment is taken.
    pub commit_by: u64,
    /// When the challenge beacon comes out.
    pub challenge_at: u64,
    /// The first second at which no proof is taken.
    pub prove_by: u64,
    /// The drand round of round 0's beacon.
    pub first_beacon: u64,
    /// drand rounds from one round's beacon to the next.
    pub beacon_step: u32,
    /// The drand round of the challenge beacon.
    pub challenge_beacon: u64,
    /// Slots of each checker.
    pub slots: u32,
    /// How many checkers take part.
    pub checkers: u32,
    /// How many targets there are.
    pub targets: u32,
    /// Draws for each commitment.
    pub draws: u32,
    /// How many CIDs of a target are tried in one round.
    pub cids_per_round: u32,
    /// The most bytes that a job moves.
    pub byte_limit: u64,
    /// The pay for one proven check.
    pub price: Amount,
    /// The key that may witness any check.
    #[schema(value_type = Option<String>)]
    pub referee: Option<Address>,
}

impl Period {
    /// The hash that ties jobs and draws to this chain, contract, campaign and period.
    pub fn key(&self) -> B256 {
        let mut hasher = Keccak256::new();
        hasher.update(b"lookout/v1");
        hasher.update(U256::from(self.campaign.chain_id).to_be_bytes::<32>());
        hasher.update(self.campaign.contract);
        hasher.update(self.campaign.id.to_be_bytes());
        hasher.update(self.number.to_be_bytes());
        hasher.finalize()
    }

    /// When a round begins, which is when its beacon comes out.
    pub fn round_start(&self, round: u32) -> u64 {
        self.start.saturating_add(u64::from(round) * u64::from(self.round_seconds))
    }

    /// When the last round ends.
    pub fn end(&self) -> u64 {
        self.round_start(self.rounds)
    }

    /// The round that runs at this time, if any does.
    pub fn round_at(&self, time: u64) -> Option<u32> {
        let round = time.checked_sub(self.start)?.checked_div(self.round_seconds.into())?;
        u32::try_from(round).ok().filter(|round| *round < self.rounds)
    }

    /// The times that a receipt for a job of this round may carry.
    pub fn receipt_window(&self, round: u32) -> RangeInclusive<u64> {
        self.round_start(round)..=self.round_start(round.saturating_add(1)).saturating_add(self.grace.into())
    }

    /// A checker's time for one check. One that starts late gets all of it, so that our lateness fails no target.
    pub fn check_timeout(&self) -> Duration {
        let window = Duration::from_secs(u64::from(self.round_seconds) + u64::from(self.grace));
        (window / 2).clamp(CHECK_TIMEOUT.0, CHECK_TIMEOUT.1)
    }

    /// The drand round of a round's beacon.
    pub fn beacon_round(&self, round: u32) -> u64 {
        self.first_beacon.saturating_add(u64::from(round) * u64::from(self.beacon_step))
    }

    /// The round of a checker's slot, or `None` where the period has no such slot.
    pub fn round_of(&self, checker: Address, slot: u32) -> Option<u32> {
        let spread = u64::from(slot) * u64::from(self.rounds) + self.spread(checker);
        (slot < self.slots && self.rounds > 0).then(|| (spread / u64::from(self.slots)) as u32)
    }

    /// A checker's slots in a round. There may be none.
    pub fn slots_in(&self, checker: Address, round: u32) -> Range<u32> {
        let spread = self.spread(checker);
        let slots = u64::from(self.slots);
        let first =
            |round: u64| (round * slots).saturating_sub(spread).div_ceil(self.rounds.max(1).into()).min(slots) as u32;
        if round >= self.rounds {
            return 0..0;
        }
        first(round.into())..first(u64::from(round) + 1)
    }

    /// The ranks that the challenge draws from a checker's commitment of `count` leaves.
    pub fn ranks(&self, checker: Address, challenge: B256, count: u32) -> impl Iterator<Item = u32> + use<> {
        let key = self.key();
        (0..self.draws).map(move |draw| {
            let parts = [key.as_slice(), checker.as_slice(), challenge.as_slice(), &draw.to_be_bytes()];
            reduce(tagged(Tag::Rank, &parts), count.into()) as u32
        })
    }

    /// Shifts each checker's slots, so that checkers with few of them do not all pick the same rounds.
    fn spread(&self, checker: Address) -> u64 {
        reduce(tagged(Tag::Spread, &[self.key().as_slice(), checker.as_slice()]), self.rounds.into())
    }
}
