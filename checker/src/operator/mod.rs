//! What an operator sees of a checker, and does to it by hand.

pub(crate) mod commands;
pub(crate) mod page;
pub(crate) mod progress;
pub(crate) mod status;
#[cfg(test)]
mod stored_format_tests;
