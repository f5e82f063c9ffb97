//! Which subnet a checker counts under, and how many of one are let in.

use std::net::IpAddr;

use lookout_net::is_private;
use lookout_proofs::{Address, B256, Subnet};

use crate::config::Config;

pub(crate) struct Subnets {
    secret: B256,
    allow_private: bool,
    /// Where it is set, no other checker is let in.
    allowed: Option<Vec<Address>>,
    cap: u32,
}

impl Subnets {
    pub(crate) fn new(config: &Config, secret: B256) -> Self {
        let allowed = Some(config.allowed_checkers.clone()).filter(|allowed| config.is_monitor || !allowed.is_empty());
        Self { secret, allow_private: config.prober.allow_private, allowed, cap: config.checkers_per_subnet }
    }

    /// What stands for a checker's subnet in the store.
    pub(crate) fn of(&self, ip: IpAddr, checker: Address) -> u64 {
        let is_own = self.allow_private && is_private(ip);
        if is_own { Subnet::Own(checker) } else { Subnet::of(ip) }.pseudonym(self.secret)
    }

    /// How many checkers of one subnet may be let in beside this one, or `None` where an allow-list leaves it out.
    pub(crate) fn cap(&self, checker: Address) -> Option<u64> {
        match &self.allowed {
            None => Some(self.cap.into()),
            Some(allowed) => allowed.contains(&checker).then_some(u64::MAX),
        }
    }
}
