// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {BeaconSource, IBeacons} from "../interfaces/IBeacons.sol";
import {Beacons} from "./Beacons.sol";

/// @title Beacons from Filecoin's precompile (FIP-0095)
/// @notice Epoch E holds the drand round that was current one epoch before E began, so only those rounds are usable.
contract FilecoinBeacons is Beacons {
    error NoPrecompile();

    address private constant PRECOMPILE = 0xfE00000000000000000000000000000000000006;

    uint64 private immutable CHAIN_GENESIS;

    /// @param from Its stride is the number of drand rounds in an epoch.
    /// @param chainGenesis The time of epoch 0.
    constructor(BeaconSource memory from, uint64 chainGenesis) Beacons(from) {
        CHAIN_GENESIS = chainGenesis;
        uint256 epochStart = chainGenesis + block.number * from.period * from.stride;
        uint256 roundThen = (epochStart - from.genesis) / from.period + 1;
        require(from.blake2b && roundThen % from.stride == from.phase, BadSource());
        read(block.number - 1);
    }

    /// @inheritdoc IBeacons
    function valueOf(uint64 round) external view returns (bytes32) {
        if (!isUsable(round) || timeOf(round) < CHAIN_GENESIS) return 0;
        uint256 epochSeconds = uint256(PERIOD) * STRIDE;
        uint256 epoch = (timeOf(round) - CHAIN_GENESIS + epochSeconds - 1) / epochSeconds + 1;
        // Asking for a future epoch would burn all the gas, and cannot be caught.
        return epoch > block.number ? bytes32(0) : read(epoch);
    }

    function read(uint256 epoch) private view returns (bytes32) {
        (bool ok, bytes memory value) = PRECOMPILE.staticcall(abi.encode(epoch));
        // Where the precompile is missing, the call succeeds with no output.
        require(ok && value.length == 32, NoPrecompile());
        return abi.decode(value, (bytes32));
    }
}
