// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Beacons} from "../src/beacons/Beacons.sol";
import {Bls} from "../src/beacons/Bls.sol";
import {DrandBeacons} from "../src/beacons/DrandBeacons.sol";
import {FilecoinBeacons} from "../src/beacons/FilecoinBeacons.sol";
import {BeaconSource, IBeacons} from "../src/interfaces/IBeacons.sol";
import {Precompile} from "../src/libraries/Precompile.sol";
import {Scene} from "./support/Scene.sol";
import {Test, vm} from "./support/Test.sol";

address constant PRECOMPILE = 0xfE00000000000000000000000000000000000006;
uint64 constant MAINNET_GENESIS = 1_598_306_400;
uint64 constant QUICKNET_GENESIS = 1_692_803_367;

/// @dev Real quicknet beacons, from the public test files beside the project.
contract DrandBeaconsTest is Test {
    string private constant FILE = "../shared/fixtures/drand.json";
    uint256 private constant HIGH = 0x1a0111ea397fe69a4b1ba7b6434bacd7;
    uint256 private constant LOW = 0x64774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab;

    function load() private returns (string memory json, DrandBeacons beacons) {
        require(vm.exists(FILE) || !vm.envOr("CI", false), "CI needs shared/fixtures beside the project");
        vm.skip(!vm.exists(FILE), "shared/fixtures is not beside the project");
        json = vm.readFile(FILE);
        beacons = this.deployWith(json, hexAt(json, ".quicknet.info.public_key"));
    }

    function deployWith(string memory json, bytes memory key) external returns (DrandBeacons) {
        BeaconSource memory source = BeaconSource(key, QUICKNET_GENESIS, 3, 1, 0, false, 30);
        bytes memory point = hexAt(json, ".quicknet.derived.public_key_eip2537");
        return DrandBeacons(deploy("DrandBeacons.sol:DrandBeacons", abi.encode(source, point)));
    }

    function hexAt(string memory json, string memory key) private pure returns (bytes memory) {
        return vm.parseBytes(string.concat("0x", vm.parseJsonString(json, key)));
    }

    function test_realBeaconsPass() public {
        (string memory json, DrandBeacons beacons) = load();
        uint256 i;
        for (; vm.keyExistsJson(json, at(".quicknet.beacons", i, "")); ++i) {
            uint64 round = uint64(vm.parseJsonUint(json, at(".quicknet.beacons", i, ".round")));
            vm.assertEq(beacons.valueOf(round), 0);
            beacons.store(round, hexAt(json, at(".quicknet.beacons", i, ".derived.signature_eip2537")));
            bytes memory value = hexAt(json, at(".quicknet.beacons", i, ".derived.randomness_sha256"));
            vm.assertEq(beacons.valueOf(round), bytes32(value));
            (uint64 first,) =
                beacons.firstAt(uint64(vm.parseJsonUint(json, at(".quicknet.beacons", i, ".derived.unix_time"))));
            vm.assertEq(first, round);
        }
        vm.assertEq(i, 21);
    }

    function test_badBeaconsFail() public {
        (string memory json, DrandBeacons beacons) = load();
        for (uint256 i = 0; i < 3; ++i) {
            uint64 round = uint64(vm.parseJsonUint(json, at(".quicknet.must_fail", i, ".round")));
            bytes memory point = decompress(hexAt(json, at(".quicknet.must_fail", i, ".signature")));
            // The pairing itself says no: a point off the curve would fail differently.
            vm.expectRevert(DrandBeacons.BadBeacon.selector);
            beacons.store(round, point);
        }
    }

    function test_noOtherEncodingGivesASecondValue() public {
        (string memory json, DrandBeacons beacons) = load();
        bytes memory point = hexAt(json, ".quicknet.beacons[0].derived.signature_eip2537");
        (uint256 high, uint256 low, uint256 yHigh, uint256 yLow) =
            abi.decode(point, (uint256, uint256, uint256, uint256));
        unchecked {
            point = abi.encode(high + HIGH + (low + LOW < low ? 1 : 0), low + LOW, yHigh, yLow);
        }
        vm.expectRevert(Bls.PrecompileFailed.selector);
        beacons.store{gas: 1_000_000}(1, point);
        vm.expectRevert(DrandBeacons.BadBeacon.selector);
        beacons.store(1, new bytes(128));
    }

    function test_theKeyThatIsShownIsTheKeyThatIsUsed() public {
        (string memory json,) = load();
        bytes memory negated = hexAt(json, ".quicknet.info.public_key");
        negated[0] ^= 0x20;
        vm.expectRevert(Beacons.BadSource.selector);
        this.deployWith(json, negated);
    }

    /// @dev y = (x^3 + 4)^((p + 1) / 4), negated where its sign is not the flag's.
    function decompress(bytes memory compressed) private view returns (bytes memory point) {
        bytes memory x = bytes.concat(bytes16(0), compressed);
        x[16] &= 0x1f;
        (uint256 high, uint256 low) = abi.decode(power(x, 0, 3), (uint256, uint256));
        bytes memory y = power(abi.encode(high, low + 4), HIGH >> 2, (HIGH << 254) | ((LOW + 1) >> 2));
        if (Bls.compress(bytes.concat(x, y))[0] == compressed[0]) return bytes.concat(x, y);
        (high, low) = abi.decode(y, (uint256, uint256));
        unchecked {
            return bytes.concat(x, abi.encode(HIGH - high - (low > LOW ? 1 : 0), LOW - low));
        }
    }

    function power(bytes memory base, uint256 high, uint256 low) private view returns (bytes memory result) {
        (, result) = address(5).staticcall(bytes.concat(abi.encode(64, 64, 64), base, abi.encode(high, low, HIGH, LOW)));
    }
}

/// @dev Gives back the epoch's hash, and burns all gas on a future epoch as the real one does.
contract HashPrecompile {
    fallback(bytes calldata input) external returns (bytes memory) {
        if (abi.decode(input, (uint256)) > block.number) {
            assembly {
                invalid()
            }
        }
        return abi.encode(keccak256(input));
    }
}

contract FilecoinBeaconsTest is Test {
    FilecoinBeacons private beacons;

    function setUp() public {
        vm.roll(6_216_200);
        vm.etch(PRECOMPILE, type(HashPrecompile).runtimeCode);
        beacons = this.deployWith(2);
    }

    function deployWith(uint32 phase) external returns (FilecoinBeacons) {
        BeaconSource memory source = BeaconSource(new bytes(96), QUICKNET_GENESIS, 3, 10, phase, true, 900);
        return FilecoinBeacons(deploy("FilecoinBeacons.sol:FilecoinBeacons", abi.encode(source, MAINNET_GENESIS)));
    }

    function testFuzz_mainnetsRoundsMapToItsEpochs(uint32 epoch) public view {
        epoch = 3_149_900 + epoch % 3_066_301;
        uint64 round = 10 * uint64(epoch) - 31_498_998;
        vm.assertEq(beacons.valueOf(round), keccak256(abi.encode(epoch)));
        vm.assertEq(beacons.valueOf(round + 1), 0);
        (uint64 first, uint64 time) = beacons.firstAt(MAINNET_GENESIS + 30 * epoch - 59);
        vm.assertEq(first, round);
        vm.assertEq(time, MAINNET_GENESIS + 30 * epoch - 30);
    }

    function test_aFutureEpochIsNeverAskedFor() public view {
        vm.assertEq(beacons.valueOf(30_663_002), keccak256(abi.encode(6_216_200)));
        vm.assertEq(beacons.valueOf(30_663_012), 0);
    }

    function test_aWrongPhaseOrAMissingPrecompileStopsDeployment() public {
        vm.expectRevert(Beacons.BadSource.selector);
        this.deployWith(3);
        vm.etch(PRECOMPILE, "");
        vm.expectRevert(Precompile.NoPrecompile.selector);
        this.deployWith(2);
    }
}

/// @dev `Lookout` reads the precompile itself, while the jobs in these proofs come through `FilecoinBeacons`.
contract FilecoinPeriodTest is Scene {
    function setUp() public override {
        vm.roll((1_800_000_000 - MAINNET_GENESIS) / 30);
        vm.etch(PRECOMPILE, type(HashPrecompile).runtimeCode);
        super.setUp();
    }

    function beaconsCode() internal view override returns (bytes memory) {
        BeaconSource memory source = BeaconSource(new bytes(96), QUICKNET_GENESIS, 3, 10, 2, true, 30);
        return bytes.concat(vm.getCode("FilecoinBeacons.sol:FilecoinBeacons"), abi.encode(source, MAINNET_GENESIS));
    }

    function testFuzz_bothReadTheSameEpochs(uint24 wait) public {
        waitFor(1_800_000_000 + uint256(wait));
        vm.roll(type(uint32).max);
        earn(ANN, play());
        vm.assertEq(owed(payout), SLOTS * PRICE);
    }

    function test_theChallengeWaitsForItsEpoch() public {
        uint64 round = period(play()).challengeBeacon;
        uint256 epoch = (round + 31_498_998) / 10;
        waitFor(period(1).challengeAt);
        vm.roll(epoch - 1);
        vm.expectRevert(abi.encodeWithSelector(IBeacons.BeaconMissing.selector, round));
        lookout.challenge(ID, 1);
        vm.roll(epoch);
        lookout.challenge(ID, 1);
        vm.assertEq(period(1).challenge, keccak256(abi.encode(epoch)));
    }
}
