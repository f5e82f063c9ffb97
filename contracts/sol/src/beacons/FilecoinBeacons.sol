// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {BeaconSource, IBeacons, IEpochBeacons} from "../interfaces/IBeacons.sol";
import {Precompile} from "../libraries/Precompile.sol";
import {Beacons} from "./Beacons.sol";

/// @title Beacons from Filecoin's precompile (FIP-0095)
/// @notice Epoch E holds the drand round that was current one epoch before E began, so only those rounds are usable.
contract FilecoinBeacons is Beacons, IEpochBeacons {
    uint64 private immutable CHAIN_GENESIS;

    /// @param from Its stride is the number of drand rounds in an epoch.
    /// @param chainGenesis The time of epoch 0.
    constructor(BeaconSource memory from, uint64 chainGenesis) Beacons(from) {
        CHAIN_GENESIS = chainGenesis;
        uint256 epochStart = chainGenesis + block.number * from.period * from.stride;
        uint256 roundThen = (epochStart - from.genesis) / from.period + 1;
        require(from.blake2b && roundThen % from.stride == from.phase, BadSource());
        Precompile.beacon(block.number - 1);
    }

    /// @inheritdoc IBeacons
    function valueOf(uint64 round) external view returns (bytes32) {
        if (!isUsable(round) || timeOf(round) < CHAIN_GENESIS) return 0;
        return Precompile.beacon(epochOf(round));
    }

    /// @inheritdoc IEpochBeacons
    function epochOf(uint64 round) public view returns (uint256) {
        uint256 epochSeconds = uint256(PERIOD) * STRIDE;
        return (timeOf(round) - CHAIN_GENESIS + epochSeconds - 1) / epochSeconds + 1;
    }
}
