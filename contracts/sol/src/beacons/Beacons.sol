// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {BeaconSource, IBeacons} from "../interfaces/IBeacons.sol";

/// @title The timetable that both kinds of beacons share
abstract contract Beacons is IBeacons {
    error BadSource();

    uint64 internal immutable GENESIS;
    uint32 internal immutable PERIOD;
    uint32 internal immutable STRIDE;
    uint32 private immutable PHASE;

    BeaconSource private described;

    constructor(BeaconSource memory from) {
        require(from.publicKey.length == 96 && from.period > 0 && from.phase < from.stride, BadSource());
        require(from.safeDelay > 0, BadSource());
        (GENESIS, PERIOD, STRIDE, PHASE) = (from.genesis, from.period, from.stride, from.phase);
        described = from;
    }

    /// @inheritdoc IBeacons
    function source() external view returns (BeaconSource memory) {
        return described;
    }

    /// @inheritdoc IBeacons
    function firstAt(uint64 time) external view returns (uint64 round, uint64 roundTime) {
        round = time <= GENESIS ? 1 : (time - GENESIS + PERIOD - 1) / PERIOD + 1;
        round += (STRIDE + PHASE - round % STRIDE) % STRIDE;
        return (round, timeOf(round));
    }

    function timeOf(uint64 round) internal view returns (uint64) {
        return GENESIS + (round - 1) * PERIOD;
    }

    function isUsable(uint64 round) internal view returns (bool) {
        return round > 0 && round % STRIDE == PHASE;
    }
}
