//! The public feeds. Times are Unix seconds, rates are from 0 to 1, and `null` means "no data".

mod board;
mod checkers;
pub(super) mod dashboard;
mod events;
mod failures;
mod named;
mod nodes;
pub(super) mod overview;
mod page;
mod periods;
mod pieces;
mod providers;
mod rates;
mod targets;

pub(crate) use self::{
    board::{Board, Boards},
    checkers::CheckerRoutes,
    events::{EventRoutes, StreamRoutes},
    failures::FailureRoutes,
    nodes::NodeRoutes,
    overview::OverviewRoutes,
    periods::PeriodRoutes,
    pieces::PieceRoutes,
    providers::ProviderRoutes,
    targets::TargetRoutes,
};
