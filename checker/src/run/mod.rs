//! A checker's life: take the state folder, keep time and totals, and work for whichever network the orchestrator serves.

mod base;
pub(crate) mod commands;
mod network;
mod period_driver;
mod probers;
pub(crate) mod unpaid;

use std::{fs::File, sync::Arc, time::Instant};

use backon::{ConstantBuilder, Retryable};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use self::{base::Base, probers::Probers};
use crate::{
    config::Config,
    error::Error,
    event::Event,
    limits::{FIRST_RETRY, LOCK_PATIENCE, STATUS_INTERVAL},
    operator::{
        page,
        progress::{keep_time, total},
    },
    settlement,
    state::{Folder, StatusFile},
    wallet::WalletError,
    work::OpenPeriods,
};

/// Runs a checker until `stop` is cancelled. `events` is called from many tasks, and should return quickly.
///
/// An error means that the checker could not start. Once it has, it waits out whatever goes wrong.
pub async fn run(
    config: Config,
    stop: CancellationToken,
    events: impl Fn(Event) + Send + Sync + 'static,
) -> Result<(), Error> {
    let (base, heartbeat, resolver) = base::build(&config, Box::new(events))?;
    let mut probers = Probers::new(&config);
    let Base { status, notices, clock, .. } = &base;
    let periods = Arc::new(OpenPeriods {
        checker: config.key.address(),
        rules: settlement::rules,
        keep_journals: config.keep_journals,
        folder: Folder::new(&config.state),
        status: status.clone(),
        clock: clock.clone(),
        notices: notices.clone(),
        stalled: Arc::default(),
        open: Default::default(),
    });
    let _lock = lock(&periods.folder).await?;
    notices.emit(Event::Started { checker: periods.checker });
    periods.recover(config.wallet.as_ref()).await?;
    notices.emit(Event::Total(total(status)));

    // One network after another, each for as long as it stays the same.
    let work = async {
        let Some(payout) = stop.run_until_cancelled(resolver.resolve(notices)).await.transpose()? else {
            return Ok(());
        };
        heartbeat.greet_as(payout);
        let mut networks = heartbeat.network.subscribe();
        while !stop.is_cancelled() {
            let network = networks.borrow_and_update().clone();
            let end = stop.child_token();
            if config.wallet.is_none() && network.as_ref().is_some_and(|network| !network.unpaid) {
                let why = "this network now pays its checkers; name a wallet with --wallet or FIL_WALLET_ADDRESS";
                return Err(WalletError::new("", why).into());
            }
            let changed = async {
                end.run_until_cancelled(networks.changed()).await;
                end.cancel();
            };
            let mut waiting = heartbeat.waiting.subscribe();
            // The hello that came with the network is older than this subscription.
            waiting.mark_changed();
            let network = network.map(|network| (probers.on(network.campaign.chain_id), network));
            let work = network.map(|network| network::run(&config, &base, &periods, network, payout, waiting, &end));
            tokio::join!(futures::future::OptionFuture::from(work), changed);
        }
        Ok::<_, Error>(())
    };
    let background = async {
        let page = page::serve(config.page, status, notices);
        tokio::join!(heartbeat.run(), keep_time(status, clock, notices), keep_status(&periods, status), page)
    };
    let worked = tokio::select! {
        biased;
        worked = Box::pin(work) => worked,
        _ = Box::pin(background) => Ok(()),
    };

    for work in periods.all() {
        // Nothing may still be writing when the next checker takes the folder.
        drop(work.journal.append(Vec::new()).await);
        work.refresh();
    }
    if let Err(error) = status.save().await {
        tracing::warn!("cannot write the status file: {error}");
    }
    worked?;
    notices.emit(Event::Total(total(status)));
    notices.emit(Event::Stopped);
    Ok(())
}

async fn lock(folder: &Folder) -> Result<File, Error> {
    let began = Instant::now();
    let try_lock =
        || async { folder.lock().map_err(Error::state(&folder.0))?.ok_or_else(|| Error::Running(folder.0.clone())) };
    let steadily = ConstantBuilder::new().with_delay(FIRST_RETRY).without_max_times();
    try_lock.retry(steadily).when(|error| matches!(error, Error::Running(_)) && began.elapsed() <= LOCK_PATIENCE).await
}

async fn keep_status(periods: &OpenPeriods, status: &StatusFile) {
    loop {
        periods.all().iter().for_each(|work| work.refresh());
        // A full disk is the journal's to report, and the journal has all that pay depends on.
        if let Err(error) = status.save().await {
            tracing::debug!("cannot write the status file: {error}");
        }
        sleep(STATUS_INTERVAL).await;
    }
}
