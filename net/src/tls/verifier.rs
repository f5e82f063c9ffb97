//! The platform's certificate verifier, with a second look at what it refuses.

use std::{
    sync::{Arc, Mutex, OnceLock},
    time::SystemTime,
};

use rustls::{
    DigitallySignedStruct, Error, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::CryptoProvider,
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use rustls_platform_verifier::Verifier;

use super::certificate::{self, Refused};
use crate::{Fault, locked};

/// The trusted roots, read on first use: that takes longer than a small check over plain HTTP does.
#[derive(Debug)]
pub(super) struct Roots {
    pub(super) provider: Arc<CryptoProvider>,
    pub(super) extra: Vec<CertificateDer<'static>>,
    verifier: OnceLock<Result<Verifier, Error>>,
    system: OnceLock<Vec<CertificateDer<'static>>>,
}

impl Roots {
    pub(super) fn new(provider: CryptoProvider, extra: Vec<CertificateDer<'static>>) -> Self {
        Self { provider: provider.into(), extra, verifier: OnceLock::new(), system: OnceLock::new() }
    }

    pub(super) fn verifier(&self) -> Result<&Verifier, Error> {
        let build = || match &self.extra[..] {
            // On Windows, extra roots take a chain engine of their own even where there are none.
            [] => Verifier::new(self.provider.clone()),
            roots => Verifier::new_with_extra_roots(roots.to_vec(), self.provider.clone()),
        };
        self.verifier.get_or_init(build).as_ref().map_err(Clone::clone)
    }

    fn hold(&self, certificate: &CertificateDer<'_>) -> bool {
        let among = |roots: &[CertificateDer<'_>]| roots.iter().any(|root| root[..] == certificate[..]);
        among(&self.extra) || among(self.system.get_or_init(|| rustls_native_certs::load_native_certs().certs))
    }
}

/// A verifier that remembers its last verdict, since a TLS error cannot carry whose fault it was.
#[derive(Debug)]
pub(super) struct Handshake {
    roots: Arc<Roots>,
    /// The time, where it is known better than from this machine's clock.
    time: Option<SystemTime>,
    verdict: Mutex<Option<Result<(), Fault>>>,
}

impl Handshake {
    pub(super) fn new(roots: Arc<Roots>, time: Option<SystemTime>) -> Self {
        Self { roots, time, verdict: Mutex::default() }
    }

    /// `None` if no certificate has come.
    pub(super) fn verdict(&self) -> Option<Result<(), Fault>> {
        locked(&self.verdict).clone()
    }

    fn conclude<T>(&self, verdict: Result<T, Fault>) -> Result<T, Error> {
        *locked(&self.verdict) = Some(verdict.as_ref().map(drop).map_err(Clone::clone));
        verdict.map_err(|fault| Error::General(fault.message))
    }
}

impl ServerCertVerifier for Handshake {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let known = self.time.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        let now = known.map_or(now, UnixTime::since_unix_epoch);
        let verified = self.roots.verifier()?.verify_server_cert(certificate, chain, name, ocsp, now);
        self.conclude(verified.or_else(|error| {
            let is_root = self.roots.hold(certificate);
            let time_is_known = known.is_some();
            Refused { certificate, name, now, is_root, time_is_known }
                .review(&error)
                .map(|()| ServerCertVerified::assertion())
        }))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let verified = self.roots.verifier()?.verify_tls12_signature(message, certificate, signature);
        self.conclude(verified.map_err(|error| certificate::explain(&error)))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let verified = self.roots.verifier()?.verify_tls13_signature(message, certificate, signature);
        self.conclude(verified.map_err(|error| certificate::explain(&error)))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.roots.provider.signature_verification_algorithms.supported_schemes()
    }
}
