// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Payments} from "./Payments.sol";
import {BeaconSource, IBeacons, IEpochBeacons} from "./interfaces/IBeacons.sol";
import {ICampaigns} from "./interfaces/ILookout.sol";
import {Campaign, Period, Settings} from "./interfaces/Types.sol";
import {Limits} from "./libraries/Limits.sol";
import {Precompile} from "./libraries/Precompile.sol";

/// @title Campaigns: their sponsors, settings and funds
abstract contract Campaigns is ICampaigns, Payments {
    IBeacons internal immutable BEACONS;
    uint32 internal immutable BEACON_PERIOD;
    uint32 private immutable BEACON_STRIDE;
    uint32 private immutable SAFE_DELAY;
    /// @dev The first usable round since deployment, and its epoch. That is zero unless the precompile has the beacons.
    uint64 private immutable FIRST_ROUND;
    uint256 private immutable FIRST_EPOCH;

    /// @inheritdoc ICampaigns
    uint64 public campaignCount;
    uint32 private settingsCount;
    mapping(uint64 => Campaign) private campaigns;
    /// @dev An entry never changes, so a period freezes its settings by keeping the id.
    mapping(uint32 => Settings) internal settingsById;
    mapping(uint64 campaign => mapping(uint64 period => Period)) internal periods;

    constructor(IBeacons beacons) {
        BeaconSource memory source = beacons.source();
        BEACONS = beacons;
        BEACON_PERIOD = source.period;
        BEACON_STRIDE = source.stride;
        SAFE_DELAY = source.safeDelay;
        (FIRST_ROUND,) = beacons.firstAt(uint64(block.timestamp));
        uint256 epoch;
        try IEpochBeacons(address(beacons)).epochOf(FIRST_ROUND) returns (uint256 found) {
            epoch = found;
        } catch {}
        FIRST_EPOCH = epoch;
    }

    /// @inheritdoc ICampaigns
    function create(Settings calldata settings) external payable returns (uint64 campaign) {
        campaign = ++campaignCount;
        campaigns[campaign].sponsor = msg.sender;
        emit CampaignCreated(campaign, msg.sender);
        configure(campaign, settings);
        fund(campaign);
    }

    /// @inheritdoc ICampaigns
    function configure(uint64 campaign, Settings calldata settings) public {
        Campaign storage c = sponsored(campaign);
        Settings memory copy = settings;
        validate(copy, c.checkers);
        c.settingsId = ++settingsCount;
        settingsById[c.settingsId] = copy;
        emit Configured(campaign);
    }

    /// @inheritdoc ICampaigns
    function fund(uint64 campaign) public payable {
        existing(campaign).funds += received();
        emit Funded(campaign, msg.sender, msg.value);
    }

    /// @inheritdoc ICampaigns
    function withdraw(uint64 campaign, uint128 amount) external {
        Campaign storage c = sponsored(campaign);
        require(amount > 0 && amount <= c.funds, NotEnoughFunds());
        c.funds -= amount;
        emit Withdrawn(campaign, amount);
        send(msg.sender, amount);
    }

    /// @inheritdoc ICampaigns
    function getCampaign(uint64 campaign) external view returns (Campaign memory, Settings memory) {
        Campaign storage c = existing(campaign);
        return (c, settingsOf(c.settingsId));
    }

    /// @dev The same as `BEACONS.valueOf`, for a round that a period uses. On Filecoin it saves that call.
    function beaconValue(uint64 round) internal view returns (bytes32) {
        if (FIRST_EPOCH == 0) return BEACONS.valueOf(round);
        return Precompile.beacon(FIRST_EPOCH + (round - FIRST_ROUND) / BEACON_STRIDE);
    }

    function settingsOf(uint32 id) internal view returns (Settings memory) {
        return settingsById[id];
    }

    function existing(uint64 campaign) internal view returns (Campaign storage c) {
        c = campaigns[campaign];
        require(c.sponsor != address(0), UnknownCampaign());
    }

    function sponsored(uint64 campaign) internal view returns (Campaign storage c) {
        c = existing(campaign);
        require(c.sponsor == msg.sender, NotSponsor());
    }

    /// @return How many entries a page of a list of `total` has.
    function pageLength(uint256 total, uint256 from, uint256 limit) internal pure returns (uint256) {
        if (from >= total) return 0;
        return total - from < limit ? total - from : limit;
    }

    function validate(Settings memory s, uint32 checkers) private view {
        check(s.price > 0, "price");
        check(s.minCheckers > 0, "minCheckers");
        check(s.checks >= s.minCheckers && s.checks >= checkers, "checks");
        check(s.roundSeconds > 0 && s.roundSeconds % (BEACON_PERIOD * BEACON_STRIDE) == 0, "roundSeconds");
        check(s.rounds > 0 && uint256(s.rounds) * s.roundSeconds <= Limits.MAX_PERIOD, "rounds");
        check(s.grace <= Limits.MAX_WINDOW, "grace");
        checkWindow(s.lead, "lead");
        checkWindow(s.openWindow, "openWindow");
        checkWindow(s.commitWindow, "commitWindow");
        checkWindow(s.challengeDelay, "challengeDelay");
        checkWindow(s.proveWindow, "proveWindow");
        check(s.draws >= Limits.MIN_DRAWS && s.draws <= Limits.MAX_DRAWS, "draws");
        check(s.cidsPerRound > 0, "cidsPerRound");
        check(s.idlePeriods > 0, "idlePeriods");
        check(s.byteLimit > 0, "byteLimit");
    }

    function checkWindow(uint32 length, bytes32 name) private view {
        check(length >= SAFE_DELAY && length <= Limits.MAX_WINDOW, name);
    }

    function check(bool holds, bytes32 name) private pure {
        require(holds, BadSetting(name));
    }
}
