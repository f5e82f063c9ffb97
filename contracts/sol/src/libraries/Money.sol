// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title Sends money, and knows whether it moved
library Money {
    /// @dev On Filecoin a call with value to an ID that does not exist succeeds and moves nothing, so the balance
    /// decides. The recipient's answer is not copied: a long one would cost the caller gas.
    function send(address to, uint256 amount, uint256 gasLimit) internal returns (bool moved) {
        if (isPrecompile(to)) return false;
        uint256 before = address(this).balance;
        assembly ("memory-safe") {
            moved := call(gasLimit, to, amount, 0, 0, 0, 0)
        }
        return moved && address(this).balance != before;
    }

    /// @dev Nobody could spend such money. On Filecoin a precompile also ignores `gasLimit`, at the caller's cost.
    function isPrecompile(address account) private pure returns (bool) {
        uint160 range = uint160(account) >> 9;
        return range == 0 || range == 0xfe << 143;
    }
}
