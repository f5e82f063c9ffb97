//! Shares the bytes that an audit may spend on whole pieces evenly among the targets that need them.

/// A target's cheapest read.
pub(crate) struct Wish {
    pub(crate) target: usize,
    pub(crate) cost: u64,
    /// Whether it could begin now.
    pub(crate) is_ready: bool,
}

pub(crate) struct Budget {
    left: u64,
    /// By target, with what running reads have set aside.
    spent: Vec<u64>,
}

impl Budget {
    pub(crate) fn new(bytes: u64, targets: usize) -> Self {
        Self { left: bytes, spent: vec![0; targets] }
    }

    /// Grants the wish after which its target has had the least. Where that one must wait, all do, so that a fast
    /// target cannot use up a slow one's share.
    pub(crate) fn grant(&mut self, wishes: impl Iterator<Item = Wish>) -> Option<usize> {
        let affordable = wishes.filter(|wish| wish.cost <= self.left);
        let first = affordable.min_by_key(|wish| (self.spent[wish.target] + wish.cost, !wish.is_ready));
        let Wish { target, cost, .. } = first.filter(|wish| wish.is_ready)?;
        self.left -= cost;
        self.spent[target] += cost;
        Some(target)
    }

    /// Takes back what a read did not move.
    pub(crate) fn refund(&mut self, target: usize, bytes: u64) {
        self.left += bytes;
        self.spent[target] -= bytes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_target_gets_as_many_bytes_and_none_gets_ahead_of_a_slow_one() {
        let wishes = |ready: [bool; 3]| {
            (0..3).map(move |target| Wish { target, cost: [10, 30, 500][target], is_ready: ready[target] })
        };
        let mut budget = Budget::new(125, 3);
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| budget.grant(wishes([true, false, true])))), [0, 0, 0]);
        while budget.grant(wishes([true; 3])).is_some() {}
        assert_eq!((budget.left, &budget.spent[..]), (5, &[60, 60, 0][..]));
        budget.refund(1, 25);
        assert_eq!(budget.grant(wishes([true; 3])), Some(1));
    }
}
