// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title Filecoin's beacon precompile (FIP-0095)
library Precompile {
    error NoPrecompile();

    address private constant BEACONS = 0xfE00000000000000000000000000000000000006;

    /// @return value The epoch's beacon, or zero while the epoch is still to come.
    function beacon(uint256 epoch) internal view returns (bytes32 value) {
        // Asking for a future epoch would burn all the gas, and cannot be caught.
        if (epoch > block.number) return 0;
        bool answered;
        assembly ("memory-safe") {
            mstore(0, epoch)
            answered := staticcall(gas(), BEACONS, 0, 32, 0, 32)
            // Where the precompile is missing, the call succeeds with no output.
            answered := and(answered, eq(returndatasize(), 32))
            value := mload(0)
        }
        require(answered, NoPrecompile());
    }
}
