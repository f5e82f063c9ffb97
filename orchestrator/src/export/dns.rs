//! Keeps a name's A and AAAA records equal to the addresses of the listed nodes.

use std::{collections::BTreeSet, net::IpAddr, sync::Arc};

use lookout_net::{DnsName, UpdateError};
use tokio::time::timeout;

use crate::{
    error::Result,
    limits::{DNS_POLL, FAILURES_BEFORE_ALERT, RESTART},
    model::health::Health,
    store::{Leader, News, unless_full},
};

pub(crate) const ALERT: &str = "dns_update";

pub(crate) async fn run((leader, news, name): (Leader, Arc<News>, DnsName)) -> Result<()> {
    let mut news = news.latest.subscribe();
    let mut failures = 0;
    loop {
        news.mark_unchanged();
        let nodes = Vec::from_iter(leader.store.health().await?.into_values());
        let outcome = mend(&name, &nodes).await;
        failures = if outcome.is_ok() { 0 } else { failures + 1 };
        let message = outcome.as_ref().err().map(|why| format!("DNS does not follow the node list: {why}."));
        if failures >= FAILURES_BEFORE_ALERT || !matches!(outcome, Err(UpdateError::NoAnswer(_))) {
            unless_full(leader.alert(ALERT, message).await)?;
        }
        let wait = if failures == 0 { DNS_POLL } else { (RESTART.0 * 4 * failures).min(DNS_POLL) };
        drop(timeout(wait, news.changed()).await);
    }
}

async fn mend(name: &DnsName, nodes: &[Health]) -> Result<(), UpdateError> {
    let (present, has_our_ttl) = name.addresses().await?;
    match wanted(nodes, &present) {
        Some(wanted) if wanted != present || !has_our_ttl => {
            name.set(&wanted).await?;
            tracing::info!("the name now has {} addresses in DNS", wanted.len());
            Ok(())
        }
        _ => Ok(()),
    }
}

/// `None` where the records are best left as they are, since an empty answer helps nobody.
fn wanted(nodes: &[Health], present: &BTreeSet<IpAddr>) -> Option<BTreeSet<IpAddr>> {
    let ips = |node: &Health| Vec::from_iter(node.addresses.0.iter().filter_map(|address| address.ip));
    let listed = nodes.iter().filter(|node| node.is_listed());
    let mut wanted = BTreeSet::from_iter(listed.flat_map(|node| node.addresses.handed_out()).filter_map(|it| it.ip));
    // A record that nobody is known to own may be that of a node whose first probe is still under way.
    let is_unknown = |node: &Health| node.is_untried() || node.is_listed() && node.addresses.0.is_empty();
    if nodes.iter().any(is_unknown) {
        wanted.extend(present.difference(&nodes.iter().flat_map(ips).collect()));
    }
    (!wanted.is_empty()).then_some(wanted)
}

#[cfg(test)]
mod tests {
    use lookout_proofs::Status;

    use super::*;
    use crate::model::addresses::AddressHealth;

    fn node(last: u8, status: Status) -> Health {
        let mut health = Health::default();
        health.conclude(status, None, 1, 1);
        let ip = Some(IpAddr::from([10, 0, 0, last]));
        health.addresses.0.push(AddressHealth { address: "a".into(), is_http: true, ip, serves: true, reason: None });
        health
    }

    #[test]
    fn the_name_is_never_emptied_and_loses_no_node_that_was_not_tried_yet() {
        let ips = |lasts: &[u8]| BTreeSet::from_iter(lasts.iter().map(|last| IpAddr::from([10, 0, 0, *last])));
        let present = ips(&[2, 3]);
        assert_eq!(wanted(&[node(1, Status::Up), node(2, Status::Down)], &present), Some(ips(&[1])));
        assert_eq!(wanted(&[node(2, Status::Down)], &present), None);
        assert_eq!(
            wanted(&[node(1, Status::Up), node(2, Status::Down), Health::default()], &present),
            Some(ips(&[1, 3]))
        );
    }
}
