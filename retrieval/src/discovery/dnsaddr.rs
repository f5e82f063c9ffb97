//! The look-up of a `/dnsaddr`.

use libp2p::PeerId;

use super::{
    advertised::{Advertised, Found},
    sources::Sources,
};
use crate::{Reason, reason::Result};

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
