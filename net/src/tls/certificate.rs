//! Judges a certificate that the platform's verifier refused as curl would, and says in words what is wrong with it.

use std::time::{Duration, SystemTime};

use rustls::{
    CertificateError, Error,
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate, X509Version};

use crate::{Cause, Fault, fault::in_words};

pub(super) struct Refused<'a> {
    pub(super) certificate: &'a CertificateDer<'a>,
    pub(super) name: &'a ServerName<'a>,
    pub(super) now: UnixTime,
    /// Whether the certificate is itself among the trusted roots.
    pub(super) is_root: bool,
    /// Whether `now` is from a better source than this machine's clock.
    pub(super) time_is_known: bool,
}

fn date(seconds: u64) -> impl std::fmt::Display {
    /// The last second of the year 9999, which is as far as dates are written.
    const LAST: u64 = 253_402_300_799;
    humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.min(LAST)))
}

impl Refused<'_> {
    /// `Ok` for the two kinds that curl takes: a root that serves as its own leaf, and a name in the subject alone.
    pub(super) fn review(&self, error: &Error) -> Result<(), Fault> {
        let Ok((_, parsed)) = X509Certificate::from_der(self.certificate) else {
            return Err(Cause::TlsFailed.with("the certificate cannot be read"));
        };
        let seconds = |time: x509_parser::time::ASN1Time| time.timestamp().max(0) as u64;
        self.check_dates("the certificate", seconds(parsed.validity.not_before), seconds(parsed.validity.not_after))?;
        let Error::InvalidCertificate(fault) = error else { return Err(explain(error)) };
        let issuer = parsed.issuer();
        let issuers_dates =
            |from, until| self.check_dates("its issuer's certificate", from, until).and(Err(explain(error)));
        match fault {
            _ if self.is_root => self.check_name(&parsed),
            // Only a verifier that has accepted the chain gives this.
            CertificateError::NotValidForNameContext { .. } => self.check_name(&parsed),
            CertificateError::ExpiredContext { not_after, .. } => issuers_dates(0, not_after.as_secs()),
            CertificateError::NotValidYetContext { not_before, .. } => issuers_dates(not_before.as_secs(), u64::MAX),
            _ if issuer == parsed.subject() => {
                Err(Cause::TlsFailed.with("the certificate is self-signed, and not among the trusted roots"))
            }
            CertificateError::UnknownIssuer => Err(Cause::TlsFailed.with(format!(
                "the certificate's issuer ({issuer}) is not trusted, or the server leaves out a part of the chain"
            ))),
            _ if parsed.is_ca() => {
                Err(Cause::TlsUnsupported.with("the certificate is marked as an authority's (CA:TRUE)"))
            }
            _ if parsed.version() != X509Version::V3 => {
                Err(Cause::TlsUnsupported.with("the certificate is in X.509's version 1, which Lookout cannot verify"))
            }
            _ => Err(explain(error)),
        }
    }

    fn check_dates(&self, what: &str, from: u64, until: u64) -> Result<(), Fault> {
        let now = self.now.as_secs();
        if now > until {
            return Err(Cause::TlsFailed.with(format!(
                "{what} expired on {}, and it is now {}",
                date(until),
                date(now)
            )));
        }
        // Authorities date certificates back, so one from the future most likely shows a slow clock here.
        let (cause, clock) = match self.time_is_known {
            true => (Cause::TlsFailed, "it is now"),
            false => (Cause::Local, "this machine's clock, which may be slow, says"),
        };
        if now < from {
            Err(cause.with(format!("{what} is valid from {}, and {clock} {}", date(from), date(now))))
        } else {
            Ok(())
        }
    }

    /// Like curl, it reads the subject's common name where the certificate lists no other.
    fn check_name(&self, parsed: &X509Certificate<'_>) -> Result<(), Fault> {
        let listed =
            parsed.subject_alternative_name().ok().flatten().into_iter().flat_map(|names| &names.value.general_names);
        let mut names: Vec<_> = listed.filter_map(name_text).collect();
        if names.is_empty() {
            names.extend(
                parsed.subject().iter_common_name().last().and_then(|name| name.as_str().ok()).map(String::from),
            );
        }
        if names.iter().any(|pattern| covers(pattern, self.name)) {
            return Ok(());
        }
        Err(Cause::TlsFailed.with(format!(
            "the certificate is not for {}, but for {}",
            self.name.to_str(),
            names.join(", ")
        )))
    }
}

fn name_text(name: &GeneralName<'_>) -> Option<String> {
    match *name {
        GeneralName::DNSName(name) => Some(name.into()),
        GeneralName::IPAddress(bytes) => {
            let v4 = <[u8; 4]>::try_from(bytes).map(std::net::IpAddr::from);
            Some(v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(Into::into)).ok()?.to_string())
        }
        _ => None,
    }
}

/// A wildcard stands for one whole label, above a name of at least two.
fn covers(pattern: &str, name: &ServerName<'_>) -> bool {
    let text = name.to_str();
    let text = text.trim_end_matches('.');
    match (pattern.strip_prefix("*."), text.split_once('.'), name) {
        (Some(zone), Some((_, rest)), ServerName::DnsName(_)) => zone.contains('.') && zone.eq_ignore_ascii_case(rest),
        _ => pattern.eq_ignore_ascii_case(text),
    }
}

/// Whatever is not known to fail in curl too is taken for a lack of ours.
pub(super) fn explain(error: &Error) -> Fault {
    use CertificateError::*;
    let Error::InvalidCertificate(fault) = error else { return Cause::TlsUnsupported.with(error) };
    Cause::TlsFailed.with(match fault {
        Expired | ExpiredContext { .. } => "a certificate in the chain has expired",
        NotValidYet | NotValidYetContext { .. } => "a certificate in the chain is not valid yet",
        NotValidForName => "the certificate is for another name",
        Revoked => "the certificate is revoked",
        BadSignature => "a signature is wrong, or is made with an RSA key of under 2,048 bits",
        UnhandledCriticalExtension => "the certificate has an unknown critical extension",
        // The platform verifier hides this one's type.
        Other(other) if format!("{other:?}").contains("EkuError") => "the certificate is not for use by a TLS server",
        UnsupportedSignatureAlgorithmContext { .. } | UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            return Cause::TlsUnsupported.with("the certificate is signed with an algorithm that Lookout lacks");
        }
        other => {
            return Cause::TlsUnsupported
                .with(format!("Lookout cannot verify the certificate: {}", in_words(format_args!("{other}"))));
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_covers_one_label_and_no_ip() {
        let covered = |pattern, name: &str| covers(pattern, &ServerName::try_from(name).unwrap());
        assert!(covered("*.cdn.test", "A.cdn.test") && covered("Edge.test", "edge.test") && covered("::1", "::1"));
        for (pattern, name) in
            [("*.cdn.test", "a.b.cdn.test"), ("*.cdn.test", "cdn.test"), ("*.test", "a.test"), ("*.0.0.1", "127.0.0.1")]
        {
            assert!(!covered(pattern, name), "{pattern} {name}");
        }
    }
}
