//! From one round's reports on a target to its verdict: who votes, and what the votes add up to.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
};

use alloy_primitives::{Address, B256};
use cid::Cid;
use serde::{Deserialize, Serialize};

use crate::{Outcome, check::words};

words! {
    /// What a round showed of a target.
    Status, "status" {
        /// Two thirds of the votes are `ok`.
        Up = "up",
        /// There is a quorum, and the target is neither up nor down.
        Degraded = "degraded",
        /// Two thirds of the votes are `failed`, and the orchestrator's own probes failed too.
        Down = "down",
        /// There is no quorum, or the orchestrator could not probe.
        Unknown = "unknown",
    }
}

/// The part of the network that has one vote.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subnet {
    /// An IPv4 /24 or an IPv6 /48, by its first address.
    Network(IpAddr),
    /// One checker on a private address, where those are allowed.
    Own(Address),
}

impl Subnet {
    /// The subnet of an address. An IPv4 address counts as itself also when it is mapped into IPv6 or wrapped by 6to4.
    pub fn of(ip: IpAddr) -> Self {
        let v4 = |bits: u32| IpAddr::V4(Ipv4Addr::from_bits(bits & !0xff));
        Self::Network(match ip.to_canonical() {
            IpAddr::V4(ip) => v4(ip.to_bits()),
            IpAddr::V6(ip) if ip.segments()[0] == 0x2002 => v4((ip.to_bits() >> 80) as u32),
            IpAddr::V6(ip) => IpAddr::V6(Ipv6Addr::from_bits(ip.to_bits() >> 80 << 80)),
        })
    }

    /// A number that stands for it in stores and exports, and tells nothing without the secret.
    ///
    /// It is below 2^53, so every JSON reader keeps it exact.
    pub fn pseudonym(self, secret: B256) -> u64 {
        let hash = blake3::keyed_hash(&secret.0, self.to_string().as_bytes());
        hash.as_bytes().first_chunk().map_or(0, |word| u64::from_be_bytes(*word) >> 11)
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Network(ip) => write!(f, "{ip}/{}", if ip.is_ipv4() { 24 } else { 48 }),
            Self::Own(checker) => write!(f, "{checker}"),
        }
    }
}

/// How the orchestrator's own attempts at one CID of one target went in a round. Inconclusive ones leave no trace.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Probed {
    /// Whether any passed.
    pub passed: bool,
    /// How many failed.
    pub failures: u8,
}

impl Probed {
    /// Whether it failed twice and never passed.
    pub fn failed(self) -> bool {
        !self.passed && self.failures >= 2
    }
}

/// The first vote in a monitor: what its own probes of a target came to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OwnVote {
    /// None failed.
    Ok,
    /// One address or CID passed, and another failed.
    Partly,
    /// None passed.
    Failed,
}

/// What a checker's word is worth.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Voice {
    /// Its `ok` votes only where it is borne out.
    #[default]
    Stranger,
    /// The operator named it, so its `ok` always votes.
    Named,
    /// The report shows a fault of the checker's own settings, and counts for nothing.
    Muted,
}

/// One report that arrived in time, with what the orchestrator found out about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Evidence {
    /// Who reported it.
    pub checker: Address,
    /// The checker's slot.
    pub slot: u32,
    /// The [`Subnet::pseudonym`] of where it came from.
    pub subnet: u64,
    /// The target's position in the round's list.
    pub target: u32,
    /// The job's CID.
    pub cid: Cid,
    /// What the checker claims.
    pub outcome: Outcome,
    /// Whether it carries the target's receipt, and the contract would take that.
    pub receipted: bool,
    /// Whether its digest is that of the orchestrator's bytes, or `None` where they were not compared.
    pub digest_matches: Option<bool>,
    /// The orchestrator's own probe of that target and CID.
    pub probed: Probed,
    /// What its checker's word is worth.
    pub voice: Voice,
}

impl Evidence {
    /// Whether it is an `ok` that the target or the orchestrator bears out.
    pub(crate) fn is_verified(&self) -> bool {
        self.outcome == Outcome::Ok && (self.receipted || self.digest_matches == Some(true))
    }

    /// `true` for `ok` and `false` for `failed`. A stranger's `ok` that nobody bears out may come from a cache.
    pub fn vote(&self) -> Option<bool> {
        match (self.outcome, self.voice) {
            (Outcome::Inconclusive, _) | (_, Voice::Muted) => None,
            (Outcome::Failed, _) => Some(false),
            (Outcome::Ok, Voice::Named) if self.digest_matches.is_none() => Some(true),
            (Outcome::Ok, _) => self.is_verified().then_some(true),
        }
    }
}

/// A target's status in one round, and the votes behind it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Verdict {
    /// The status.
    pub status: Status,
    /// Votes for `ok`.
    pub ok: u32,
    /// Votes for `failed`.
    pub failed: u32,
}

/// Votes that become one. A tie goes to `ok`, which is shown, where `failed` is only said.
#[derive(Default)]
struct Lead(i64);

impl Lead {
    fn add(&mut self, ok: bool) {
        self.0 += if ok { 1 } else { -1 };
    }

    fn is_ok(&self) -> bool {
        self.0 >= 0
    }
}

impl Verdict {
    /// The verdict on one target, from all of its evidence in a round. The order does not matter.
    pub fn of<'a>(quorum: u32, own: Option<OwnVote>, evidence: impl IntoIterator<Item = &'a Evidence>) -> Self {
        let mut checkers: BTreeMap<Address, (u64, Lead)> = BTreeMap::new();
        let mut any_probed = false;
        let mut all_failed = true;
        for report in evidence.into_iter().filter(|report| report.outcome != Outcome::Inconclusive) {
            any_probed |= report.probed.passed || report.probed.failed();
            all_failed &= report.probed.failed();
            if let Some(ok) = report.vote() {
                // A checker that moves between subnets still votes in one.
                let (subnet, lead) = checkers.entry(report.checker).or_insert((report.subnet, Lead::default()));
                *subnet = report.subnet.min(*subnet);
                lead.add(ok);
            }
        }
        let mut subnets: BTreeMap<u64, Lead> = BTreeMap::new();
        for (subnet, lead) in checkers.values() {
            subnets.entry(*subnet).or_default().add(lead.is_ok());
        }
        let mut votes = subnets.len() as u32;
        let mut ok = subnets.values().filter(|lead| lead.is_ok()).count() as u32;
        if let Some(own) = own {
            any_probed = true;
            all_failed = own == OwnVote::Failed;
            votes += 1;
            ok += u32::from(own != OwnVote::Failed);
        }
        let failed = votes - ok;
        let status = if votes < quorum.max(1) || !any_probed {
            Status::Unknown
        } else if ok * 3 >= votes * 2 && own != Some(OwnVote::Partly) {
            Status::Up
        } else if failed * 3 >= votes * 2 && all_failed {
            Status::Down
        } else {
            Status::Degraded
        };
        Self { status, ok, failed }
    }

    /// The verdict on each target that the evidence names, by its position.
    ///
    /// `served` are the targets that passed any own probe, even of a CID that nobody reported. None of them is down.
    pub fn of_each(
        quorum: u32,
        own: &BTreeMap<u32, OwnVote>,
        evidence: &[Evidence],
        served: &BTreeSet<u32>,
    ) -> BTreeMap<u32, Self> {
        let mut targets: BTreeMap<u32, Vec<&Evidence>> = BTreeMap::new();
        for report in evidence {
            targets.entry(report.target).or_default().push(report);
        }
        let verdict = |(target, evidence)| match Self::of(quorum, own.get(&target).copied(), evidence) {
            verdict if verdict.status == Status::Down && served.contains(&target) => {
                (target, Self { status: Status::Degraded, ..verdict })
            }
            verdict => (target, verdict),
        };
        targets.into_iter().map(verdict).collect()
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub(crate) const PASSED: Probed = Probed { passed: true, failures: 0 };
    pub(crate) const FAILED: Probed = Probed { passed: false, failures: 2 };

    /// An honest report on target 0 from a checker that is alone in its subnet.
    pub(crate) fn report(checker: u8, outcome: Outcome, probed: Probed) -> Evidence {
        Evidence {
            checker: Address::repeat_byte(checker),
            slot: 0,
            subnet: checker.into(),
            target: 0,
            cid: Cid::default(),
            outcome,
            receipted: false,
            digest_matches: (outcome == Outcome::Ok && probed.passed).then_some(true),
            probed,
            voice: Voice::Stranger,
        }
    }

    fn votes(ok: u8, failed: u8, probed: Probed) -> Vec<Evidence> {
        let outcome = |checker| if checker < ok { Outcome::Ok } else { Outcome::Failed };
        (0..ok + failed).map(|checker| report(checker, outcome(checker), probed)).collect()
    }

    fn status(evidence: &[Evidence]) -> Status {
        Verdict::of(3, None, evidence).status
    }

    #[test]
    fn two_thirds_of_a_quorum_decide() {
        for (ok, failed, probed, expected) in [
            (2, 0, PASSED, Status::Unknown),
            (0, 2, FAILED, Status::Unknown),
            (2, 1, PASSED, Status::Up),
            (3, 2, PASSED, Status::Degraded),
            (0, 3, FAILED, Status::Down),
        ] {
            assert_eq!(status(&votes(ok, failed, probed)), expected, "{ok} ok, {failed} failed");
        }
    }

    #[test]
    fn down_needs_every_own_probe_to_have_failed_twice() {
        assert_eq!(status(&votes(0, 9, PASSED)), Status::Degraded);
        assert_eq!(status(&votes(0, 9, Probed { passed: true, failures: 2 })), Status::Degraded);
        assert_eq!(Verdict::of_each(3, &[].into(), &votes(0, 9, FAILED), &[0].into())[&0].status, Status::Degraded);
        for other_cid in [PASSED, Probed::default()] {
            assert_eq!(
                status(&[votes(0, 8, FAILED), vec![report(9, Outcome::Failed, other_cid)]].concat()),
                Status::Degraded
            );
        }
    }

    #[test]
    fn an_orchestrator_that_is_cut_off_gives_no_verdict() {
        assert_eq!(status(&votes(0, 9, Probed::default())), Status::Unknown);
        assert_eq!(status(&votes(0, 9, Probed { passed: false, failures: 1 })), Status::Unknown);
    }

    #[test]
    fn a_checker_and_a_subnet_have_one_vote_each() {
        let roaming = (10..20).map(|subnet| Evidence { subnet, ..report(9, Outcome::Failed, PASSED) });
        let crowd = (20..90).map(|checker| Evidence { subnet: 99, ..report(checker, Outcome::Failed, PASSED) });
        let evidence: Vec<_> = votes(4, 0, PASSED).into_iter().chain(roaming).chain(crowd).collect();
        assert_eq!(Verdict::of(3, None, &evidence), Verdict { status: Status::Up, ok: 4, failed: 2 });
        assert_eq!(Verdict::of(3, None, evidence.iter().rev()), Verdict::of(3, None, &evidence));
    }

    #[test]
    fn only_an_ok_that_is_borne_out_votes() {
        let mut evidence = votes(6, 3, FAILED);
        assert_eq!(Verdict::of(3, None, &evidence), Verdict { status: Status::Down, ok: 0, failed: 3 });
        evidence.iter_mut().for_each(|report| report.receipted = true);
        assert_eq!(status(&evidence), Status::Up);

        let invented = Evidence { digest_matches: Some(false), ..report(7, Outcome::Ok, PASSED) };
        let unsure = report(8, Outcome::Inconclusive, PASSED);
        assert_eq!(status(&[votes(2, 0, PASSED), vec![invented, unsure]].concat()), Status::Unknown);
    }

    #[test]
    fn a_monitors_own_probe_is_the_first_vote_and_a_named_pass_keeps_a_node_from_down() {
        let other = |outcome, voice| vec![Evidence { voice, ..report(1, outcome, Probed::default()) }];
        for (own, evidence, expected) in [
            (OwnVote::Ok, vec![], Status::Up),
            (OwnVote::Partly, vec![], Status::Degraded),
            (OwnVote::Failed, vec![], Status::Down),
            (OwnVote::Failed, other(Outcome::Ok, Voice::Named), Status::Degraded),
            (OwnVote::Failed, other(Outcome::Ok, Voice::Stranger), Status::Down),
            (OwnVote::Ok, other(Outcome::Failed, Voice::Named), Status::Degraded),
            (OwnVote::Ok, other(Outcome::Failed, Voice::Muted), Status::Up),
        ] {
            assert_eq!(Verdict::of(1, Some(own), &evidence).status, expected, "{own:?} {evidence:?}");
        }
    }

    #[test]
    fn subnets_are_a_24_or_a_48_however_the_address_is_written() {
        let subnet = |ip: &str| Subnet::of(ip.parse().unwrap());
        for ip in ["192.0.2.200", "::ffff:192.0.2.9", "2002:c000:207:1::1"] {
            assert_eq!(subnet(ip).to_string(), "192.0.2.0/24");
        }
        assert_eq!(subnet("2001:db8:1:ffff::1").to_string(), "2001:db8:1::/48");
        let name = |ip, secret| subnet(ip).pseudonym(B256::repeat_byte(secret));
        assert_eq!(name("192.0.2.1", 1), name("192.0.2.2", 1));
        assert_ne!(name("192.0.2.1", 1), name("192.0.3.1", 1));
        assert_ne!(name("192.0.2.1", 1), name("192.0.2.1", 2));
    }
}
