//! The alerts that rounds give rise to: a lost quorum, and targets that need the operator though they are not down.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    time::Duration,
};

use lookout_net::Address;
use lookout_proofs::{Outcome, Status, Voice};
use lookout_retrieval::Reason;

use super::{ballot::Ballot, finding::Finding, open::OpenRound};
use crate::{
    clock,
    error::Result,
    model::{
        concern::Concern,
        health::Health,
        symptoms::{Obstacle, Shown, Streak},
    },
    store::{Store, Tx, names::CONCERNS},
};

const UNFIT: &str = "checkers_unfit";

/// The checkers that reported in a round, and their subnets. A monitor is one of each.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Turnout {
    /// When the round began.
    start: u64,
    checkers: usize,
    subnets: usize,
}

impl Turnout {
    pub(super) fn of(open: &OpenRound) -> Self {
        let (checkers, subnets): (HashSet<_>, HashSet<_>) =
            open.evidence.iter().map(|it| (it.checker, it.subnet)).unzip();
        let own = usize::from(open.own.is_some());
        Self { start: open.round.start(), checkers: checkers.len() + own, subnets: subnets.len() + own }
    }

    pub(super) fn nobody(start: u64) -> Self {
        Self { start, ..Self::default() }
    }

    fn words(self, quorum: u32) -> String {
        let why = match self {
            Self { checkers: 0, .. } => "no checker reports. Start some, and read what they print".into(),
            Self { checkers, subnets, .. } if checkers > subnets => format!(
                "the {checkers} checkers that report have {subnets}, since those of one subnet share a vote. \
                 On a private network pass --allow-private, and behind a proxy name it with --trusted-proxy"
            ),
            Self { checkers, .. } => format!("the checkers that report have {checkers}. Start more, or lower --quorum"),
        };
        format!("There is no quorum. The votes that a verdict needs are {quorum}, and {why}.")
    }
}

/// What a round showed of a target that was checked.
pub(super) fn shown(open: &OpenRound, target: u32, finding: &Finding, slow: Option<Duration>) -> Shown {
    let reports = || open.reports_on(target).filter(|(report, _)| report.voice != Voice::Muted);
    let with = |outcome| reports().filter(move |(report, _)| report.outcome == outcome);
    let mut checks = [Outcome::Ok, Outcome::Failed, Outcome::Inconclusive].map(|it| with(it).count() as u64);
    let is_mostly_inconclusive = checks[2] >= checks[0] + checks[1];
    let ballot = open.ballot(target);
    for attempt in ballot.iter().flat_map(|ballot| &ballot.attempts) {
        checks[if attempt.has_passed() { 0 } else { 2 - usize::from(attempt.has_failed()) }] += 1;
    }

    let mut times = finding.times.clone();
    times.sort_unstable();
    let median = times.get(times.len().saturating_sub(1) / 2).map(|micros| Duration::from_micros(*micros));
    let listed = &open.round.targets[target as usize];
    let has_sidecar = listed.signer.is_some();
    let has_tls = listed.addresses.first().is_some_and(|first| first.parse::<Address>().is_ok_and(|it| it.is_https()));

    let word = |reason: Option<Reason>| reason.map_or("other", Reason::as_str).to_owned();
    let is_probed = match ballot {
        Some(ballot) => ballot.vote().is_some(),
        None => reports().any(|(report, _)| report.probed.passed || report.probed.failed()),
    };
    let is_signed = match ballot {
        Some(ballot) => ballot.signs != Some(false),
        None => with(Outcome::Ok).any(|(report, _)| report.receipted),
    };
    let obstacle = (finding.status == Status::Unknown).then(|| match with(Outcome::Inconclusive).next() {
        Some((_, first)) if is_mostly_inconclusive && (is_probed || ballot.is_none()) => {
            Obstacle::Checks(word(first.reason.as_deref().and_then(Reason::from_word)))
        }
        _ if is_probed => Obstacle::FewVotes,
        _ => Obstacle::OwnProbe(word(open.unprobed.get(&target).copied())),
    });
    Shown {
        checks,
        met: ballot.map_or(open.met.get(&target).copied(), Ballot::met),
        has_tls,
        is_slow: median.map(|median| slow.is_some_and(|slow| median > slow)),
        is_unsigned: median.map(|_| has_sidecar && !is_signed),
        obstacle,
    }
}

pub(super) struct Concerns {
    quorum: u32,
    slow: Option<Duration>,
    /// When this leader began. Nobody could report in the rounds that passed while none ran.
    since: u64,
    /// Whether the quorum is lost, and the latest turnout that fell short.
    short: (Streak, Turnout),
    /// Whether any of a monitor's checkers is unfit, and the latest words for that.
    unfit: (Streak, Option<String>),
    /// The targets that each alert has told of.
    named: BTreeMap<String, BTreeSet<String>>,
    /// What this leader last stored for each.
    messages: BTreeMap<&'static str, Option<String>>,
}

impl Concerns {
    pub(super) async fn load(store: &Store, quorum: u32, slow: Option<Duration>) -> Result<Self> {
        let named = store.meta(CONCERNS).await?.unwrap_or_default();
        let alerts = store.alerts().await?;
        let message = |alert| alerts.iter().find(|it| it.alert == alert).map(|it| it.message.clone());
        let short = (Streak::new(message("no_quorum").is_some()), Turnout::default());
        let unfit = (Streak::new(message(UNFIT).is_some()), message(UNFIT));
        Ok(Self { quorum, slow, since: clock::now(), short, unfit, named, messages: BTreeMap::new() })
    }

    /// Raises and clears the alerts after a round.
    pub(super) async fn review(
        &mut self,
        tx: &mut Tx,
        targets: &BTreeMap<String, Health>,
        turnout: Turnout,
        unfit: Option<String>,
        now: u64,
    ) -> Result<()> {
        self.unfit.0.note(Some(unfit.is_some()));
        self.unfit.1 = unfit.or(self.unfit.1.take());
        self.store(tx, UNFIT, self.unfit.1.clone().filter(|_| self.unfit.0.0), now).await?;

        let is_short = turnout.subnets < self.quorum as usize && !targets.is_empty();
        self.short.0.note((!is_short || turnout.start > self.since).then_some(is_short));
        self.short.1 = if is_short { turnout } else { self.short.1 };
        self.store(tx, "no_quorum", self.short.0.0.then(|| self.short.1.words(self.quorum)), now).await?;

        let slow = self.slow;
        for concern in Concern::ALL {
            let alert = concern.alert();
            let named = self.named.entry(concern.alert().into()).or_default();
            // Maintenance keeps a target out of an alert, but does not make a fault that was told seem mended.
            let joins = |health: &Health| health.maintenance_at(now).is_none() && concern.is_ripe(health, is_short);
            let is_told = |(name, health): &(&String, &Health)| named.contains(&concern.mention(name, health, now));
            let those = targets.iter().filter(|(_, health)| concern.holds(health, slow, now));
            let mut those = Vec::from_iter(those.filter(|target| is_told(target) || joins(target.1)));
            those.sort_by_key(is_told);
            let has_new = those.first().is_some_and(|target| !is_told(target));
            let stood = !named.is_empty();
            if has_new || those.len() != named.len() {
                *named = those.iter().map(|(name, health)| concern.mention(name, health, now)).collect();
                tx.set_meta(CONCERNS, &self.named).await?;
            }
            let message = (!those.is_empty()).then(|| concern.words(&those, slow, now));
            self.store(tx, alert, message.clone(), now).await?;
            // An alert that stands must not hide the next target with the same fault.
            if let Some(message) = message.filter(|_| has_new && stood) {
                tx.tell_alert(now, alert, true, message).await?;
            }
        }
        Ok(())
    }

    async fn store(&mut self, tx: &mut Tx, alert: &'static str, message: Option<String>, now: u64) -> Result<()> {
        if self.messages.get(alert) != Some(&message) {
            tx.set_alert(now, alert, message.as_deref()).await?;
            self.messages.insert(alert, message);
        }
        Ok(())
    }
}
