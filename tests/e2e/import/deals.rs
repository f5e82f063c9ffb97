//! The market's dump.

use std::{collections::HashMap, fs, io};

use axum::{
    Router,
    body::Body,
    http::{HeaderMap, Response},
    response::Redirect,
    routing::get,
};
use futures::StreamExt;
use lookout_devnet::Store;
use serde_json::{Value, json};

use super::{Imported, import, miner_rows, serve};
use crate::market::{deal, piece};

fn dump(deals: impl IntoIterator<Item = impl ToString>) -> Vec<u8> {
    let members = deals.into_iter().enumerate().map(|(id, deal)| format!("\"{id}\":{}", deal.to_string()));
    format!("{{{}}}", Vec::from_iter(members).join(",\n")).into()
}

async fn of(bytes: &[u8], flags: &str) -> Imported {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    import(format!("deals {} {flags}", file.path().display()).trim()).await
}

fn with(number: u64, field: &str, value: Value) -> String {
    let mut deal = deal(number, "f01000", "f02000");
    *deal.pointer_mut(field).unwrap() = value;
    deal.to_string()
}

#[tokio::test]
async fn only_live_deals_count_and_a_bad_one_spoils_no_other() {
    let payload = Store::default().add_file(1, 10).to_string();
    let mut text = dump([
        with(0, "/Proposal/Label", json!(payload)),
        with(1, "/State/SlashEpoch", json!(5000)),
        with(2, "/State/SectorStartEpoch", json!(-1)),
        with(3, "/Proposal/EndEpoch", json!(2000)),
        with(4, "/Proposal/PieceSize", json!(1000)),
        with(5, "/Proposal/PieceCID", json!({ "/": payload })),
        with(6, "/Proposal/Provider", json!("=cmd()")),
        with(7, "/State", json!([])),
        with(8, "/Proposal/Label", json!("x".repeat(1 << 20))),
        with(9, "/Proposal/Label", json!("BYTES")),
        with(10, "/Proposal/Label", json!("bafkqaaa")),
        with(10, "/Proposal/Label", json!({ "/": { "bytes": "AA" } })),
        deal(11, "f01001", "f02001").to_string(),
    ]);
    let at = text.windows(5).position(|bytes| bytes == b"BYTES").unwrap();
    text[at..at + 2].copy_from_slice(b"\xff\xfe");
    let all = of(&text, "").await;
    assert_eq!(all.rows(), &miner_rows("f01000", [0, 9, 10]) | &miner_rows("f01001", [11]));
    all.says(0, &["Read 13 deals. Kept 4 rows of 2 targets.", "slashed: 1", "not started: 1", "ended: 1"]);
    all.says(0, &["names no piece: 2", "no miner id: 1", "cannot be read: 2", "repeat a row: 1"]);

    let packed = [&text[..999], &text[999..]].map(|part| zstd::encode_all(part, 1).unwrap()).concat();
    let answer = [b"\xef\xbb\xbf{\"jsonrpc\":\"2.0\",\"result\":", &text[..], b",\"id\":1}\r\n"].concat();
    let wide =
        Vec::from_iter(format!("\u{feff}{}", String::from_utf8_lossy(&text)).encode_utf16().flat_map(u16::to_le_bytes));
    for form in [&packed, &answer, &wide] {
        assert_eq!(of(form, "").await.csv, all.csv);
    }
    for filter in ["--provider f01001,f09", "--client 2001 --provider f01000 --provider t01001 --provider 9"] {
        let some = of(&text, filter).await;
        assert_eq!(some.rows(), miner_rows("f01001", [11]));
        some.says(0, &["nothing matches --provider"]);
    }
    let payloads = of(&text, "--payloads --provider f01000").await.rows();
    assert_eq!(payloads, &miner_rows("f01000", [9, 10]) | &[format!("f01000,f01000,{payload}")].into());
    assert_eq!(of(&text, "--epoch 1500 --client f02000").await.rows(), miner_rows("f01000", [0, 3, 9, 10]));
    of(&text, "--epoch 999").await.says(0, &["only its header"]);

    for (bad, words) in [
        (&text[..text.len() - 1], "cut short"),
        (&packed[..packed.len() - 4], "cut short or damaged"),
        (b"\x1f\x8b\x08\0", "not with zstd"),
        (b"{\"result\":[{}]}", "its result is not"),
        (b"[1]", "not a JSON object"),
        (b"{\"a\":1}", "none of its entries is a deal"),
        (b"", "empty"),
    ] {
        let refused = of(bad, "").await;
        refused.says(2, &[words]);
        assert_eq!(refused.csv, "");
    }
}

#[tokio::test]
async fn a_sample_is_uniform_and_repeats_with_its_seed() {
    // Each of 300 providers has the same ten pieces, and the first of them five times.
    let deals = (0..300).flat_map(|miner| [0, 0, 0, 0].into_iter().chain(0..10).map(move |at| (miner, at)));
    let deals = Vec::from_iter(deals.map(|(miner, at)| deal(at, &format!("f0{miner}"), "f02").to_string()));
    let drawn = of(&dump(&deals), "--per-target 3 --seed 2a").await.rows();
    assert_eq!(drawn, of(&dump(deals.iter().rev()), "--per-target 3 --seed 0x2A").await.rows());
    assert_ne!(drawn, of(&dump(&deals), "--per-target 3 --seed 2b").await.rows());
    let mut times = HashMap::<_, u32>::new();
    drawn.iter().for_each(|row| *times.entry(row.rsplit(',').next()).or_default() += 1);
    // 90 each is expected, with a standard deviation of 8.
    assert!(drawn.len() == 900 && times.len() == 10 && times.values().all(|n| (62..118).contains(n)), "{times:?}");
}

#[tokio::test]
async fn a_late_failure_leaves_a_file_that_no_reader_takes() {
    let pattern = deal(0, "f01000000000000000000", "f02").to_string();
    let first = piece(0).v1_cid().to_string();
    let text = dump((0..80_000).map(|number| pattern.replace(&first, &piece(number).v1_cid().to_string())));
    let cut = of(&text[..text.len() - 9], "").await;
    cut.says(2, &["cut short"]);
    let read = lookout_targets::file::read_rows(cut.csv.as_bytes(), None, |_| Ok(()));
    assert!(read.unwrap_err().to_string().contains("the import failed before the end"));
}

#[tokio::test]
async fn a_download_follows_a_redirect_and_goes_on_after_a_cut() {
    let packed = zstd::encode_all(&dump((0..50).map(|number| deal(number, "f01", "f02")))[..], 1).unwrap();
    let cut = move |can_resume: bool| {
        let packed = packed.clone();
        get(async move |headers: HeaderMap| {
            let from = headers.get("range").filter(|_| can_resume && headers["if-range"] == "\"1\"");
            let from = from.map_or(0, |range| range.to_str().unwrap()[6..].trim_end_matches('-').parse().unwrap());
            let length = packed.len();
            let end = packed.len().min(from + 1500);
            let mut answer = Response::builder().header("etag", "\"1\"").header("content-length", length - from);
            if from > 0 {
                answer = answer.status(206).header("content-range", format!("bytes {from}-{}/{length}", length - 1));
            }
            // The pause lets the first part go out.
            let broken = futures::stream::once(async {
                tokio::task::yield_now().await;
                Err(io::Error::other("cut"))
            });
            let part = futures::stream::iter([Ok(packed[from..end].to_vec())]);
            answer.body(Body::from_stream(part.chain(broken.take(usize::from(end < length))))).unwrap()
        })
    };
    let moved = get(async || Redirect::temporary("/dump"));
    let url = serve(Router::new().route("/old", moved).route("/dump", cut(true)).route("/once", cut(false))).await;
    assert_eq!(import(&format!("deals {url}/old")).await.rows(), miner_rows("f01", 0..50));
    import(&format!("deals {url}/once")).await.says(1, &["cannot be resumed"]);
    import(&format!("deals {url}/none")).await.says(2, &["404"]);
}

#[cfg(unix)]
#[tokio::test]
async fn an_import_that_is_stopped_leaves_no_list() {
    use crate::process::{Process, eventually};

    let folder = tempfile::tempdir().unwrap();
    let (asked, heard) = tokio::sync::watch::channel(false);
    let url = serve(Router::new().fallback(async move || {
        asked.send_replace(true);
        std::future::pending::<()>().await;
    }));
    let mut import = Process::start(folder.path(), "import", &["targets", "import", "deals", &url.await], &[]);
    eventually("its request", async || heard.borrow().then_some(())).await;
    import.signal(rustix::process::Signal::INT);
    assert_eq!(import.exit().await.code(), Some(130));
    assert!(lookout_targets::file::read_targets(import.stdout().as_bytes(), None, usize::MAX, |_| Ok(())).is_err());
}

#[tokio::test]
async fn a_client_is_found_by_its_f1_address() {
    let wallet = "f17uoq6tp427uzv7fztkbsnn64iwotfrristwpryy";
    let node = serve(Router::new().fallback(async move |call: String| {
        match call.contains("StateLookupID") && call.contains(wallet) {
            true => json!({ "jsonrpc": "2.0", "id": 1, "result": "f02001" }),
            false => json!({ "jsonrpc": "2.0", "id": 1, "error": { "code": 1, "message": "actor not found" } }),
        }
        .to_string()
    }))
    .await;
    let text = dump([deal(1, "f01000", "f02000"), deal(2, "f01000", "f02001")]);
    assert_eq!(of(&text, &format!("--client {wallet} --rpc {node}")).await.rows(), miner_rows("f01000", [2]));
    let other = "f1xcbgdhkgkwht3hrrnui3jdopeejsoatkzmoltqy";
    of(&text, &format!("--client {other} --rpc {node}")).await.says(2, &["has no account"]);
    of(&text, &format!("--client {wallet}")).await.says(1, &["must be looked up"]);
}
