//! What a checker talks to: the orchestrator, the relays and the chain, and the time that they agree on.

mod chain;

mod clock;
mod heartbeat;
mod servers;

pub(crate) use self::{
    chain::{Chain, Nodes, preset_rpc},
    clock::{Clock, Evidence},
    heartbeat::Heartbeat,
    servers::{Server, Servers},
};
