//! Periods, rounds, targets, content lists, outlines and beacons, as requests and the referee need them.

mod beacons;
pub(crate) mod folder;
mod freshness;
mod lookups;
mod round;

pub(crate) use self::{
    beacons::Beacons,
    freshness::{Freshness, life_of_verdicts},
    lookups::Catalog,
    round::Round,
};
