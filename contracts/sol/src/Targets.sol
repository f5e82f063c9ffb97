// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Checkpoints} from "@openzeppelin/contracts/utils/structs/Checkpoints.sol";

import {Campaigns} from "./Campaigns.sol";
import {ICampaigns} from "./interfaces/ILookout.sol";
import {Campaign, Target, TargetTerms} from "./interfaces/Types.sol";
import {Limits} from "./libraries/Limits.sol";

/// @title Each campaign's targets, as they stood in every period
/// @dev Each position in the list has a history, keyed by the first period that a change applies to. Opening a
/// period therefore copies nothing.
abstract contract Targets is Campaigns {
    using Checkpoints for Checkpoints.Trace160;

    /// @dev The terms of a position's newest record, and the first period that they apply to.
    struct Newest {
        bytes32 contentRoot;
        address signer;
        uint32 contentSize;
        uint8 scope;
        uint56 since;
    }

    struct List {
        mapping(uint32 index => Checkpoints.Trace160) history;
        // The position plus one, so that zero means absent.
        mapping(bytes32 nameHash => uint32) place;
        // Filecoin keeps storage in a tree, and charges for each node that is read. A history takes three scattered
        // reads a draw, while these lie side by side.
        Newest[1 << 32] newest;
    }

    uint160 private recordCount;
    /// @dev A record never changes.
    mapping(uint160 => Target) private records;
    mapping(uint64 campaign => List) private lists;

    /// @inheritdoc ICampaigns
    function setTargets(uint64 campaign, Target[] calldata list) external {
        Campaign storage c = sponsored(campaign);
        List storage targets = lists[campaign];
        for (uint256 i = 0; i < list.length; ++i) {
            Target memory target = list[i];
            require(isValid(target), BadTarget(i));
            bytes32 name = keccak256(bytes(target.name));
            if (targets.place[name] == 0) targets.place[name] = ++c.targets;
            records[++recordCount] = target;
            assign(targets, targets.place[name] - 1, c.periods + 1, recordCount);
        }
        emit TargetsChanged(campaign, c.targets);
    }

    /// @inheritdoc ICampaigns
    function removeTargets(uint64 campaign, string[] calldata names) external {
        Campaign storage c = sponsored(campaign);
        List storage targets = lists[campaign];
        for (uint256 i = 0; i < names.length; ++i) {
            bytes32 name = keccak256(bytes(names[i]));
            uint32 place = targets.place[name];
            require(place != 0, UnknownTarget(i));
            uint160 moved = targets.history[--c.targets].latest();
            assign(targets, place - 1, c.periods + 1, moved);
            targets.place[keccak256(bytes(records[moved].name))] = place;
            delete targets.place[name];
        }
        emit TargetsChanged(campaign, c.targets);
    }

    /// @inheritdoc ICampaigns
    function getTargets(uint64 campaign, uint64 period, uint32 from, uint32 limit)
        external
        view
        returns (Target[] memory page, uint32 total)
    {
        Campaign storage c = existing(campaign);
        total = period > c.periods ? c.targets : periods[campaign][period].targets;
        page = new Target[](pageLength(total, from, limit));
        for (uint32 i = 0; i < page.length; ++i) {
            page[i] = record(campaign, period, from + i);
        }
    }

    /// @inheritdoc ICampaigns
    function getTargetTerms(uint64 campaign, uint64 period, uint32 index) public view returns (TargetTerms memory) {
        Newest memory newest = lists[campaign].newest[index];
        if (period < newest.since) return record(campaign, period, index).terms;
        return TargetTerms(newest.contentRoot, newest.signer, newest.contentSize, newest.scope);
    }

    function assign(List storage targets, uint32 index, uint64 since, uint160 id) private {
        targets.history[index].push(since, id);
        TargetTerms memory terms = records[id].terms;
        // Each period takes a transaction to open, so their number fits.
        // forge-lint: disable-next-line(unsafe-typecast)
        targets.newest[index] = Newest(terms.contentRoot, terms.signer, terms.contentSize, terms.scope, uint56(since));
    }

    function record(uint64 campaign, uint64 period, uint32 index) private view returns (Target storage) {
        return records[lists[campaign].history[index].upperLookup(period)];
    }

    function isValid(Target memory target) private pure returns (bool) {
        return within(bytes(target.name).length, Limits.MAX_NAME)
            && within(bytes(target.addresses).length, Limits.MAX_ADDRESSES)
            && within(target.terms.contentSize, Limits.MAX_CONTENT) && bytes(target.receiptUrl).length <= Limits.MAX_URL
            && target.protocol <= 3 && target.terms.scope <= 3;
    }

    function within(uint256 value, uint256 most) private pure returns (bool) {
        return value > 0 && value <= most;
    }
}
