// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice A node of the sum tree.
struct Node {
    bytes32 hash;
    uint256 count;
}

/// @title Walks Merkle paths, as in "Trees" in `docs/reference/protocol.md`
/// @dev A path must be as long as `depth` says. The loops hash in place, since they are most of a proof's work.
library Trees {
    /// @return siblings How many nodes are on the path of leaf `index` among `size`, which is at most 2^32.
    function depth(uint256 index, uint256 size) internal pure returns (uint256 siblings) {
        // A bit for each level that has a sibling. They are counted in pairs, then in fours and in bytes.
        unchecked {
            siblings = index | apart(index, size);
            siblings -= (siblings >> 1) & 0x55555555;
            siblings = (siblings & 0x33333333) + ((siblings >> 2) & 0x33333333);
            return ((((siblings + (siblings >> 4)) & 0x0f0f0f0f) * 0x01010101) >> 24) & 0xff;
        }
    }

    function contentRoot(bytes memory cid, uint256 index, uint256 size, bytes calldata path)
        internal
        pure
        returns (bytes32 node)
    {
        node = keccak256(bytes.concat(hex"00", cid));
        uint256 sides = sidesOf(index, size);
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            let end := add(path.offset, path.length)
            mstore8(buffer, 0x01)
            let level := 1
            for { let cursor := path.offset } lt(cursor, end) { cursor := add(cursor, 32) } {
                switch and(sides, level)
                case 0 {
                    mstore(add(buffer, 1), node)
                    mstore(add(buffer, 33), calldataload(cursor))
                }
                default {
                    mstore(add(buffer, 1), calldataload(cursor))
                    mstore(add(buffer, 33), node)
                }
                node := keccak256(buffer, 65)
                level := add(level, level)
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
        uint256 sides = sidesOf(index, size);
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            let end := add(path.offset, path.length)
            let count := 1
            mstore8(buffer, 0x03)
            for { let cursor := path.offset } lt(cursor, end) { cursor := add(cursor, 36) } {
                let other := shr(224, calldataload(add(cursor, 32)))
                // A count is written before its hash, since its word starts inside the hash's place.
                switch and(sides, 1)
                case 0 {
                    mstore(add(buffer, 5), count)
                    mstore(add(buffer, 1), leaf)
                    calldatacopy(add(buffer, 37), cursor, 36)
                }
                default {
                    mstore(add(buffer, 41), count)
                    mstore(add(buffer, 37), leaf)
                    calldatacopy(add(buffer, 1), cursor, 36)
                    rank := add(rank, other)
                }
                leaf := keccak256(buffer, 73)
                count := add(count, other)
                sides := shr(1, sides)
            }
            mstore(root, leaf)
            mstore(add(root, 32), count)
        }
    }

    /// @return levels A bit for each level at which the leaf's path has yet to join the last leaf's. At those it always
    /// has a sibling. Above them it runs along the tree's right edge, where it has one only on its left.
    function apart(uint256 index, uint256 size) private pure returns (uint256 levels) {
        unchecked {
            levels = index ^ (size - 1);
        }
        levels |= levels >> 1;
        levels |= levels >> 2;
        levels |= levels >> 4;
        levels |= levels >> 8;
        levels |= levels >> 16;
    }

    /// @return A bit for each sibling on the path, from the leaf up, which is set where it stands on the left.
    function sidesOf(uint256 index, uint256 size) private pure returns (uint256) {
        return index | ~apart(index, size);
    }
}
