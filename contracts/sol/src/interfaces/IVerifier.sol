// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ILookout} from "./ILookout.sol";
import {Commitment, Job, Period, Settings, TargetTerms} from "./Types.sol";

/// @notice What all the draws of one proof share.
struct Context {
    ILookout lookout;
    uint64 campaign;
    uint64 number;
    address checker;
    bytes32 key;
    Period period;
    Settings settings;
    Commitment commitment;
}

/// @notice The job of the slot that a draw names, and the terms of its target.
struct Draw {
    Job job;
    TargetTerms terms;
}

/// @title Judges proofs
/// @notice It keeps no state and has no rights. `docs/reference/protocol.md` has the bytes.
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

    /// @notice Reverts unless `proof` answers every draw from the commitment. It takes its caller's word for the
    /// context and the draws, which is how `Lookout` has a proof judged in one call.
    function judge(Context calldata context, Draw[] calldata draws, bytes calldata proof) external pure;

    /// @notice The same, with the context and the draws read from `lookout`'s views.
    function verify(ILookout lookout, uint64 campaign, uint64 period, address checker, bytes calldata proof)
        external
        view;

    /// @notice The job of a slot.
    function job(ILookout lookout, uint64 campaign, uint64 period, address checker, uint32 slot)
        external
        view
        returns (Job memory);
}
