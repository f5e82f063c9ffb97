//! How a checker is paid: by a contract on a chain, or from a treasury's list.

mod chain;
mod choice;
mod payout;
mod treasury;

pub(crate) use self::{
    chain::{
        OnChain,
        deposits::{Depositor, Signer, Upload},
        errands::Errands,
        follow::Follower,
        gas::Gas,
        membership::Joiner,
        settle::{Settler, proof},
    },
    choice::{Settlement, rules, with_contract},
    payout::{Resolver, Unresolved},
    treasury::Treasury,
};
