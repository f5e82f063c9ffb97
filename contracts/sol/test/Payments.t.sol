// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Batcher} from "../src/Batcher.sol";
import {IPayments} from "../src/interfaces/ILookout.sol";
import {Absent, Burner, Reenterer, Refuser} from "./support/Doubles.sol";
import {Scene} from "./support/Scene.sol";
import {vm} from "./support/Test.sol";

contract PaymentsTest is Scene {
    uint256 private constant EARNED = SLOTS * PRICE;

    function batcher() private view returns (Batcher) {
        (,, address deployed) = lookout.getDeployment();
        return Batcher(deployed);
    }

    function test_aPayoutAddressThatRevertsKeepsItsMoneyAndCanSendItElsewhere() public {
        Refuser refuser = new Refuser();
        payout = address(refuser);
        earn(ANN, play());
        vm.expectRevert(IPayments.PaymentFailed.selector);
        lookout.pay(payout);
        close(1);
        refuser.redirect(lookout, address(0xe15e));
        vm.assertEq(address(0xe15e).balance, EARNED);
        vm.assertEq(owed(payout), 0);
    }

    function test_aPayoutAddressThatReentersIsPaidOnce() public {
        Reenterer thief = new Reenterer();
        payout = address(thief);
        thief.arm(address(lookout), abi.encodeCall(lookout.pay, (payout)));
        earn(ANN, play());
        lookout.pay(payout);
        vm.assertEq(payout.balance, EARNED);
        vm.assertTrue(thief.attempts() == 1 && thief.successes() == 0);
    }

    function test_aSponsorThatReentersWithdrawsOnce() public {
        Reenterer thief = new Reenterer();
        vm.prank(address(thief));
        uint64 id = lookout.create(defaults());
        lookout.fund{value: 5}(id);
        thief.arm(address(lookout), abi.encodeCall(lookout.withdraw, (id, 5)));
        vm.prank(address(thief));
        lookout.withdraw(id, 5);
        vm.assertEq(address(thief).balance, 5);
        vm.assertTrue(thief.attempts() == 1 && thief.successes() == 0);
    }

    function test_aPaymentThatMovesNothingIsStillOwed() public {
        payout = address(new Absent());
        earn(ANN, play());
        vm.expectRevert(IPayments.PaymentFailed.selector);
        lookout.pay(payout);
        vm.assertEq(owed(payout), EARNED);
    }

    function test_aPrecompileIsNeverPaidButItsNeighboursAre() public {
        payout = 0xfE00000000000000000000000000000000000006;
        earn(ANN, play());
        vm.expectRevert(IPayments.PaymentFailed.selector);
        lookout.pay(payout);

        uint160[6] memory payees =
            [uint160(4), 0x100, (0xfe << 152) + 1, 0x200, (0xfe << 152) + 0x200, (0xff << 152) + 0x100];
        for (uint256 i = 0; i < payees.length; ++i) {
            Batcher.Item[] memory items = new Batcher.Item[](1);
            items[0] = Batcher.Item(address(payees[i]), 7, 0, 0, "");
            vm.assertTrue(batcher().run{value: 7}(items, false)[0].ok == (i >= 3));
        }
    }

    function test_badItemsSinkNoBatchAndTheirMoneyComesBack() public {
        earn(ANN, play());
        Batcher.Item[] memory items = new Batcher.Item[](4);
        items[0] = Batcher.Item(address(new Burner()), 7, 100_000, "burner", "");
        items[1] = Batcher.Item(address(lookout), 9, 0, 0, abi.encodeCall(lookout.fund, (99)));
        items[2] = Batcher.Item(address(lookout), 0, 0, 0, abi.encodeCall(lookout.pay, (payout)));
        items[3] = items[2];
        uint256 before = address(this).balance;
        Batcher.Result[] memory results = batcher().run{value: 16, gas: 500_000}(items, false);
        vm.assertTrue(!results[0].ok && !results[1].ok && results[2].ok && !results[3].ok);
        vm.assertEq(address(this).balance, before);
        vm.assertEq(payout.balance, EARNED);
        vm.assertTrue(!batcher().done(address(this), "burner"));
    }

    function test_moneyThatIsForcedInStopsNoSimulation() public {
        Batcher.Item[] memory items = new Batcher.Item[](1);
        items[0] = Batcher.Item(address(lookout), 0, 0, 0, abi.encodeCall(lookout.pay, (payout)));
        earn(ANN, play());
        Batcher through = batcher();
        vm.deal(address(through), 1);
        vm.prank(address(0));
        vm.assertTrue(through.run(items, true)[0].ok);
    }

    function test_aKeyedPaymentIsMadeOnceForEachCaller() public {
        Batcher.Item[] memory items = new Batcher.Item[](2);
        items[0] = Batcher.Item(payout, 7, 0, "key", "");
        items[1] = items[0];
        Batcher through = batcher();
        through.run{value: 14}(items, false);
        through.run{value: 14}(items, false);
        vm.assertEq(payout.balance, 7);
        vm.deal(POSTER, 14);
        vm.prank(POSTER);
        through.run{value: 14}(items, false);
        vm.assertEq(payout.balance, 14);
    }

    function test_aRecipientCannotTakeTheRestOfABatchsMoney() public {
        Reenterer thief = new Reenterer();
        thief.arm(address(batcher()), abi.encodeCall(Batcher.run, (new Batcher.Item[](0), false)));
        Batcher.Item[] memory items = new Batcher.Item[](2);
        items[0] = Batcher.Item(address(thief), 1, 0, 0, "");
        items[1] = Batcher.Item(payout, 100, 0, 0, "");
        batcher().run{value: 101}(items, true);
        vm.assertEq(address(thief).balance, 1);
        vm.assertEq(payout.balance, 100);
    }
}
