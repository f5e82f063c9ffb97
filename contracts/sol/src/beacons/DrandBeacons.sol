// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {BeaconSource, IBeacons} from "../interfaces/IBeacons.sol";
import {Beacons} from "./Beacons.sol";
import {Bls} from "./Bls.sol";

/// @title Beacons that anyone stores, each verified by an EIP-2537 pairing
contract DrandBeacons is Beacons {
    event BeaconStored(uint64 indexed round, bytes32 value);

    /// @notice This is not the group's signature for that round.
    error BadBeacon();

    /// @inheritdoc IBeacons
    mapping(uint64 round => bytes32) public valueOf;
    bytes private key;

    /// @param point The same key as `from.publicKey`, as EIP-2537 takes a G2 point.
    constructor(BeaconSource memory from, bytes memory point) Beacons(from) {
        require(!from.blake2b && point.length == 256, BadSource());
        require(keccak256(Bls.compress(point)) == keccak256(from.publicKey), BadSource());
        Bls.checkKey(point);
        key = point;
    }

    /// @notice Verifies a round's signature and stores its value. A round that is stored already is left alone.
    /// @param signature As EIP-2537 takes a G1 point.
    function store(uint64 round, bytes calldata signature) external {
        if (valueOf[round] != 0) return;
        require(isUsable(round) && signature.length == 128, BadBeacon());
        require(Bls.verify(key, sha256(abi.encodePacked(round)), signature), BadBeacon());
        // The pairing accepts one encoding of one point, so there is one value for a round.
        bytes32 value = sha256(Bls.compress(signature));
        valueOf[round] = value;
        emit BeaconStored(round, value);
    }
}
