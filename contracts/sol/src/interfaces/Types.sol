// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice What a sponsor decides. A period keeps the settings that it was opened with. Times are in seconds.
struct Settings {
    // What one proven check earns.
    uint128 price;
    // What joining costs. With none, only checkers that the sponsor or referee signs for may join.
    uint128 bond;
    // A key whose receipts count for every target, or zero.
    address referee;
    // Checks a period, shared evenly among the checkers.
    uint64 checks;
    uint32 rounds;
    // The most that one job may transfer. Checkers enforce it, not the contract.
    uint64 byteLimit;
    // A multiple of the time between usable beacons.
    uint32 roundSeconds;
    // How long after its round a receipt may be dated.
    uint32 grace;
    // The least time between a period's opening and its start.
    uint32 lead;
    // How much earlier than `lead` before a period's end the next one may be opened.
    uint32 openWindow;
    uint32 commitWindow;
    uint32 challengeDelay;
    uint32 proveWindow;
    // How many CIDs of one target a round's jobs choose from.
    uint32 cidsPerRound;
    uint32 minCheckers;
    // After this many periods in a row without earnings, anyone may drop a checker.
    uint32 idlePeriods;
    uint8 draws;
}

/// @notice A campaign as it stands. Its counts are what the next period would open with.
struct Campaign {
    address sponsor;
    // The number of the last period opened, or zero.
    uint64 periods;
    uint32 settingsId;
    // Money that no period has reserved.
    uint128 funds;
    uint32 targets;
    uint32 checkers;
}

/// @notice What opening froze, and how far settlement has come. `docs/reference/protocol.md` has the timeline.
struct Period {
    uint64 start;
    uint64 firstBeacon;
    uint32 beaconStep;
    uint32 slots;
    uint32 targets;
    uint32 settingsId;
    uint64 commitBy;
    uint64 challengeBeacon;
    uint64 challengeAt;
    uint64 proveBy;
    // Money set aside and not yet earned. Closing returns it to the campaign and leaves this figure as it was.
    uint128 reserve;
    uint32 checkers;
    bool closed;
    // The challenge beacon's value, or zero until it is recorded.
    bytes32 challenge;
}

/// @notice The part of a target that a proof is judged by.
struct TargetTerms {
    bytes32 contentRoot;
    // The receipt key's address, or zero if only the referee signs.
    address signer;
    uint32 contentSize;
    // 0 to 3: block, sample, entity, all.
    uint8 scope;
}

/// @notice A node under test.
struct Target {
    TargetTerms terms;
    // 0 leaves it to the address; 1 to 3 are HTTP, bitswap and graphsync.
    uint8 protocol;
    // Unique within the campaign.
    string name;
    // Separated by spaces.
    string addresses;
    string receiptUrl;
}

/// @notice A checker's standing in a campaign. It has slots in every opened period from `first` to `last`.
struct Member {
    // Zero before it joins, and again once it is released.
    uint64 first;
    // The largest uint64 until it leaves or is dropped.
    uint64 last;
    // The last period in which it earned, or the one before `first`.
    uint64 lastEarned;
    // Counts its joins and leaves. The next Join, Admit or Leave must carry this value.
    uint64 nonce;
    // Who gets the bond back.
    address poster;
    uint128 bond;
}

/// @notice A checker's Merkle root and count of receipted checks for a period. A count of zero means none.
struct Commitment {
    bytes32 root;
    address payout;
    uint32 count;
    bool proven;
}

/// @notice What a slot becomes once its round's beacon is out.
struct Job {
    bytes32 id;
    bytes32 beacon;
    uint32 round;
    // The position among the period's targets.
    uint32 target;
    // The position in that target's content list.
    uint32 entry;
}
