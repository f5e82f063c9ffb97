//! Telling the operator. Any part raises an alert through `store::Leader::alert`, and webhooks and chats carry it on.

pub(crate) mod ageing;
pub(crate) mod alertmanager;
pub(crate) mod chat;
pub(crate) mod links;
mod markup;
pub(crate) mod receiver;
pub(crate) mod schedule;
pub(crate) mod webhooks;
