// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";

import {Money} from "./libraries/Money.sol";

/// @title Makes many calls in one transaction, where one that fails spoils no other
/// @notice It has no rights anywhere and holds no money between transactions. Never name it as a payout address.
contract Batcher is ReentrancyGuardTransient {
    struct Item {
        address to;
        uint256 value;
        // The most gas that this item may use, or zero for all that is left.
        uint256 gasLimit;
        // If not zero, the item succeeds at most once for this caller and key.
        bytes32 once;
        // Empty for a plain payment.
        bytes data;
    }

    struct Result {
        bool ok;
        uint256 gasUsed;
        bytes reason;
    }

    /// @notice The item at `index` changed nothing.
    event Failed(uint256 index, bytes reason);

    error AlreadyDone();
    error PaymentFailed();
    error ItemFailed(uint256 index, bytes reason);

    /// @notice Whether an item with this caller and key has succeeded.
    mapping(address caller => mapping(bytes32 once => bool)) public done;

    /// @notice Runs the items in order, and returns the value that they did not use to the caller.
    /// @param strict Reverts on the first failure. Gas estimates need this, or too little gas would pass for enough.
    function run(Item[] calldata items, bool strict) external payable nonReentrant returns (Result[] memory results) {
        results = new Result[](items.length);
        for (uint256 i = 0; i < items.length; ++i) {
            Result memory result = results[i];
            uint256 before = gasleft();
            (result.ok, result.reason) = attempt(items[i]);
            result.gasUsed = before - gasleft();
            if (result.ok) continue;
            require(!strict, ItemFailed(i, result.reason));
            emit Failed(i, result.reason);
        }
        // Anyone can force money in. A simulation's caller, address zero, could not take it, and all would revert.
        uint256 unused = msg.value > 0 ? address(this).balance : 0;
        if (unused > 0) require(Money.send(msg.sender, unused, gasleft()), PaymentFailed());
    }

    function attempt(Item calldata item) private returns (bool ok, bytes memory reason) {
        if (item.once != 0 && done[msg.sender][item.once]) return (false, bytes.concat(AlreadyDone.selector));
        uint256 gasLimit = item.gasLimit == 0 ? gasleft() : item.gasLimit;
        if (item.data.length > 0) {
            (ok, reason) = item.to.call{value: item.value, gas: gasLimit}(item.data);
        } else {
            ok = Money.send(item.to, item.value, gasLimit);
            if (!ok) reason = bytes.concat(PaymentFailed.selector);
        }
        if (ok && item.once != 0) done[msg.sender][item.once] = true;
    }
}
