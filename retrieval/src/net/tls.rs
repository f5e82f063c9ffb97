//! TLS to web servers, trusting what the system trusts.

use std::sync::{Arc, OnceLock};

use rustls::{
    ClientConfig, DigitallySignedStruct, Error, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::{self, CryptoProvider},
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use rustls_platform_verifier::Verifier;
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};

use super::blame;
use crate::{Reason, reason::Result};

/// The platform's verifier, built on first use: reading the system's roots takes longer than a small
/// check over plain HTTP does.
#[derive(Debug)]
struct LazyVerifier {
    provider: Arc<CryptoProvider>,
    extra_roots: Vec<CertificateDer<'static>>,
    verifier: OnceLock<Result<Verifier, Error>>,
}

impl LazyVerifier {
    fn get(&self) -> Result<&Verifier, Error> {
        let build = || match &self.extra_roots[..] {
            // On Windows, extra roots take a chain engine of their own even where there are none.
            [] => Verifier::new(self.provider.clone()),
            roots => Verifier::new_with_extra_roots(roots.to_vec(), self.provider.clone()),
        };
        self.verifier.get_or_init(build).as_ref().map_err(Clone::clone)
    }
}

impl ServerCertVerifier for LazyVerifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.get()?.verify_server_cert(certificate, chain, name, ocsp, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.get()?.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.get()?.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}

#[allow(deprecated, reason = "ring lacks only post-quantum key exchange, and all that is fetched here is public")]
pub(crate) fn provider() -> CryptoProvider {
    crypto::ring::default_provider()
}

pub(crate) struct Tls(Arc<LazyVerifier>);

impl Tls {
    pub(crate) fn new(extra_roots: Vec<CertificateDer<'static>>) -> Self {
        let provider = Arc::new(provider());
        Self(Arc::new(LazyVerifier { provider, extra_roots, verifier: OnceLock::new() }))
    }

    pub(crate) fn config(&self, alpn: &[&str]) -> ClientConfig {
        let mut config = ClientConfig::builder_with_provider(self.0.provider.clone())
            .with_safe_default_protocol_versions()
            .expect("ring has cipher suites for TLS 1.2 and 1.3")
            .dangerous()
            .with_custom_certificate_verifier(self.0.clone())
            .with_no_client_auth();
        config.alpn_protocols = alpn.iter().map(|name| name.as_bytes().to_vec()).collect();
        config
    }

    pub(crate) async fn connect(&self, socket: TcpStream, name: String, alpn: &[&str]) -> Result<TlsStream<TcpStream>> {
        self.0.get().map_err(|error| Reason::LocalError.with(format!("root certificates: {error}")))?;
        let name = ServerName::try_from(name).map_err(|error| Reason::UnusableAddress.with(error))?;
        let mut config = self.config(alpn);
        // A resumed session would skip the certificate, and tell the target that we were here before.
        config.resumption = rustls::client::Resumption::disabled();
        TlsConnector::from(Arc::new(config))
            .connect(name, socket)
            .await
            .map_err(|error| blame(&error, Reason::TlsFailed))
    }
}
