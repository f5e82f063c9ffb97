//! The chain client's limits and time-outs, each with its reason.

use std::time::Duration;

use lookout_proofs::Amount;

/// The most that one transaction may cost in gas unless its sender says otherwise: 0.5 FIL.
pub const DEFAULT_MAX_FEE: Amount = Amount(500_000_000_000_000_000);

/// One request to one node. Lotus can take seconds to estimate a full batch.
pub(crate) const RPC_TIMEOUT: Duration = Duration::from_secs(20);

/// A node that does not accept a connection in this time is passed over.
pub(crate) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A read that fails within this time is made once more. A slower failure has used up its caller's patience.
pub(crate) const QUICK_FAILURE: Duration = Duration::from_secs(2);

/// The pause before that second read.
pub(crate) const REREAD_AFTER: Duration = Duration::from_millis(50);

/// A node's answer. Lotus's 10,000 logs take under half of this.
pub(crate) const MAX_RESPONSE_BYTES: usize = 16 * 1024 * 1024;

/// Characters kept of a node's error message, which ends up in logs.
pub(crate) const MAX_ERROR_CHARS: usize = 300;

/// Bytes kept of an unknown revert: enough for the batcher's error around any of ours.
pub(crate) const MAX_REVERT_BYTES: usize = 164;

/// Blocks in one log query. Lotus refuses more than 2,880, and public endpoints promise only 2,000.
pub(crate) const LOG_RANGE: u64 = 2_000;

/// Targets in one view. The longest take 200,000 gas each to read, and nodes give a view about 30 million.
pub(crate) const TARGET_PAGE: u32 = 100;

/// Checkers or accounts in one view, whose request must also fit a Filecoin message.
pub(crate) const ACCOUNT_PAGE: u32 = 500;

/// Filecoin refuses a larger signed message.
pub(crate) const MAX_MESSAGE_BYTES: usize = 64 * 1024;

/// What that leaves for calldata beside the other fields and the signature.
pub(crate) const MAX_CALLDATA_BYTES: usize = MAX_MESSAGE_BYTES - 512;

/// Calls in one batch. At the dearest, a payment at its cap, they fill two thirds of a block.
pub(crate) const MAX_BATCH_CALLS: usize = 64;

/// Encoded targets in one transaction. Nearly every word is stored, so this is about 8 million gas on Ethereum.
pub(crate) const MAX_TARGET_BYTES_PER_CALL: usize = 12 * 1024;

/// A payment runs the recipient's code at the sender's cost, so it gets one part in this many of a block's gas.
/// A share holds in both Ethereum's units and Filecoin's.
pub(crate) const PAYMENT_GAS_SHARE: u64 = 100;

/// Transactions in flight. A Lotus gateway holds 100 for one sender.
pub(crate) const MAX_IN_FLIGHT: usize = 32;

/// The gas of one Filecoin block.
pub(crate) const FILECOIN_BLOCK_GAS: u64 = 10_000_000_000;

/// Lotus tries an estimate at ten times the base fee, and by default asks the sender to hold up to 0.07 FIL for that.
pub(crate) const LOTUS_TRIAL_FEE: Amount = Amount(70_000_000_000_000_000);

/// Chains whose nodes are Lotus or act like it: mainnet, calibration, a local network and butterfly.
pub(crate) const FILECOIN_CHAINS: [u64; 4] = [314, 314_159, 31_415_926, 3_141_592];

/// Added to a gas estimate, since state moves before the transaction lands. Not on Filecoin, where Lotus adds 25%
/// by itself and part of any excess is burned.
pub(crate) const GAS_MARGIN_PERCENT: u64 = 20;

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

/// Blocks for which a receipt may lag behind its nonce, before the nonce counts as used by another transaction.
pub(crate) const RECEIPT_BLOCKS: u64 = 10;

/// How long one send waits before it hands the wait back to its caller: 20 Filecoin epochs.
pub(crate) const PATIENCE: Duration = Duration::from_secs(600);

/// A send gives up sooner when no node has answered for this long.
pub(crate) const OUTAGE_PATIENCE: Duration = Duration::from_secs(15);

/// Waiting polls at a tenth of the time waited so far, within these bounds, which suits any block time.
pub(crate) const POLL: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));

/// The most draws that the contract allows: their longest proof still fits a message.
pub(crate) const MAX_DRAWS: u8 = 32;

/// The safe delay of a deployment on Filecoin: 30 epochs, by which a tipset is usually final.
pub(crate) const FILECOIN_SAFE_DELAY: u32 = 900;

/// Seconds in a Filecoin epoch.
pub(crate) const EPOCH_SECONDS: u32 = 30;

/// How long anvil may take to start on a loaded machine.
pub(crate) const ANVIL_START: Duration = Duration::from_secs(60);

/// The contract's bounds on a period and on each window, which limit how long a bond can stay locked.
pub(crate) const MAX_PERIOD_SECONDS: u64 = 31 * 86_400;
pub(crate) const MAX_WINDOW_SECONDS: u32 = 7 * 86_400;

/// The contract's bounds on a target's addresses together, and on its receipt address.
pub(crate) const MAX_ADDRESSES_BYTES: usize = 2048;
pub(crate) const MAX_URL_BYTES: usize = 512;

/// Checks of one target in a round, on average, at which chance seldom leaves it short of three.
pub(crate) const RELIABLE_CHECKS: u64 = 8;

/// Gas on anvil, rounded up, for estimates before there is anything to simulate. The gas test holds them to it.
pub(crate) mod gas {
    /// Opening, challenging and closing.
    pub(crate) const PERIOD: u64 = 230_000;
    /// Committing, paying, and a proof without its draws.
    pub(crate) const CHECKER: u64 = 230_000;
    /// A draw without its paths.
    pub(crate) const DRAW: u64 = 25_000;
    /// A byte of a path, at Prague's highest price for calldata.
    pub(crate) const PATH_BYTE: u64 = 40;
    /// Verifying and storing a drand beacon.
    pub(crate) const BEACON: u64 = 200_000;
    /// Filecoin's units in one of Ethereum's, by the two chains' throughput. It has not been measured for this contract.
    pub(crate) const FILECOIN_RATIO: u64 = 444;
}

/// Funds are low when they pay for fewer periods than this, which leaves a sponsor one period to add more.
pub const LOW_PERIODS: u64 = 2;
