// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";

/// @title BLS12-381 signatures on G1, through the precompiles of EIP-2537
/// @dev Points come as the precompiles take them: each number padded to 64 bytes, the real half first.
library Bls {
    using Bytes for bytes;

    /// @notice The chain lacks EIP-2537, or a point is not in its group.
    error PrecompileFailed();

    address private constant MODEXP = address(0x05);
    address private constant G1_ADD = address(0x0b);
    address private constant PAIRING = address(0x0f);
    address private constant MAP_TO_G1 = address(0x10);

    /// @dev The domain separation tag, followed by its length.
    bytes private constant DST = "BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_\x2b";
    uint128 private constant MODULUS_HIGH = 0x1a0111ea397fe69a4b1ba7b6434bacd7;
    uint256 private constant MODULUS_LOW = 0x64774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab;
    bytes private constant NEGATED_G2 = hex"00000000000000000000000000000000024aa2b2f08f0a91260805272dc51051"
        hex"c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8"
        hex"0000000000000000000000000000000013e02b6052719f607dacd3a088274f65"
        hex"596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e"
        hex"000000000000000000000000000000000d1b3cc2c7027888be51d9ef691d77bc"
        hex"b679afda66c73f17f9ee3837a55024f78c71363275a75d75d86bab79f74782aa"
        hex"0000000000000000000000000000000013fa4d4a0ad8b1ce186ed5061789213d"
        hex"993923066dddaf1040bc3ff59f825c78df74f2d75467e25e0f55f8a00fa030ed";

    function verify(bytes memory key, bytes32 message, bytes memory signature) internal view returns (bool) {
        return abi.decode(run(PAIRING, bytes.concat(signature, NEGATED_G2, hashToG1(message), key), 32), (bool));
    }

    /// @dev Reverts unless the chain has the precompiles and the key is in G2.
    function checkKey(bytes memory key) internal view {
        run(PAIRING, bytes.concat(hashToG1(0), key), 32);
    }

    /// @return x A G1 or G2 point as drand writes it: x, imaginary half first, flagged with the sign of y.
    function compress(bytes memory point) internal pure returns (bytes memory x) {
        x = point.slice(16, 64);
        if (point.length == 256) x = bytes.concat(point.slice(80, 128), x);
        (uint256 high, uint256 low) = abi.decode(point.slice(point.length - 64), (uint256, uint256));
        uint256 halfHigh = MODULUS_HIGH >> 1;
        uint256 halfLow = (uint256(MODULUS_HIGH) << 255) | (MODULUS_LOW >> 1);
        bool larger = high > halfHigh || (high == halfHigh && low > halfLow);
        x[0] |= larger ? bytes1(0xa0) : bytes1(0x80);
    }

    /// @dev `hash_to_curve` of RFC 9380, with `expand_message_xmd` (section 5.3.1) for 128 bytes.
    function hashToG1(bytes32 message) private view returns (bytes memory) {
        bytes32 b0 = sha256(bytes.concat(new bytes(64), message, hex"008000", DST));
        bytes32 b1 = sha256(bytes.concat(b0, hex"01", DST));
        bytes32 b2 = sha256(bytes.concat(b0 ^ b1, hex"02", DST));
        bytes32 b3 = sha256(bytes.concat(b0 ^ b2, hex"03", DST));
        bytes32 b4 = sha256(bytes.concat(b0 ^ b3, hex"04", DST));
        return run(G1_ADD, bytes.concat(mapToG1(b1, b2), mapToG1(b3, b4)), 128);
    }

    function mapToG1(bytes32 high, bytes32 low) private view returns (bytes memory) {
        // A power of one reduces the number modulo the field's order.
        bytes memory power = abi.encode(64, 32, 64, high, low, 1, MODULUS_HIGH, MODULUS_LOW);
        return run(MAP_TO_G1, run(MODEXP, power, 64), 128);
    }

    function run(address precompile, bytes memory input, uint256 length) private view returns (bytes memory) {
        (bool ok, bytes memory output) = precompile.staticcall(input);
        // Where a precompile is missing, the call succeeds with no output.
        require(ok && output.length == length, PrecompileFailed());
        return output;
    }
}
