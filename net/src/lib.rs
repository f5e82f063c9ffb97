//! Reaching a host: DNS, TCP, TLS and the private-address guard, with whose fault it is when they fail. The HTTP
//! client for everything but probes, the server loop, and the clients of JSON-RPC and drand are here too.

pub mod address;
mod client;
mod connect;
mod dns;
mod drand;
pub mod durable;
mod fault;
mod guard;
mod limits;
pub mod orchestrator;
mod proxy;
mod retry_after;
pub mod rpc;
mod secrets;
mod server;
pub mod sheet;
mod tls;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use address::{Access, Address, AddressError, ByteRange, ContentPath, Pasted, RequestError};
pub use client::{BodyError, PrivateAddress, USER_AGENT, client_builder, http_client, read_body};
pub use connect::{first_to_connect, has_route, tcp};
pub use dns::{
    Dns, Family, Host,
    update::{DnsName, TsigKey, UpdateError},
};
pub use drand::{Drand, DrandError};
pub use fault::{Cause, Fault, causes};
pub use guard::{Distance, is_loopback, is_private};
pub use proxy::ignore_proxies;
pub use retry_after::retry_after;
pub use secrets::{Secrets, basic_authorization, without_access};
pub use server::{one_client, serve};
pub use tls::{HUNG_UP, Tls, Validity, provider as tls_provider};

/// A connection, with or without TLS.
pub trait Io: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin {}

impl<T: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin> Io for T {}

/// Locks a mutex. A task that panicked must not fail all later ones.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
