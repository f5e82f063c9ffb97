// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Settings} from "../src/interfaces/Types.sol";
import {Node} from "../src/libraries/Trees.sol";
import {Check} from "./support/Prover.sol";
import {Scene} from "./support/Scene.sol";
import {vm} from "./support/Test.sol";

/// @dev A checker claims 100 checks, of which it made up some. The contract judges its proof under many challenges.
contract PaddingTest is Scene {
    uint256 private constant CLAIMED = 100;
    uint256 private constant CHALLENGES = 1000;
    uint256 private constant MILLION = 1e6;

    bytes[] private draws;

    function test_paddingByOnePercent() public {
        measure(1);
    }

    function test_paddingByTenPercent() public {
        measure(10);
    }

    function test_paddingByHalf() public {
        measure(50);
    }

    function measure(uint256 fakes) private {
        commitWith(fakes);
        uint256 earned;
        for (uint256 i = 1; i <= CHALLENGES; ++i) {
            earned += this.trial(keccak256(abi.encode(fakes, i)));
        }
        // In millionths of the honest pay, the formula is (1 - f)^(draws - 1).
        uint256 real = CLAIMED - fakes;
        uint256 measured = earned * MILLION / (CHALLENGES * real * PRICE);
        uint256 expected = MILLION * real ** 7 / CLAIMED ** 7;
        emit log_named_uint("measured, millionths of the honest pay", measured);
        emit log_named_uint("expected", expected);

        uint256 passing = expected * real / CLAIMED;
        uint256 deviation = Math.sqrt(passing * (MILLION - passing) / CHALLENGES) * CLAIMED / real;
        vm.assertApproxEqAbs(measured, expected, 3 * deviation);
        vm.assertTrue(measured < MILLION);
    }

    function commitWith(uint256 fakes) private {
        Settings memory settings = defaults();
        settings.checks = uint64(2 * CLAIMED);
        lookout.configure(ID, settings);
        Check[] memory checks = prover.honest(subject(ANN, play()));
        for (uint256 i = 0; i < fakes; ++i) {
            checks[i * CLAIMED / fakes].witness = ANN;
        }
        checks = prover.signed(checks);
        Node[] memory nodes = prover.leaves(checks);
        commit(ANN, 1, prover.root(nodes));
        for (uint256 i = 0; i < CLAIMED; ++i) {
            draws.push(prover.draw(checks[i], nodes, i));
        }
    }

    /// @dev A call of its own, so that its memory is freed.
    function trial(bytes32 beacon) external returns (uint256 earned) {
        uint256 snapshot = vm.snapshotState();
        beacons.choose(period(1).challengeBeacon, beacon);
        challenge(1);
        bytes memory proof = hex"01";
        bytes32 key = keccak256(abi.encodePacked("lookout/v1", block.chainid, lookout, ID, uint64(1)));
        for (uint32 i = 0; i < 8; ++i) {
            uint256 rank = uint256(keccak256(abi.encodePacked(hex"16", key, vm.addr(ANN), beacon, i))) % CLAIMED;
            proof = bytes.concat(proof, draws[rank]);
        }
        try lookout.prove(ID, 1, vm.addr(ANN), proof) {} catch {}
        earned = owed(payout);
        vm.revertToStateAndDelete(snapshot);
    }
}
