//! Local chains for devnet and tests. Nothing here is a stable interface.

mod anvil;
mod install;
mod lotus;

use lookout_proofs::Amount;

pub use anvil::Anvil;
pub use lotus::{Faults, Lotus, LotusConfig, Seen};

use crate::Settings;

/// The safe delay of a local chain with one-second blocks.
pub const SAFE_DELAY: u32 = 2;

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
