//! From verdicts to each target's status, and to the list of healthy nodes.

use std::collections::BTreeMap;

use lookout_proofs::{Status, printable};
use serde::{Deserialize, Serialize};

use super::{
    addresses::{Addresses, Visit},
    event::Change,
    maintenance::Maintenance,
    symptoms::{Obstacle, Symptoms},
};
use crate::limits::{GOOD_ROUNDS, QUIET_ROUNDS, RECENT_ROUNDS};

const LETTERS: [(Status, char); 4] =
    [(Status::Up, 'u'), (Status::Degraded, 'g'), (Status::Down, 'd'), (Status::Unknown, '?')];

/// How a target stands.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Health {
    pub status: Status,
    pub since: Option<u64>,
    /// Since when it has been down or degraded, with no `up` between.
    pub faulty_since: Option<u64>,
    /// The start of the latest round that gave a verdict.
    pub judged: Option<u64>,
    pub reason: Option<String>,
    /// The node's own words for that.
    pub said: Option<String>,
    pub addresses: Addresses,
    /// Whether it stays listed only because most targets failed, or left the file, at once.
    pub held: bool,
    /// Whether the target file lacks it.
    pub is_missing: bool,
    /// Whether maintenance keeps it out of the list.
    pub is_drained: bool,
    /// Failed reports that have been kept as evidence, ever.
    pub failures: u64,
    /// What the latest round's own failures had in common, and whether the round before had the same.
    streak: Option<(u32, bool)>,
    #[serde(rename = "signs")]
    pub symptoms: Symptoms,
    /// Its latest maintenance, which may be over.
    pub maintenance: Option<Maintenance>,
    pub planned: Option<Maintenance>,
    place: Place,
    /// Its place before the running round gave an early verdict, until that round is judged.
    fell_from: Option<Place>,
    /// The latest rounds, a letter each.
    recent: String,
    /// Rounds in a row without a verdict.
    quiet: u8,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Place {
    /// It has had no verdict yet.
    New,
    In,
    Out {
        /// The start of the round in which it left the list, if it was in it.
        left: Option<u64>,
        /// Rounds in a row since that were not `down`.
        good: u8,
    },
}

impl Default for Health {
    fn default() -> Self {
        Self {
            status: Status::Unknown,
            since: None,
            faulty_since: None,
            judged: None,
            reason: None,
            said: None,
            addresses: Addresses::default(),
            held: false,
            is_missing: false,
            is_drained: false,
            failures: 0,
            streak: None,
            symptoms: Symptoms::default(),
            maintenance: None,
            planned: None,
            place: Place::New,
            fell_from: None,
            recent: String::new(),
            quiet: 0,
        }
    }
}

impl Health {
    pub(crate) fn is_listed(&self) -> bool {
        (self.place == Place::In || self.held) && !self.is_drained && !self.addresses.are_useless()
    }

    /// Whether it is listed on its own merit.
    pub(crate) fn is_standing(&self) -> bool {
        self.place == Place::In && self.is_listed()
    }

    /// Whether it has never had a verdict.
    pub(crate) fn is_new(&self) -> bool {
        self.place == Place::New
    }

    /// Whether the first round since it was added is still to end.
    pub(crate) fn is_untried(&self) -> bool {
        self.is_new() && self.recent.is_empty()
    }

    /// Its maintenance, if that is not over at this time.
    pub(crate) fn maintenance_at(&self, time: u64) -> Option<&Maintenance> {
        self.maintenance.as_ref().filter(|maintenance| maintenance.until > time)
    }

    /// Why it stays without a verdict. A new target whose checks are inconclusive need not wait to be told of.
    pub(crate) fn obstacle(&self) -> Option<&Obstacle> {
        let obstacle = self.symptoms.obstacle.as_ref().filter(|_| self.status == Status::Unknown)?;
        (self.symptoms.unjudged >= QUIET_ROUNDS || self.judged.is_none() && !obstacle.is_want_of_checkers())
            .then_some(obstacle)
    }

    pub(crate) fn sentence(&self, target: &str, before: Status) -> String {
        let why = self.reason.as_ref().map(|reason| format!(" ({reason})")).unwrap_or_default();
        let sentence = match self.status {
            Status::Unknown if !why.is_empty() => format!("{target} is no longer a target."),
            status if self.is_drained && status == before => format!("{target} is {status}{why}, and drained."),
            status if self.held && !self.is_missing && status != Status::Up => {
                format!("{target} is {status}{why}, but held in /nodes because most nodes failed at once.")
            }
            status if status != before => format!("{target} is {status}{why}."),
            status => {
                format!("{target} is {status}{why}, and {} /nodes.", if self.is_listed() { "joined" } else { "left" })
            }
        };
        printable(&sentence).into_owned()
    }

    pub(crate) fn recent(&self) -> Vec<Status> {
        let status = |letter| LETTERS.iter().find(|(_, known)| *known == letter).map(|(status, _)| *status);
        self.recent.chars().filter_map(status).collect()
    }

    /// Takes a verdict that the round which began at `round` shows before it is judged.
    pub(crate) fn foresee(&mut self, status: Status, reason: Option<&str>, round: u64, now: u64) {
        if self.judged.is_none_or(|judged| judged < round) && status != Status::Unknown {
            self.fell_from = Some(self.place);
            self.observe(status, reason, round, now);
        }
    }

    /// Takes what that round's own probes heard and found, unless a later round has spoken.
    pub(crate) fn note(&mut self, said: Option<&str>, visits: &[Visit], round: u64) {
        if self.judged.is_none_or(|judged| judged <= round) {
            self.said = said.or(self.said.as_deref()).filter(|_| self.reason.is_some()).map(str::to_owned);
            if !visits.is_empty() {
                self.addresses.update(visits);
            }
        }
    }

    /// Counts a round's failures, and gives the first one's position in the ring. Of a run of rounds that fail in the
    /// same way, only the first and the latest are kept, so that a long outage pushes no other evidence out.
    pub(crate) fn count_failures(&mut self, count: u64, kind: Option<u32>) -> u64 {
        let is_same = |repeated| kind.is_some_and(|kind| self.streak == Some((kind, repeated)));
        let is_second = is_same(false);
        let is_later = is_same(true);
        self.streak = kind.map(|kind| (kind, is_second || is_later));
        if !is_later {
            self.failures += count;
        }
        self.failures - count
    }

    fn observe(&mut self, status: Status, reason: Option<&str>, round: u64, now: u64) {
        // Grace times overlap, so a round can be judged after the next one has shown the target to be down.
        if self.judged.is_some_and(|judged| judged > round) {
            return;
        }
        if status == Status::Unknown {
            self.quiet = self.quiet.saturating_add(1);
            if self.quiet < QUIET_ROUNDS {
                return;
            }
        } else {
            self.quiet = 0;
            self.judged = Some(round);
        }
        self.faulty_since = match status {
            Status::Up => None,
            Status::Unknown => self.faulty_since,
            Status::Degraded | Status::Down => self.faulty_since.or(Some(now)),
        };
        if self.status != status {
            self.status = status;
            self.since = Some(now);
        }
        self.reason = reason.filter(|_| matches!(status, Status::Degraded | Status::Down)).map(str::to_owned);
        self.place = match (self.place, status) {
            (place, Status::Unknown) => place,
            (Place::New | Place::In, Status::Up | Status::Degraded) => Place::In,
            (Place::New, Status::Down) => Place::Out { left: None, good: 0 },
            (Place::In, Status::Down) => Place::Out { left: Some(round), good: 0 },
            (Place::Out { left, .. }, Status::Down) => Place::Out { left, good: 0 },
            (Place::Out { good, .. }, _) if good + 1 >= GOOD_ROUNDS => Place::In,
            (Place::Out { left, good }, _) => Place::Out { left, good: good + 1 },
        };
    }

    /// Takes a judged round's verdict.
    pub(crate) fn conclude(&mut self, status: Status, reason: Option<&str>, round: u64, now: u64) {
        self.recent.extend(LETTERS.iter().filter(|(s, _)| *s == status).map(|(_, letter)| letter));
        self.recent.drain(..self.recent.len().saturating_sub(RECENT_ROUNDS));
        // Later reports can overturn an early `down`, and the node then has nothing to make up for.
        if let Some(place) = self.fell_from.take_if(|_| self.judged == Some(round)) {
            self.place = place;
            self.quiet = QUIET_ROUNDS;
        }
        self.observe(status, reason, round, now);
    }

    /// Withdraws a verdict that is too old to show. The node keeps its place in the list.
    pub(crate) fn age(&mut self) {
        if self.status != Status::Unknown {
            self.status = Status::Unknown;
            self.since = None;
        }
        self.reason = None;
        self.said = None;
        self.symptoms.obstacle = Some(Obstacle::Aged);
        self.symptoms.unjudged = QUIET_ROUNDS;
        self.symptoms.phases = Default::default();
    }

    /// Lets a held node go.
    pub(crate) fn release(&mut self) {
        if let Place::Out { left, .. } = &mut self.place {
            *left = None;
            self.held = false;
        }
    }

    fn is_falling(&self, since: u64, now: u64) -> bool {
        self.maintenance_at(now).is_none()
            && matches!(self.place, Place::Out { left, .. } if self.held && !self.is_missing || left.is_some_and(|left| left >= since))
    }
}

/// How the alert of a mass failure begins.
pub(crate) const MASS_FAILURE: &str = "Most nodes failed at once";

/// Whether this many nodes that go together are too many to believe, beside those that stay.
pub(crate) fn is_most(going: usize, staying: usize) -> bool {
    going > staying.max(1)
}

/// Keeps the nodes that left in rounds from `since` on, and those that are held already, if they outnumber the rest.
///
/// That many failing together more likely shows a fault in the checks, or in what all nodes share, and an empty DNS
/// answer helps nobody. A node in maintenance is expected to fail, so it neither counts nor stays.
pub(crate) fn hold(targets: &mut BTreeMap<String, Health>, since: u64, now: u64) {
    let falling = targets.values().filter(|health| health.is_falling(since, now)).count();
    let standing = targets.values().filter(|health| health.is_standing()).count();
    for health in targets.values_mut() {
        let has_fallen = is_most(falling, standing) && health.is_falling(since, now);
        health.held = has_fallen || health.is_missing && health.is_standing();
    }
}

/// The event for a target that went from one health to another, if that is news.
pub(crate) fn change(target: &str, before: &Health, after: &Health, now: u64) -> Option<Change> {
    ((before.status, before.is_listed()) != (after.status, after.is_listed())).then(|| Change::Status {
        target: target.to_owned(),
        status: after.status,
        previous: before.status,
        listed: after.is_listed(),
        reason: after.reason.clone(),
        said: after.said.clone(),
        held: after.held,
        maintenance: after.maintenance_at(now).is_some(),
        message: after.sentence(target, before.status),
    })
}

#[cfg(test)]
mod tests {
    use Status::*;

    use super::*;

    fn after(verdicts: &[Status]) -> Health {
        let mut health = Health::default();
        (0..).zip(verdicts).for_each(|(round, status)| health.conclude(*status, None, round, round));
        health
    }

    #[test]
    fn only_down_takes_a_node_out_and_two_good_rounds_bring_it_back() {
        for (verdicts, listed) in [
            (&[][..], false),
            (&[Up], true),
            (&[Up, Degraded, Unknown, Unknown, Unknown], true),
            (&[Up, Down], false),
            (&[Up, Down, Up], false),
            (&[Up, Down, Up, Down, Up], false),
            (&[Up, Down, Degraded, Degraded], true),
            (&[Up, Down, Up, Unknown, Up], true),
            (&[Down, Up, Up], true),
        ] {
            assert_eq!(after(verdicts).is_listed(), listed, "{verdicts:?}");
            assert_eq!(after(verdicts).recent(), verdicts);
        }
        assert_eq!(after(&[Up; 99]).recent().len(), RECENT_ROUNDS);
    }

    #[test]
    fn a_status_outlasts_two_rounds_without_a_quorum() {
        assert_eq!(after(&[Down, Unknown, Unknown]).status, Down);
        assert_eq!(after(&[Down, Unknown, Unknown, Unknown]).status, Unknown);
    }

    #[test]
    fn an_older_round_does_not_undo_a_newer_down() {
        let mut health = after(&[Up]);
        health.foresee(Down, Some("timeout"), 2, 2);
        health.conclude(Up, None, 1, 3);
        assert_eq!((health.status, health.is_listed(), health.reason.as_deref()), (Down, false, Some("timeout")));
    }

    #[test]
    fn a_node_is_back_at_once_where_the_round_overturns_its_early_down() {
        for (verdict, listed) in [(Up, true), (Degraded, true), (Unknown, true), (Down, false)] {
            let mut health = after(&[Up]);
            health.foresee(Down, None, 1, 1);
            assert!(!health.is_listed());
            health.conclude(verdict, None, 1, 2);
            assert_eq!((health.status, health.is_listed()), (verdict, listed));
        }
    }

    #[test]
    fn an_early_up_counts_once_towards_the_return() {
        let mut health = after(&[Up, Down]);
        health.foresee(Up, None, 2, 2);
        health.conclude(Up, None, 2, 3);
        assert_eq!((health.status, health.is_listed()), (Up, false));
    }

    #[test]
    fn a_long_outage_keeps_its_first_and_its_latest_failure() {
        let mut health = Health::default();
        let rounds = [(1, Some(7)), (1, Some(7)), (1, Some(7)), (1, Some(7)), (2, Some(8)), (0, None), (2, Some(8))];
        assert_eq!(rounds.map(|(count, kind)| health.count_failures(count, kind)), [0, 1, 1, 1, 2, 4, 4]);
    }

    #[test]
    fn nodes_that_fall_during_their_maintenance_leave_the_list_however_many_they_are() {
        for (until, listed) in [(9, 1), (1, 3)] {
            let maintenance = Some(Maintenance { from: 0, until, note: None, drain: false });
            let fallen = Health { maintenance, ..after(&[Up, Down]) };
            let mut targets =
                BTreeMap::from([("a".into(), fallen.clone()), ("b".into(), fallen), ("c".into(), after(&[Up]))]);
            hold(&mut targets, 0, 1);
            assert_eq!(targets.values().filter(|health| health.is_listed()).count(), listed);
        }
    }

    #[test]
    fn the_list_is_held_while_most_of_it_fails() {
        let mut targets: BTreeMap<_, _> = ["a", "b", "c", "d", "e"].map(|name| (name.to_owned(), after(&[Up]))).into();
        let mut round = |round: u64, down: &str| {
            for (name, health) in &mut targets {
                health.conclude(if down.contains(name.as_str()) { Down } else { Up }, None, round, round);
            }
            hold(&mut targets, round - 1, round);
            targets.iter().filter(|(_, health)| health.is_listed()).map(|(name, _)| name.as_str()).collect::<String>()
        };
        assert_eq!(round(1, "a"), "bcde");
        assert_eq!(round(5, "ab"), "cde");
        assert_eq!(round(6, "abcd"), "bcde", "b comes back, and a, which failed long before, does not");
        assert_eq!(round(20, "abcd"), "bcde");
        assert_eq!(round(21, "ab"), "bcde");
        assert_eq!(round(22, "ab"), "cde");
    }
}
