//! What checks add up to. Missing evidence is neither good news nor bad news, so no target gains by hiding it.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use special::Beta;

/// A success rate is given while at most one check in this many is not verified.
const TOLERATED: u64 = 20;

/// The chance that the true rate is lower still.
const DOUBT: f64 = 0.05;
/// The standard deviations below the mean at which a normal distribution has that chance left.
const DEVIATIONS: f64 = 1.644_853_626_951_472;
/// With this many of both outcomes the distribution is as good as normal, and its series would be slow.
const MANY: f64 = 5000.0;

/// How one check enters its target's rates. One that our own machine spoiled does not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Counted {
    /// It passed.
    Ok,
    /// It failed.
    Failed,
    /// The target's own answer kept it from a result.
    NotVerified,
    /// The target named only addresses for this entry that cannot be used.
    Misdirected,
}

/// Checks by how they count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Counts {
    /// Those that passed.
    pub ok: u64,
    /// Those that failed.
    pub failed: u64,
    #[serde(skip_serializing_if = "is_zero")]
    unverified: u64,
    #[serde(skip_serializing_if = "is_zero")]
    misdirected: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

fn share(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

impl Counts {
    /// Adds this many checks of one kind.
    pub fn add(&mut self, counted: Counted, checks: u64) {
        *match counted {
            Counted::Ok => &mut self.ok,
            Counted::Failed => &mut self.failed,
            Counted::NotVerified => &mut self.unverified,
            Counted::Misdirected => &mut self.misdirected,
        } += checks;
    }

    /// Adds the checks of another count.
    pub fn merge(&mut self, other: Self) {
        self.ok += other.ok;
        self.failed += other.failed;
        self.unverified += other.unverified;
        self.misdirected += other.misdirected;
    }

    /// The checks that the target kept from a result. One that cannot be asked for any entry hides none of them.
    pub fn not_verified(self) -> u64 {
        self.unverified + if self.ok > 0 { self.misdirected } else { 0 }
    }

    /// All checks that count.
    pub fn total(self) -> u64 {
        self.ok + self.failed + self.not_verified()
    }

    /// The share that passed, of those that passed or failed. There is none while too many are not verified.
    pub fn success_rate(self) -> Option<f64> {
        share(self.ok, self.ok + self.failed).filter(|_| self.not_verified() * TOLERATED <= self.total())
    }

    /// The share that passed, if every check that is not verified did.
    pub fn answer_rate(self) -> Option<f64> {
        share(self.ok + self.not_verified(), self.total())
    }

    /// The rate that the target reaches with 95% confidence, if every check that is not verified failed.
    pub fn success_rate_low(self) -> Option<f64> {
        Self::low_of(self.ok as f64, self.total() as f64)
    }

    /// The same of samples, which may pass in part.
    pub fn low_of(passed: f64, samples: f64) -> Option<f64> {
        rate_low(passed, samples - passed).map(|low| if passed > 0.0 { low } else { 0.0 })
    }

    /// Orders two targets by their lower bounds and then by their answer rates, the better one first.
    pub fn by_merit(one: [Option<f64>; 2], other: [Option<f64>; 2]) -> Ordering {
        other.partial_cmp(&one).unwrap_or(Ordering::Equal)
    }
}

/// The 5th percentile of Beta(1 + ok, 1 + failed), or `None` without any sample. A sample may count in part.
fn rate_low(ok: f64, failed: f64) -> Option<f64> {
    let (a, b) = (ok + failed > 0.0).then_some((1.0 + ok, 1.0 + failed))?;
    let mean = a / (a + b);
    let deviation = (mean * (b / (a + b)) / (a + b + 1.0)).sqrt();
    if a.min(b) > MANY {
        return Some(mean - DEVIATIONS * deviation);
    }
    // The library's own inverse has no bound on its steps. No percentile lies further out than Cantelli allows.
    let mut low = (mean - 5.0 * deviation).max(0.0);
    let mut high = mean;
    let scale = a.ln_beta(b);
    for _ in 0..30 {
        let middle = low.midpoint(high);
        *(if middle.inc_beta(a, b, scale) < DOUBT { &mut low } else { &mut high }) = middle;
    }
    Some(low)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(checks: [u64; 4]) -> Counts {
        let kinds = [Counted::Ok, Counted::Failed, Counted::NotVerified, Counted::Misdirected];
        let mut counts = Counts::default();
        kinds.into_iter().zip(checks).for_each(|(kind, checks)| counts.add(kind, checks));
        counts
    }

    #[test]
    fn a_check_that_is_not_verified_lowers_the_bound_and_makes_no_rate() {
        for (checks, rate, answered, low) in [
            ([19, 0, 1, 0], Some(1.0), Some(1.0), rate_low(19.0, 1.0)),
            ([18, 0, 1, 0], None, Some(1.0), rate_low(18.0, 1.0)),
            ([2, 1, 0, 1], None, Some(0.75), rate_low(2.0, 2.0)),
            ([0, 1, 0, 0], Some(0.0), Some(0.0), Some(0.0)),
            ([0, 1, 3, 0], None, Some(0.75), Some(0.0)),
            ([0, 0, 0, 9], None, None, None),
        ] {
            let counts = counts(checks);
            assert_eq!([counts.success_rate(), counts.answer_rate(), counts.success_rate_low()], [rate, answered, low]);
        }
    }

    #[test]
    fn ranks_go_by_the_bound_and_then_by_answers() {
        let best_first = [[9, 0, 0, 0], [8, 0, 1, 0], [8, 1, 0, 0], [0, 0, 9, 0], [0, 1, 0, 0], [0; 4]];
        let merits = best_first.map(counts).map(|counts| [counts.success_rate_low(), counts.answer_rate()]);
        assert!(merits.windows(2).all(|pair| Counts::by_merit(pair[0], pair[1]).is_lt()));
    }

    #[test]
    fn it_is_the_percentile_of_the_beta_distribution() {
        // With one outcome only, the percentile has a closed form.
        for n in [1.0, 300.0, 1e6, 1e9] {
            let all = 0.05f64.powf(1.0 / (n + 1.0));
            let none = 1.0 - 0.95f64.powf(1.0 / (n + 1.0));
            assert!((rate_low(n, 0.0).unwrap() - all).abs() < 1e-8 && (rate_low(0.0, n).unwrap() - none).abs() < 1e-8);
        }
        for (ok, failed, low) in [(70.0, 30.0, 0.619), (194.0, 6.0, 0.942), (6000.0, 6000.0, 0.4925)] {
            assert!((rate_low(ok, failed).unwrap() - low).abs() < 5e-4, "{ok}, {failed}");
        }
        assert!((rate_low(1e6, 4999.0).unwrap() - rate_low(1e6, 5000.0).unwrap()).abs() < 3e-6);
        assert_eq!(rate_low(0.0, 0.0), None);
    }
}
