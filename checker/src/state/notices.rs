//! How the checker speaks to its operator without repeating itself.

use std::{fmt::Display, sync::Arc};

use lookout_proofs::tidy;

use super::status_file::StatusFile;
use crate::event::{Event, Service};

/// Passes events on, and keeps in the status file what still stands.
pub(crate) struct Notices {
    pub(crate) status: Arc<StatusFile>,
    pub(crate) events: Box<dyn Fn(Event) + Send + Sync>,
}

impl Notices {
    pub(crate) fn emit(&self, event: Event) {
        (self.events)(event);
    }

    /// Says what the checker waits for, unless that is what it last said.
    pub(crate) fn wait_for(&self, what: Option<String>) {
        let before = self.status.update(|history| std::mem::replace(&mut history.waiting, what.clone()));
        if let Some(what) = what.filter(|what| Some(what) != before.as_ref()) {
            self.emit(Event::Waiting(what));
        }
    }

    /// Tells of a problem, unless one about the same thing still stands.
    pub(crate) fn problem(&self, about: &str, text: impl Display) {
        self.raise(about.to_owned(), Event::Problem(text.to_string()));
    }

    /// Ends a problem, if there was one.
    pub(crate) fn solved(&self, about: &str) {
        self.status.update(|history| history.problems.remove(about));
    }

    /// Tells of an outage, once however long it lasts.
    pub(crate) fn down(&self, service: Service, cause: impl Display) {
        self.raise(service.to_string(), Event::Outage { service, cause: tidy(&cause.to_string()) });
    }

    /// Tells of the end of an outage, if there was one.
    pub(crate) fn up(&self, service: Service) {
        if self.status.update(|history| history.problems.remove(&service.to_string())).is_some() {
            self.emit(Event::Recovered(service));
        }
    }

    pub(crate) fn is_down(&self, service: &Service) -> bool {
        self.status.update(|history| history.problems.contains_key(&service.to_string()))
    }

    fn raise(&self, about: String, event: Event) {
        if self.status.update(|history| history.problems.insert(about, event.to_string())).is_none() {
            self.emit(event);
        }
    }
}
