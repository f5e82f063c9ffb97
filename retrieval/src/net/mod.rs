//! Reaching a host: the private-address guard, DNS, TCP and TLS, and whose fault it is when they fail.

mod client;
mod connect;
mod dns;
mod guard;
mod reference;
mod server;
pub(crate) mod tls;

pub use client::{BodyError, PrivateAddress, http_client, read_body};
pub(crate) use connect::{blame, first_to_connect, tcp};
pub(crate) use dns::Dns;
pub use guard::is_private;
pub(crate) use reference::is_online;
pub use server::{one_client, serve};
pub(crate) use tls::Tls;

/// A connection, with or without TLS.
pub(crate) trait Io: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin {}

impl<T: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin> Io for T {}
