// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice All that is needed to compute the same beacon values off chain.
struct BeaconSource {
    // The drand group's key: a compressed G2 point, scheme `bls-unchained-g1-rfc9380`.
    bytes publicKey;
    // Round r comes out at `genesis + (r - 1) * period`.
    uint64 genesis;
    uint32 period;
    // Round r is usable if `r % stride == phase`.
    uint32 stride;
    uint32 phase;
    // Whether a value is the signature's BLAKE2b-256 rather than its SHA-256.
    bool blake2b;
    // How long a block takes to become final and a transaction to land. No lead, delay or window may be shorter.
    uint32 safeDelay;
}

/// @title Randomness, indexed by drand round
/// @notice Trust: a threshold of the drand group could learn values early, and whoever deploys chooses the group.
interface IBeacons {
    /// @notice The round is not usable, is still to come, or has yet to be stored.
    error BeaconMissing(uint64 round);

    /// @notice Where the values come from.
    function source() external view returns (BeaconSource memory);

    /// @notice The first usable round that comes out at or after `time`, and when it does.
    function firstAt(uint64 time) external view returns (uint64 round, uint64 roundTime);

    /// @notice The round's value, or zero if the chain does not have it.
    function valueOf(uint64 round) external view returns (bytes32);
}

/// @title Beacons whose values are those of Filecoin's precompile, so that a caller may read them there
interface IEpochBeacons {
    /// @notice The epoch that holds a usable round of the chain's lifetime. The next usable round is in the next epoch.
    function epochOf(uint64 round) external view returns (uint256);
}
