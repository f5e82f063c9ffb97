//! What an operator does to a database from outside, whether or not a replica runs on it.

use std::path::Path;

use crate::{
    clock,
    config::Database,
    error::StartError,
    limits::LEAD_WAIT,
    model::MaintenanceOrder,
    store::{Load, Store, is_led},
};

/// Whether a monitor or an orchestrator runs on this SQLite file.
pub async fn is_in_use(file: &Path) -> bool {
    let led = async {
        while !is_led(file) {
            tokio::time::sleep(LEAD_WAIT / 20).await;
        }
    };
    tokio::time::timeout(LEAD_WAIT, led).await.is_ok()
}

/// Stores the order, which the leader follows within five seconds, and gives the maintenance's end.
pub async fn order_maintenance(database: &Database, order: &MaintenanceOrder) -> Result<u64, StartError> {
    let store = Store::open(database, Load::Light).await?;
    let until = store.order_maintenance(order, clock::now()).await;
    store.close().await;
    until?.map_err(StartError::Config)
}
