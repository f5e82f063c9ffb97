//! Counts the bytes of request bodies in hand, so that neither one client nor all together can exhaust memory.

use std::{collections::HashMap, net::IpAddr, sync::Mutex};

use lookout_net::locked;

use crate::limits::{BATCH_MEMORY, CLIENT_MEMORY};

#[derive(Default)]
pub(super) struct Memory(Mutex<Used>);

#[derive(Default)]
struct Used {
    all: usize,
    clients: HashMap<IpAddr, usize>,
}

/// One request's bytes, which count until this is dropped.
pub(crate) struct Held<'a> {
    memory: &'a Memory,
    client: IpAddr,
    bytes: usize,
}

impl Memory {
    pub(super) fn hold(&self, client: IpAddr) -> Held<'_> {
        Held { memory: self, client, bytes: 0 }
    }
}

impl Held<'_> {
    /// Counts more bytes, unless there is no room for them.
    pub(super) fn grow(&mut self, bytes: usize) -> bool {
        let mut used = locked(&self.memory.0);
        let own = used.clients.get(&self.client).unwrap_or(&0) + bytes;
        let fits = own <= CLIENT_MEMORY && used.all + bytes <= BATCH_MEMORY;
        if fits {
            used.clients.insert(self.client, own);
            used.all += bytes;
            self.bytes += bytes;
        }
        fits
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        let mut used = locked(&self.memory.0);
        used.all -= self.bytes;
        match used.clients.remove(&self.client).map_or(0, |own| own - self.bytes) {
            0 => {}
            own => _ = used.clients.insert(self.client, own),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_client_fills_only_its_own_share() {
        let memory = Memory::default();
        let take = |client: u8, bytes| {
            let mut held = memory.hold([192, 0, 2, client].into());
            held.grow(bytes).then_some(held)
        };
        let first = take(0, CLIENT_MEMORY).unwrap();
        assert!(take(0, 1).is_none());
        let others: Vec<_> = (1..=255).map_while(|client| take(client, CLIENT_MEMORY)).collect();
        assert_eq!(others.len() + 1, BATCH_MEMORY / CLIENT_MEMORY);
        drop((first, others));
        assert!(locked(&memory.0).clients.is_empty() && locked(&memory.0).all == 0);
    }
}
