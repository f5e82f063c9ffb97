// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IBeacons} from "../../src/interfaces/IBeacons.sol";
import {ILookout} from "../../src/interfaces/ILookout.sol";
import {Campaign, Period, Settings, Target, TargetTerms} from "../../src/interfaces/Types.sol";
import {Node} from "../../src/libraries/Trees.sol";
import {HashBeacons} from "./Doubles.sol";
import {CONTENT_SIZE, Check, Prover, Subject, TARGET_KEY} from "./Prover.sol";
import {Test, vm} from "./Test.sol";

/// @dev A campaign with four targets and two checkers, and the moves that tests make in it. The test is the sponsor.
abstract contract Scene is Test {
    uint64 internal constant ID = 1;
    uint128 internal constant PRICE = 1000;
    uint128 internal constant BOND = 1 ether;
    uint128 internal constant FUNDS = 1_000_000;
    uint32 internal constant SLOTS = 13;
    uint256 internal constant ANN = 1;
    uint256 internal constant BOB = 2;
    uint256 internal constant CAT = 3;
    uint256 internal constant REFEREE = 50;
    address internal constant POSTER = address(0xb0bd);
    uint64 internal constant NEVER = type(uint64).max;

    ILookout internal lookout;
    HashBeacons internal beacons;
    Prover internal prover;
    address internal payout = address(0xaaaa);

    receive() external payable {}

    function setUp() public virtual {
        vm.warp(1_800_000_000);
        vm.deal(address(this), 1e30);
        lookout = ILookout(deploy("Lookout.sol:Lookout", abi.encode(beaconsCode())));
        (, IBeacons deployed,) = lookout.getDeployment();
        beacons = HashBeacons(address(deployed));
        prover = Prover(deploy("Prover.sol:Prover", ""));
        lookout.create{value: FUNDS}(defaults());
        for (uint256 i = 0; i < 4; ++i) {
            put(target(i));
        }
        join(ANN);
        join(BOB);
    }

    function beaconsCode() internal view virtual returns (bytes memory) {
        return vm.getCode("Doubles.sol:HashBeacons");
    }

    function defaults() internal pure returns (Settings memory s) {
        (s.price, s.bond, s.referee, s.checks) = (PRICE, BOND, vm.addr(REFEREE), 2 * SLOTS + 1);
        (s.rounds, s.roundSeconds, s.grace, s.lead, s.openWindow) = (4, 60, 30, 30, 90);
        (s.commitWindow, s.challengeDelay, s.proveWindow) = (60, 30, 600);
        (s.draws, s.cidsPerRound, s.minCheckers, s.idlePeriods, s.byteLimit) = (8, 2, 1, 2, 1 << 24);
    }

    function target(uint256 index) internal view returns (Target memory) {
        TargetTerms memory terms =
            TargetTerms(prover.contentRoot(), vm.addr(TARGET_KEY + index), CONTENT_SIZE, uint8(index % 4));
        return Target(terms, 1, vm.toString(index), "https://node.example", "");
    }

    function put(Target memory one) internal {
        Target[] memory list = new Target[](1);
        list[0] = one;
        lookout.setTargets(ID, list);
    }

    function remove(string memory name) internal {
        string[] memory names = new string[](1);
        names[0] = name;
        lookout.removeTargets(ID, names);
    }

    function signTyped(uint256 key, bytes32 structHash) internal view returns (bytes memory) {
        bytes32 kind = keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
        bytes32 domain = keccak256(abi.encode(kind, keccak256("Lookout"), keccak256("1"), block.chainid, lookout));
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, keccak256(abi.encodePacked(hex"1901", domain, structHash)));
        return abi.encodePacked(r, s, v);
    }

    function signMembership(uint256 key, string memory action, uint256 checker, uint64 deadline)
        internal
        view
        returns (bytes memory)
    {
        bytes32 kind =
            keccak256(abi.encodePacked(action, "(uint64 campaign,address checker,uint64 nonce,uint64 deadline)"));
        uint64 nonce = lookout.getMember(ID, vm.addr(checker)).nonce;
        return signTyped(key, keccak256(abi.encode(kind, ID, vm.addr(checker), nonce, deadline)));
    }

    function signCommit(uint256 key, uint64 number, Node memory root) internal view returns (bytes memory) {
        bytes32 kind =
            keccak256("Commit(uint64 campaign,uint64 period,address checker,address payout,bytes32 root,uint32 count)");
        return signTyped(key, keccak256(abi.encode(kind, ID, number, vm.addr(key), payout, root.hash, root.count)));
    }

    // The moves are public so that a test can expect one to revert as a whole, by calling it through `this`.

    function join(uint256 key) public {
        (, Settings memory settings) = lookout.getCampaign(ID);
        lookout.join{value: settings.bond}(ID, vm.addr(key), NEVER, POSTER, signMembership(key, "Join", key, NEVER), "");
    }

    function leave(uint256 key) public {
        lookout.leave(ID, vm.addr(key), NEVER, signMembership(key, "Leave", key, NEVER));
    }

    function commit(uint256 key, uint64 number, Node memory root) public {
        lookout.commit(ID, number, vm.addr(key), payout, root.hash, uint32(root.count), signCommit(key, number, root));
    }

    /// @dev Opens the next period, and waits until its last round has ended.
    function play() internal returns (uint64 number) {
        number = campaign().periods + 1;
        lookout.open(ID, number);
        (Period memory p, Settings memory s) = lookout.getPeriod(ID, number);
        waitFor(p.start + s.rounds * s.roundSeconds);
    }

    function challenge(uint64 number) internal {
        waitFor(period(number).challengeAt);
        lookout.challenge(ID, number);
    }

    function close(uint64 number) internal {
        waitFor(period(number).proveBy);
        lookout.close(ID, number);
    }

    /// @dev Commits these leaves, records the challenge, and answers it with the checks at the drawn positions.
    function answer(uint256 key, uint64 number, Check[] memory checks, Node[] memory nodes)
        internal
        returns (bytes memory)
    {
        commit(key, number, prover.root(nodes));
        challenge(number);
        return prover.proof(checks, nodes, prover.drawn(subject(key, number), nodes));
    }

    function earn(uint256 key, uint64 number) internal {
        Check[] memory checks = prover.honest(subject(key, number));
        lookout.prove(ID, number, vm.addr(key), answer(key, number, checks, prover.leaves(checks)));
    }

    function waitFor(uint256 time) internal {
        if (time > vm.getBlockTimestamp()) vm.warp(time);
    }

    function subject(uint256 key, uint64 number) internal view returns (Subject memory) {
        return Subject(lookout, ID, number, vm.addr(key));
    }

    function campaign() internal view returns (Campaign memory found) {
        (found,) = lookout.getCampaign(ID);
    }

    function period(uint64 number) internal view returns (Period memory found) {
        (found,) = lookout.getPeriod(ID, number);
    }

    function owed(address account) internal view returns (uint256) {
        address[] memory one = new address[](1);
        one[0] = account;
        (uint256[] memory amounts,) = lookout.getAccounts(one);
        return amounts[0];
    }
}
