// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Create2} from "@openzeppelin/contracts/utils/Create2.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Batcher} from "./Batcher.sol";
import {Campaigns} from "./Campaigns.sol";
import {Checkers} from "./Checkers.sol";
import {Draws} from "./Draws.sol";
import {Targets} from "./Targets.sol";
import {Verifier} from "./Verifier.sol";
import {IBeacons} from "./interfaces/IBeacons.sol";
import {ILookout, IPeriods} from "./interfaces/ILookout.sol";
import {Context, IVerifier} from "./interfaces/IVerifier.sol";
import {Campaign, Commitment, Job, Member, Period, Settings, TargetTerms} from "./interfaces/Types.sol";
import {Jobs} from "./libraries/Jobs.sol";
import {Limits} from "./libraries/Limits.sol";

/// @title Runs each period from its opening to its close. `ILookout` is the specification.
contract Lookout is ILookout, Targets, Checkers, Draws {
    bytes32 private constant COMMIT =
        keccak256("Commit(uint64 campaign,uint64 period,address checker,address payout,bytes32 root,uint32 count)");

    IVerifier private immutable VERIFIER = new Verifier();
    address private immutable BATCHER = address(new Batcher());

    mapping(uint64 campaign => mapping(uint64 period => mapping(address checker => Commitment))) private commitments;

    /// @param beaconsCode The creation code of an `IBeacons`, so that one transaction deploys everything.
    constructor(bytes memory beaconsCode) Campaigns(IBeacons(Create2.deploy(0, 0, beaconsCode))) {}

    /// @inheritdoc IPeriods
    function open(uint64 campaign, uint64 period) external {
        Campaign storage c = existing(campaign);
        require(period == c.periods + 1, NotNextPeriod());
        Settings memory settings = settingsOf(c.settingsId);
        Period storage p = periods[campaign][period];
        schedule(p, periods[campaign][c.periods], settings);

        require(c.targets > 0, NoTargets());
        require(c.checkers >= settings.minCheckers, TooFewCheckers());
        uint256 affordable = Math.min(settings.checks, c.funds / settings.price);
        p.slots = uint32(Math.min(affordable / c.checkers, Limits.MAX_SLOTS));
        require(p.slots > 0, NoSlots());
        (p.settingsId, p.targets, p.checkers) = (c.settingsId, c.targets, c.checkers);
        p.reserve = settings.price * p.slots * c.checkers;
        c.funds -= p.reserve;
        c.periods = period;
        emit Opened(campaign, period, p.start, p.slots, p.reserve);
    }

    /// @inheritdoc IPeriods
    function commit(
        uint64 campaign,
        uint64 period,
        address checker,
        address payout,
        bytes32 root,
        uint32 count,
        bytes calldata signature
    ) external {
        checkCommit(campaign, period, checker, count);
        require(payout != address(0), ZeroAddress());
        bytes32 signed = keccak256(abi.encode(COMMIT, campaign, period, checker, payout, root, count));
        require(signer(signed, signature) == checker, BadSignature());
        commitments[campaign][period][checker] = Commitment({root: root, payout: payout, count: count, proven: false});
        emit Committed(campaign, period, checker, root, count);
    }

    /// @inheritdoc IPeriods
    function challenge(uint64 campaign, uint64 period) external {
        Period storage p = opened(campaign, period);
        require(block.timestamp >= p.challengeAt, TooEarly());
        require(p.challenge == 0, AlreadyChallenged());
        bytes32 beacon = beaconValue(p.challengeBeacon);
        require(beacon != 0, IBeacons.BeaconMissing(p.challengeBeacon));
        p.challenge = beacon;
        emit Challenged(campaign, period, beacon);
    }

    /// @inheritdoc IPeriods
    function prove(uint64 campaign, uint64 period, address checker, bytes calldata proof) external {
        Period storage p = opened(campaign, period);
        Commitment storage commitment = commitments[campaign][period][checker];
        require(!commitment.proven, AlreadyProven());
        require(block.timestamp < p.proveBy, TooLate());
        require(p.challenge != 0, NotChallenged());
        require(commitment.count > 0, NoCommitment());
        bytes32 key = Jobs.periodKey(address(this), campaign, period);
        Context memory c = Context(this, campaign, period, checker, key, p, settingsOf(p.settingsId), commitment);
        VERIFIER.judge(c, gather(c, proof), proof);

        commitment.proven = true;
        uint128 amount = c.settings.price * c.commitment.count;
        p.reserve -= amount;
        credit(c.commitment.payout, amount);
        Member storage member = roster[campaign][checker];
        if (member.lastEarned < period) member.lastEarned = period;
        emit Proven(campaign, period, checker, c.commitment.payout, amount);
    }

    /// @inheritdoc IPeriods
    function close(uint64 campaign, uint64 period) external {
        Period storage p = opened(campaign, period);
        require(block.timestamp >= p.proveBy, TooEarly());
        require(!p.closed, AlreadyClosed());
        p.closed = true;
        existing(campaign).funds += p.reserve;
        emit Closed(campaign, period, p.reserve);
    }

    /// @inheritdoc IPeriods
    function getPeriod(uint64 campaign, uint64 period) external view returns (Period memory, Settings memory) {
        Period storage p = opened(campaign, period);
        return (p, settingsOf(p.settingsId));
    }

    /// @inheritdoc IPeriods
    function getCommitments(uint64 campaign, uint64 period, address[] calldata checkers)
        external
        view
        returns (Commitment[] memory found)
    {
        found = new Commitment[](checkers.length);
        for (uint256 i = 0; i < checkers.length; ++i) {
            found[i] = commitments[campaign][period][checkers[i]];
        }
    }

    /// @inheritdoc IPeriods
    function getJob(uint64 campaign, uint64 period, address checker, uint32 slot) external view returns (Job memory) {
        return VERIFIER.job(this, campaign, period, checker, slot);
    }

    /// @inheritdoc ILookout
    function getDeployment() external view returns (uint32 version, IBeacons beacons, address batcher) {
        return (1, BEACONS, BATCHER);
    }

    function beaconOf(Context memory, uint64 round) internal view override returns (bytes32) {
        return beaconValue(round);
    }

    function termsOf(Context memory c, uint32 target) internal view override returns (TargetTerms memory) {
        return getTargetTerms(c.campaign, c.number, target);
    }

    /// @dev Before the first period, `previous` is all zeros, and so is its end.
    function schedule(Period storage p, Period storage previous, Settings memory s) private {
        Settings storage old = settingsById[previous.settingsId];
        uint64 previousEnd = previous.start + old.rounds * old.roundSeconds;
        uint64 earliest = uint64(block.timestamp) + s.lead;
        require(earliest + s.openWindow >= previousEnd, TooEarly());

        (p.firstBeacon, p.start) = BEACONS.firstAt(earliest > previousEnd ? earliest : previousEnd);
        p.beaconStep = s.roundSeconds / BEACON_PERIOD;
        p.commitBy = p.start + s.rounds * s.roundSeconds + s.grace + s.commitWindow;
        (p.challengeBeacon, p.challengeAt) = BEACONS.firstAt(p.commitBy + s.challengeDelay);
        uint64 proveBy = p.challengeAt + s.proveWindow;
        p.proveBy = proveBy > previous.proveBy ? proveBy : previous.proveBy;
    }

    function checkCommit(uint64 campaign, uint64 period, address checker, uint32 count) private view {
        Period storage p = opened(campaign, period);
        Member storage member = roster[campaign][checker];
        require(block.timestamp < p.commitBy, TooLate());
        require(member.first <= period && period <= member.last, NotAChecker());
        require(count > 0 && count <= p.slots, BadCount());
        require(count > commitments[campaign][period][checker].count, CountNotHigher());
    }

    function opened(uint64 campaign, uint64 period) private view returns (Period storage p) {
        p = periods[campaign][period];
        require(p.slots > 0, UnknownPeriod());
    }
}
