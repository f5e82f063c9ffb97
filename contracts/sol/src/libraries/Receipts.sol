// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice The fields of a receipt that vary. `Receipts.digest` reads them by their places.
struct Receipt {
    uint64 time;
    // The 49 characters of the witness's DID after `did:key:`.
    bytes key;
    bytes cid;
    bytes32 job;
    uint8 scope;
    // Read only where the scope is `sample`.
    bytes32 seed;
    bytes32 claim;
}

/// @title Rebuilds the DAG-CBOR that a witness signed, as in "Tokens" in `docs/reference/protocol.md`
library Receipts {
    /// @return The SHA-256 of the signed bytes.
    /// @dev It fills one buffer from left to right, so what a word spills past its piece is written over by the next.
    function digest(Receipt memory receipt) internal pure returns (bytes32) {
        bytes memory signed;
        assembly ("memory-safe") {
            // The shortest head of a CBOR item (RFC 8949, section 3).
            function head(at, major, value) -> end {
                end := add(at, 1)
                mstore8(at, or(major, value))
                if gt(value, 23) {
                    let size := 1
                    for { major := or(major, 24) } shr(shl(3, size), value) { major := add(major, 1) } {
                        size := add(size, size)
                    }
                    mstore8(at, major)
                    mstore(end, shl(sub(256, shl(3, size)), value))
                    end := add(end, size)
                }
            }
            function append(at, data) -> end {
                mcopy(at, add(data, 32), mload(data))
                end := add(at, mload(data))
            }

            signed := mload(0x40)
            mstore(add(signed, 32), "\xa2\x61h\x48\x34\x01\xec\x01\xe7\x01\x12\x71\x6eucan/inv@1.0.0\xa8\x63cmd")
            mstore(add(signed, 64), "\x73/lookout/v1/receipt\x63exp\xf6\x63iat")
            let at := head(add(signed, 93), 0x00, mload(receipt))
            mstore(at, "\x63iss\x78\x39did:key:")
            at := append(add(at, 14), mload(add(receipt, 0x20)))
            mstore(at, "\x63prf\x80\x63sub\x78\x39did:key:")
            at := append(add(at, 19), mload(add(receipt, 0x20)))

            mstore(at, "\x64args\xa5\x63cid")
            let cid := mload(add(receipt, 0x40))
            at := append(head(add(at, 10), 0x40, mload(cid)), cid)
            mstore(at, "\x63job\x58\x20")
            mstore(add(at, 6), mload(add(receipt, 0x60)))
            mstore(add(at, 38), "\x64seed\x40")
            at := add(at, 44)
            let scope := mload(add(receipt, 0x80))
            if eq(scope, 1) {
                mstore(sub(at, 1), "\x58\x20")
                mstore(add(at, 1), mload(add(receipt, 0xa0)))
                at := add(at, 33)
            }
            mstore(at, "\x65claim\x58\x20")
            mstore(add(at, 8), mload(add(receipt, 0xc0)))
            mstore(add(at, 40), "\x65scope")
            at := add(at, 46)
            switch scope
            case 0 { mstore(at, "\x65block") }
            case 1 { mstore(at, "\x66sample") }
            case 2 { mstore(at, "\x66entity") }
            default { mstore(at, "\x63all") }
            // A short text's head is 0x60 plus its length.
            at := add(at, sub(byte(0, mload(at)), 0x5f))
            mstore(at, "\x65nonce\x40")
            mstore(signed, sub(add(at, 7), add(signed, 32)))
            mstore(0x40, add(at, 32))
        }
        return sha256(signed);
    }
}
