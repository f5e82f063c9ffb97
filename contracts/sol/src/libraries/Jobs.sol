// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title The formulas of "Jobs" and "Challenge and proof" in `docs/reference/protocol.md`
// Each cast follows a reduction by a uint32.
// forge-lint: disable-start(unsafe-typecast)
library Jobs {
    function periodKey(address lookout, uint64 campaign, uint64 period) internal view returns (bytes32) {
        return keccak256(abi.encodePacked("lookout/v1", block.chainid, lookout, campaign, period));
    }

    function round(bytes32 key, address checker, uint32 slot, uint32 slots, uint32 rounds)
        internal
        pure
        returns (uint32)
    {
        uint256 shift = uint256(keccak256(abi.encodePacked(hex"10", key, checker))) % rounds;
        unchecked {
            return uint32((uint256(slot) * rounds + shift) / slots);
        }
    }

    function id(bytes32 key, address checker, uint32 slot, bytes32 beacon) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked(hex"11", key, checker, slot, beacon));
    }

    function target(bytes32 key, address checker, uint32 slot, bytes32 beacon, uint32 targets)
        internal
        pure
        returns (uint32)
    {
        uint256 first = uint256(keccak256(abi.encodePacked(hex"12", key, checker, beacon))) % targets;
        unchecked {
            return uint32((first + slot) % targets);
        }
    }

    function pick(bytes32 jobId, uint32 cidsPerRound) internal pure returns (uint32) {
        return uint32(uint256(jobId) % cidsPerRound);
    }

    function entry(bytes32 key, bytes32 beacon, uint32 index, uint32 picked, uint32 contentSize)
        internal
        pure
        returns (uint32)
    {
        return uint32(uint256(keccak256(abi.encodePacked(hex"13", key, beacon, index, picked))) % contentSize);
    }

    function seed(bytes32 beacon, bytes memory cid) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked(hex"14", beacon, cid));
    }

    function rank(bytes32 key, address checker, bytes32 challenge, uint32 draw, uint32 count)
        internal
        pure
        returns (uint32)
    {
        return uint32(uint256(keccak256(abi.encodePacked(hex"16", key, checker, challenge, draw))) % count);
    }
}
// forge-lint: disable-end(unsafe-typecast)
