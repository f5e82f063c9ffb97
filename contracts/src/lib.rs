//! The chain client for Lookout's contracts.
//!
//! [`Rpc`] talks to nodes, [`Contract`] reads, and [`Sender`] lands [`Call`]s. The Solidity is in `sol/`, and
//! `sol/src/interfaces/ILookout.sol` specifies it.

mod abi;
mod call;
mod contract;
mod deploy;

mod error;
mod events;
mod limits;
mod payee;

mod review;
mod rpc;
mod sender;
mod settings;
mod simulate;
mod state;
mod views;

pub use self::{
    call::Call,
    contract::Contract,
    deploy::{Beacons, Deployer, Deployment},
    error::{Error, Revert},
    limits::{DEFAULT_MAX_FEE, LOW_PERIODS},
    payee::unpayable,
    review::{Outlook, Review},
    rpc::{Block, Rpc},
    sender::{FileStorage, Landed, MemoryStorage, Progress, Quote, Recalled, Sender, Storage},
    settings::{Life, Settings},
    state::{Account, CampaignState, ChainJob, CommitmentState, Member, PeriodState},
};
