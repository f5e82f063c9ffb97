// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title The contracts' limits, each with its reason
library Limits {
    /// @dev Bounds the depth of a sum tree's path.
    uint256 internal constant MAX_SLOTS = 1 << 20;
    /// @dev Bounds the depth of a content list's path.
    uint256 internal constant MAX_CONTENT = 1 << 24;
    /// @dev With one draw, padding would cost a checker nothing on average.
    uint256 internal constant MIN_DRAWS = 2;
    /// @dev The longest proof with this many draws still fits a Filecoin message of 64 KiB.
    uint256 internal constant MAX_DRAWS = 32;
    /// @dev These two bound how long a sponsor can keep a checker's bond locked.
    uint256 internal constant MAX_PERIOD = 31 days;
    uint256 internal constant MAX_WINDOW = 7 days;
    /// @dev These three keep a page of targets within the gas that RPC nodes give a view.
    uint256 internal constant MAX_NAME = 128;
    uint256 internal constant MAX_ADDRESSES = 2048;
    uint256 internal constant MAX_URL = 512;
}
