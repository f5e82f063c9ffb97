//! Latencies in buckets of growing width, which can be added up.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Buckets for each doubling of a latency. The middle of one is then within 9% of anything in it.
const BUCKETS_PER_DOUBLING: f64 = 4.0;

/// The counts of a run of buckets, since a page of targets reads and adds thousands of these.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Histogram {
    first: u8,
    counts: Vec<u64>,
}

/// Milliseconds, within a tenth of the true percentile.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub(crate) struct Percentiles {
    pub samples: u64,
    pub p50_ms: Option<f64>,
    pub p90_ms: Option<f64>,
    pub p99_ms: Option<f64>,
}

impl Histogram {
    pub(crate) fn record(&mut self, micros: u64) {
        self.add_run(((micros.max(1) as f64).log2() * BUCKETS_PER_DOUBLING) as u8, &[1]);
    }

    pub(crate) fn add(&mut self, other: &Self) {
        if !other.counts.is_empty() {
            self.add_run(other.first, &other.counts);
        }
    }

    fn add_run(&mut self, first: u8, counts: &[u64]) {
        if self.counts.is_empty() {
            self.first = first;
        } else if first < self.first {
            self.counts.splice(..0, (first..self.first).map(|_| 0));
            self.first = first;
        }
        let at = usize::from(first - self.first);
        self.counts.resize(self.counts.len().max(at + counts.len()), 0);
        self.counts[at..].iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    }

    pub(crate) fn percentiles(&self) -> Percentiles {
        let samples: u64 = self.counts.iter().sum();
        let at = |percent: u64| {
            let mut below = 0;
            let (bucket, _) = (u32::from(self.first)..).zip(&self.counts).find(|(_, count)| {
                below += **count;
                below * 100 >= samples * percent
            })?;
            Some(((f64::from(bucket) + 0.5) / BUCKETS_PER_DOUBLING).exp2().round() / 1000.0)
        };
        Percentiles { samples, p50_ms: at(50), p90_ms: at(90), p99_ms: at(99) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(micros: impl IntoIterator<Item = u64>) -> Histogram {
        let mut histogram = Histogram::default();
        micros.into_iter().for_each(|micros| histogram.record(micros));
        histogram
    }

    #[test]
    fn percentiles_are_within_a_tenth() {
        let found = of((1..=1000).map(|ms| ms * 1000)).percentiles();
        assert_eq!(found.samples, 1000);
        for (found, exact) in [(found.p50_ms, 500.0), (found.p90_ms, 900.0), (found.p99_ms, 990.0)] {
            assert!((found.unwrap() / exact - 1.0).abs() < 0.1, "{found:?} for {exact}");
        }
    }

    #[test]
    fn a_sum_is_the_histogram_of_both_parts_in_any_order() {
        let parts: [&[u64]; 5] = [&[], &[0], &[u64::MAX], &[900, 5, 70_000], &[1000, 1000, 40]];
        for (left, right) in parts.iter().flat_map(|left| parts.map(|right| (left, right))) {
            let mut sum = of(left.to_vec());
            sum.add(&of(right.to_vec()));
            assert_eq!(sum, of([right, left].concat()), "{left:?} + {right:?}");
        }
    }
}
