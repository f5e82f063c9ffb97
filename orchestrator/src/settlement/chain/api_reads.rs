//! What requests to the API read from the chain. They get a share of a limited node, so that the relay keeps the rest.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Instant,
};

use lookout_contracts::{CampaignState, Contract, Error, Member};
use lookout_net::locked;
use lookout_proofs::{Address, Amount};

use crate::limits::{MEMBER_PAGE, SPACINGS_PER_VISIT, VISITS_AHEAD};

/// All that decides a join or a leave.
pub(crate) struct Roster {
    pub campaign: CampaignState,
    /// What the relay holds.
    pub balance: Amount,
    members: HashMap<Address, Member>,
    asked: Instant,
}

impl Roster {
    /// Whether a checker has joined, and the nonce of its next request.
    pub(crate) fn standing(&self, checker: Address) -> (bool, u64) {
        self.members.get(&checker).map_or((false, 0), |member| (member.is_joined(), member.nonce))
    }
}

#[derive(Default)]
pub(super) struct ApiReads {
    roster: tokio::sync::Mutex<Option<Arc<Roster>>>,
    /// Until when the share of all other reads is used up.
    booked: Mutex<Option<Instant>>,
}

impl ApiReads {
    /// One read serves all who wait for it and, where the node has a limit, those who come soon after.
    pub(super) async fn roster(&self, chain: &Contract, id: u64, relay: Address) -> Result<Arc<Roster>, Error> {
        let came = Instant::now();
        let mut latest = self.roster.lock().await;
        let fresh = |roster: &Roster| {
            chain.rpc().spacing() * SPACINGS_PER_VISIT * (3 + roster.members.len() as u32 / MEMBER_PAGE)
        };
        if let Some(roster) = latest.as_ref().filter(|roster| came < roster.asked + fresh(roster)) {
            return Ok(roster.clone());
        }
        let asked = Instant::now();
        let (campaign, members, balance) =
            tokio::try_join!(chain.campaign(id), chain.members(id), chain.rpc().balance(relay))?;
        let members = members.into_iter().map(|member| (member.checker, member)).collect();
        Ok(latest.insert(Arc::new(Roster { campaign, balance, members, asked })).clone())
    }

    /// Takes this many requests from the share, unless it is used up.
    pub(super) fn book(&self, chain: &Contract, requests: u32) -> Result<(), Error> {
        let now = Instant::now();
        let mut booked = locked(&self.booked);
        let from = booked.unwrap_or(now).max(now);
        if from > now + VISITS_AHEAD {
            return Err(Error::Retry("requests to the API have used up their share of the RPC node".into()));
        }
        *booked = Some(from + chain.rpc().spacing() * SPACINGS_PER_VISIT * requests);
        Ok(())
    }
}
