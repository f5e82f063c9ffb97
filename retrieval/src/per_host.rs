//! What a prober remembers of each host, for as long as it matters.

use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Mutex},
};

use lookout_net::locked;

/// Something that is kept for a host.
pub(crate) trait Memory: Default {
    /// Whether a new one would serve as well, once no check holds it.
    fn is_spent(&self) -> bool;
}

/// It only counts the checks that hold it.
impl Memory for () {
    fn is_spent(&self) -> bool {
        true
    }
}

pub(crate) struct PerHost<K, V>(Mutex<HashMap<K, Arc<V>>>);

impl<K, V> Default for PerHost<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Memory> PerHost<K, V> {
    pub(crate) fn get(&self, host: K) -> Arc<V> {
        let mut hosts = locked(&self.0);
        // Sweeping only a full table, and then leaving it half empty, costs each call a constant time.
        if hosts.len() == hosts.capacity() {
            hosts.retain(|_, kept| Arc::strong_count(kept) > 1 || !kept.is_spent());
            let kept = hosts.len();
            hosts.reserve(kept);
        }
        hosts.entry(host).or_default().clone()
    }
}

/// How many checks hold this host's memory now. The table holds it too.
pub(crate) fn holders<V>(memory: &Arc<V>) -> usize {
    Arc::strong_count(memory) - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_in_use_is_kept_and_spent_ones_do_not_pile_up() {
        let hosts = PerHost::<u32, ()>::default();
        let held = hosts.get(0);
        (1..10_000).for_each(|host| drop(hosts.get(host)));
        assert!(Arc::ptr_eq(&held, &hosts.get(0)) && holders(&held) == 1);
        assert!(locked(&hosts.0).len() < 10);
    }
}
