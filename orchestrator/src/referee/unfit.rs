//! Finds a monitor's checkers whose own settings keep them from passing nodes that the monitor passes.

use std::collections::{BTreeMap, BTreeSet};

use lookout_proofs::{Address, Outcome};
use lookout_retrieval::Reason;

use super::{ballot::Ballot, open::OpenRound};
use crate::limits::NAMED_TARGETS;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Lack {
    Roots,
    Private,
    Route,
}

/// The checkers that do not count in a round, or not on every node.
#[derive(Debug, Default)]
pub(super) struct Unfit {
    lacks: BTreeMap<Address, Lack>,
    /// Their reports that do not count, by slot.
    pub muted: BTreeSet<(Address, u32)>,
}

/// One checker's reports on the nodes that the monitor passed.
#[derive(Default)]
struct Tried {
    all: Vec<u32>,
    passed: usize,
    passed_tls: usize,
    failed_tls: Vec<u32>,
    private: usize,
}

impl Unfit {
    /// `has_extra_roots` says whether the monitor trusts roots that another machine may lack.
    pub(super) fn in_round(open: &OpenRound, has_extra_roots: bool) -> Self {
        let mut checkers = BTreeMap::<Address, Tried>::new();
        for (report, measured) in open.evidence.iter().zip(&open.measured) {
            let Some(met) = open.ballot(report.target).filter(|it| it.has_passed()).and_then(Ballot::met) else {
                continue;
            };
            let tried = checkers.entry(report.checker).or_default();
            tried.all.push(report.slot);
            match (report.outcome, measured.reason.as_deref().and_then(Reason::from_word)) {
                (Outcome::Ok, _) => {
                    tried.passed += 1;
                    tried.passed_tls += usize::from(met.certificate.is_some());
                }
                (_, Some(Reason::TlsFailed)) => tried.failed_tls.push(report.slot),
                (_, Some(Reason::PrivateAddress)) => tried.private += 1,
                _ => {}
            }
        }
        let mut unfit = Self::default();
        for (checker, tried) in checkers {
            let (lack, slots) = if !tried.failed_tls.is_empty() && (has_extra_roots || tried.passed_tls == 0) {
                (Lack::Roots, tried.failed_tls)
            } else if tried.private > 0 && tried.private >= tried.passed {
                (Lack::Private, Vec::new())
            } else if tried.passed == 0 && tried.all.len() > 1 {
                (Lack::Route, tried.all)
            } else {
                continue;
            };
            unfit.lacks.insert(checker, lack);
            unfit.muted.extend(slots.into_iter().map(|slot| (checker, slot)));
        }
        unfit
    }

    pub(super) fn checkers(&self) -> impl Iterator<Item = Address> {
        self.lacks.keys().copied()
    }

    /// The alert's message.
    pub(super) fn words(&self) -> Option<String> {
        let say = |(checker, lack): (&Address, &Lack)| {
            let why = match lack {
                Lack::Roots => "does not trust certificates that the monitor trusts. Give it the same --ca-file",
                Lack::Private => "may not check private addresses. Give it --allow-private",
                Lack::Route => "passes none of the nodes that the monitor passes. Check its network",
            };
            format!("The checker {checker:#x} {why}. Until then, those reports do not count.")
        };
        (!self.lacks.is_empty()).then(|| Vec::from_iter(self.lacks.iter().take(NAMED_TARGETS).map(say)).join(" "))
    }
}
