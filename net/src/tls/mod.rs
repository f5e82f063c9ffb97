//! TLS to web servers, trusting what the system trusts. A handshake is the server's failure only if it would be for curl.

mod certificate;
mod hello;
mod validity;
mod verifier;

use std::{
    io::{
        self,
        ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof},
    },
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::{Instant, SystemTime},
};

use rustls::{
    AlertDescription, ClientConfig, Error,
    crypto::{CryptoProvider, aws_lc_rs},
    pki_types::{CertificateDer, ServerName},
};
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};

pub use self::validity::Validity;
use self::verifier::{Handshake, Roots};
use crate::{Cause, Fault, fault::in_words, locked};

/// The message for a server that closes the connection and gives no reason.
pub const HUNG_UP: &str = "the server hung up during the handshake";

/// The one back end that Lookout's own TLS uses. ring has no P-521.
pub fn provider() -> CryptoProvider {
    aws_lc_rs::default_provider()
}

/// Makes TLS connections.
#[derive(Debug)]
pub struct Tls {
    roots: Arc<Roots>,
    /// The true time, and when it was told.
    time: Mutex<Option<(SystemTime, Instant)>>,
}

impl Tls {
    /// Trusts these roots besides the system's.
    pub fn new(extra_roots: Vec<CertificateDer<'static>>) -> Self {
        Self { roots: Arc::new(Roots::new(provider(), extra_roots)), time: Mutex::default() }
    }

    /// Gives the time to judge certificates by, from a better source than this machine's clock.
    pub fn set_time(&self, now: Option<SystemTime>) {
        *locked(&self.time) = now.map(|now| (now, Instant::now()));
    }

    /// The configuration of the general HTTP client.
    pub(crate) fn config(&self, alpn: &[&str]) -> ClientConfig {
        self.config_with(Arc::new(Handshake::new(self.roots.clone(), None)), alpn)
    }

    fn config_with(&self, verifier: Arc<Handshake>, alpn: &[&str]) -> ClientConfig {
        let mut config = ClientConfig::builder_with_provider(self.roots.provider.clone())
            .with_safe_default_protocol_versions()
            .expect("the provider has cipher suites for TLS 1.2 and 1.3")
            .dangerous()
            .with_custom_certificate_verifier(verifier)
            .with_no_client_auth();
        config.alpn_protocols = alpn.iter().map(|name| name.as_bytes().to_vec()).collect();
        config
    }

    /// The dates of the certificate whose end will end the trust in this server.
    pub fn validity(&self, connection: &TlsStream<TcpStream>, name: String) -> Option<Validity> {
        validity::of(connection.get_ref().1.peer_certificates()?, &ServerName::try_from(name).ok()?, &self.roots)
    }

    /// Secures a socket to the server of this name.
    pub async fn connect(&self, socket: TcpStream, name: String, alpn: &[&str]) -> Result<TlsStream<TcpStream>, Fault> {
        self.roots.verifier().map_err(|error| Cause::Local.with(format!("root certificates: {error}")))?;
        let name = ServerName::try_from(name).map_err(|error| Cause::UnusableName.with(error))?;
        let time = locked(&self.time).map(|(then, told)| then + told.elapsed());
        let handshake = Arc::new(Handshake::new(self.roots.clone(), time));
        let mut config = self.config_with(handshake.clone(), alpn);
        // A resumed session would skip the certificate, and tell the target that we were here before.
        config.resumption = rustls::client::Resumption::disabled();
        let server = socket.peer_addr().ok();
        match TlsConnector::from(Arc::new(config)).connect(name.clone(), socket).await {
            Ok(secured) => Ok(secured),
            Err(error) => Err(match handshake.verdict() {
                Some(Err(fault)) => fault,
                Some(Ok(())) => explain(&error),
                None => before_certificate(&error, server, &name).await,
            }),
        }
    }
}

fn explain(error: &io::Error) -> Fault {
    let words = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(Error::AlertReceived(AlertDescription::CertificateRequired)) => {
            "the server wants a client certificate".into()
        }
        Some(Error::AlertReceived(AlertDescription::UnrecognisedName)) => "the server does not know this name".into(),
        Some(Error::AlertReceived(alert)) => {
            format!("the server ended the handshake with TLS alert {}", alert_name(*alert))
        }
        Some(Error::InvalidMessage(_)) => "the answer is not TLS".into(),
        Some(Error::PeerIncompatible(what)) => return Cause::TlsUnsupported.with(in_words(format_args!("{what:?}"))),
        Some(Error::PeerMisbehaved(what)) => {
            format!("the server broke TLS's rules: {}", in_words(format_args!("{what:?}")))
        }
        None if matches!(error.kind(), UnexpectedEof | ConnectionReset | BrokenPipe) => HUNG_UP.into(),
        _ => return Fault::of(error, Cause::TlsFailed),
    };
    Cause::TlsFailed.with(words)
}

fn alert_name(alert: AlertDescription) -> String {
    format!("{} ({})", u8::from(alert), in_words(format_args!("{alert:?}")))
}

/// A server that shares no cipher with us says no more than one that takes nobody, so it is greeted as curl would.
async fn before_certificate(error: &io::Error, server: Option<SocketAddr>, name: &ServerName<'_>) -> Fault {
    let fault = explain(error);
    match server {
        Some(server) if fault.cause == Cause::TlsFailed && hello::is_welcome(server, name).await => {
            Cause::TlsUnsupported.with(format!("it takes only ciphers, curves or keys that Lookout lacks: {fault}"))
        }
        _ => fault,
    }
}
