//! What a node means by an error. The words are those of Lotus, its gateway, Forest, and Ethereum's nodes.

/// Why a request got no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// No node gave a JSON-RPC answer.
    Outage,
    /// The node was reached, and its answer did not come in time.
    TimedOut,
    /// The node takes no more requests for now.
    TooMany,
    /// The request or its answer is too long.
    TooLarge,
    /// Something failed inside the node, which says nothing of what was asked.
    NodeFault,
    /// The node has not reached that epoch, as one behind a load balancer may not have.
    NotYet,
    /// That epoch has no blocks.
    NullRound,
    /// The node does not serve the method.
    NoMethod,
    /// The address has no account.
    NoAccount,
    /// The actor is no miner.
    NoMiner,
    /// The call needs more gas than it may have.
    OutOfGas,
    /// The sender cannot pay for the call, so no contract has run.
    ShortOfMoney,
    /// A contract refused the call. Lotus also says this of one that ran out of gas.
    Reverted,
    /// Any other refusal.
    Refused,
}

const REVERT: i64 = 3;
const NO_METHOD: i64 = -32601;
const INTERNAL: i64 = -32603;
/// EIP-1474's "limit exceeded". Hosted nodes mean their rate, and Lotus and Forest a query's range.
const LIMIT: i64 = -32005;

/// The first row with words that appear decides.
const WORDS: &[(Kind, &[&str])] = &[
    (Kind::TooMany, &["rate limit", "too many requests", "server busy", "connection limited"]),
    (Kind::NotYet, &["future epoch", "height in future"]),
    (Kind::NullRound, &["null round"]),
    (Kind::NodeFault, &["applyonstatewithgas failed", "failed to apply on state with gas"]),
    (Kind::NoMiner, &["actor code is not miner", "unknown actor code", "unknown miner actor"]),
    (Kind::NoAccount, &["actor not found", "failed to lookup the id address"]),
    (Kind::OutOfGas, &["out of gas", "outofgas", "gas required exceeds"]),
    (Kind::TooLarge, &["too large", "too big", "block range", "too many results", "more than 10000 results"]),
];

/// Whether a node says that the sender cannot cover a trial's gas, or its value after that gas.
pub fn is_short_of_money(message: &str) -> bool {
    let signs = ["exit=[SysErrSenderStateInvalid", "exit=[SysErrInsufficientFunds", "insufficient funds for gas"];
    signs.iter().any(|sign| message.contains(sign))
}

impl Kind {
    /// The meaning of a JSON-RPC error.
    pub(super) fn of(code: i64, message: &str) -> Self {
        let said = message.to_lowercase();
        let says = |words: &[&str]| words.iter().any(|words| said.contains(words));
        if is_short_of_money(message) {
            return Self::ShortOfMoney;
        }
        // A contract chooses the words of its revert. Lotus has not always used the code.
        if code == REVERT || says(&["execution reverted", "message execution failed"]) {
            return Self::Reverted;
        }
        match (WORDS.iter().find(|(_, words)| says(words)), code) {
            (_, 429) => Self::TooMany,
            (Some((kind, _)), _) => *kind,
            (None, LIMIT) => Self::TooMany,
            (None, NO_METHOD) => Self::NoMethod,
            (None, INTERNAL) => Self::NodeFault,
            (None, _) => Self::Refused,
        }
    }

    /// Whether the node gave no JSON-RPC answer, so that another should be asked first from now on.
    pub fn is_silence(self) -> bool {
        matches!(self, Self::Outage | Self::TimedOut | Self::TooMany)
    }

    /// Whether the same request may well succeed a moment later.
    pub fn may_pass(self) -> bool {
        self.is_silence() || matches!(self, Self::NodeFault | Self::NotYet)
    }
}

#[cfg(test)]
mod tests {
    use super::Kind::{self, *};

    #[test]
    fn lotus_and_forest_are_understood_alike() {
        for (code, message, kind) in [
            (1, "ApplyOnStateWithGas failed: load state tree: ipld: could not find bafy", NodeFault),
            (-32603, "failed to apply on state with gas: Actor not found", NodeFault),
            (3, "message execution failed (exit=[SysErrOutOfGas(7)])", Reverted),
            (3, "execution reverted: rate limit", Reverted),
            (3, "message execution failed (exit=[SysErrSenderStateInvalid(2)])", ShortOfMoney),
            (2, "call ran out of gas", OutOfGas),
            (1, "failed to load miner actor state: actor code is not miner: account", NoMiner),
            (-32603, "Unknown actor code bafk", NoMiner),
            (1, "resolution lookup failed (f1a): actor not found", NoAccount),
            (-32603, "Failed to lookup the id address f1a", NoAccount),
            (1, "requested a future epoch (beyond 'latest')", NotYet),
            (12, "requested epoch was a null round (7)", NullRound),
            (1, "server busy. rate: Wait(n=3) would exceed context deadline", TooMany),
            (-32005, "daily request count exceeded", TooMany),
            (-32005, "block range exceeds maximum of 2880 (got 9000)", TooLarge),
            (-32601, "method 'eth_call' not found", NoMethod),
            (1, "gas fee cap too low", Refused),
        ] {
            assert_eq!(Kind::of(code, message), kind, "{message}");
        }
    }
}
