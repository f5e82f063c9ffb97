//! The local chain, which is anvil, and what is deployed on it.

mod anvil;
mod install;

use lookout_contracts::Settings;
use lookout_proofs::Amount;

pub use anvil::{Anvil, SAFE_DELAY, deploy};

/// Settings for a period of four two-second rounds, with windows that hold on a loaded machine.
pub fn quick_settings() -> Settings {
    Settings {
        price: Amount(1_000_000_000_000_000),
        bond: Amount::fil(1),
        checks: 64,
        rounds: 4,
        round_seconds: 2,
        grace: 2,
        lead: SAFE_DELAY,
        open_window: 4,
        commit_window: 8,
        challenge_delay: SAFE_DELAY,
        prove_window: 20,
        min_checkers: 1,
        ..Settings::default()
    }
}
