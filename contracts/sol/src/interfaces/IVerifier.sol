// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ILookout} from "./ILookout.sol";
import {Job} from "./Types.sol";

/// @title Judges proofs
/// @notice It keeps no state, and reads all that it needs from `lookout`. `docs/protocol.md` has the bytes.
interface IVerifier {
    /// @notice The version is unknown, or bytes are missing or left over.
    error MalformedProof();
    /// @notice The slot is not one of the checker's.
    error WrongSlot();
    /// @notice The CID is not the job's entry in its target's content list.
    error WrongCid();
    /// @notice Neither the target nor the referee signed the receipt for this job, CID and scope with a low `s`.
    error WrongSigner();
    /// @notice The receipt is dated outside its round and the grace time.
    error WrongTime();
    /// @notice The path does not lead to the committed root and count.
    error WrongPath();
    /// @notice The leaf is in the tree, but it is not the one that was drawn.
    error WrongRank();

    /// @notice Reverts unless `proof` answers every draw from the checker's commitment.
    function verify(ILookout lookout, uint64 campaign, uint64 period, address checker, bytes calldata proof)
        external
        view;

    /// @notice The job of a slot.
    function job(ILookout lookout, uint64 campaign, uint64 period, address checker, uint32 slot)
        external
        view
        returns (Job memory);
}
