//! Periods, rounds, targets, content lists, outlines and beacons, as requests and the referee need them.

mod beacons;
pub(crate) mod folder;
mod lookups;
mod round;

pub(crate) use self::{beacons::Beacons, lookups::Catalog, round::Round};
