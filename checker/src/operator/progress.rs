//! Tells the operator how many checks are done, and of sleep and a wrong clock.

use std::time::Instant;

use tokio::time::sleep;

use crate::{
    event::Event,
    limits::{NOTABLE_CLOCK_ERROR, SIGN_OF_LIFE, TOTAL_INTERVAL},
    link::Clock,
    state::{Notices, StatusFile},
};

pub(crate) fn total(status: &StatusFile) -> u64 {
    status.update(|history| history.checks().total())
}

/// Looks at the clock often enough to notice sleep, and reports the total.
pub(crate) async fn keep_time(status: &StatusFile, clock: &Clock, notices: &Notices) {
    let mut reported = total(status);
    let mut reported_at = Instant::now();
    let mut mark = clock.mark();
    let mut was_off = false;
    loop {
        sleep(TOTAL_INTERVAL).await;
        let before = std::mem::replace(&mut mark, clock.mark());
        if clock.slept_since(before) {
            clock.woke.send_replace(());
            notices.emit(Event::Woke);
        }
        let offset = clock.offset_ms() / 1000;
        let is_off = offset.unsigned_abs() >= NOTABLE_CLOCK_ERROR.as_secs();
        if is_off && !was_off {
            notices.emit(Event::ClockOff(offset));
        }
        was_off = is_off;
        let total = total(status);
        if total != reported || reported_at.elapsed() >= SIGN_OF_LIFE {
            reported = total;
            reported_at = Instant::now();
            notices.emit(Event::Total(total));
        }
    }
}
