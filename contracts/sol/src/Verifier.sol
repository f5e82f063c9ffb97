// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

import {Draws} from "./Draws.sol";
import {IBeacons} from "./interfaces/IBeacons.sol";
import {ILookout} from "./interfaces/ILookout.sol";
import {Context, Draw, IVerifier} from "./interfaces/IVerifier.sol";
import {Job, TargetTerms} from "./interfaces/Types.sol";
import {Jobs} from "./libraries/Jobs.sol";
import {Receipt, Receipts} from "./libraries/Receipts.sol";
import {Node, Trees} from "./libraries/Trees.sol";

/// @title Judges proofs. It stands apart from `Lookout` so that each stays under the limit on a contract's size.
contract Verifier is IVerifier, Draws {
    /// @inheritdoc IVerifier
    function judge(Context memory context, Draw[] memory draws, bytes calldata proof) public pure {
        require(proof.length > 0 && proof[0] == 0x01, MalformedProof());
        proof = proof[1:];
        for (uint32 number = 0; number < context.settings.draws; ++number) {
            proof = checkDraw(context, number, draws[number], proof);
        }
        require(proof.length == 0, MalformedProof());
    }

    /// @inheritdoc IVerifier
    function verify(ILookout lookout, uint64 campaign, uint64 period, address checker, bytes calldata proof)
        external
        view
    {
        Context memory context = load(lookout, campaign, period, checker);
        judge(context, gather(context, proof), proof);
    }

    /// @inheritdoc IVerifier
    function job(ILookout lookout, uint64 campaign, uint64 period, address checker, uint32 slot)
        external
        view
        returns (Job memory found)
    {
        Context memory context = load(lookout, campaign, period, checker);
        Draw memory draw;
        require(slot < context.period.slots, WrongSlot());
        require(derive(context, slot, draw), IBeacons.BeaconMissing(beaconRound(context, draw.job.round)));
        return draw.job;
    }

    function beaconOf(Context memory c, uint64 round) internal view override returns (bytes32) {
        (, IBeacons beacons,) = c.lookout.getDeployment();
        return beacons.valueOf(round);
    }

    function termsOf(Context memory c, uint32 target) internal view override returns (TargetTerms memory) {
        return c.lookout.getTargetTerms(c.campaign, c.number, target);
    }

    function load(ILookout lookout, uint64 campaign, uint64 period, address checker)
        private
        view
        returns (Context memory context)
    {
        (context.lookout, context.campaign, context.number, context.checker) = (lookout, campaign, period, checker);
        context.key = Jobs.periodKey(address(lookout), campaign, period);
        (context.period, context.settings) = lookout.getPeriod(campaign, period);
        address[] memory one = new address[](1);
        one[0] = checker;
        context.commitment = lookout.getCommitments(campaign, period, one)[0];
    }

    /// @return rest The proof after this draw.
    function checkDraw(Context memory c, uint32 number, Draw memory draw, bytes calldata proof)
        private
        pure
        returns (bytes calldata rest)
    {
        require(proof.length >= HEADER, MalformedProof());
        uint32 slot = uint32(bytes4(word(proof, 0)));
        require(slot < c.period.slots, WrongSlot());
        if (draw.job.beacon == 0) revert IBeacons.BeaconMissing(beaconRound(c, draw.job.round));
        bytes32 leaf;
        (leaf, rest) = checkReceipt(c, draw.job, draw.terms, proof);

        (proof, rest) = split(rest, Trees.depth(slot, c.period.slots) * 36);
        (Node memory root, uint256 rank) = Trees.sumRoot(leaf, slot, c.period.slots, proof);
        require(root.hash == c.commitment.root && root.count == c.commitment.count, WrongPath());
        require(rank == Jobs.rank(c.key, c.checker, c.period.challenge, number, c.commitment.count), WrongRank());
    }

    /// @return leaf The receipt's leaf in the sum tree.
    /// @return rest The proof after the content list's path.
    function checkReceipt(Context memory c, Job memory drawn, TargetTerms memory terms, bytes calldata proof)
        private
        pure
        returns (bytes32 leaf, bytes calldata rest)
    {
        Receipt memory receipt;
        (receipt.cid, rest) = checkContent(drawn.entry, terms, proof);
        receipt.time = uint64(bytes8(word(proof, 4)));
        receipt.key = proof[12:61];
        receipt.claim = word(proof, 61);
        (receipt.job, receipt.scope) = (drawn.id, terms.scope);
        receipt.seed = Jobs.seed(drawn.beacon, receipt.cid);
        leaf = checkSigner(Receipts.digest(receipt), proof[93:158], terms.signer, c.settings.referee);
        checkTime(c, drawn.round, receipt.time);
    }

    function checkContent(uint32 entry, TargetTerms memory terms, bytes calldata proof)
        private
        pure
        returns (bytes memory cid, bytes calldata rest)
    {
        (cid, rest) = split(proof[HEADER:], uint8(proof[HEADER - 1]));
        (proof, rest) = split(rest, Trees.depth(entry, terms.contentSize) * 32);
        require(Trees.contentRoot(cid, entry, terms.contentSize, proof) == terms.contentRoot, WrongCid());
    }

    function checkSigner(bytes32 digest, bytes calldata signature, address target, address referee)
        private
        pure
        returns (bytes32 leaf)
    {
        (bytes32 r, bytes32 s) = (word(signature, 0), word(signature, 32));
        (address signer, ECDSA.RecoverError fault,) = ECDSA.tryRecover(digest, uint8(signature[64]), r, s);
        require(fault == ECDSA.RecoverError.NoError && (signer == target || signer == referee), WrongSigner());
        return Trees.sumLeaf(r, s, digest);
    }

    function checkTime(Context memory c, uint32 round, uint64 time) private pure {
        unchecked {
            uint256 start = c.period.start + uint256(round) * c.settings.roundSeconds;
            require(start <= time && time <= start + c.settings.roundSeconds + c.settings.grace, WrongTime());
        }
    }

    function split(bytes calldata data, uint256 length) private pure returns (bytes calldata, bytes calldata) {
        require(data.length >= length, MalformedProof());
        return (data[:length], data[length:]);
    }
}
