// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ICampaigns, IPeriods} from "../src/interfaces/ILookout.sol";
import {Period, Settings, Target} from "../src/interfaces/Types.sol";
import {Scene} from "./support/Scene.sol";
import {vm} from "./support/Test.sol";

contract CampaignsTest is Scene {
    function names(uint64 number, uint32 from, uint32 limit) private view returns (string memory joined) {
        (Target[] memory page,) = lookout.getTargets(ID, number, from, limit);
        for (uint256 i = 0; i < page.length; ++i) {
            joined = string.concat(joined, page[i].name);
        }
    }

    function refuses(Settings memory settings, bytes32 name) private returns (Settings memory) {
        vm.expectRevert(abi.encodeWithSelector(ICampaigns.BadSetting.selector, name));
        lookout.configure(ID, settings);
        return defaults();
    }

    function testFuzz_aProofMeetsTheTermsThatItsPeriodLists(uint256 moves) public {
        for (uint64 number = 1; number <= 4; ++number) {
            play();
            for (uint256 i = 0; i < 3; (++i, moves >>= 16)) {
                (Target[] memory listed,) = lookout.getTargets(ID, number + 1, 0, 9);
                Target memory one = target((moves >> 1) % 6);
                one.terms.contentRoot = keccak256(abi.encode(number, i));
                if (moves % 2 == 0 || listed.length == 1) put(one);
                else remove(listed[(moves >> 1) % listed.length].name);
            }
        }
        for (uint64 number = 1; number <= 5; ++number) {
            (Target[] memory listed,) = lookout.getTargets(ID, number, 0, 9);
            for (uint32 i = 0; i < listed.length; ++i) {
                bytes memory terms = abi.encode(lookout.getTargetTerms(ID, number, i));
                vm.assertEq(keccak256(terms), keccak256(abi.encode(listed[i].terms)));
            }
        }
    }

    function test_onlyTheSponsorChangesACampaign() public {
        bytes[4] memory calls = [
            abi.encodeCall(lookout.configure, (ID, defaults())),
            abi.encodeCall(lookout.withdraw, (ID, 1)),
            abi.encodeCall(lookout.setTargets, (ID, new Target[](0))),
            abi.encodeCall(lookout.removeTargets, (ID, new string[](0)))
        ];
        for (uint256 i = 0; i < calls.length; ++i) {
            vm.prank(vm.addr(ANN));
            (bool ok, bytes memory reason) = address(lookout).call(calls[i]);
            vm.assertTrue(!ok && bytes4(reason) == ICampaigns.NotSponsor.selector);
        }
    }

    function test_moneyForACampaignThatDoesNotExistIsRefused() public {
        vm.expectRevert(ICampaigns.UnknownCampaign.selector);
        lookout.fund{value: 1}(2);
    }

    function test_unsafeSettingsAreRefused() public {
        Settings memory s = defaults();
        s.price = 0;
        s = refuses(s, "price");
        s.checks = 1;
        s = refuses(s, "checks");
        s.roundSeconds = 61;
        s = refuses(s, "roundSeconds");
        s.rounds = type(uint32).max;
        s = refuses(s, "rounds");
        s.lead = 29;
        s = refuses(s, "lead");
        s.openWindow = 29;
        s = refuses(s, "openWindow");
        s.commitWindow = 29;
        s = refuses(s, "commitWindow");
        s.challengeDelay = 29;
        s = refuses(s, "challengeDelay");
        s.proveWindow = 7 days + 1;
        s = refuses(s, "proveWindow");
        s.draws = 1;
        s = refuses(s, "draws");
        s.draws = 33;
        s = refuses(s, "draws");
        s.cidsPerRound = 0;
        refuses(s, "cidsPerRound");
    }

    function test_aTargetThatNoJobCouldUseIsRefused() public {
        Target[] memory list = new Target[](2);
        (list[0], list[1]) = (target(8), target(9));
        list[1].terms.contentSize = 0;
        vm.expectRevert(abi.encodeWithSelector(ICampaigns.BadTarget.selector, 1));
        lookout.setTargets(ID, list);
    }

    function test_eachPeriodKeepsItsOwnTargets() public {
        play();
        remove("1");
        put(target(7));
        play();
        remove("7");
        remove("0");
        put(target(1));
        put(target(2));
        vm.assertEq(names(1, 0, 10), "0123");
        vm.assertEq(names(2, 0, 10), "0327");
        vm.assertEq(names(3, 0, 10), "231");
        vm.assertEq(names(2, 1, 2), "32");
        vm.assertEq(names(2, 9, 2), "");
        vm.expectRevert(abi.encodeWithSelector(ICampaigns.UnknownTarget.selector, 0));
        remove("7");
    }

    function test_aSponsorCannotTouchAnOpenPeriod() public {
        play();
        Settings memory s = defaults();
        (s.price, s.referee, s.draws, s.grace, s.proveWindow, s.cidsPerRound) = (1, address(1), 32, 0, 30, 9);
        lookout.configure(ID, s);
        Target memory changed = target(0);
        (changed.terms.signer, changed.terms.contentRoot) = (address(1), "other");
        put(changed);
        remove("1");
        remove("2");
        uint128 unreserved = FUNDS - 2 * SLOTS * PRICE;
        vm.expectRevert(ICampaigns.NotEnoughFunds.selector);
        lookout.withdraw(ID, unreserved + 1);
        lookout.withdraw(ID, unreserved);

        earn(ANN, 1);
        lookout.pay(payout);
        vm.assertEq(payout.balance, SLOTS * PRICE);
    }

    function testFuzz_shortFundsMeanFewerSlots(uint64 funds, uint32 checks, uint16 price) public {
        Settings memory s = defaults();
        (s.checks, s.price) = (uint64(checks) + 2, uint128(price) + 1);
        lookout.configure(ID, s);
        lookout.withdraw(ID, FUNDS);
        lookout.fund{value: funds}(ID);
        uint256 slots = (funds / s.price < s.checks ? funds / s.price : s.checks) / 2;
        if (slots == 0) vm.expectRevert(IPeriods.NoSlots.selector);
        lookout.open(ID, 1);
        if (slots == 0) return;
        vm.assertEq(period(1).slots, slots > 1 << 20 ? 1 << 20 : slots);
        vm.assertEq(period(1).reserve, 2 * s.price * period(1).slots);
        vm.assertEq(campaign().funds, funds - period(1).reserve);
    }

    function test_aPeriodNeedsCheckersAndTargets() public {
        Settings memory s = defaults();
        s.minCheckers = 3;
        lookout.configure(ID, s);
        vm.expectRevert(IPeriods.TooFewCheckers.selector);
        lookout.open(ID, 1);
        for (uint256 i = 0; i < 4; ++i) {
            remove(vm.toString(i));
        }
        vm.expectRevert(IPeriods.NoTargets.selector);
        lookout.open(ID, 1);
    }

    function testFuzz_theNextPeriodOpensInItsWindowAndALeadAhead(uint16 wait) public {
        lookout.open(ID, 1);
        vm.expectRevert(IPeriods.NotNextPeriod.selector);
        lookout.open(ID, 1);
        uint256 end = period(1).start + 240;
        vm.warp(end - 121);
        vm.expectRevert(IPeriods.TooEarly.selector);
        lookout.open(ID, 2);

        uint256 opened = end - 120 + wait % 200;
        vm.warp(opened);
        lookout.open(ID, 2);
        Period memory p = period(2);
        vm.assertEq(p.start, opened + 30 <= end ? end : (opened + 32) / 3 * 3);
        vm.assertEq(p.commitBy, p.start + 240 + 30 + 60);
        vm.assertEq(p.challengeAt, p.commitBy + 30);
        vm.assertEq(p.proveBy, p.challengeAt + 600);
    }

    function test_aShorterPeriodDoesNotEndBeforeTheOneBeforeIt() public {
        play();
        Settings memory s = defaults();
        (s.rounds, s.proveWindow) = (1, 30);
        lookout.configure(ID, s);
        lookout.open(ID, 2);
        vm.assertEq(period(2).proveBy, period(1).proveBy);
    }

    function test_closingReturnsWhatWasNotEarnedOnce() public {
        earn(ANN, play());
        vm.warp(period(1).proveBy - 1);
        vm.expectRevert(IPeriods.TooEarly.selector);
        lookout.close(ID, 1);
        close(1);
        vm.assertEq(campaign().funds, FUNDS - SLOTS * PRICE);
        vm.expectRevert(IPeriods.AlreadyClosed.selector);
        lookout.close(ID, 1);
    }

    function test_openingAndClosingCostTheSameForManyCheckersAndTargets() public {
        Settings memory s = defaults();
        s.checks = 500;
        lookout.configure(ID, s);
        uint256 snapshot = vm.snapshotState();
        uint256 few = gasOfAPeriod();
        vm.revertToStateAndDelete(snapshot);
        for (uint256 i = 10; i < 110; ++i) {
            join(i);
            put(target(i));
        }
        // The joins have warmed the campaign's storage, which can only save gas.
        vm.assertTrue(gasOfAPeriod() <= few);
    }

    function gasOfAPeriod() private returns (uint256) {
        uint256 before = gasleft();
        lookout.open(ID, 1);
        vm.warp(2_000_000_000);
        lookout.close(ID, 1);
        return before - gasleft();
    }
}
