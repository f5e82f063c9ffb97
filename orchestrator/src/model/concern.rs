//! The faults of a target that is not down, each of which is one alert for all the targets that have it.

use std::time::Duration;

use super::{event::span, health::Health, symptoms::Obstacle};
use crate::limits::NAMED_TARGETS;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Concern {
    Unknown,
    Certificate,
    Slow,
    Unsigned,
}

/// `a, b and 3 more`.
fn some_of(names: impl ExactSizeIterator<Item = impl ToString>) -> String {
    let more = names.len().checked_sub(NAMED_TARGETS).filter(|more| *more > 0).map(|more| format!(" and {more} more"));
    Vec::from_iter(names.take(NAMED_TARGETS).map(|name| name.to_string())).join(", ") + &more.unwrap_or_default()
}

impl Concern {
    pub(crate) const ALL: [Self; 4] = [Self::Unknown, Self::Certificate, Self::Slow, Self::Unsigned];

    pub(crate) fn alert(self) -> &'static str {
        match self {
            Self::Unknown => "targets_unknown",
            Self::Certificate => "certificates_ending",
            Self::Slow => "targets_slow",
            Self::Unsigned => "no_receipts",
        }
    }

    /// Whether the target still has the fault.
    pub(crate) fn holds(self, Health { symptoms, .. }: &Health, slow: Option<Duration>, now: u64) -> bool {
        match self {
            Self::Unknown => symptoms.obstacle.is_some(),
            Self::Certificate => symptoms.certificate_reminders(now).is_some(),
            Self::Slow => symptoms.slow.0 && slow.is_some(),
            Self::Unsigned => symptoms.unsigned.0,
        }
    }

    /// What stands for the target among those that the alert has told of. A new one is told.
    pub(crate) fn mention(self, name: &str, health: &Health, now: u64) -> String {
        match health.symptoms.certificate_reminders(now).filter(|_| self == Self::Certificate) {
            Some(reminders @ 1..) => format!("{name}\n{reminders}"),
            _ => name.to_owned(),
        }
    }

    /// Whether that is worth telling yet. A round that is short of checkers has an alert of its own.
    pub(crate) fn is_ripe(self, health: &Health, is_short: bool) -> bool {
        self != Self::Unknown || health.obstacle().is_some_and(|why| !(is_short && why.is_want_of_checkers()))
    }

    /// The alert's message, which names the first of these targets.
    pub(crate) fn words(self, targets: &[(&String, &Health)], slow: Option<Duration>, now: u64) -> String {
        let names = || some_of(targets.iter().map(|(name, _)| name));
        let when = |(name, health): &(&String, &Health)| match health
            .symptoms
            .certificate_ends
            .unwrap_or(0)
            .checked_sub(now)
        {
            Some(left) => format!("{name} (in {})", span(left)),
            None => format!("{name} (it has expired)"),
        };
        match self {
            Self::Unknown => {
                let mut causes = Vec::<(&Obstacle, Vec<&String>)>::new();
                for (name, why) in
                    targets.iter().filter_map(|(name, health)| Some((name, health.symptoms.obstacle.as_ref()?)))
                {
                    match causes.iter_mut().find(|(known, _)| *known == why) {
                        Some((_, names)) => names.push(name),
                        None => causes.push((why, vec![name])),
                    }
                }
                let say = |(why, names): &(&Obstacle, Vec<_>)| {
                    format!("No verdict on {}: the status stays unknown. {}", some_of(names.iter()), why.words())
                };
                Vec::from_iter(causes.iter().take(3).map(say)).join(" ")
            }
            Self::Certificate => {
                format!("A certificate expires soon, so renew it: {}.", some_of(targets.iter().map(when)))
            }
            Self::Slow => format!("Checks are slow, and take over {:?}: {}.", slow.unwrap_or_default(), names()),
            Self::Unsigned => format!(
                "Checks pass, but the sidecar signs no receipts: {}. Read its log. It must run, be reached at its \
                 receipt_url, reach its own server at --upstream, and have the right clock and the signer's key.",
                names()
            ),
        }
    }
}
