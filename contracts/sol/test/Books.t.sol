// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Period, Settings} from "../src/interfaces/Types.sol";
import {Node} from "../src/libraries/Trees.sol";
import {Check} from "./support/Prover.sol";
import {Scene} from "./support/Scene.sol";
import {Test, vm} from "./support/Test.sol";

/// @dev Every move that touches money, for the fuzzer to make in any order. A move that is refused is no fault.
contract Moves is Scene {
    uint256 private constant CHECKERS = 4;

    uint256 public proven;

    function move(uint8 kind, uint8 who, uint16 amount) external {
        try this.attempt(kind % 12, 1 + who % CHECKERS, amount) {} catch {}
    }

    function attempt(uint8 kind, uint256 key, uint16 amount) external {
        uint64 recent = campaign().periods - (campaign().periods > 1 ? amount % 2 : 0);
        if (kind == 0) lookout.fund{value: amount}(ID);
        else if (kind == 1) lookout.withdraw(ID, amount % 8 == 0 ? campaign().funds : amount);
        else if (kind == 2) reprice(amount);
        else if (kind == 3) join(key);
        else if (kind == 4) leave(key);
        else if (kind == 5) lookout.drop(ID, vm.addr(key));
        else if (kind == 6) lookout.release(ID, vm.addr(key));
        else if (kind == 7) lookout.open(ID, campaign().periods + 1);
        else if (kind == 8) close(recent);
        else if (kind == 9) lookout.pay(amount % 2 == 0 ? payout : POSTER);
        else work(key, play());
    }

    function reprice(uint16 amount) private {
        Settings memory s = defaults();
        (s.price, s.bond, s.checks, s.draws) = (uint128(amount % 2000) + 1, uint128(amount) + 1, 4 + amount % 8, 2);
        lookout.configure(ID, s);
    }

    function work(uint256 key, uint64 number) private {
        Check[] memory checks = prover.honest(subject(key, number));
        Node[] memory nodes = prover.leaves(checks);
        lookout.prove(ID, number, vm.addr(key), answer(key, number, checks, nodes));
        (, Settings memory settings) = lookout.getPeriod(ID, number);
        proven += nodes.length * settings.price;
    }

    function held() external view returns (uint256) {
        return address(lookout).balance;
    }

    function promised() external view returns (uint256 sum) {
        sum = campaign().funds + owed(payout) + owed(POSTER);
        for (uint256 key = 1; key <= CHECKERS; ++key) {
            sum += lookout.getMember(ID, vm.addr(key)).bond;
        }
        for (uint64 number = campaign().periods; number > 0; --number) {
            Period memory p = period(number);
            if (!p.closed) sum += p.reserve;
        }
    }

    function earned() external view returns (uint256) {
        return payout.balance + owed(payout);
    }
}

contract BooksTest is Test {
    struct FuzzSelector {
        address target;
        bytes4[] selectors;
    }

    Moves private moves;

    function setUp() public {
        moves = Moves(payable(deploy("Books.t.sol:Moves", "")));
        moves.setUp();
    }

    function targetContracts() external view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(moves);
    }

    function targetSelectors() external view returns (FuzzSelector[] memory targets) {
        targets = new FuzzSelector[](1);
        targets[0] = FuzzSelector(address(moves), new bytes4[](1));
        targets[0].selectors[0] = Moves.move.selector;
    }

    function invariant_theBalanceIsExactlyFundsBondsReservesAndEarnings() public view {
        vm.assertEq(moves.held(), moves.promised());
        vm.assertEq(moves.earned(), moves.proven());
    }

    /// @dev Shows that the moves do reach a payment, so that the invariant is not held by standing still.
    function test_theMovesEarnAndPay() public {
        moves.move(10, 0, 0);
        moves.move(9, 0, 0);
        vm.assertEq(address(0xaaaa).balance, 13_000);
    }
}
