// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Beacons} from "../../src/beacons/Beacons.sol";
import {BeaconSource} from "../../src/interfaces/IBeacons.sol";
import {ILookout} from "../../src/interfaces/ILookout.sol";
import {vm} from "./Test.sol";

/// @dev Beacons on quicknet's timetable whose values are hashes, or whatever a test sets.
contract HashBeacons is Beacons {
    mapping(uint64 => bytes32) private chosen;
    mapping(uint64 => bool) private withheld;

    constructor() Beacons(BeaconSource(new bytes(96), 1_692_803_367, 3, 1, 0, false, 30)) {}

    function choose(uint64 round, bytes32 value) external {
        (chosen[round], withheld[round]) = (value, value == 0);
    }

    function valueOf(uint64 round) external view returns (bytes32) {
        if (withheld[round] || timeOf(round) > block.timestamp) return 0;
        return chosen[round] != 0 ? chosen[round] : keccak256(abi.encode(round));
    }
}

contract Refuser {
    function redirect(ILookout lookout, address to) external {
        lookout.payTo(to);
    }
}

/// @dev A call to it succeeds and moves nothing, as Filecoin's does to an ID that does not exist.
contract Absent {
    receive() external payable {
        vm.deal(msg.sender, msg.sender.balance + msg.value);
        vm.deal(address(this), 0);
    }
}

contract Burner {
    receive() external payable {
        assembly {
            invalid()
        }
    }
}

/// @dev Makes one chosen call whenever it is paid.
contract Reenterer {
    address private callee;
    bytes private data;
    uint256 public attempts;
    uint256 public successes;

    function arm(address to, bytes calldata call) external {
        (callee, data) = (to, call);
    }

    receive() external payable {
        ++attempts;
        (bool ok,) = callee.call(data);
        if (ok) ++successes;
    }
}
