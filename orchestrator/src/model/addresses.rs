//! The health of each of a node's addresses, which decides those that are handed out.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// One address, as the orchestrator's own probe last found it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct AddressHealth {
    pub address: String,
    pub is_http: bool,
    /// The IP that took the connection.
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    /// Whether it served, in the latest round in which any of the node's addresses did.
    pub serves: bool,
    /// Why its latest probe did not pass.
    pub reason: Option<String>,
}

/// What a round's own probes found at one address.
#[derive(Debug, Clone)]
pub(crate) struct Visit {
    pub found: AddressHealth,
    /// Whether it failed, and not only left the probe without a result.
    pub has_failed: bool,
}

/// A node's addresses. There are none until one has been probed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Addresses(pub Vec<AddressHealth>);

impl Addresses {
    /// Takes in a round's visits. Where none passed, a node that stays listed keeps the addresses that it had.
    pub(crate) fn update(&mut self, visits: &[Visit]) {
        let any_serves = visits.iter().any(|visit| visit.found.serves);
        let earlier = std::mem::take(&mut self.0);
        let mut now = Vec::from_iter(visits.iter().map(|Visit { found, has_failed }| {
            let kept = earlier.iter().find(|known| known.address == found.address);
            match kept.filter(|_| !(found.serves || *has_failed && any_serves)) {
                Some(kept) => AddressHealth { reason: found.reason.clone(), ip: kept.ip.or(found.ip), ..kept.clone() },
                None => found.clone(),
            }
        }));
        if now.iter().all(|address| !address.serves) {
            now.extend(earlier.into_iter().filter(|known| known.serves));
        }
        self.0 = now;
    }

    /// Those that get traffic. Another protocol does not stand in for HTTP that fails.
    pub(crate) fn handed_out(&self) -> impl Iterator<Item = &AddressHealth> {
        let has_http = self.0.iter().any(|address| address.is_http);
        // Only another checker has passed such a node, and there is no other address that it could have used.
        let is_only = self.0.len() == 1;
        self.0.iter().filter(move |address| (address.serves || is_only) && address.is_http == has_http)
    }

    /// Whether they have been probed, and none can be handed out.
    pub(crate) fn are_useless(&self) -> bool {
        !self.0.is_empty() && self.handed_out().next().is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A round is a letter for each address: `s`erves, `f`ails or `?`. The third address is no HTTP one.
    fn handed_out(rounds: &[&str]) -> String {
        let mut addresses = Addresses::default();
        for round in rounds {
            let visit = |(name, letter): (char, char)| Visit {
                found: AddressHealth {
                    address: name.into(),
                    is_http: name != 'c',
                    ip: None,
                    serves: letter == 's',
                    reason: None,
                },
                has_failed: letter == 'f',
            };
            addresses.update(&Vec::from_iter(('a'..).zip(round.chars()).map(visit)));
        }
        addresses.handed_out().map(|address| &address.address[..]).collect()
    }

    #[test]
    fn only_an_address_that_serves_is_handed_out() {
        for (rounds, expected) in [
            (&["fs"][..], "b"),
            (&["ss", "sf"], "a"),
            (&["ss", "s?"], "ab"),
            (&["s?"], "a"),
            (&["fs", "ff", "ff"], "b"),
            (&["ff"], ""),
            (&["f"], "a"),
            (&["sss", "ffs"], ""),
            (&["fs", "f", ""], "b"),
        ] {
            assert_eq!(handed_out(rounds), expected, "{rounds:?}");
        }
    }
}
