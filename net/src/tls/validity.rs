//! Until when a server that is trusted now will be.

use rustls::{
    client::danger::ServerCertVerifier,
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use serde::{Deserialize, Serialize};
use x509_parser::prelude::{FromDer, X509Certificate};

use super::verifier::Roots;

/// A certificate's dates, in Unix seconds. The one that ends first is the least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Validity {
    /// Its last second.
    pub ends: u64,
    /// Its first.
    pub from: u64,
}

fn parsed<'a>(certificate: &'a CertificateDer<'_>) -> Option<X509Certificate<'a>> {
    X509Certificate::from_der(certificate).ok().map(|(_, parsed)| parsed)
}

fn dates(certificate: &X509Certificate<'_>) -> Validity {
    let [from, ends] = [certificate.validity.not_before, certificate.validity.not_after];
    Validity { from: from.timestamp().max(0) as u64, ends: ends.timestamp().max(0) as u64 }
}

/// Those of the server's own certificate, or of an issuer that it needs and that ends sooner.
pub(super) fn of(sent: &[CertificateDer<'_>], name: &ServerName<'_>, roots: &Roots) -> Option<Validity> {
    let (own, issuers) = sent.split_first()?;
    let chain = Vec::from_iter(sent.iter().filter_map(parsed));
    let own_dates = dates(chain.first()?);
    let ends_sooner = |it: &Validity| (UnixTime::now().as_secs()..own_dates.ends).contains(&it.ends);
    // Servers also send cross-signatures that only older clients need.
    let is_needed = |it: &Validity| {
        let after = UnixTime::since_unix_epoch(std::time::Duration::from_secs(it.ends + 1));
        roots.verifier().is_ok_and(|verifier| verifier.verify_server_cert(own, issuers, name, &[], after).is_err())
    };
    let needed = chain.iter().map(dates).filter(ends_sooner).filter(is_needed);
    // Our verifier ignores a root's dates, and curl does not.
    let extra = roots.extra.iter().filter_map(parsed);
    let root = extra.filter(|root| chain.iter().any(|it| it.issuer() == root.subject())).map(|root| dates(&root)).max();
    needed.chain(root.filter(ends_sooner)).chain([own_dates]).min()
}
