// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ILookout} from "../../src/interfaces/ILookout.sol";
import {Job, Period, Settings} from "../../src/interfaces/Types.sol";
import {Jobs} from "../../src/libraries/Jobs.sol";
import {Receipt, Receipts} from "../../src/libraries/Receipts.sol";
import {Node} from "../../src/libraries/Trees.sol";
import {vm} from "./Test.sol";

uint256 constant TARGET_KEY = 100;
uint32 constant CONTENT_SIZE = 5;

/// @dev Whose checks in which period.
struct Subject {
    ILookout lookout;
    uint64 campaign;
    uint64 period;
    address checker;
}

/// @dev A receipted check, in parts that a test can bend. A `v` of zero is an empty slot.
struct Check {
    uint32 slot;
    uint32 entry;
    uint256 witness;
    Receipt receipt;
    uint8 v;
    bytes32 r;
    bytes32 s;
}

/// @dev Plays a checker. It builds whole trees level by level, and shares no code with the contract's path walking.
contract Prover {
    /// @dev Target `i` has scope `i % 4` and the key `TARGET_KEY + i`.
    function honest(Subject memory who) public view returns (Check[] memory checks) {
        (Period memory period, Settings memory settings) = who.lookout.getPeriod(who.campaign, who.period);
        checks = new Check[](period.slots);
        for (uint32 slot = 0; slot < period.slots; ++slot) {
            Job memory job = who.lookout.getJob(who.campaign, who.period, who.checker, slot);
            Check memory check = checks[slot];
            (check.slot, check.entry, check.witness) = (slot, job.entry, TARGET_KEY + job.target);
            check.receipt.time = period.start + job.round * settings.roundSeconds;
            check.receipt.key = "zQ3shokFTS3brHcDQrn82RUDfCZESWL1ZdCEJwekUDPQiYBme";
            check.receipt.cid = cid(job.entry);
            (check.receipt.job, check.receipt.scope) = (job.id, uint8(job.target % 4));
            check.receipt.seed = Jobs.seed(job.beacon, check.receipt.cid);
            check.receipt.claim = keccak256(abi.encode(job.id));
        }
        return signed(checks);
    }

    function signed(Check[] memory checks) public pure returns (Check[] memory) {
        for (uint256 i = 0; i < checks.length; ++i) {
            Check memory check = checks[i];
            (check.v, check.r, check.s) = vm.sign(check.witness, Receipts.digest(check.receipt));
        }
        return checks;
    }

    function leaves(Check[] memory checks) public pure returns (Node[] memory nodes) {
        nodes = new Node[](checks.length);
        for (uint256 i = 0; i < checks.length; ++i) {
            Check memory c = checks[i];
            if (c.v != 0) {
                nodes[i] = Node(keccak256(abi.encodePacked(hex"02", c.r, c.s, Receipts.digest(c.receipt))), 1);
            }
        }
    }

    function root(Node[] memory nodes) public pure returns (Node memory top) {
        (top,) = climb(nodes, 0, true);
    }

    function contentRoot() public pure returns (bytes32) {
        (Node memory top,) = climb(contentLeaves(), 0, false);
        return top.hash;
    }

    /// @return One draw's bytes: this check, with the path of position `index`.
    function draw(Check memory c, Node[] memory nodes, uint256 index) public pure returns (bytes memory) {
        (, bytes memory contentPath) = climb(contentLeaves(), c.entry, false);
        (, bytes memory sumPath) = climb(nodes, index, true);
        bytes memory fields = abi.encodePacked(c.slot, c.receipt.time, c.receipt.key, c.receipt.claim, c.r, c.s, c.v);
        return abi.encodePacked(fields, uint8(c.receipt.cid.length), c.receipt.cid, contentPath, sumPath);
    }

    /// @return positions Where each draw falls among these leaves, by their counts.
    function drawn(Subject memory who, Node[] memory nodes) public view returns (uint256[] memory positions) {
        (Period memory period, Settings memory settings) = who.lookout.getPeriod(who.campaign, who.period);
        bytes32 key = Jobs.periodKey(address(who.lookout), who.campaign, who.period);
        uint256 count;
        for (uint256 i = 0; i < nodes.length; ++i) {
            count += nodes[i].count;
        }
        positions = new uint256[](settings.draws);
        for (uint32 i = 0; i < settings.draws; ++i) {
            uint256 rank = Jobs.rank(key, who.checker, period.challenge, i, uint32(count));
            while (rank >= nodes[positions[i]].count) rank -= nodes[positions[i]++].count;
        }
    }

    function proof(Check[] memory checks, Node[] memory nodes, uint256[] memory positions)
        public
        pure
        returns (bytes memory packed)
    {
        packed = hex"01";
        for (uint256 i = 0; i < positions.length; ++i) {
            packed = bytes.concat(packed, draw(checks[positions[i]], nodes, positions[i]));
        }
    }

    function cid(uint256 entry) public pure returns (bytes memory) {
        return abi.encodePacked(hex"01551220", keccak256(abi.encode(entry)));
    }

    function contentLeaves() private pure returns (Node[] memory nodes) {
        nodes = new Node[](CONTENT_SIZE);
        for (uint256 i = 0; i < CONTENT_SIZE; ++i) {
            nodes[i].hash = keccak256(bytes.concat(hex"00", cid(i)));
        }
    }

    function climb(Node[] memory level, uint256 index, bool summed)
        private
        pure
        returns (Node memory top, bytes memory path)
    {
        for (; level.length > 1; index /= 2) {
            if (index ^ 1 < level.length) path = bytes.concat(path, bytesOf(level[index ^ 1], summed));
            Node[] memory above = new Node[]((level.length + 1) / 2);
            for (uint256 i = 0; i < above.length; ++i) {
                above[i] = 2 * i + 1 < level.length ? parent(level[2 * i], level[2 * i + 1], summed) : level[2 * i];
            }
            level = above;
        }
        return (level[0], path);
    }

    function parent(Node memory left, Node memory right, bool summed) private pure returns (Node memory) {
        bytes memory pair = abi.encodePacked(uint8(summed ? 3 : 1), bytesOf(left, summed), bytesOf(right, summed));
        return Node(keccak256(pair), left.count + right.count);
    }

    function bytesOf(Node memory node, bool summed) private pure returns (bytes memory) {
        return summed ? abi.encodePacked(node.hash, uint32(node.count)) : abi.encodePacked(node.hash);
    }
}
