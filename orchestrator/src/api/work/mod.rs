//! The routes that checkers work with.

mod hello;
mod jobs;
mod lists;
mod membership;
mod outlines;
mod relay;
mod rulings;

pub(crate) use self::{
    hello::HelloRoutes, jobs::JobRoutes, lists::ListRoutes, membership::MembershipRoutes, outlines::OutlineRoutes,
    relay::RelayRoutes, rulings::RulingRoutes,
};
