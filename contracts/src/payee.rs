//! The addresses that must never be paid.

use lookout_proofs::Address;

use crate::{
    Contract,
    limits::{FIRST_ACCOUNT_ID, PRECOMPILES},
};

/// Why an address must not be paid on any chain, or `None` where it may be.
///
/// Ethereum's precompiles start with `0x00`, and Filecoin's own with `0xfe`. The burn address `0x...dEaD` is an
/// ordinary account, which people name in order to try a checker out.
pub fn unpayable(address: Address) -> Option<&'static str> {
    let [first, rest @ ..] = address.into_array();
    let below = |bound: u64| {
        rest.split_last_chunk()
            .is_some_and(|(high, low)| high.iter().all(|byte| *byte == 0) && u64::from_be_bytes(*low) < bound)
    };
    match first {
        _ if address.is_zero() => Some("nobody owns the zero address"),
        0x00 | 0xfe if below(PRECOMPILES) => Some("it is reserved for a precompile, and nobody could spend the money"),
        0xff if below(FIRST_ACCOUNT_ID) => Some("it is a built-in actor of Filecoin, and nobody could spend the money"),
        _ => None,
    }
}

impl Contract {
    /// Why an address must not be paid through this contract, or `None` where it may be.
    pub fn unpayable(&self, address: Address) -> Option<&'static str> {
        let is_ours = [self.address(), self.fixed.batcher, self.fixed.beacons].contains(&address);
        unpayable(address).or(is_ours.then_some("it is one of Lookout's contracts, which take no payments"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn address(first: u8, low: u64) -> Address {
        Address::from_slice(&[&[first][..], &[0; 11], &low.to_be_bytes()].concat())
    }

    #[test]
    fn precompiles_and_built_in_actors_are_refused_and_their_neighbours_are_not() {
        for low in (0..=0x11).chain([0xff, 0x100, 0x1ff]) {
            assert!(unpayable(address(0x00, low)).and(unpayable(address(0xfe, low))).is_some(), "{low}");
        }
        assert!((0..100).all(|id| unpayable(address(0xff, id)).is_some()));
        let mut keyed = address(0xfe, 6);
        keyed[5] = 1;
        for payable in [address(0, 0xdead), address(0xfe, 0x200), address(0xff, 100), address(1, 6), keyed] {
            assert_eq!(unpayable(payable), None, "{payable}");
        }
    }
}
