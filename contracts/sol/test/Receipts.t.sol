// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Receipt, Receipts} from "../src/libraries/Receipts.sol";
import {Test, vm} from "./support/Test.sol";

contract ReceiptsTest is Test {
    function testFuzz_theDigestIsThatOfThePlainEncoding(Receipt memory receipt) public pure {
        uint64[10] memory edges = [0, 23, 24, 255, 256, 65_535, 65_536, 2 ** 32 - 1, 2 ** 32, receipt.time];
        for (uint256 i = 0; i < edges.length; ++i) {
            (receipt.time, receipt.scope) = (edges[i], uint8(i % 4));
            vm.assertEq(Receipts.digest(receipt), Plain.digest(receipt));
        }
    }
}

/// @dev The same bytes, put together without assembly.
library Plain {
    uint8 private constant SAMPLE = 1;

    /// @return The SHA-256 of the signed bytes.
    function digest(Receipt memory receipt) internal pure returns (bytes32) {
        bytes memory did = bytes.concat("\x78\x39did:key:", receipt.key);
        bytes memory envelope = bytes.concat(
            "\xa2\x61h\x48\x34\x01\xec\x01\xe7\x01\x12\x71\x6eucan/inv@1.0.0"
            "\xa8\x63cmd\x73/lookout/v1/receipt\x63exp\xf6\x63iat",
            head(0x00, receipt.time),
            "\x63iss",
            did,
            "\x63prf\x80\x63sub",
            did
        );
        bytes memory content = bytes.concat(
            "\x64args\xa5\x63cid", head(0x40, receipt.cid.length), receipt.cid, "\x63job\x58\x20", receipt.job
        );
        bytes memory rest = bytes.concat(
            "\x64seed",
            receipt.scope == SAMPLE ? bytes.concat("\x58\x20", receipt.seed) : bytes("\x40"),
            "\x65claim\x58\x20",
            receipt.claim,
            "\x65scope",
            scopeText(receipt.scope),
            "\x65nonce\x40"
        );
        return sha256(bytes.concat(envelope, content, rest));
    }

    function scopeText(uint8 scope) private pure returns (bytes memory) {
        if (scope == 0) return "\x65block";
        if (scope == SAMPLE) return "\x66sample";
        return scope == 2 ? bytes("\x66entity") : bytes("\x63all");
    }

    // The shortest head of a CBOR item (RFC 8949, section 3). Each cast follows its range check.
    function head(uint8 major, uint256 value) private pure returns (bytes memory) {
        if (value < 24) return abi.encodePacked(major | uint8(value));
        if (value < 1 << 8) return abi.encodePacked(major | 24, uint8(value));
        if (value < 1 << 16) return abi.encodePacked(major | 25, uint16(value));
        if (value < 1 << 32) return abi.encodePacked(major | 26, uint32(value));
        return abi.encodePacked(major | 27, uint64(value));
    }
}
