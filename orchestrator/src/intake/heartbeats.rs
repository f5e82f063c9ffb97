//! Stores heartbeats many at a time, since thousands of checkers would otherwise flush the disk each round.

use tokio::sync::{mpsc, oneshot};

use crate::{
    error::Result,
    limits::HEARTBEATS_PER_COMMIT,
    store::{Heartbeat, Store},
};

/// A heartbeat that waits to be stored.
pub(crate) struct Beat {
    pub heartbeat: Heartbeat,
    pub signed: u64,
    /// The subnet in which it asks for a seat, if it does, and how many that may have.
    pub seat: Option<(u64, u64)>,
    /// Told whether it has the seat.
    pub done: oneshot::Sender<Result<bool>>,
}

pub(crate) async fn write(store: Store, mut waiting: mpsc::Receiver<Beat>) {
    let mut beats = Vec::new();
    while waiting.recv_many(&mut beats, HEARTBEATS_PER_COMMIT).await > 0 {
        // Replicas that write in one order do not deadlock.
        beats.sort_by_key(|beat| beat.heartbeat.checker);
        let seated = commit(&store, &beats).await;
        for (at, beat) in beats.drain(..).enumerate() {
            let _ = beat.done.send(seated.as_ref().map(|seated| seated[at]).map_err(Clone::clone));
        }
    }
}

async fn commit(store: &Store, beats: &[Beat]) -> Result<Vec<bool>> {
    let mut tx = store.begin().await?;
    let mut seated = Vec::new();
    for Beat { heartbeat, signed, seat, .. } in beats {
        tx.put_heartbeat(heartbeat, *signed).await?;
        seated.push(match *seat {
            Some((subnet, cap)) => tx.take_seat(heartbeat.checker, subnet, heartbeat.last_seen, cap).await?,
            None => false,
        });
    }
    tx.commit().await?;
    Ok(seated)
}
