// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IBeacons} from "./IBeacons.sol";
import {Campaign, Commitment, Job, Member, Period, Settings, Target, TargetTerms} from "./Types.sol";

/// @title Campaigns and their targets
/// @notice Only a campaign's sponsor can change it, and no change reaches a period that is already open.
interface ICampaigns {
    event CampaignCreated(uint64 indexed campaign, address indexed sponsor);
    event Configured(uint64 indexed campaign);
    event Funded(uint64 indexed campaign, address indexed from, uint256 amount);
    event Withdrawn(uint64 indexed campaign, uint256 amount);
    event TargetsChanged(uint64 indexed campaign, uint32 targets);

    error UnknownCampaign();
    error NotSponsor();
    /// @notice The named setting is out of range.
    error BadSetting(bytes32 name);
    /// @notice The target at this position of the call has an empty or over-long field, or a value out of range.
    error BadTarget(uint256 position);
    error UnknownTarget(uint256 position);
    /// @notice The campaign's unreserved money does not cover this.
    error NotEnoughFunds();

    /// @notice Creates a campaign, sponsored by the caller and funded with the call's value.
    function create(Settings calldata settings) external payable returns (uint64 campaign);

    /// @notice Replaces the settings. Bonds already posted stay as they are.
    function configure(uint64 campaign, Settings calldata settings) external;

    /// @notice Adds the call's value to the campaign. Anyone may; only the sponsor can take it back.
    function fund(uint64 campaign) external payable;

    /// @notice Sends unreserved money to the sponsor.
    function withdraw(uint64 campaign, uint128 amount) external;

    /// @notice Adds each target, or replaces the one of the same name.
    function setTargets(uint64 campaign, Target[] calldata list) external;

    /// @notice Removes targets by name. The last target takes each freed position.
    function removeTargets(uint64 campaign, string[] calldata names) external;

    /// @notice The number of the newest campaign. They count from 1.
    function campaignCount() external view returns (uint64);

    function getCampaign(uint64 campaign) external view returns (Campaign memory, Settings memory);

    /// @notice Up to `limit` of a period's targets. A period that is not yet open gives the list as it stands.
    function getTargets(uint64 campaign, uint64 period, uint32 from, uint32 limit)
        external
        view
        returns (Target[] memory page, uint32 total);

    /// @notice What a proof is judged by, for a position below the period's number of targets.
    function getTargetTerms(uint64 campaign, uint64 period, uint32 index) external view returns (TargetTerms memory);
}

/// @title Checkers and their bonds
/// @notice A checker acts through EIP-712 messages that anyone may relay. A bond is never slashed.
interface ICheckers {
    event Joined(uint64 indexed campaign, address indexed checker, uint64 first);
    event Left(uint64 indexed campaign, address indexed checker, uint64 last, bool dropped);
    event Released(uint64 indexed campaign, address indexed checker, address indexed poster, uint256 bond);

    /// @notice The signature is malformed, has a high `s`, or is not the checker's over this message and nonce.
    error BadSignature();
    error Expired();
    error NotAdmitted();
    error WrongBond(uint256 bond);
    error CampaignFull();
    error AlreadyJoined();
    error NotAChecker();
    error NotIdle();
    /// @notice The checker has not left, or its last period has not been closed.
    error BondLocked();

    /// @notice Gives `checker` slots from the next period on. The call's value must be the bond.
    /// @dev A checker that left is released first, so its last period must have been closed.
    /// @param poster Who gets the bond back.
    /// @param signature The checker's, over Join.
    /// @param admission The sponsor's or referee's, over Admit. It is read only where there is no bond.
    function join(
        uint64 campaign,
        address checker,
        uint64 deadline,
        address poster,
        bytes calldata signature,
        bytes calldata admission
    ) external payable;

    /// @notice Takes the checker out of periods that are not yet open. It can still settle the others.
    function leave(uint64 campaign, address checker, uint64 deadline, bytes calldata signature) external;

    /// @notice Like `leave`, for a checker that earned nothing in `idlePeriods` periods whose proofs are all due.
    function drop(uint64 campaign, address checker) external;

    /// @notice Credits the bond of a checker that left to its poster, once the checker's last period is closed.
    function release(uint64 campaign, address checker) external;

    function getMember(uint64 campaign, address checker) external view returns (Member memory);

    /// @notice Up to `limit` of all who ever joined, in the order in which they first did.
    function getMembers(uint64 campaign, uint32 from, uint32 limit)
        external
        view
        returns (address[] memory checkers, Member[] memory members, uint32 total);
}

/// @title Periods: open, commit, challenge, prove, close
/// @notice Anyone may call any of these. Opening and closing take the same gas for any number of checkers or targets.
/// Trust: a target and a checker can collude on that target's receipts, and a referee can withhold or invent
/// receipts, both within the slots that the period reserved.
interface IPeriods {
    event Opened(uint64 indexed campaign, uint64 indexed period, uint64 start, uint32 slots, uint256 reserve);
    event Committed(
        uint64 indexed campaign, uint64 indexed period, address indexed checker, bytes32 root, uint32 count
    );
    event Challenged(uint64 indexed campaign, uint64 indexed period, bytes32 beacon);
    event Proven(
        uint64 indexed campaign, uint64 indexed period, address indexed checker, address payout, uint256 amount
    );
    event Closed(uint64 indexed campaign, uint64 indexed period, uint256 returned);

    error UnknownPeriod();
    /// @notice Only the period after the last opened one can be opened.
    error NotNextPeriod();
    error TooEarly();
    error TooLate();
    error TooFewCheckers();
    error NoTargets();
    /// @notice The funds do not pay for one slot a checker.
    error NoSlots();
    /// @notice The count is zero or above the checker's slots.
    error BadCount();
    error CountNotHigher();
    error AlreadyChallenged();
    error NotChallenged();
    error NoCommitment();
    error AlreadyProven();
    error AlreadyClosed();

    /// @notice Freezes settings, targets and checkers, and reserves the price of every slot.
    /// @param period Must be the next one, so that a late or repeated transaction opens nothing else.
    function open(uint64 campaign, uint64 period) external;

    /// @notice Stores the checker's signed commitment. Before `commitBy`, one with a higher count replaces it.
    function commit(
        uint64 campaign,
        uint64 period,
        address checker,
        address payout,
        bytes32 root,
        uint32 count,
        bytes calldata signature
    ) external;

    /// @notice Records the challenge beacon, from `challengeAt` on.
    function challenge(uint64 campaign, uint64 period) external;

    /// @notice Checks the draws before `proveBy`, and credits count x price to the commitment's payout address.
    /// @dev A wrong proof reverts with an error of `IVerifier` and changes nothing.
    function prove(uint64 campaign, uint64 period, address checker, bytes calldata proof) external;

    /// @notice From `proveBy` on, returns the unearned reserve to the campaign.
    function close(uint64 campaign, uint64 period) external;

    function getPeriod(uint64 campaign, uint64 period) external view returns (Period memory, Settings memory);

    function getCommitments(uint64 campaign, uint64 period, address[] calldata checkers)
        external
        view
        returns (Commitment[] memory);

    /// @notice The job of a slot. The chain must have the beacon of the slot's round.
    function getJob(uint64 campaign, uint64 period, address checker, uint32 slot) external view returns (Job memory);
}

/// @title Earnings and released bonds
/// @notice What is credited to an account stays until it is paid. No owner, proxy or pause exists.
interface IPayments {
    event Paid(address indexed account, address indexed to, uint256 amount);

    error ZeroAddress();
    error NothingOwed();
    /// @notice The recipient refused the money, or does not exist.
    error PaymentFailed();

    /// @notice Sends an account all that it is owed. Anyone may.
    function pay(address account) external;

    /// @notice Sends all that the caller is owed to another address.
    function payTo(address to) external;

    /// @notice What each account is owed now, and what it has been paid so far.
    function getAccounts(address[] calldata accounts)
        external
        view
        returns (uint256[] memory owed, uint256[] memory paid);
}

/// @title Lookout: pays checkers for the checks that they can prove
interface ILookout is ICheckers, ICampaigns, IPayments, IPeriods {
    /// @notice The protocol version, and the contracts that this one was deployed with.
    function getDeployment() external view returns (uint32 version, IBeacons beacons, address batcher);
}
