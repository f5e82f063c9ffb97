// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {IPayments} from "./interfaces/ILookout.sol";
import {Money} from "./libraries/Money.sol";

/// @title Keeps what accounts are owed, and pays it
abstract contract Payments is IPayments {
    struct Account {
        uint128 owed;
        uint128 paid;
    }

    mapping(address => Account) private books;

    /// @inheritdoc IPayments
    function pay(address account) external {
        settle(account, account);
    }

    /// @inheritdoc IPayments
    function payTo(address to) external {
        require(to != address(0), ZeroAddress());
        settle(msg.sender, to);
    }

    /// @inheritdoc IPayments
    function getAccounts(address[] calldata accounts)
        external
        view
        returns (uint256[] memory owed, uint256[] memory paid)
    {
        owed = new uint256[](accounts.length);
        paid = new uint256[](accounts.length);
        for (uint256 i = 0; i < accounts.length; ++i) {
            Account storage book = books[accounts[i]];
            (owed[i], paid[i]) = (book.owed, book.paid);
        }
    }

    function credit(address account, uint128 amount) internal {
        books[account].owed += amount;
    }

    /// @dev Must come last in a function: the recipient may call back.
    function send(address to, uint256 amount) internal {
        require(Money.send(to, amount, gasleft()), PaymentFailed());
    }

    function received() internal view returns (uint128) {
        return SafeCast.toUint128(msg.value);
    }

    function settle(address account, address to) private {
        Account storage book = books[account];
        uint128 amount = book.owed;
        require(amount > 0, NothingOwed());
        (book.owed, book.paid) = (0, book.paid + amount);
        emit Paid(account, to, amount);
        send(to, amount);
    }
}
