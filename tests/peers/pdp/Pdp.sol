// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

// Stand-ins for the contracts that `lookout targets import pdp` reads. Their getters revert, scan and spend gas as
// those of FilOzone/pdp and FilOzone/filecoin-services do. Anyone may call the functions that set a scene.

contract Verifier {
    struct Cid {
        bytes data;
    }

    struct Set {
        address provider;
        address listener;
        uint256 next;
        uint256[] removals;
        mapping(uint256 => bytes) cids;
        mapping(uint256 => bool) live;
    }

    uint64 private count;
    mapping(uint256 => Set) private sets;

    error DataSetNotLive();

    function create(address provider, address listener, uint256[] calldata removals) external {
        Set storage set = sets[++count];
        (set.provider, set.listener, set.removals) = (provider, listener, removals);
    }

    /// An empty CID stands for a piece that has been removed.
    function add(uint256 id, bytes[] calldata cids) external {
        Set storage set = sets[id];
        for (uint256 at; at < cids.length; at++) {
            (set.cids[set.next], set.live[set.next]) = (cids[at], cids[at].length > 0);
            set.next++;
        }
    }

    function getNextDataSetId() external view returns (uint64) {
        return count + 1;
    }

    function dataSetLive(uint256 id) public view returns (bool) {
        return sets[id].provider != address(0);
    }

    function live(uint256 id) private view returns (Set storage) {
        require(dataSetLive(id), DataSetNotLive());
        return sets[id];
    }

    function getDataSetStorageProvider(uint256 id) external view returns (address, address) {
        return (live(id).provider, address(0));
    }

    function getDataSetListener(uint256 id) external view returns (address) {
        return live(id).listener;
    }

    function getScheduledRemovals(uint256 id) external view returns (uint256[] memory) {
        return live(id).removals;
    }

    function getNextPieceId(uint256 id) external view returns (uint256) {
        return live(id).next;
    }

    function pieceLive(uint256 id, uint256 piece) external view returns (bool) {
        return dataSetLive(id) && sets[id].live[piece];
    }

    function getPieceCid(uint256 id, uint256 piece) external view returns (Cid memory) {
        return Cid(live(id).cids[piece]);
    }

    function getActivePiecesByCursor(uint256 id, uint256 start, uint256 limit)
        public
        view
        returns (Cid[] memory pieces, uint256[] memory ids, bool hasMore)
    {
        Set storage set = live(id);
        require(limit > 0, "Limit must be greater than 0");
        (pieces, ids) = (new Cid[](limit), new uint256[](limit));
        uint256 found;
        for (uint256 piece = start; piece < set.next && !hasMore; piece++) {
            if (!set.live[piece]) continue;
            hasMore = found == limit;
            if (!hasMore) (pieces[found], ids[found++]) = (Cid(set.cids[piece]), piece);
        }
        assembly {
            mstore(pieces, found)
            mstore(ids, found)
        }
    }

    function getActivePieces(uint256 id, uint256 offset, uint256 limit)
        external
        view
        returns (Cid[] memory, uint256[] memory, bool)
    {
        uint256 start;
        for (; offset > 0 && start < sets[id].next; start++) {
            if (sets[id].live[start]) offset--;
        }
        return getActivePiecesByCursor(id, start, limit);
    }
}

contract Registry {
    struct Info {
        address account;
        address payee;
        bytes name;
        bytes description;
        bool isActive;
    }

    struct Product {
        uint8 kind;
        bytes[] keys;
        bool isActive;
    }

    struct Entry {
        uint256 id;
        Info info;
        Product product;
        bytes[] values;
    }

    struct Page {
        Entry[] entries;
        bool hasMore;
    }

    bytes[] private entries;

    function register(Entry calldata entry) external {
        entries.push(abi.encode(entry));
    }

    function getProvidersByProductType(uint8, bool onlyActive, uint256 offset, uint256 limit)
        external
        view
        returns (Page memory page)
    {
        Entry[] memory found = new Entry[](limit);
        uint256 length;
        for (uint256 at = onlyActive ? 0 : offset; at < entries.length; at++) {
            page.hasMore = length == limit;
            if (page.hasMore) break;
            Entry memory entry = abi.decode(entries[at], (Entry));
            if (onlyActive && !entry.info.isActive) continue;
            if (onlyActive && offset > 0) offset--;
            else found[length++] = entry;
        }
        assembly {
            mstore(found, length)
        }
        page.entries = found;
    }
}

/// The service and its view, at two addresses.
contract WarmStorage {
    address public viewContractAddress;
    uint256 private words;
    mapping(uint256 => uint256[13]) private terms;

    function configure(address viewer, uint256 length) external {
        (viewContractAddress, words) = (viewer, length);
    }

    function agree(uint256 id, uint256[13] calldata values) external {
        terms[id] = values;
    }

    function getDataSet(uint256 id) external view {
        (uint256[13] memory values, uint256 length) = (terms[id], words);
        assembly {
            return(values, mul(length, 32))
        }
    }
}

contract Multicall3 {
    struct Call {
        address target;
        bool allowFailure;
        bytes data;
    }

    struct Returned {
        bool success;
        bytes data;
    }

    function aggregate3(Call[] calldata calls) external returns (Returned[] memory results) {
        results = new Returned[](calls.length);
        for (uint256 at; at < calls.length; at++) {
            (results[at].success, results[at].data) = calls[at].target.call(calls[at].data);
            require(results[at].success || calls[at].allowFailure, "Multicall3: call failed");
        }
    }
}
