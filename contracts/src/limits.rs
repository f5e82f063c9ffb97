//! The chain client's limits and time-outs, each with its reason.

use std::time::Duration;

use lookout_proofs::Amount;

/// The most that one transaction may cost in gas unless its sender says otherwise: 0.5 FIL.
pub const DEFAULT_MAX_FEE: Amount = Amount(500_000_000_000_000_000);

/// A look at the chain takes two requests, and may use a quarter of a budget.
pub(crate) const SPACINGS_PER_LOOK: u32 = 8;

/// Bounds on a measured block time. Timestamps count whole seconds, and no public chain is slower than Filecoin.
pub(crate) const BLOCK_TIME: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(30));

/// How far back the block lies that the block time is measured against. The later ones stand in for a null round.
pub(crate) const BLOCK_TIME_SPANS: [u64; 3] = [8, 9, 10];

/// Epochs after which a tipset is final under Expected Consensus alone.
pub(crate) const FILECOIN_FINALITY: u64 = 900;

/// Precompiles have numbers below this. Filecoin reserves one byte, and P-256 stands in the range after it.
pub(crate) const PRECOMPILES: u64 = 0x200;

/// Filecoin gives the ids below this to its built-in actors.
pub(crate) const FIRST_ACCOUNT_ID: u64 = 100;

/// Bytes kept of an unknown revert: enough for the batcher's error around any of ours.
pub(crate) const MAX_REVERT_BYTES: usize = 164;

/// Targets in one view. The longest take 200,000 gas each to read, and nodes give a view about 30 million.
pub(crate) const TARGET_PAGE: u32 = 100;

/// Checkers or accounts in one view, whose request must also fit a Filecoin message.
pub(crate) const ACCOUNT_PAGE: u32 = 500;

/// Small views that go through the batcher in one request, which must fit a Filecoin message too.
pub(crate) const VIEW_PAGE: usize = 128;

/// Filecoin refuses a larger signed message.
pub(crate) const MAX_MESSAGE_BYTES: usize = 64 * 1024;

/// What that leaves for calldata beside the other fields and the signature.
pub(crate) const MAX_CALLDATA_BYTES: usize = MAX_MESSAGE_BYTES - 512;

/// Calls in one batch. At the dearest, a payment at its cap, they fill two thirds of a block.
pub(crate) const MAX_BATCH_CALLS: usize = 64;

/// Encoded targets in one transaction. Nearly every word is stored, so this is about 8 million gas on Ethereum.
pub(crate) const MAX_TARGET_BYTES_PER_CALL: usize = 12 * 1024;

/// Targets that one transaction removes. On Filecoin storage that is a year old, these take a quarter of a block.
pub(crate) const MAX_REMOVALS_PER_CALL: usize = 64;

/// A payment runs the recipient's code at the sender's cost, so it gets one part in this many of a block's gas.
/// A share holds in both Ethereum's units and Filecoin's.
pub(crate) const PAYMENT_GAS_SHARE: u64 = 100;

/// The batcher's own work on a payment, such as recording it, may add one part in this many to the payment's cap.
pub(crate) const PAYMENT_OVERHEAD_SHARE: u64 = 5;

/// Transactions in flight. A Lotus gateway holds 100 for one sender.
pub(crate) const MAX_IN_FLIGHT: usize = 32;

/// The gas of a byte of calldata on Ethereum, and of a message on Filecoin, which no simulation of one call shows.
pub(crate) const BYTE_GAS: (u64, u64) = (16, 1_300);

/// The gas of one Filecoin block.
pub(crate) const FILECOIN_BLOCK_GAS: u64 = 10_000_000_000;

/// Lotus tries an estimate at ten times the base fee, and by default asks the sender to hold up to 0.07 FIL for that.
pub(crate) const LOTUS_TRIAL_FEE: Amount = Amount(70_000_000_000_000_000);

/// Chains whose nodes are Lotus or act like it: mainnet, calibration, a local network and butterfly.
pub(crate) const FILECOIN_CHAINS: [u64; 4] = [314, 314_159, 31_415_926, 3_141_592];

/// Added to a gas estimate, since state moves before the transaction lands. Not on Filecoin, where Lotus adds 25%
/// by itself and part of any excess is burned.
pub(crate) const GAS_MARGIN_PERCENT: u64 = 20;

/// Added on Filecoin where earlier transactions of the same wave grow the storage, which a wave at most doubles.
pub(crate) const GROWTH_MARGIN_PERCENT: u64 = 15;

/// A target counts as one entry of that storage for each of these encoded bytes, which a short one takes.
pub(crate) const ENTRY_BYTES: usize = 512;

/// Added for each time that a call has run out of gas.
pub(crate) const MISS_MARGIN_PERCENT: u64 = 50;

/// How often one send pays for a call that keeps failing on chain though it passes every simulation.
pub(crate) const MAX_TRIES: u8 = 3;

/// A transaction that left less than one part in this many of its gas may have starved a call. Each level of calls
/// keeps back a 64th, and a proof has four.
pub(crate) const STARVED_SHARE: u64 = 16;

/// The campaigns that are searched for one whose receipt is forgotten. They take eight requests.
pub(crate) const MAX_CAMPAIGNS_SEARCHED: u64 = 1_024;

/// Interrupted commands that one account's journal remembers. The oldest gives way.
pub(crate) const MAX_ERRANDS: usize = 16;

/// A replacement's fees rise by this much and one attoFIL. Lotus needs 10%, and itself uses 25%.
pub(crate) const REPLACE_PERCENT: u128 = 25;

/// A transaction is offered again after this many blocks, in case a node dropped it. Filecoin shows it after two.
pub(crate) const RESEND_BLOCKS: u64 = 3;

/// The same in time, for a chain that makes no blocks while it has no transactions.
pub(crate) const RESEND_AFTER: Duration = Duration::from_secs(60);

/// The wait before offering a transaction that no node took.
pub(crate) const RESEND_REFUSED_AFTER: Duration = Duration::from_secs(1);

/// A transaction is replaced at higher fees after this many blocks, or as soon as the base fee outgrows its offer.
pub(crate) const STUCK_BLOCKS: u64 = 5;

/// Blocks for which a receipt may lag behind its nonce, before the views are asked in its place.
pub(crate) const RECEIPT_BLOCKS: u64 = 10;

/// How long one send waits with nothing landing before it hands the wait back to its caller: 20 Filecoin epochs.
pub(crate) const PATIENCE: Duration = Duration::from_secs(600);

/// A send gives up sooner when no node has answered for this long.
pub(crate) const OUTAGE_PATIENCE: Duration = Duration::from_secs(15);

/// A chain that makes blocks on demand is polled at a quarter of the time waited so far, within these bounds.
pub(crate) const POLL: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));

/// The most draws that the contract allows: their longest proof still fits a message.
pub(crate) const MAX_DRAWS: u8 = 32;

/// The safe delay of a deployment on Filecoin: 30 epochs, by which a tipset is usually final.
pub(crate) const FILECOIN_SAFE_DELAY: u32 = 900;

/// Seconds in a Filecoin epoch.
pub(crate) const EPOCH_SECONDS: u32 = 30;

/// The contract's bounds on a period and on each window, which limit how long a bond can stay locked.
pub(crate) const MAX_PERIOD_SECONDS: u64 = 31 * 86_400;
pub(crate) const MAX_WINDOW_SECONDS: u32 = 7 * 86_400;

/// The shortest default windows for commitments and for proofs. The referee, the checker and the relay each take a turn.
pub(crate) const LEAST_WINDOWS: (u32, u32) = (20, 30);

/// What senders on Filecoin's mainnet have paid for a unit of gas since FIP-0115, for a node that names no tip.
pub(crate) const FILECOIN_GAS_PRICE: Amount = Amount(540_000);

/// The contract's bounds on a target's addresses together, and on its receipt address.
pub(crate) const MAX_ADDRESSES_BYTES: usize = 2048;
pub(crate) const MAX_URL_BYTES: usize = 512;

/// Checks of one target in a round, on average, at which chance seldom leaves it short of three.
pub(crate) const RELIABLE_CHECKS: u64 = 8;

/// Measured gas, rounded up, for estimates before there is anything to simulate. The gas tests hold them to it.
pub(crate) mod gas {
    /// What the parts of settling a period take on one kind of chain.
    pub(crate) struct Parts {
        /// Opening, challenging and closing.
        pub(crate) period: u64,
        /// Committing, paying, and a proof without its draws.
        pub(crate) checker: u64,
        /// A draw without its paths.
        pub(crate) draw: u64,
        /// A byte of a path.
        pub(crate) path_byte: u64,
        /// Joining, leaving, and the return of a bond.
        pub(crate) member: u64,
        /// A short target.
        pub(crate) target: u64,
    }

    /// On anvil, at Prague's highest price for calldata.
    pub(crate) const ETHEREUM: Parts =
        Parts { period: 235_000, checker: 230_000, draw: 25_000, path_byte: 40, member: 280_000, target: 300_000 };
    /// On Filecoin's VM, where storage gets dearer as it grows, so for a contract that holds 365,000 commitments.
    pub(crate) const FILECOIN: Parts = Parts {
        period: 180_000_000,
        checker: 165_000_000,
        draw: 7_500_000,
        path_byte: 4_000,
        member: 220_000_000,
        target: 90_000_000,
    };
    /// Verifying and storing a drand beacon.
    pub(crate) const BEACON: u64 = 200_000;
    /// What Filecoin's precompile charges for each epoch of a beacon's age: ref-fvm's `gas/price_list.rs`.
    pub(crate) const EPOCH_OF_AGE: u64 = 75;
}

/// Funds are low when they pay for fewer periods than this, which leaves a sponsor one period to add more.
pub const LOW_PERIODS: u64 = 2;
