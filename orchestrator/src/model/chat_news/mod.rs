//! Decides what a chat is told of the targets, and when. It reads no clock.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use lookout_proofs::Status;
use lookout_retrieval::Reason;
use serde::{Deserialize, Serialize};

use super::{
    event::{Change, Event},
    health::Health,
};
use crate::limits::{FLAPPING, GATHER_ROUNDS};

/// Seconds: a round, and how long a status must last.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NewsTiming {
    pub round: u64,
    pub after: u64,
}

/// One piece of news, about one target or many.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Line {
    pub names: Vec<String>,
    /// What follows "NAME is" or "50 nodes are".
    pub state: String,
    /// The words of the first node that has any.
    pub said: Option<String>,
    pub advice: Option<&'static str>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Standing {
    status: Status,
    reason: Option<String>,
    #[serde(default)]
    said: Option<String>,
    held: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum News {
    Changed,
    Flapping,
    Settled,
    /// It came back before its fault was told.
    Back,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Node {
    /// What the chat knows, or will with the next message.
    told: Standing,
    /// What the chat knows now.
    known: Status,
    /// Its latest verdict, and since when it has held.
    seen: Standing,
    since: u64,
    /// Alerts tell of a target without a verdict, since they know why.
    is_unknown: bool,
    changes: Vec<u64>,
    /// When each recent fault ended, and its seconds.
    #[serde(default)]
    faults: Vec<(u64, u64)>,
    is_flapping: bool,
    /// What is still to be told, and since when.
    news: Option<(News, u64)>,
}

/// What one chat has heard. A target that is up and has been calm takes no room.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ChatNews {
    /// The last event that it has taken in.
    pub cursor: u64,
    /// Whether the alerts that stood when it began are still to be told.
    pub is_new: bool,
    nodes: BTreeMap<String, Node>,
    last_change: u64,
}

impl Node {
    fn new(status: Status) -> Self {
        let told = Standing { status, reason: None, said: None, held: false };
        Self {
            known: status,
            seen: told.clone(),
            told,
            since: 0,
            is_unknown: false,
            changes: Vec::new(),
            faults: Vec::new(),
            is_flapping: false,
            news: None,
        }
    }

    fn announce(&mut self, news: News, now: u64) {
        self.news = Some((news, self.news.map_or(now, |(_, since)| since)));
        self.told = self.seen.clone();
    }

    /// Takes back the news that has not gone out.
    fn hush(&mut self) {
        if let Some((news, _)) = self.news.take() {
            self.told.status = self.known;
            self.is_flapping = self.is_flapping && news != News::Flapping;
            self.changes.clear();
            self.faults.clear();
        }
    }

    /// Makes news of a status that has lasted long enough.
    fn ripen(&mut self, now: u64, pace: NewsTiming) {
        let lasted = now.saturating_sub(self.since);
        let (_, window, calm) = FLAPPING;
        self.changes.retain(|time| time + window * pace.round > now);
        self.faults.retain(|(ended, _)| ended + window * pace.round > now);
        if self.is_unknown || lasted < pace.after {
            return;
        }
        if self.is_flapping && lasted >= calm * pace.round {
            self.is_flapping = false;
            self.changes.clear();
            self.faults.clear();
            self.announce(News::Settled, now);
        } else if !self.is_flapping && self.seen.status != self.told.status {
            let is_back = self.seen.status == Status::Up && matches!(self.news, Some((News::Changed, _)));
            self.announce(if is_back { News::Back } else { News::Changed }, now);
        }
    }
}

impl ChatNews {
    /// For a chat that starts after this event, and must still hear of the faults that stand.
    pub(crate) fn after(cursor: u64, targets: BTreeMap<String, Health>) -> Self {
        let faulty = targets.into_iter().filter(|(_, health)| matches!(health.status, Status::Down | Status::Degraded));
        let node = |(name, Health { status, reason, said, held, since, .. })| {
            let seen = Standing { status, reason, said, held };
            (name, Node { seen, since: since.unwrap_or(0), ..Node::new(Status::Up) })
        };
        Self { cursor, is_new: true, nodes: faulty.map(node).collect(), last_change: 0 }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.nodes.is_empty()
    }

    pub(crate) fn hear(&mut self, &Event { id, time, ref change }: &Event, pace: NewsTiming) {
        self.cursor = id;
        let &Change::Status { ref target, status, previous, ref reason, ref said, held, maintenance, .. } = change
        else {
            return;
        };
        if status == Status::Unknown && reason.as_deref() == Some("removed") {
            self.nodes.remove(target);
            return;
        }
        // Nobody needs to hear that a new target is up.
        let before = if previous == Status::Unknown { Status::Up } else { previous };
        let node = self.nodes.entry(target.clone()).or_insert_with(|| Node::new(before));
        if !maintenance {
            node.ripen(time, pace);
        }
        node.is_unknown = status == Status::Unknown;
        if node.is_unknown {
            return;
        }
        if status != node.seen.status {
            if status == Status::Up && !maintenance {
                node.faults.push((time, time.saturating_sub(node.since)));
            }
            // A fault that is not told yet does not begin anew when it gets worse or milder.
            let is_same_fault = ![status, node.seen.status].contains(&Status::Up) && node.told.status == Status::Up;
            node.since = if is_same_fault && !node.is_flapping { node.since } else { time };
            self.last_change = time;
            node.changes.extend((!maintenance && !node.is_flapping).then_some(time));
        }
        node.seen = Standing { status, reason: reason.clone(), said: said.clone(), held };
        if status == node.told.status {
            node.told = node.seen.clone();
        }
        // Short faults are news only once they add up to the time that one must last.
        let has_lasted = node.faults.iter().map(|(_, seconds)| seconds).sum::<u64>() >= pace.after;
        if node.changes.len() >= FLAPPING.0 && has_lasted && !std::mem::replace(&mut node.is_flapping, true) {
            node.announce(News::Flapping, time);
        }
    }

    /// The news that is due. It waits for a lull, since one fault shows at different targets up to a round apart.
    pub(crate) fn due(&mut self, now: u64, pace: NewsTiming, is_silenced: impl Fn(&str) -> bool) -> Vec<Line> {
        self.nodes
            .iter_mut()
            .for_each(|(name, node)| if is_silenced(name) { node.hush() } else { node.ripen(now, pace) });
        let is_calm = |node: &Node| [node.told.status, node.seen.status] == [Status::Up; 2] && node.changes.is_empty();
        self.nodes.retain(|_, node| !is_calm(node) || node.is_flapping || node.news.is_some());
        let Some(first) = self.nodes.values().filter_map(|node| Some(node.news?.1)).min() else { return Vec::new() };
        let lull = pace.round + 2;
        if now < (self.last_change + lull.max(pace.after)).min(first + GATHER_ROUNDS * lull) {
            return Vec::new();
        }
        let mut groups = BTreeMap::<_, Vec<(&String, &Standing)>>::new();
        for (name, node) in &mut self.nodes {
            let Some((news, _)) = node.news.take() else { continue };
            node.known = node.told.status;
            let (status, held) =
                if news == News::Flapping { (Status::Down, false) } else { (node.told.status, node.told.held) };
            let worst_first = [Status::Down, Status::Degraded].map(|bad| status != bad);
            groups.entry((worst_first, news, held)).or_default().push((name, &node.told));
        }
        groups.into_iter().map(|((_, news, _), nodes)| line(news, &nodes)).collect()
    }
}

fn line(news: News, nodes: &[(&String, &Standing)]) -> Line {
    // A checker writes the reason, so only words that Lookout knows go to a chat.
    let mut reasons = BTreeMap::<&str, usize>::new();
    let known = nodes.iter().filter_map(|(_, standing)| Reason::from_word(standing.reason.as_deref()?));
    known.for_each(|reason| *reasons.entry(reason.as_str()).or_default() += 1);
    let commonest = reasons.into_iter().max_by_key(|(_, count)| *count);
    let why = match commonest {
        Some((word, count)) if count == nodes.len() => format!(" ({word})"),
        Some((word, count)) => format!(" ({count} with {word})"),
        None => String::new(),
    };
    let Standing { status, held, .. } = nodes[0].1;
    let held = if *held { ", but held in /nodes because most nodes failed at once" } else { "" };
    let hint = commonest.and_then(|(word, _)| Reason::from_word(word)).map(Reason::hint);
    let (state, advice) = match news {
        News::Flapping => ("flapping".into(), Some("No more changes are told until the status is steady.")),
        News::Back => ("up again, after a short fault".into(), None),
        News::Changed if *status == Status::Up => ("up again".into(), None),
        News::Changed => (format!("{status}{why}{held}"), hint),
        News::Settled => (format!("steady again, and {status}{why}{held}"), hint),
    };
    let said = nodes.iter().find_map(|(_, standing)| standing.said.clone());
    Line { names: nodes.iter().map(|(name, _)| (*name).clone()).collect(), state, said, advice }
}
