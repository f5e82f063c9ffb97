//! Reaching a host: DNS, TCP, TLS and the private-address guard, with whose fault it is when they fail. The HTTP
//! client for everything but probes, the server loop and drand's client are here too.
//!
//! This crate serves Lookout's own crates, and none of it is in the stable interface.
#![doc(hidden)]

mod client;
mod connect;
mod dns;
mod drand;
mod fault;
mod guard;
mod limits;
mod proxy;
mod quota;
mod reference;
mod retry_after;
mod server;
mod tls;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use client::{BodyError, PrivateAddress, USER_AGENT, client_builder, http_client, http_client_trusting, read_body};
pub use connect::{first_to_connect, tcp};
pub use dns::{Dns, Family, Host};
pub use drand::{Drand, DrandError};
pub use fault::{Cause, Fault, causes};
pub use guard::is_private;
pub use proxy::ignore_proxies;
pub use quota::Quota;
pub use reference::is_online;
pub use retry_after::retry_after;
pub use server::{one_client, serve};
pub use tls::{HUNG_UP, Tls, certificate_ends, provider as tls_provider};

/// A connection, with or without TLS.
pub trait Io: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin {}

impl<T: tokio::io::AsyncRead + tokio::io::AsyncWrite + Send + Unpin> Io for T {}

/// Locks a mutex. A task that panicked must not fail all later ones.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
