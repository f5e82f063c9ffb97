//! libp2p's TLS handshake, as the dialer (libp2p/specs, "libp2p TLS Handshake").
//!
//! The library makes and checks the certificates. Its own upgrade is not used because it asks for ChaCha20 first,
//! and Go peers then give up hardware AES, which costs both sides several times as much for each byte.

use std::{io, net::Ipv4Addr, sync::Arc};

use libp2p::{
    PeerId,
    identity::Keypair,
    tls::{certificate, make_client_config},
};
use lookout_net::tls_provider as provider;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::{TlsConnector, client::TlsStream};

/// Takes one self-signed certificate that a peer's identity key vouches for.
#[derive(Debug)]
struct PeerVerifier(Vec<SignatureScheme>);

fn parse<'a>(certificate: &'a CertificateDer<'a>) -> Result<certificate::P2pCertificate<'a>, Error> {
    certificate::parse(certificate).map_err(|error| Error::General(format!("not a libp2p certificate: {error}")))
}

impl ServerCertVerifier for PeerVerifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if !chain.is_empty() {
            return Err(Error::General("a libp2p peer presents one certificate".into()));
        }
        parse(certificate).map(|_| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(Error::General("libp2p has TLS 1.3 only".into()))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let verified = parse(certificate)?.verify_signature(signed.scheme, message, signed.signature());
        verified.map(|()| HandshakeSignatureValid::assertion()).map_err(|_| CertificateError::BadSignature.into())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.clone()
    }
}

pub(super) fn config(key: &Keypair) -> Result<ClientConfig, certificate::GenError> {
    let usual = make_client_config(key, None)?;
    let provider = provider();
    let verifier = PeerVerifier(provider.signature_verification_algorithms.supported_schemes());
    let mut config = ClientConfig::builder_with_provider(provider.into())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .expect("the provider has cipher suites for TLS 1.3")
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_client_cert_resolver(usual.client_auth_cert_resolver);
    config.alpn_protocols = usual.alpn_protocols;
    Ok(config)
}

/// Secures the socket, and says who answered.
pub(super) async fn connect<S: AsyncRead + AsyncWrite + Unpin>(
    config: ClientConfig,
    socket: S,
) -> io::Result<(PeerId, TlsStream<S>)> {
    // The specification forbids a server name, and rustls sends none for an IP.
    let nameless = ServerName::from(Ipv4Addr::UNSPECIFIED);
    let socket = TlsConnector::from(Arc::new(config)).connect(nameless, socket).await?;
    let certificate = socket.get_ref().1.peer_certificates().and_then(<[_]>::first);
    let peer = certificate.ok_or(Error::NoCertificatesPresented).and_then(parse).map_err(io::Error::other)?.peer_id();
    Ok((peer, socket))
}

#[cfg(test)]
mod tests {
    use rustls::{
        CipherSuite, ServerConfig,
        pki_types::PrivateKeyDer,
        sign::{CertifiedKey, SingleCertAndKey},
    };
    use tokio_rustls::TlsAcceptor;

    use super::*;

    /// Dials a server that presents this chain, signs with this key, and lets the dialer choose the cipher.
    async fn dial(
        chain: Vec<CertificateDer<'static>>,
        key: PrivateKeyDer<'static>,
    ) -> io::Result<(PeerId, CipherSuite)> {
        let presented = CertifiedKey::new(chain, provider().key_provider.load_private_key(key).unwrap());
        let server = ServerConfig::builder_with_provider(provider().into()).with_safe_default_protocol_versions();
        let server = server.unwrap().with_no_client_auth();
        let server =
            TlsAcceptor::from(Arc::new(server.with_cert_resolver(Arc::new(SingleCertAndKey::from(presented)))));
        let (near, far) = tokio::io::duplex(1 << 16);
        let (dialed, _) =
            tokio::join!(connect(config(&Keypair::generate_ed25519()).unwrap(), near), server.accept(far));
        dialed.map(|(peer, socket)| (peer, socket.get_ref().1.negotiated_cipher_suite().unwrap().suite()))
    }

    fn identity() -> (PeerId, CertificateDer<'static>, PrivateKeyDer<'static>) {
        let key = Keypair::generate_ed25519();
        let (certificate, secret) = certificate::generate(&key).unwrap();
        (key.public().to_peer_id(), certificate, secret)
    }

    #[tokio::test]
    async fn a_peer_is_named_by_its_certificate_and_asked_for_aes() {
        let (peer, certificate, key) = identity();
        assert_eq!(dial(vec![certificate], key).await.unwrap(), (peer, CipherSuite::TLS13_AES_256_GCM_SHA384));
    }

    #[tokio::test]
    async fn another_peers_certificate_is_refused() {
        let error = dial(vec![identity().1], identity().2).await.unwrap_err();
        assert!(error.to_string().contains("BadSignature"), "{error}");
    }

    #[tokio::test]
    async fn a_certificate_without_an_identity_is_refused() {
        let plain = rcgen::generate_simple_self_signed(["sp.test".into()]).unwrap();
        let error = dial(vec![plain.cert.der().clone()], plain.signing_key.into()).await.unwrap_err();
        assert!(error.to_string().contains("not a libp2p certificate"), "{error}");
    }

    #[tokio::test]
    async fn a_chain_of_certificates_is_refused() {
        let (_, certificate, key) = identity();
        let error = dial(vec![certificate, identity().1], key).await.unwrap_err();
        assert!(error.to_string().contains("one certificate"), "{error}");
    }
}
