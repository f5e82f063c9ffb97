//! Keeps one prober through changes of the network, since it remembers each target's pace and connections.

use lookout_retrieval::Prober;

use crate::{config::Config, error::Error, link::preset_rpc};

/// The prober for the chain that the checker last worked on.
pub(super) struct Probers<'a> {
    config: &'a Config,
    probing: lookout_retrieval::Config,
    last: Option<(u64, Prober)>,
}

impl<'a> Probers<'a> {
    pub(super) fn new(config: &'a Config) -> Result<Self, Error> {
        let mut probing = config.probing.clone();
        probing.allow_private = config.allow_private;
        config.user_agent.iter().try_for_each(|agent| probing.set_user_agent(agent)).map_err(Error::Http)?;
        // These are connected to without the guard, so none of them is an advertised one.
        let own = [&config.orchestrators, &config.relays, &config.rpc, &config.drand];
        probing.references.extend(own.into_iter().flatten().cloned());
        probing.ipni = config.ipni.clone().unwrap_or(probing.ipni);
        Ok(Self { config, probing, last: None })
    }

    /// Only another chain needs another prober, because miners are looked up there.
    pub(super) fn on(&mut self, chain_id: u64) -> Prober {
        self.last.take_if(|(chain, _)| *chain != chain_id);
        let (_, prober) = self.last.get_or_insert_with(|| {
            let (config, mut probing) = (self.config, self.probing.clone());
            let filecoin = preset_rpc(chain_id).map(|preset| config.rpc.first().cloned().unwrap_or(preset));
            probing.references.extend(filecoin.clone().filter(|_| config.rpc.is_empty()));
            probing.lotus_rpc = config.lotus_rpc.clone().or(filecoin).unwrap_or(probing.lotus_rpc);
            (chain_id, Prober::new(probing))
        });
        prober.clone()
    }
}
