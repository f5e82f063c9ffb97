//! Taking the lead, and the tasks that only the leader runs.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Instant,
};

use tokio::{task::JoinSet, time::sleep};

use crate::{
    Mode,
    app::App,
    chain, clock,
    error::{Fault, Result},
    limits::{LEAD_POLL, RESTART},
    locked, referee, schedule,
    store::{Lead, Tx},
    target_file, upkeep, webhooks,
};

/// One term of one leader.
#[derive(Clone)]
pub(crate) struct Leader {
    pub app: Arc<App>,
    term: u64,
    /// What this term last stored for each alert, so that saying the same again costs nothing.
    alerts: Arc<Mutex<HashMap<String, Option<String>>>>,
}

impl Leader {
    /// A transaction that fails if another replica has taken over.
    pub(crate) async fn begin(&self) -> Result<Tx> {
        self.app.store.begin_in(self.term).await
    }

    /// Commits, and wakes whoever waits for the transaction's events.
    pub(crate) async fn commit(&self, tx: Tx) -> Result<()> {
        tx.commit().await?;
        self.app.wrote_events.notify_one();
        Ok(())
    }

    /// Raises an alert with this message, or clears it. Anyone can read alerts, so they name no URL and no path.
    pub(crate) async fn alert(&self, alert: &str, message: Option<String>) -> Result<()> {
        let alerts = || locked(&self.alerts);
        if alerts().get(alert) == Some(&message) {
            return Ok(());
        }
        alerts().remove(alert);
        let mut tx = self.begin().await?;
        tx.set_alert(clock::now(), alert, message.as_deref()).await?;
        self.commit(tx).await?;
        alerts().insert(alert.to_owned(), message);
        Ok(())
    }

    /// Runs a task for as long as the term lasts. After a fault it starts afresh from what is stored.
    fn keep<F>(&self, tasks: &mut JoinSet<()>, name: &'static str, task: impl Fn(Self) -> F + Send + 'static)
    where
        F: Future<Output = Result<()>> + Send,
    {
        let leader = self.clone();
        tasks.spawn(async move {
            let mut wait = RESTART.0;
            loop {
                let began = Instant::now();
                match task(leader.clone()).await {
                    Err(Fault::Deposed) => return,
                    Err(fault) => tracing::warn!("{name} will start again: {fault}"),
                    Ok(()) => {}
                }
                wait = if began.elapsed() > RESTART.1 { RESTART.0 } else { (wait * 2).min(RESTART.1) };
                sleep(wait).await;
            }
        });
    }
}

/// Leads whenever no other replica does.
pub(crate) async fn run(app: Arc<App>) {
    let mut was_failing = false;
    loop {
        let led = async {
            let Some(lead) = app.store.try_lead().await? else { return Ok(()) };
            let term = app.store.new_term().await?;
            tracing::info!("this replica leads");
            app.metrics.leader.set(1);
            serve_term(Leader { app: app.clone(), term, alerts: Arc::default() }, lead).await;
            app.metrics.leader.set(0);
            tracing::warn!("this replica has lost the lead");
            Ok::<_, Fault>(())
        };
        let fault = led.await.err();
        if let Some(fault) = fault.as_ref().filter(|_| !was_failing) {
            tracing::warn!("cannot tell who leads: {fault}");
        }
        was_failing = fault.is_some();
        sleep(LEAD_POLL).await;
    }
}

async fn serve_term(leader: Leader, mut lead: Lead) {
    let mut tasks = JoinSet::new();
    match leader.app.config.mode.clone() {
        Mode::Chainless(local) => {
            let path = local.targets.clone();
            leader.keep(&mut tasks, "the target file's watch", move |leader| target_file::watch(leader, path.clone()));
            leader.keep(&mut tasks, "the schedule", move |leader| schedule::run(leader, local.clone()));
        }
        Mode::Chain(settings) => {
            let link = Arc::new(chain::Link::new(settings));
            let for_relay = link.clone();
            leader.keep(&mut tasks, "the chain follower", move |leader| chain::follow(leader, link.clone()));
            leader.keep(&mut tasks, "the relay", move |leader| chain::relay(leader, for_relay.clone()));
        }
    }
    leader.keep(&mut tasks, "the referee", referee::run);
    leader.keep(&mut tasks, "the beacons' watch", upkeep::watch_beacons);
    leader.keep(&mut tasks, "retention", upkeep::sweep);
    for receiver in 0..leader.app.config.webhooks.len() {
        leader.keep(&mut tasks, "a webhook", move |leader| webhooks::deliver(leader, receiver));
    }
    let held = async {
        while lead.is_held().await {
            sleep(LEAD_POLL).await;
        }
    };
    // A task ends only when it is deposed or panics. Either way all start again, here or on another replica.
    tokio::select! {
        () = held => {}
        _ = tasks.join_next() => {}
    }
    tasks.shutdown().await;
}
