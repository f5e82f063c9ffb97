// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

import {IBeacons} from "./interfaces/IBeacons.sol";
import {ILookout} from "./interfaces/ILookout.sol";
import {IVerifier} from "./interfaces/IVerifier.sol";
import {Commitment, Job, Period, Settings, TargetTerms} from "./interfaces/Types.sol";
import {Jobs} from "./libraries/Jobs.sol";
import {Receipt, Receipts} from "./libraries/Receipts.sol";
import {Node, Trees} from "./libraries/Trees.sol";

/// @title Judges proofs. It stands apart from `Lookout` so that each stays under the limit on a contract's size.
contract Verifier is IVerifier {
    /// @dev What all the draws of one proof share.
    struct Context {
        ILookout lookout;
        IBeacons beacons;
        uint64 campaign;
        uint64 number;
        address checker;
        bytes32 key;
        Period period;
        Settings settings;
        Commitment commitment;
    }

    /// @dev A draw's slot, time, key, claim, signature and the length of its CID.
    uint256 private constant HEADER = 4 + 8 + 49 + 32 + 65 + 1;

    /// @inheritdoc IVerifier
    function verify(ILookout lookout, uint64 campaign, uint64 period, address checker, bytes calldata proof)
        external
        view
    {
        Context memory context = load(lookout, campaign, period, checker);
        require(proof.length > 0 && proof[0] == 0x01, MalformedProof());
        proof = proof[1:];
        for (uint32 draw = 0; draw < context.settings.draws; ++draw) {
            proof = checkDraw(context, draw, proof);
        }
        require(proof.length == 0, MalformedProof());
    }

    /// @inheritdoc IVerifier
    function job(ILookout lookout, uint64 campaign, uint64 period, address checker, uint32 slot)
        external
        view
        returns (Job memory found)
    {
        (found,) = derive(load(lookout, campaign, period, checker), slot);
    }

    function load(ILookout lookout, uint64 campaign, uint64 period, address checker)
        private
        view
        returns (Context memory context)
    {
        (context.lookout, context.campaign, context.number, context.checker) = (lookout, campaign, period, checker);
        (, context.beacons,) = lookout.getDeployment();
        context.key = Jobs.periodKey(address(lookout), campaign, period);
        (context.period, context.settings) = lookout.getPeriod(campaign, period);
        address[] memory one = new address[](1);
        one[0] = checker;
        context.commitment = lookout.getCommitments(campaign, period, one)[0];
    }

    function derive(Context memory c, uint32 slot) private view returns (Job memory found, TargetTerms memory terms) {
        require(slot < c.period.slots, WrongSlot());
        found.round = Jobs.round(c.key, c.checker, slot, c.period.slots, c.settings.rounds);
        uint64 beaconRound = c.period.firstBeacon + uint64(found.round) * c.period.beaconStep;
        found.beacon = c.beacons.valueOf(beaconRound);
        require(found.beacon != 0, IBeacons.BeaconMissing(beaconRound));
        found.id = Jobs.id(c.key, c.checker, slot, found.beacon);
        found.target = Jobs.target(c.key, c.checker, slot, found.beacon, c.period.targets);
        terms = c.lookout.getTargetTerms(c.campaign, c.number, found.target);
        uint32 picked = Jobs.pick(found.id, c.settings.cidsPerRound);
        found.entry = Jobs.entry(c.key, found.beacon, found.target, picked, terms.contentSize);
    }

    /// @return rest The proof after this draw.
    function checkDraw(Context memory c, uint32 draw, bytes calldata proof) private view returns (bytes calldata rest) {
        require(proof.length >= HEADER, MalformedProof());
        uint32 slot = uint32(bytes4(proof[:4]));
        bytes32 leaf;
        (leaf, rest) = checkReceipt(c, slot, proof);

        (proof, rest) = split(rest, Trees.depth(slot, c.period.slots) * 36);
        (Node memory root, uint256 rank) = Trees.sumRoot(leaf, slot, c.period.slots, proof);
        require(root.hash == c.commitment.root && root.count == c.commitment.count, WrongPath());
        require(rank == Jobs.rank(c.key, c.checker, c.period.challenge, draw, c.commitment.count), WrongRank());
    }

    /// @return leaf The receipt's leaf in the sum tree.
    /// @return rest The proof after the content list's path.
    function checkReceipt(Context memory c, uint32 slot, bytes calldata proof)
        private
        view
        returns (bytes32 leaf, bytes calldata rest)
    {
        (Job memory drawn, TargetTerms memory terms) = derive(c, slot);
        Receipt memory receipt;
        (receipt.cid, rest) = checkContent(drawn.entry, terms, proof);
        receipt.time = uint64(bytes8(proof[4:12]));
        receipt.key = proof[12:61];
        receipt.claim = bytes32(proof[61:93]);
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
        (bytes32 r, bytes32 s) = (bytes32(signature[:32]), bytes32(signature[32:64]));
        (address signer, ECDSA.RecoverError fault,) = ECDSA.tryRecover(digest, uint8(signature[64]), r, s);
        require(fault == ECDSA.RecoverError.NoError && (signer == target || signer == referee), WrongSigner());
        return Trees.sumLeaf(r, s, digest);
    }

    function checkTime(Context memory c, uint32 round, uint64 time) private pure {
        uint256 start = c.period.start + uint256(round) * c.settings.roundSeconds;
        require(start <= time && time <= start + c.settings.roundSeconds + c.settings.grace, WrongTime());
    }

    function split(bytes calldata data, uint256 length) private pure returns (bytes calldata, bytes calldata) {
        require(data.length >= length, MalformedProof());
        return (data[:length], data[length:]);
    }
}
