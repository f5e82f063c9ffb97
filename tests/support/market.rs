//! Made-up pieces, and deals in the form that Lotus gives them.

use lookout_proofs::piece::Piece;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

/// A piece of 32 GiB that depends only on the number.
pub(crate) fn piece(number: u64) -> Piece {
    let mut root: [u8; 32] = Sha256::digest(number.to_be_bytes()).into();
    root[31] &= 0x3f;
    Piece::new(root, 30, 127 << 28)
}

/// A deal that is live from epoch 1000 for a century.
pub(crate) fn deal(number: u64, provider: &str, client: &str) -> Value {
    json!({
        "Proposal": {
            "PieceCID": { "/": piece(number).v1_cid().to_string() }, "PieceSize": 32u64 << 30, "VerifiedDeal": true,
            "Client": client, "Provider": provider, "Label": "mAXCg5AIg8YBXbFjtdBy1iZjpDYAwRSt0elGLF5GvTqulEii1VcM",
            "StartEpoch": 1000, "EndEpoch": 100_000_000, "StoragePricePerEpoch": "0",
            "ProviderCollateral": "8710346112876245", "ClientCollateral": "0",
        },
        "State": { "SectorNumber": number, "SectorStartEpoch": 900, "LastUpdatedEpoch": -1, "SlashEpoch": -1 },
    })
}
