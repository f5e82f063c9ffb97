// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";

import {Campaigns} from "./Campaigns.sol";
import {ICheckers} from "./interfaces/ILookout.sol";
import {Campaign, Member, Settings} from "./interfaces/Types.sol";

/// @title Each campaign's checkers, their bonds, and their signed messages
abstract contract Checkers is ICheckers, Campaigns {
    bytes32 private constant DOMAIN =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
    bytes32 private constant JOIN = keccak256("Join(uint64 campaign,address checker,uint64 nonce,uint64 deadline)");
    bytes32 private constant ADMIT = keccak256("Admit(uint64 campaign,address checker,uint64 nonce,uint64 deadline)");
    bytes32 private constant LEAVE = keccak256("Leave(uint64 campaign,address checker,uint64 nonce,uint64 deadline)");
    uint64 private constant STAYING = type(uint64).max;

    mapping(uint64 campaign => mapping(address checker => Member)) internal roster;
    mapping(uint64 campaign => address[]) private everJoined;

    /// @inheritdoc ICheckers
    function join(
        uint64 campaign,
        address checker,
        uint64 deadline,
        address poster,
        bytes calldata signature,
        bytes calldata admission
    ) external payable {
        require(roster[campaign][checker].last != STAYING, AlreadyJoined());
        require(signer(message(JOIN, campaign, checker, deadline), signature) == checker, BadSignature());
        checkEntry(campaign, message(ADMIT, campaign, checker, deadline), admission);
        enrol(campaign, checker, poster);
    }

    /// @inheritdoc ICheckers
    function leave(uint64 campaign, address checker, uint64 deadline, bytes calldata signature) external {
        Member storage member = staying(campaign, checker);
        require(signer(message(LEAVE, campaign, checker, deadline), signature) == checker, BadSignature());
        retire(campaign, checker, member, false);
    }

    /// @inheritdoc ICheckers
    function drop(uint64 campaign, address checker) external {
        Member storage member = staying(campaign, checker);
        uint64 lastChance = member.lastEarned + settingsById[existing(campaign).settingsId].idlePeriods;
        // Deadlines never go backwards, so the earlier periods' have passed too.
        uint64 due = periods[campaign][lastChance].proveBy;
        require(due != 0 && block.timestamp >= due, NotIdle());
        retire(campaign, checker, member, true);
    }

    /// @inheritdoc ICheckers
    function release(uint64 campaign, address checker) public {
        Member storage member = roster[campaign][checker];
        require(member.first != 0, NotAChecker());
        require(member.last < member.first || periods[campaign][member.last].closed, BondLocked());
        credit(member.poster, member.bond);
        emit Released(campaign, checker, member.poster, member.bond);
        (member.first, member.last, member.bond) = (0, 0, 0);
    }

    /// @inheritdoc ICheckers
    function getMember(uint64 campaign, address checker) public view returns (Member memory) {
        return roster[campaign][checker];
    }

    /// @inheritdoc ICheckers
    function getMembers(uint64 campaign, uint32 from, uint32 limit)
        external
        view
        returns (address[] memory checkers, Member[] memory members, uint32 total)
    {
        address[] storage all = everJoined[campaign];
        total = uint32(all.length);
        checkers = new address[](pageLength(total, from, limit));
        members = new Member[](checkers.length);
        for (uint256 i = 0; i < checkers.length; ++i) {
            checkers[i] = all[from + i];
            members[i] = getMember(campaign, checkers[i]);
        }
    }

    /// @return found Who signed the EIP-712 struct with this hash. It is never zero.
    function signer(bytes32 structHash, bytes calldata signature) internal view returns (address found) {
        bytes32 domain = keccak256(abi.encode(DOMAIN, keccak256("Lookout"), keccak256("1"), block.chainid, this));
        (found,,) = ECDSA.tryRecover(MessageHashUtils.toTypedDataHash(domain, structHash), signature);
        require(found != address(0), BadSignature());
    }

    function message(bytes32 kind, uint64 campaign, address checker, uint64 deadline) private view returns (bytes32) {
        require(block.timestamp <= deadline, Expired());
        return keccak256(abi.encode(kind, campaign, checker, roster[campaign][checker].nonce, deadline));
    }

    function checkEntry(uint64 campaign, bytes32 admit, bytes calldata admission) private view {
        Campaign storage c = existing(campaign);
        Settings storage settings = settingsById[c.settingsId];
        require(c.checkers < settings.checks, CampaignFull());
        require(msg.value == settings.bond, WrongBond(settings.bond));
        if (settings.bond > 0) return;
        require(admission.length > 0, NotAdmitted());
        address admitter = signer(admit, admission);
        require(admitter == c.sponsor || admitter == settings.referee, NotAdmitted());
    }

    function enrol(uint64 campaign, address checker, address poster) private {
        require(poster != address(0), ZeroAddress());
        Campaign storage c = existing(campaign);
        Member storage member = roster[campaign][checker];
        if (member.first != 0) release(campaign, checker);
        if (member.nonce++ == 0) everJoined[campaign].push(checker);
        (member.first, member.last, member.lastEarned) = (c.periods + 1, STAYING, c.periods);
        (member.poster, member.bond) = (poster, received());
        ++c.checkers;
        emit Joined(campaign, checker, member.first);
    }

    function retire(uint64 campaign, address checker, Member storage member, bool dropped) private {
        Campaign storage c = existing(campaign);
        member.last = c.periods;
        ++member.nonce;
        --c.checkers;
        emit Left(campaign, checker, member.last, dropped);
    }

    function staying(uint64 campaign, address checker) private view returns (Member storage member) {
        member = roster[campaign][checker];
        require(member.last == STAYING, NotAChecker());
    }
}
