//! A checker's life: take the state folder, keep time and totals, and work for whichever network the orchestrator serves.

use std::{fs::File, sync::Arc, time::Instant};

use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use crate::{
    Config, Error, Event, heartbeat,
    limits::{FIRST_RETRY, LOCK_PATIENCE, NOTABLE_CLOCK_ERROR, SIGN_OF_LIFE, STATUS_INTERVAL, TOTAL_INTERVAL},
    locked,
    node::Node,
    page, payout, session,
};

/// Runs a checker until `stop` is cancelled. `events` is called from many tasks, and should return quickly.
///
/// An error means that the checker could not start. Once it has, it waits out whatever goes wrong.
pub async fn run(
    config: Config,
    stop: CancellationToken,
    events: impl Fn(Event) + Send + Sync + 'static,
) -> Result<(), Error> {
    let node = Arc::new(Node::new(config, events)?);
    let _lock = lock(&node).await?;
    node.emit(Event::Started { checker: node.address });
    node.recover().await?;
    node.emit(Event::Total(total(&node)));

    let background =
        async { tokio::join!(heartbeat::run(&node), keep_time(&node), keep_status(&node), serve_page(&node)) };
    let worked = tokio::select! {
        biased;
        worked = Box::pin(work(&node, &stop)) => worked,
        _ = Box::pin(background) => Ok(()),
    };

    let works: Vec<_> = locked(&node.works).values().cloned().collect();
    for work in works {
        // Nothing may still be writing when the next checker takes the folder.
        drop(work.journal.append(Vec::new()).await);
        node.refresh(&work);
    }
    if let Err(error) = node.save().await {
        tracing::warn!("cannot write the status file: {error}");
    }
    worked?;
    node.emit(Event::Total(total(&node)));
    node.emit(Event::Stopped);
    Ok(())
}

async fn lock(node: &Node) -> Result<File, Error> {
    let began = Instant::now();
    loop {
        match node.folder.lock().map_err(Error::state(&node.config.state))? {
            Some(lock) => return Ok(lock),
            None if began.elapsed() > LOCK_PATIENCE => {
                return Err(Error::Running(node.config.state.clone()));
            }
            None => sleep(FIRST_RETRY).await,
        }
    }
}

/// Runs one session after another, each for as long as the network stays the same.
async fn work(node: &Arc<Node>, stop: &CancellationToken) -> Result<(), Error> {
    let Some(payout) = stop.run_until_cancelled(payout::resolve(node)).await.transpose()? else {
        return Ok(());
    };
    node.payout.get_or_init(|| payout);
    if node.network.borrow().is_some() {
        // The hello had to wait for the wallet.
        node.doubt.notify_one();
    }
    let mut networks = node.network.subscribe();
    while !stop.is_cancelled() {
        let network = networks.borrow_and_update().clone();
        let end = stop.child_token();
        let changed = async {
            end.run_until_cancelled(networks.changed()).await;
            end.cancel();
        };
        match network {
            Some(network) => drop(tokio::join!(session::run(node.clone(), network, payout, end.clone()), changed)),
            None => changed.await,
        }
    }
    Ok(())
}

fn total(node: &Node) -> u64 {
    node.update(|history| history.checks().total())
}

/// Looks at the clock often enough to notice sleep, and reports the total.
async fn keep_time(node: &Node) {
    let (mut reported, mut reported_at) = (total(node), Instant::now());
    let (mut mark, mut was_off) = (node.clock.mark(), false);
    loop {
        sleep(TOTAL_INTERVAL).await;
        let before = std::mem::replace(&mut mark, node.clock.mark());
        if node.clock.slept_since(before) {
            node.woke.send_replace(());
            node.emit(Event::Woke);
        }
        let offset = node.clock.offset_ms() / 1000;
        let is_off = offset.unsigned_abs() >= NOTABLE_CLOCK_ERROR.as_secs();
        if is_off && !was_off {
            node.emit(Event::ClockOff(offset));
        }
        was_off = is_off;
        let total = total(node);
        if total != reported || reported_at.elapsed() >= SIGN_OF_LIFE {
            (reported, reported_at) = (total, Instant::now());
            node.emit(Event::Total(total));
        }
    }
}

async fn keep_status(node: &Node) {
    loop {
        let works: Vec<_> = locked(&node.works).values().cloned().collect();
        works.iter().for_each(|work| node.refresh(work));
        // A full disk is the journal's to report, and the journal has all that pay depends on.
        if let Err(error) = node.save().await {
            tracing::debug!("cannot write the status file: {error}");
        }
        sleep(STATUS_INTERVAL).await;
    }
}

async fn serve_page(node: &Arc<Node>) {
    if let Some(port) = node.config.page
        && let Err(error) = page::serve(node.clone(), port).await
    {
        node.problem(
            "page",
            format_args!("The status page cannot be served: {error}. `lookout status` shows the same."),
        );
    }
}
