// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Context, Draw} from "./interfaces/IVerifier.sol";
import {TargetTerms} from "./interfaces/Types.sol";
import {Jobs} from "./libraries/Jobs.sol";
import {Trees} from "./libraries/Trees.sol";

/// @title Looks up the job and the target behind each draw of a proof
/// @dev On Filecoin a call to a contract costs as much as a hundred hashes. So whoever holds the state does all the
/// looking up, and the verifier is called once.
abstract contract Draws {
    /// @dev A draw's slot, time, key, claim, signature and the length of its CID.
    uint256 internal constant HEADER = 4 + 8 + 49 + 32 + 65 + 1;

    /// @dev It judges nothing. At a draw that it cannot follow it stops, and leaves the rest without a beacon.
    function gather(Context memory c, bytes calldata proof) internal view returns (Draw[] memory draws) {
        draws = new Draw[](c.settings.draws);
        // No sum can wrap: there are at most 255 draws, and each takes under 3,000 bytes.
        unchecked {
            uint256 at = 1;
            for (uint256 i = 0; i < draws.length && at + HEADER <= proof.length; ++i) {
                (Draw memory draw, uint32 slot) = (draws[i], uint32(bytes4(word(proof, at))));
                if (slot >= c.period.slots || !derive(c, slot, draw)) break;
                at += HEADER + uint8(proof[at + HEADER - 1]);
                at += 32 * Trees.depth(draw.job.entry, draw.terms.contentSize) + 36 * Trees.depth(slot, c.period.slots);
            }
        }
    }

    /// @return known Whether the slot's beacon is out. Without it, only the job's round is filled in.
    function derive(Context memory c, uint32 slot, Draw memory draw) internal view returns (bool known) {
        draw.job.round = Jobs.round(c.key, c.checker, slot, c.period.slots, c.settings.rounds);
        bytes32 beacon = beaconOf(c, beaconRound(c, draw.job.round));
        if (beacon == 0) return false;
        bytes32 id = Jobs.id(c.key, c.checker, slot, beacon);
        uint32 target = Jobs.target(c.key, c.checker, slot, beacon, c.period.targets);
        draw.terms = termsOf(c, target);
        (draw.job.id, draw.job.beacon, draw.job.target) = (id, beacon, target);
        uint32 picked = Jobs.pick(id, c.settings.cidsPerRound);
        draw.job.entry = Jobs.entry(c.key, beacon, target, picked, draw.terms.contentSize);
        return true;
    }

    /// @dev The caller has checked that these 32 bytes lie within `data`.
    function word(bytes calldata data, uint256 at) internal pure returns (bytes32 found) {
        assembly ("memory-safe") {
            found := calldataload(add(data.offset, at))
        }
    }

    function beaconRound(Context memory c, uint32 round) internal pure returns (uint64) {
        return c.period.firstBeacon + uint64(round) * c.period.beaconStep;
    }

    /// @return The value of a drand round that the period uses, or zero if the chain does not have it.
    function beaconOf(Context memory c, uint64 round) internal view virtual returns (bytes32);

    function termsOf(Context memory c, uint32 target) internal view virtual returns (TargetTerms memory);
}
