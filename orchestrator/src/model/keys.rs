//! The keys that sign receipts.

use lookout_proofs::{Address, Ground, Key, Period};

#[derive(Clone)]
pub(crate) struct Keys {
    pub current: Key,
    /// The key before it, which periods that opened before the change still name.
    pub former: Option<Key>,
}

impl Keys {
    pub(crate) fn addresses(&self) -> impl Iterator<Item = Address> {
        std::iter::once(&self.current).chain(&self.former).map(Key::address)
    }

    /// The key that this period names as its referee, if it is one of these.
    pub(crate) fn referee(&self, period: &Period) -> Option<&Key> {
        std::iter::once(&self.current).chain(&self.former).find(|key| period.referee == Some(key.address()))
    }

    /// A stored ruling as it can be given now, with the key for its receipt. The key that it was made under may be lost.
    pub(crate) fn ruling(&self, period: &Period, ground: Ground) -> (Ground, Option<&Key>) {
        let key = self.referee(period).filter(|_| ground.is_refereed());
        (if ground.is_refereed() && key.is_none() { Ground::NoReferee } else { ground }, key)
    }
}
