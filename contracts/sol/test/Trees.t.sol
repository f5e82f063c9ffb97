// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Node, Trees} from "../src/libraries/Trees.sol";
import {Test, vm} from "./support/Test.sol";

/// @dev `Trees` works out a path's shape from the bits of its index. These tests climb level by level instead.
contract TreesTest is Test {
    function test_everyLeafOfEverySmallTree() public view {
        for (uint256 size = 1; size <= 33; ++size) {
            for (uint256 index = 0; index < size; ++index) {
                compare(index, size);
            }
        }
    }

    function testFuzz_leavesOfLargeTreesAndOfTheirRightEdges(uint32 index, uint32 last, uint8 nearness) public view {
        uint256 size = uint256(last) + 1;
        compare(index % size, size);
        compare(last - (index % size >> nearness % 32), size);
    }

    function compare(uint256 index, uint256 size) private view {
        (bytes memory contentPath, bytes32 content) = climbContent(index, size);
        vm.assertEq(Trees.depth(index, size) * 32, contentPath.length);
        vm.assertEq(this.contentRoot(index, size, contentPath), content);

        (bytes memory sumPath, Node memory top, uint256 left) = climbSum(index, size);
        (Node memory root, uint256 rank) = this.sumRoot(index, size, sumPath);
        vm.assertEq(root.hash, top.hash);
        vm.assertEq(root.count, top.count);
        vm.assertEq(rank, left);
    }

    function contentRoot(uint256 index, uint256 size, bytes calldata path) external pure returns (bytes32) {
        return Trees.contentRoot("cid", index, size, path);
    }

    function sumRoot(uint256 index, uint256 size, bytes calldata path) external pure returns (Node memory, uint256) {
        return Trees.sumRoot("leaf", index, size, path);
    }

    function climbContent(uint256 index, uint256 size) private pure returns (bytes memory path, bytes32 node) {
        for (node = keccak256("\x00cid"); size > 1; (index, size) = (index / 2, (size + 1) / 2)) {
            if (index ^ 1 >= size) continue;
            bytes32 other = keccak256(path);
            path = bytes.concat(path, other);
            node = keccak256(index % 2 == 0 ? bytes.concat(hex"01", node, other) : bytes.concat(hex"01", other, node));
        }
    }

    function climbSum(uint256 index, uint256 size)
        private
        pure
        returns (bytes memory path, Node memory node, uint256 left)
    {
        for (node = Node("leaf", 1); size > 1; (index, size) = (index / 2, (size + 1) / 2)) {
            if (index ^ 1 >= size) continue;
            uint32 count = uint16(uint256(node.hash));
            bytes memory ours = abi.encodePacked(node.hash, uint32(node.count));
            bytes memory other = abi.encodePacked(keccak256(path), count);
            path = bytes.concat(path, other);
            if (index % 2 == 1) (ours, other, left) = (other, ours, left + count);
            node = Node(keccak256(bytes.concat(hex"03", ours, other)), node.count + count);
        }
    }
}
