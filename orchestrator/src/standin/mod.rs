//! Servers that tests start for themselves. Nothing here is a stable interface.

#[cfg(unix)]
mod postgres;

#[cfg(unix)]
pub use postgres::Postgres;
