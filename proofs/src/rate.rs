//! How low a success rate may really be, given how few samples there are.

use special::Beta;

/// The chance that the true rate is lower still.
const DOUBT: f64 = 0.05;
/// The standard deviations below the mean at which a normal distribution has that chance left.
const DEVIATIONS: f64 = 1.644_853_626_951_472;
/// With this many of both outcomes the distribution is as good as normal, and its series would be slow.
const MANY: f64 = 5000.0;

/// The 5th percentile of Beta(1 + ok, 1 + failed), or `None` without any sample. A sample may count in part.
pub fn rate_low(ok: f64, failed: f64) -> Option<f64> {
    let (a, b) = (ok + failed > 0.0).then_some((1.0 + ok, 1.0 + failed))?;
    let mean = a / (a + b);
    let deviation = (mean * (b / (a + b)) / (a + b + 1.0)).sqrt();
    if a.min(b) > MANY {
        return Some(mean - DEVIATIONS * deviation);
    }
    // The library's own inverse has no bound on its steps. No percentile lies further out than Cantelli allows.
    let (mut low, mut high, scale) = ((mean - 5.0 * deviation).max(0.0), mean, a.ln_beta(b));
    for _ in 0..30 {
        let middle = low.midpoint(high);
        *(if middle.inc_beta(a, b, scale) < DOUBT { &mut low } else { &mut high }) = middle;
    }
    Some(low)
}

#[cfg(test)]
mod tests {
    use super::rate_low;

    #[test]
    fn it_is_the_percentile_of_the_beta_distribution() {
        // With one outcome only, the percentile has a closed form.
        for n in [1.0, 300.0, 1e6, 1e9] {
            let (all, none) = (0.05f64.powf(1.0 / (n + 1.0)), 1.0 - 0.95f64.powf(1.0 / (n + 1.0)));
            assert!((rate_low(n, 0.0).unwrap() - all).abs() < 1e-8 && (rate_low(0.0, n).unwrap() - none).abs() < 1e-8);
        }
        for (ok, failed, low) in [(70.0, 30.0, 0.619), (194.0, 6.0, 0.942), (6000.0, 6000.0, 0.4925)] {
            assert!((rate_low(ok, failed).unwrap() - low).abs() < 5e-4, "{ok}, {failed}");
        }
        assert!((rate_low(1e6, 4999.0).unwrap() - rate_low(1e6, 5000.0).unwrap()).abs() < 3e-6);
        assert_eq!(rate_low(0.0, 0.0), None);
    }
}
