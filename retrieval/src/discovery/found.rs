//! An address that a look-up found, and the look-up of a `/dnsaddr`.

use libp2p::PeerId;
use lookout_net::Address;
use lookout_proofs::Protocol;

use super::{advertised::Advertised, sources::Sources};
use crate::{Failure, Reason, reason::Result};

/// What a look-up found, and what kept it from finding more.
#[derive(Default)]
pub(crate) struct Found {
    pub(crate) addresses: Vec<(Address, Option<Protocol>)>,
    pub(crate) failures: Vec<Failure>,
}

/// The records of a `/dnsaddr` name that are this peer's, or all of them if it names none.
pub(crate) async fn dnsaddr(sources: &Sources<'_>, name: &str, peer: Option<PeerId>) -> Result<Found> {
    let records = sources.dns.dnsaddr(name).await?;
    let mut found = Found::new(records.into_iter().map(|text| Advertised { text, protocol: None, peer }).collect());
    found.addresses.retain(|(address, _)| peer.is_none() || address.peer().is_none_or(|own| Some(own) == peer));
    if found.addresses.is_empty() && found.failures.is_empty() {
        let whose = peer.map(|peer| format!(" for {peer}")).unwrap_or_default();
        return Err(Reason::NoSuchHost.with(format!("{name} has no dnsaddr record{whose}")));
    }
    // Which protocol is wanted is not known here, so none is cut or chosen, and each comes early.
    found.keep(None, usize::MAX);
    found.addresses.iter_mut().for_each(|(_, protocol)| *protocol = None);
    found.addresses.dedup();
    Ok(found)
}
