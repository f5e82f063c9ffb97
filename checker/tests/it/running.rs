//! A checker that runs inside a test, and what it has said and stored.

use std::sync::{Arc, Mutex};

use lookout_checker::{Config, Error, Event, Status, journal};
use lookout_proofs::Address;
use tempfile::TempDir;
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};
use url::Url;

use crate::{scripted::key, wait::eventually};

pub(crate) const WALLET: Address = Address::repeat_byte(0xaa);

pub(crate) struct Checker {
    pub(crate) config: Config,
    events: Arc<Mutex<Vec<Event>>>,
    run: Option<(CancellationToken, AbortOnDropHandle<Result<(), Error>>)>,
    _state: TempDir,
}

impl Checker {
    /// A checker that has not started yet.
    pub(crate) fn new(orchestrator: &Url) -> Self {
        let state = tempfile::tempdir().unwrap();
        let mut config = Config::new(key(1), Some(WALLET.into()), vec![orchestrator.clone()], state.path().into());
        let nowhere: Url = "http://127.0.0.1:1".parse().unwrap();
        config.probing.allow_private = true;
        config.probing.lotus_rpc = Some(nowhere.clone());
        config.probing.ipni = nowhere;
        Self { config, events: Arc::default(), run: None, _state: state }
    }

    pub(crate) fn address(&self) -> Address {
        self.config.key.address()
    }

    pub(crate) fn start(&mut self) {
        let stop = CancellationToken::new();
        let events = self.events.clone();
        let run =
            lookout_checker::run(self.config.clone(), stop.clone(), move |event| events.lock().unwrap().push(event));
        self.run = Some((stop, AbortOnDropHandle::new(tokio::spawn(run))));
    }

    pub(crate) async fn stop(&mut self) {
        let (stop, run) = self.run.take().unwrap();
        stop.cancel();
        run.await.unwrap().unwrap();
    }

    /// The events of all its lives that meet a condition.
    pub(crate) fn said(&self, condition: impl Fn(&Event) -> bool) -> Vec<Event> {
        self.events.lock().unwrap().iter().filter(|event| condition(event)).cloned().collect()
    }

    pub(crate) async fn says(&self, what: &str, condition: impl Fn(&Event) -> bool) -> Event {
        eventually(what, async || self.said(&condition).pop()).await
    }

    pub(crate) fn status(&self) -> Status {
        Status::read(&self.config.state).unwrap().unwrap_or_default()
    }

    /// The newest period's unpaid slots by reason, in the order of the alphabet.
    pub(crate) fn unpaid(&self) -> Vec<(String, u32)> {
        let mut unpaid: Vec<_> =
            self.status().periods[0].unpaid.iter().map(|why| (why.reason.clone(), why.count)).collect();
        unpaid.sort();
        unpaid
    }

    /// The slots that have leaves in its journals, in order.
    pub(crate) fn leaves(&self) -> Vec<u32> {
        let files = journal::files(&self.config.state).unwrap();
        let records = files.iter().flat_map(|file| journal::records(file).unwrap());
        let mut slots: Vec<u32> = records.filter_map(|found| Some(found.unwrap().1.leaf()?.slot)).collect();
        slots.sort_unstable();
        slots
    }
}

impl Drop for Checker {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.said(|_| true).iter().for_each(|event| eprintln!("{event}"));
            eprintln!("{:#?}", self.status());
        }
    }
}
