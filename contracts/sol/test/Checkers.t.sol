// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ICheckers} from "../src/interfaces/ILookout.sol";
import {Settings} from "../src/interfaces/Types.sol";
import {Node} from "../src/libraries/Trees.sol";
import {Scene} from "./support/Scene.sol";
import {vm} from "./support/Test.sol";

contract CheckersTest is Scene {
    function refusesCat(uint256 value, uint64 deadline, bytes memory signature, bytes memory admission, bytes4 reason)
        private
    {
        (bool ok, bytes memory data) = address(lookout).call{value: value}(
            abi.encodeCall(lookout.join, (ID, vm.addr(CAT), deadline, POSTER, signature, admission))
        );
        vm.assertTrue(!ok);
        vm.assertEq(bytes32(bytes4(data)), bytes32(reason));
    }

    function test_joiningTakesTheCheckersFreshSignatureAndTheExactBond() public {
        bytes memory signature = signMembership(CAT, "Join", CAT, NEVER);
        refusesCat(BOND - 1, NEVER, signature, "", ICheckers.WrongBond.selector);
        refusesCat(BOND + 1, NEVER, signature, "", ICheckers.WrongBond.selector);
        refusesCat(BOND, NEVER, signMembership(ANN, "Join", CAT, NEVER), "", ICheckers.BadSignature.selector);
        refusesCat(BOND, NEVER, signMembership(CAT, "Leave", CAT, NEVER), "", ICheckers.BadSignature.selector);
        refusesCat(BOND, 1, signMembership(CAT, "Join", CAT, 1), "", ICheckers.Expired.selector);
        join(CAT);
        refusesCat(BOND, NEVER, signature, "", ICheckers.AlreadyJoined.selector);
        leave(CAT);
        refusesCat(BOND, NEVER, signature, "", ICheckers.BadSignature.selector);
    }

    function test_withNoBondTheRefereeMustAdmit() public {
        Settings memory s = defaults();
        s.bond = 0;
        lookout.configure(ID, s);
        bytes memory signature = signMembership(CAT, "Join", CAT, NEVER);
        refusesCat(0, NEVER, signature, "", ICheckers.NotAdmitted.selector);
        refusesCat(0, NEVER, signature, signMembership(CAT, "Admit", CAT, NEVER), ICheckers.NotAdmitted.selector);
        lookout.join(ID, vm.addr(CAT), NEVER, POSTER, signature, signMembership(REFEREE, "Admit", CAT, NEVER));
        vm.assertEq(campaign().checkers, 3);
    }

    function test_noCampaignHasMoreCheckersThanChecks() public {
        Settings memory s = defaults();
        s.checks = 2;
        lookout.configure(ID, s);
        vm.expectRevert(ICheckers.CampaignFull.selector);
        this.join(CAT);
    }

    function test_aCheckerHasSlotsFromTheNextPeriodOn() public {
        play();
        join(CAT);
        vm.expectRevert(ICheckers.NotAChecker.selector);
        this.commit(CAT, 1, Node("root", 1));
        earn(CAT, play());
        vm.assertEq(owed(payout), 9 * PRICE);
    }

    function test_joiningJustForAnOpeningLocksTheBondUntilThePeriodCloses() public {
        lookout.open(ID, 1);
        leave(ANN);
        vm.warp(period(1).proveBy);
        vm.expectRevert(ICheckers.BondLocked.selector);
        lookout.release(ID, vm.addr(ANN));
        vm.expectRevert(ICheckers.BondLocked.selector);
        this.join(ANN);
        close(1);
        lookout.release(ID, vm.addr(ANN));
        vm.expectRevert(ICheckers.NotAChecker.selector);
        lookout.release(ID, vm.addr(ANN));
        vm.assertEq(owed(POSTER), BOND);
    }

    function test_aCheckerThatLeftSettlesItsLastPeriodAndHasNoLaterOne() public {
        play();
        leave(ANN);
        earn(ANN, 1);
        vm.assertEq(owed(payout), SLOTS * PRICE);
        play();
        vm.expectRevert(ICheckers.NotAChecker.selector);
        this.commit(ANN, 2, Node("root", 1));
    }

    function test_aBondIsNotReleasedWhileItsCheckerStays() public {
        close(play());
        vm.expectRevert(ICheckers.BondLocked.selector);
        lookout.release(ID, vm.addr(ANN));
    }

    function test_joiningAgainReturnsTheOldBondAtItsOldSize() public {
        Settings memory s = defaults();
        s.bond = 5;
        lookout.configure(ID, s);
        leave(ANN);
        join(ANN);
        vm.assertEq(owed(POSTER), BOND);
        (address[] memory checkers,, uint32 total) = lookout.getMembers(ID, 1, 10);
        vm.assertEq(total, 2);
        vm.assertEq(checkers[0], vm.addr(BOB));
    }

    function test_onlyAnIdleCheckerCanBeDroppedAndItsBondIsWhole() public {
        earn(ANN, play());
        play();
        vm.warp(period(2).proveBy - 1);
        vm.expectRevert(ICheckers.NotIdle.selector);
        lookout.drop(ID, vm.addr(BOB));
        close(2);
        vm.expectRevert(ICheckers.NotIdle.selector);
        lookout.drop(ID, vm.addr(ANN));
        lookout.drop(ID, vm.addr(BOB));
        lookout.release(ID, vm.addr(BOB));
        vm.assertEq(campaign().checkers, 1);
        vm.assertEq(owed(POSTER), BOND);
    }
}
