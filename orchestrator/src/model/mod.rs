//! What the orchestrator knows, and the decisions on it that need no I/O.

pub(crate) mod addresses;
pub(crate) mod alias;
mod campaign;
pub(crate) mod chat_news;
pub(crate) mod concern;
mod cores;
mod event;
mod flaw;
pub(crate) mod health;
mod histogram;
mod judgement;
mod keys;
mod maintenance;
mod own_check;
mod period;
mod quote;
mod reads;
pub(crate) mod rollup;
mod rules;
pub(crate) mod stall;
mod subsidy;
pub(crate) mod symptoms;

pub use self::maintenance::MaintenanceOrder;
pub(crate) use self::{
    campaign::CampaignView,
    cores::Cores,
    event::{Alert, Change, Event, all_clear},
    flaw::Flaw,
    judgement::{Judgement, Voices, served},
    keys::Keys,
    maintenance::{Calendar, Maintenance},
    own_check::OwnCheck,
    period::{EarningRow, PeriodTerms, Plan, Progress, Settlement, Stage, StoredPeriod, Totals},
    quote::quote,
    reads::{Read, ReadCounts, Spent},
    rules::SettlementRules,
    subsidy::{Subsidies, Wish},
};
