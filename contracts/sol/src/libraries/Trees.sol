// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice A node of the sum tree.
struct Node {
    bytes32 hash;
    uint256 count;
}

/// @title Walks Merkle paths, as in "Trees" in `docs/protocol.md`
/// @dev A path must be as long as `depth` says. The loops hash in place, since they are most of a proof's work.
library Trees {
    /// @return siblings How many nodes are on the path of leaf `index` among `size`.
    function depth(uint256 index, uint256 size) internal pure returns (uint256 siblings) {
        unchecked {
            for (uint256 last = size - 1; last > 0; (index, last) = (index >> 1, last >> 1)) {
                if (index ^ 1 <= last) ++siblings;
            }
        }
    }

    function contentRoot(bytes memory cid, uint256 index, uint256 size, bytes calldata path)
        internal
        pure
        returns (bytes32 node)
    {
        node = keccak256(bytes.concat(hex"00", cid));
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            let cursor := path.offset
            mstore8(buffer, 0x01)
            for { let last := sub(size, 1) } last { last := shr(1, last) } {
                if iszero(gt(xor(index, 1), last)) {
                    let side := mul(and(index, 1), 32)
                    mstore(add(add(buffer, 1), side), node)
                    mstore(sub(add(buffer, 33), side), calldataload(cursor))
                    node := keccak256(buffer, 65)
                    cursor := add(cursor, 32)
                }
                index := shr(1, index)
            }
        }
    }

    function sumLeaf(bytes32 r, bytes32 s, bytes32 digest) internal pure returns (bytes32) {
        return keccak256(bytes.concat(hex"02", r, s, digest));
    }

    /// @dev Counts are hashed as 32 bits but summed in 256, so a sum that wraps cannot match a committed count.
    /// @return root Where the path leads from a leaf with a count of one.
    /// @return rank How many leaves the path puts to the left of that leaf.
    function sumRoot(bytes32 leaf, uint256 index, uint256 size, bytes calldata path)
        internal
        pure
        returns (Node memory root, uint256 rank)
    {
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            let cursor := path.offset
            let count := 1
            mstore8(buffer, 0x03)
            for { let last := sub(size, 1) } last { last := shr(1, last) } {
                if iszero(gt(xor(index, 1), last)) {
                    let side := mul(and(index, 1), 36)
                    // The count first: its word starts inside the hash's place.
                    mstore(add(add(buffer, 5), side), count)
                    mstore(add(add(buffer, 1), side), leaf)
                    calldatacopy(sub(add(buffer, 37), side), cursor, 36)
                    leaf := keccak256(buffer, 73)
                    let other := shr(224, calldataload(add(cursor, 32)))
                    count := add(count, other)
                    if side { rank := add(rank, other) }
                    cursor := add(cursor, 36)
                }
                index := shr(1, index)
            }
            mstore(root, leaf)
            mstore(add(root, 32), count)
        }
    }
}
