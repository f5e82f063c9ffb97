// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {DrandBeacons} from "../src/beacons/DrandBeacons.sol";
import {BeaconSource, IBeacons} from "../src/interfaces/IBeacons.sol";
import {ILookout} from "../src/interfaces/ILookout.sol";
import {Job, Period, Settings, Target, TargetTerms} from "../src/interfaces/Types.sol";
import {Jobs} from "../src/libraries/Jobs.sol";
import {Receipt, Receipts} from "../src/libraries/Receipts.sol";
import {Trees} from "../src/libraries/Trees.sol";
import {Test, vm} from "./support/Test.sol";

/// @dev Replays the scenario that Rust wrote to `proofs/tests/vectors.json`, with its signatures and its proof.
contract VectorsTest is Test {
    string private json;
    ILookout private lookout;
    DrandBeacons private beacons;
    address private checker;

    function number(string memory key) private view returns (uint64) {
        return uint64(vm.parseJsonUint(json, key));
    }

    function data(string memory key) private view returns (bytes memory) {
        return vm.parseJsonBytes(json, key);
    }

    function word(string memory key) private view returns (bytes32) {
        return vm.parseJsonBytes32(json, key);
    }

    function setUp() public {
        json = vm.readFile("proofs/tests/vectors.json");
        checker = vm.parseJsonAddress(json, ".checker");
        vm.warp(number(".period.start") - 30);
        deployAtTheVectorsAddress();
        lookout.create{value: 1 ether}(settings());
        Target[] memory list = new Target[](number(".period.targets"));
        for (uint256 i = 0; i < list.length; ++i) {
            TargetTerms memory terms = list[i].terms;
            terms.contentRoot = word(at(".targets", i, ".root"));
            terms.signer = vm.parseJsonAddress(json, at(".targets", i, ".signer"));
            terms.contentSize = uint32(number(at(".targets", i, ".size")));
            terms.scope = uint8(number(at(".targets", i, ".scope")));
            (list[i].name, list[i].addresses) = (vm.toString(i), "f01234");
        }
        lookout.setTargets(1, list);
        lookout.join(1, checker, number(".join.deadline"), checker, data(".join.signature"), data(".join.admission"));
        lookout.open(1, 1);
        for (uint256 i = 0; i < 4; ++i) {
            beacons.store(number(at(".beacons", i, ".round")), data(at(".beacons", i, ".point")));
        }
    }

    function deployAtTheVectorsAddress() private {
        BeaconSource memory source =
            BeaconSource(data(".drand.source.public_key"), number(".drand.source.genesis"), 3, 1, 0, false, 30);
        bytes memory code =
            bytes.concat(vm.getCode("DrandBeacons.sol:DrandBeacons"), abi.encode(source, data(".drand.point")));
        lookout = ILookout(vm.parseJsonAddress(json, ".period.campaign.contract"));
        vm.etch(address(lookout), deploy("Lookout.sol:Lookout", abi.encode(code)).code);
        (, IBeacons deployed,) = lookout.getDeployment();
        beacons = DrandBeacons(address(deployed));
    }

    function settings() private view returns (Settings memory s) {
        (s.price, s.referee, s.checks) = (1000, vm.parseJsonAddress(json, ".period.referee"), number(".period.slots"));
        (s.rounds, s.roundSeconds, s.grace, s.lead, s.openWindow) = (4, 60, 30, 30, 30);
        (s.commitWindow, s.challengeDelay, s.proveWindow) = (60, 30, 60);
        (s.draws, s.cidsPerRound, s.minCheckers, s.idlePeriods, s.byteLimit) = (8, 2, 1, 1, 1);
    }

    function test_theTimelineIsTheSame() public view {
        (Period memory p,) = lookout.getPeriod(1, 1);
        vm.assertEq(p.start, number(".period.start"));
        vm.assertEq(p.firstBeacon, number(".period.first_beacon"));
        vm.assertEq(p.beaconStep, number(".period.beacon_step"));
        vm.assertEq(p.commitBy, number(".period.commit_by"));
        vm.assertEq(p.challengeBeacon, number(".period.challenge_beacon"));
        vm.assertEq(p.proveBy, number(".period.prove_by"));
    }

    function test_jobsAndLeavesAreTheSame() public view {
        for (uint32 slot = 0; slot < number(".period.slots"); ++slot) {
            Job memory job = lookout.getJob(1, 1, checker, slot);
            vm.assertEq(job.id, word(at(".jobs", slot, ".id")));
            vm.assertEq(job.round, number(at(".jobs", slot, ".round")));
            vm.assertEq(job.target, number(at(".jobs", slot, ".target")));
            vm.assertEq(job.entry, number(at(".jobs", slot, ".entry")));
            vm.assertEq(this.leaf(slot, job, data(at(".jobs", slot, ".receipt"))), word(at(".jobs", slot, ".leaf")));
        }
    }

    /// @dev Takes only the signature and the witness's key from the token, and rebuilds the rest.
    function leaf(uint32 slot, Job memory job, bytes calldata token) external view returns (bytes32) {
        Receipt memory receipt;
        (receipt.job, receipt.scope) = (job.id, lookout.getTargetTerms(1, 1, job.target).scope);
        (receipt.time, receipt.claim) = (number(at(".jobs", slot, ".time")), word(at(".jobs", slot, ".claim")));
        (receipt.key, receipt.cid) = (token[147:196], data(at(".jobs", slot, ".cid")));
        receipt.seed = Jobs.seed(job.beacon, receipt.cid);
        return Trees.sumLeaf(bytes32(token[3:35]), bytes32(token[35:67]), Receipts.digest(receipt));
    }

    function test_drawsAreTheSame() public view {
        bytes32 key = Jobs.periodKey(address(lookout), 1, 1);
        vm.assertEq(key, word(".period_key"));
        for (uint32 i = 0; i < 8; ++i) {
            uint32 rank = Jobs.rank(key, checker, word(".challenge.value"), i, uint32(number(".commit.count")));
            vm.assertEq(rank, number(at(".ranks", i, "")));
        }
    }

    function test_rustsProofIsPaid() public {
        address payout = vm.parseJsonAddress(json, ".commit.payout");
        uint32 count = uint32(number(".commit.count"));
        lookout.commit(1, 1, checker, payout, word(".commit.root"), count, data(".commit.signature"));
        vm.warp(number(".period.challenge_at"));
        beacons.store(number(".challenge.round"), data(".challenge.point"));
        lookout.challenge(1, 1);
        lookout.prove(1, 1, checker, data(".proof"));
        lookout.pay(payout);
        vm.assertEq(payout.balance, count * 1000);
    }
}
