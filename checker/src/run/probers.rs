//! Keeps one prober through changes of the network, since it remembers each target's pace and connections.

use lookout_retrieval::Prober;

use crate::{config::Config, link::preset_rpc};

/// The prober for the chain that the checker last worked on.
pub(super) struct Probers<'a> {
    config: &'a Config,
    probing: lookout_retrieval::Config,
    last: Option<(u64, Prober)>,
}

impl<'a> Probers<'a> {
    pub(super) fn new(config: &'a Config) -> Self {
        let mut probing = config.probing.clone();

        // These are connected to without the guard, so none of them is an advertised one.
        let own = [&config.orchestrators, &config.relays, &config.rpc, &config.drand];
        probing.references.extend(own.into_iter().flatten().cloned());
        Self { config, probing, last: None }
    }

    /// Only another chain needs another prober, because miners are looked up there.
    pub(super) fn on(&mut self, chain_id: u64) -> Prober {
        self.last.take_if(|(chain, _)| *chain != chain_id);
        let (_, prober) = self.last.get_or_insert_with(|| {
            let config = self.config;
            let mut probing = self.probing.clone();
            let filecoin = preset_rpc(chain_id).map(|preset| config.rpc.first().cloned().unwrap_or(preset));
            probing.references.extend(filecoin.clone().filter(|_| config.rpc.is_empty()));
            probing.lotus_rpc = probing.lotus_rpc.or(filecoin);
            (chain_id, Prober::new(probing))
        });
        prober.clone()
    }
}
