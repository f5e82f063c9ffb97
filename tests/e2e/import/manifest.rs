//! A PoRep Market manifest.

use std::fs;

use lookout_devnet::Store;
use lookout_proofs::piece::Piece;
use serde_json::json;

use super::{import, miner_rows};
use crate::market::piece;

#[tokio::test]
async fn a_manifests_pieces_go_to_the_provider_that_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let root = Store::default().add_file(1, 10);
    let [a, b, c] = [1, 2, 3].map(|number| piece(number).v1_cid().to_string());
    let manifest = json!([
        { "pieces": [{ "pieceCid": a, "pieceSize": 32u64 << 30, "fileSize": 20u64 << 30, "rootCid": root.to_string() }] },
        { "name": "no pieces" },
        { "pieces": [{ "pieceCid": b, "pieceSize": "34359738368", "fileSize": 1u64 << 40 }, { "pieceCid": c }, 7] },
    ]);
    fs::write(&file, format!("\u{feff}{manifest:#}")).unwrap();
    let line = format!("manifest {}", file.path().display());
    let with = |first: String| &miner_rows("f01000", [2]) | &[format!("f01000,f01000,{first}")].into();

    let pieces = import(&format!("{line} --provider f01000")).await;
    assert_eq!(pieces.rows(), with(Piece::new(piece(1).root(), 30, 20 << 30).cid().to_string()));
    pieces.says(0, &["Read 4 pieces.", "list no `pieces`: 1", "names no piece: 1", "cannot be read: 1"]);
    assert_eq!(import(&format!("{line} --provider f01000 --payloads")).await.rows(), with(root.to_string()));
    assert_eq!(import(&format!("{line} --provider f01,https://sp.example --per-target 1")).await.rows().len(), 2);

    let understated = json!([{ "pieces": [{ "pieceCid": b, "pieceSize": 32u64 << 30, "fileSize": 1000 }] }]);
    fs::write(&file, understated.to_string()).unwrap();
    assert_eq!(import(&format!("{line} --provider f01000")).await.rows(), miner_rows("f01000", [2]));

    import(&line).await.says(2, &["--provider"]);
    import(&format!("{line} --provider f01 --client f02")).await.says(2, &["leave out --client"]);
    for (text, words) in [("[{\"pieces\":[", "not whole JSON"), ("[]", "no manifest")] {
        fs::write(&file, text).unwrap();
        import(&format!("{line} --provider f01")).await.says(2, &[words]);
    }
}
