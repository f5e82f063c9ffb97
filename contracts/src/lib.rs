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

pub use call::Call;
pub use contract::Contract;
pub use deploy::{Beacons, Deployment};
pub use error::{Error, Revert};
pub use limits::DEFAULT_MAX_FEE;

pub use rpc::{Block, Rpc};
pub use sender::{FileStorage, Landed, MemoryStorage, Quote, Sender, Storage};
pub use settings::{Life, Settings};
pub use state::{Account, CampaignState, CommitmentState, Member, PeriodState};

pub use self::{
    deploy::Deployer,
    limits::LOW_PERIODS,
    payee::unpayable,
    review::{Outlook, Review},
    sender::{Progress, Recalled},
    state::ChainJob,
};
