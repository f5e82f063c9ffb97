//! Mainnet's figures that the stand-in keeps to.

use lookout_proofs::Amount;

/// The id of a local Filecoin network.
pub(super) const CHAIN_ID: u64 = 31_415_926;

pub(super) const BLOCK_GAS: u64 = 10_000_000_000;

pub(super) const LEAST_BASE_FEE: Amount = Amount(100);

/// The priority fee that the node advises.
pub(super) const PRIORITY_FEE: Amount = Amount(100_000);
