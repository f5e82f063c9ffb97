// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IBeacons} from "../src/interfaces/IBeacons.sol";
import {ICheckers, IPayments, IPeriods} from "../src/interfaces/ILookout.sol";
import {IVerifier} from "../src/interfaces/IVerifier.sol";
import {Settings} from "../src/interfaces/Types.sol";
import {Node} from "../src/libraries/Trees.sol";
import {CONTENT_SIZE, Check, TARGET_KEY} from "./support/Prover.sol";
import {Scene} from "./support/Scene.sol";
import {vm} from "./support/Test.sol";

/// @dev One test for each way that a commitment or a proof can be wrong.
contract ProofsTest is Scene {
    uint256 private constant ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;

    function setUp() public override {
        super.setUp();
        play();
    }

    function honest() private view returns (Check[] memory) {
        return prover.honest(subject(ANN, 1));
    }

    function proofOf(Check[] memory checks) private returns (bytes memory) {
        return answer(ANN, 1, checks, prover.leaves(checks));
    }

    function accepts(bytes memory proof, uint256 count) private {
        lookout.prove(ID, 1, vm.addr(ANN), proof);
        vm.assertEq(owed(payout), count * PRICE);
    }

    function refuses(bytes memory proof, bytes4 reason) private {
        vm.expectRevert(reason);
        lookout.prove(ID, 1, vm.addr(ANN), proof);
    }

    function dated(int256 shift) private view returns (Check[] memory checks) {
        checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].receipt.time = uint64(uint256(int256(uint256(checks[i].receipt.time)) + shift));
        }
        return prover.signed(checks);
    }

    function signedBy(uint256 witness) private view returns (Check[] memory checks) {
        checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].witness = witness;
        }
        return prover.signed(checks);
    }

    /// @dev Ann's own checks, with the job ids of others in receipts that the right witnesses signed.
    function withJobsOf(Check[] memory others) private view returns (Check[] memory checks) {
        checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].receipt.job = others[i].receipt.job;
        }
        return prover.signed(checks);
    }

    function testFuzz_anyReceiptedSlotsArePaid(uint16 mask, bytes32 beacon) public {
        Check[] memory checks = honest();
        uint256 count = SLOTS;
        for (uint256 i = 0; i < SLOTS; ++i) {
            if ((mask >> i) & 1 == 0 && count > 1) (checks[i].v, count) = (0, count - 1);
        }
        beacons.choose(period(1).challengeBeacon, keccak256(abi.encode(beacon)));
        accepts(proofOf(checks), count);
    }

    function test_theRefereeMaySignForAnyTarget() public {
        accepts(proofOf(signedBy(REFEREE)), SLOTS);
    }

    function test_theLastSecondOfGraceCounts() public {
        accepts(proofOf(dated(90)), SLOTS);
    }

    function test_aVerifierOfOnesOwnJudgesFromTheViews() public {
        IVerifier verifier = IVerifier(deploy("Verifier.sol:Verifier", ""));
        bytes memory proof = proofOf(honest());
        verifier.verify(lookout, ID, 1, vm.addr(ANN), proof);
        proof[proof.length - 1] ^= 0x01;
        vm.expectRevert(IVerifier.WrongPath.selector);
        verifier.verify(lookout, ID, 1, vm.addr(ANN), proof);
    }

    function test_wrongRank() public {
        Check[] memory checks = honest();
        Node[] memory nodes = prover.leaves(checks);
        answer(ANN, 1, checks, nodes);
        uint256[] memory positions = prover.drawn(subject(ANN, 1), nodes);
        positions[7] = (positions[7] + 1) % SLOTS;
        refuses(prover.proof(checks, nodes, positions), IVerifier.WrongRank.selector);
    }

    function test_wrongSlot() public {
        Check[] memory checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].slot += SLOTS;
        }
        refuses(proofOf(checks), IVerifier.WrongSlot.selector);
    }

    function test_wrongCountInANode() public {
        Check[] memory checks = honest();
        for (uint256 i = 1; i < SLOTS; ++i) {
            checks[i].v = 0;
        }
        Node[] memory nodes = prover.leaves(checks);
        nodes[0].count = SLOTS;
        refuses(answer(ANN, 1, checks, nodes), IVerifier.WrongPath.selector);
    }

    function test_wrongCountInASibling() public {
        Check[] memory checks = honest();
        for (uint256 i = 1; i < SLOTS; ++i) {
            checks[i].v = 0;
        }
        Node[] memory nodes = prover.leaves(checks);
        nodes[1].count = SLOTS - 1;
        answer(ANN, 1, checks, nodes);
        refuses(prover.proof(checks, nodes, new uint256[](8)), IVerifier.WrongRank.selector);
    }

    function test_wrongCountAtTheRoot() public {
        Check[] memory checks = honest();
        checks[0].v = 0;
        Node[] memory nodes = prover.leaves(checks);
        commit(ANN, 1, Node(prover.root(nodes).hash, SLOTS));
        challenge(1);
        refuses(prover.proof(checks, nodes, prover.drawn(subject(ANN, 1), nodes)), IVerifier.WrongPath.selector);
    }

    function test_duplicateLeaf() public {
        Check[] memory checks = honest();
        for (uint256 i = 1; i < SLOTS; ++i) {
            checks[i] = checks[0];
        }
        Node[] memory nodes = prover.leaves(checks);
        // Shown at its own slot, the leaf has one rank. Shown elsewhere, its path does not lead to the root.
        refuses(answer(ANN, 1, checks, nodes), IVerifier.WrongPath.selector);
        refuses(prover.proof(checks, nodes, new uint256[](8)), IVerifier.WrongRank.selector);
    }

    function test_oneReceiptInEverySlot() public {
        Check[] memory checks = honest();
        for (uint256 i = 1; i < SLOTS; ++i) {
            (checks[i].v, checks[i].r, checks[i].s) = (checks[0].v, checks[0].r, checks[0].s);
        }
        refuses(proofOf(checks), IVerifier.WrongSigner.selector);
    }

    function test_wrongSigner() public {
        refuses(proofOf(signedBy(ANN)), IVerifier.WrongSigner.selector);
    }

    function test_anotherTargetsSigner() public {
        Check[] memory checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].witness = TARGET_KEY + (checks[i].witness + 1) % 4;
        }
        refuses(proofOf(prover.signed(checks)), IVerifier.WrongSigner.selector);
    }

    function test_anUnrecoverableSignatureIsNotTheAbsentReferees() public {
        Settings memory settings = defaults();
        settings.referee = address(0);
        lookout.configure(ID, settings);
        Check[] memory checks = prover.honest(subject(ANN, play()));
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].v = 1;
        }
        bytes memory proof = answer(ANN, 2, checks, prover.leaves(checks));
        vm.expectRevert(IVerifier.WrongSigner.selector);
        lookout.prove(ID, 2, vm.addr(ANN), proof);
    }

    function test_highS() public {
        Check[] memory checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            (checks[i].v, checks[i].s) = (55 - checks[i].v, bytes32(ORDER - uint256(checks[i].s)));
        }
        refuses(proofOf(checks), IVerifier.WrongSigner.selector);
    }

    function test_wrongCid() public {
        Check[] memory checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].entry = (checks[i].entry + 1) % CONTENT_SIZE;
            checks[i].receipt.cid = prover.cid(checks[i].entry);
        }
        refuses(proofOf(prover.signed(checks)), IVerifier.WrongCid.selector);
    }

    function test_aReceiptForAnotherCid() public {
        Check[] memory checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].receipt.cid = prover.cid(99);
        }
        checks = prover.signed(checks);
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].receipt.cid = prover.cid(checks[i].entry);
        }
        refuses(proofOf(checks), IVerifier.WrongSigner.selector);
    }

    function test_wrongScope() public {
        Check[] memory checks = honest();
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].receipt.scope = (checks[i].receipt.scope + 1) % 4;
        }
        refuses(proofOf(prover.signed(checks)), IVerifier.WrongSigner.selector);
    }

    function test_wrongTime_beforeTheRound() public {
        refuses(proofOf(dated(-1)), IVerifier.WrongTime.selector);
    }

    function test_wrongTime_afterTheGrace() public {
        refuses(proofOf(dated(91)), IVerifier.WrongTime.selector);
    }

    function test_otherChain() public {
        vm.chainId(314);
        Check[] memory others = honest();
        vm.chainId(31337);
        refuses(proofOf(withJobsOf(others)), IVerifier.WrongSigner.selector);
    }

    function test_otherPeriod() public {
        Check[] memory others = honest();
        Check[] memory checks = prover.honest(subject(ANN, play()));
        for (uint256 i = 0; i < SLOTS; ++i) {
            checks[i].receipt.job = others[i].receipt.job;
        }
        checks = prover.signed(checks);
        bytes memory proof = answer(ANN, 2, checks, prover.leaves(checks));
        vm.expectRevert(IVerifier.WrongSigner.selector);
        lookout.prove(ID, 2, vm.addr(ANN), proof);
    }

    function test_otherRound() public {
        Check[] memory checks = honest();
        for (uint64 round = 0; round < 4; ++round) {
            beacons.choose(period(1).firstBeacon + 20 * round, bytes32(uint256(round + 1)));
        }
        refuses(proofOf(withJobsOf(checks)), IVerifier.WrongSigner.selector);
    }

    function test_otherChecker() public {
        refuses(proofOf(withJobsOf(prover.honest(subject(BOB, 1)))), IVerifier.WrongSigner.selector);
    }

    function test_anotherCheckersWholeTree() public {
        bytes memory proof = proofOf(prover.honest(subject(BOB, 1)));
        refuses(proof, IVerifier.WrongCid.selector);
    }

    function test_tooEarly() public {
        commit(ANN, 1, prover.root(prover.leaves(honest())));
        vm.warp(period(1).challengeAt - 1);
        refuses(hex"01", IPeriods.NotChallenged.selector);
        vm.expectRevert(IPeriods.TooEarly.selector);
        lookout.challenge(ID, 1);
    }

    function test_tooLate() public {
        bytes memory proof = proofOf(honest());
        vm.warp(period(1).proveBy);
        refuses(proof, IPeriods.TooLate.selector);
        vm.warp(period(1).proveBy - 1);
        accepts(proof, SLOTS);
    }

    function test_paidTwice() public {
        bytes memory proof = proofOf(honest());
        accepts(proof, SLOTS);
        refuses(proof, IPeriods.AlreadyProven.selector);
        lookout.pay(payout);
        vm.expectRevert(IPayments.NothingOwed.selector);
        lookout.pay(payout);
        vm.assertEq(payout.balance, SLOTS * PRICE);
    }

    function test_noCommitment() public {
        challenge(1);
        refuses(hex"01", IPeriods.NoCommitment.selector);
    }

    function test_missingBeacon() public {
        bytes memory proof = proofOf(honest());
        uint64 round = period(1).firstBeacon + 20 * lookout.getJob(ID, 1, vm.addr(ANN), uint8(proof[4])).round;
        beacons.choose(round, 0);
        vm.expectRevert(abi.encodeWithSelector(IBeacons.BeaconMissing.selector, round));
        lookout.prove(ID, 1, vm.addr(ANN), proof);
    }

    function testFuzz_aLowerCountReplacingAHigher(uint32 first, uint32 second) public {
        (first, second) = (1 + first % SLOTS, 1 + second % SLOTS);
        commit(ANN, 1, Node("first", first));
        if (second <= first) vm.expectRevert(IPeriods.CountNotHigher.selector);
        this.commit(ANN, 1, Node("second", second));
        address[] memory one = new address[](1);
        one[0] = vm.addr(ANN);
        vm.assertEq(lookout.getCommitments(ID, 1, one)[0].root, second > first ? bytes32("second") : bytes32("first"));
    }

    function test_commitTooLate() public {
        vm.warp(period(1).commitBy - 1);
        commit(ANN, 1, Node("root", 1));
        vm.warp(period(1).commitBy);
        vm.expectRevert(IPeriods.TooLate.selector);
        this.commit(ANN, 1, Node("root", 2));
    }

    function test_commitToMoreThanTheSlotsOrToNothing() public {
        vm.expectRevert(IPeriods.BadCount.selector);
        this.commit(ANN, 1, Node("root", SLOTS + 1));
        vm.expectRevert(IPeriods.BadCount.selector);
        this.commit(ANN, 1, Node("root", 0));
    }

    function test_aRelayCannotChangeThePayoutAddressOrTheChain() public {
        bytes memory signature = signCommit(ANN, 1, Node("root", 1));
        vm.expectRevert(ICheckers.BadSignature.selector);
        lookout.commit(ID, 1, vm.addr(ANN), address(this), "root", 1, signature);
        vm.chainId(314);
        vm.expectRevert(ICheckers.BadSignature.selector);
        lookout.commit(ID, 1, vm.addr(ANN), payout, "root", 1, signature);
    }

    function testFuzz_aChangedByteIsRefusedAndSpoilsNothing(uint256 position, uint8 change) public {
        bytes memory proof = proofOf(honest());
        bytes memory changed = bytes.concat(proof);
        changed[position % proof.length] ^= bytes1(change == 0 ? 1 : change);
        vm.expectRevert();
        lookout.prove(ID, 1, vm.addr(ANN), changed);
        accepts(proof, SLOTS);
    }

    function testFuzz_aCutOrLengthenedProofIsMalformed(uint256 length) public {
        bytes memory proof = proofOf(honest());
        refuses(bytes.concat(proof, hex"00"), IVerifier.MalformedProof.selector);
        length %= proof.length;
        assembly ("memory-safe") {
            mstore(proof, length)
        }
        refuses(proof, IVerifier.MalformedProof.selector);
    }
}
