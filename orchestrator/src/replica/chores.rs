//! What an operator does to a database from outside, whether or not a replica runs on it.

use std::path::Path;

use crate::{
    clock,
    config::Database,
    error::StartError,
    model::MaintenanceOrder,
    store::{Store, backup},
};

/// Copies a SQLite database, as it stands at one moment, into a new file.
pub async fn copy_database(from: &Path, to: &Path) -> Result<(), StartError> {
    Ok(backup::copy(from, to).await?)
}

/// Stores the order, which the leader follows within a second, and gives the maintenance's end.
pub async fn order_maintenance(database: &Database, order: &MaintenanceOrder) -> Result<u64, StartError> {
    let store = Store::open(database).await?;
    let until = store.order_maintenance(order, clock::now()).await;
    store.close().await;
    until?.map_err(StartError::Config)
}
