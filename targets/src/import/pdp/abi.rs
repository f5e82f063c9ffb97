//! The calls that are made. Text is taken as bytes, since nothing makes a provider write UTF-8.

alloy_sol_types::sol! {
    // PDPVerifier
    struct PieceCid { bytes data; }
    function getNextDataSetId() returns (uint64);
    function dataSetLive(uint256 set) returns (bool);
    function getDataSetStorageProvider(uint256 set) returns (address current, address proposed);
    function getDataSetListener(uint256 set) returns (address);
    function getScheduledRemovals(uint256 set) returns (uint256[]);
    function getActivePiecesByCursor(uint256 set, uint256 start, uint256 limit)
        returns (PieceCid[] pieces, uint256[] ids, bool hasMore);
    function getNextPieceId(uint256 set) returns (uint256);
    function pieceLive(uint256 set, uint256 piece) returns (bool);
    function getPieceCid(uint256 set, uint256 piece) returns (PieceCid);

    // ServiceProviderRegistry
    struct Info { address account; address payee; bytes name; bytes description; bool isActive; }
    struct Product { uint8 kind; bytes[] keys; bool isActive; }
    struct Entry { uint256 id; Info info; Product product; bytes[] values; }
    struct Page { Entry[] entries; bool hasMore; }
    function getProvidersByProductType(uint8 kind, bool onlyActive, uint256 offset, uint256 limit) returns (Page);

    // The warm storage service, and its view. The view's answer grows at its end, so only these words are read.
    struct ServiceTerms {
        uint256 rail;
        uint256[2] otherRails;
        address payer;
        uint256[4] others;
        uint256 endEpoch;
        uint256 providerId;
    }
    function viewContractAddress() returns (address);
    function getDataSet(uint256 set) returns (ServiceTerms);

    // Multicall3
    struct Call3 { address target; bool allowFailure; bytes data; }
    struct Returned { bool success; bytes data; }
    function aggregate3(Call3[] calls) returns (Returned[]);
}
