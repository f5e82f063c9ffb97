//! Claims, from a node that has no `eth_` methods and limits requests.

use std::sync::{Arc, Mutex};

use axum::{Json, Router, http::StatusCode, response::IntoResponse};
use serde_json::{Value, json};

use super::{import, miner_rows, serve};
use crate::market::piece;

fn claim(number: u64, client: u64, term: u64) -> Value {
    json!({
        "Provider": 1000, "Client": client, "Data": { "/": piece(number).v1_cid().to_string() }, "Size": 32u64 << 30,
        "TermMin": 100, "TermMax": term, "TermStart": 4000, "Sector": 1,
    })
}

#[tokio::test]
async fn claims_in_their_term_are_kept_and_a_refused_miner_leaves_no_list() {
    let asked = Arc::<Mutex<Vec<Value>>>::default();
    let seen = asked.clone();
    let node = serve(Router::new().fallback(async move |Json(call): Json<Value>| {
        let mut seen = seen.lock().unwrap();
        seen.push(call["params"][0].clone());
        let result = match (call["method"].as_str().unwrap(), call["params"][0].as_str()) {
            _ if seen.len() == 2 => return (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "1")]).into_response(),
            ("Filecoin.ChainHead", _) => json!({ "Height": 5000 }),
            ("Filecoin.StateGetClaims", Some("f01000")) => {
                json!({ "1": claim(1, 7, 1001), "2": claim(2, 7, 1000), "3": "?", "4": claim(4, 8, 9999) })
            }
            (_, Some("f07")) => return Json(json!({ "message": "API key is missing" })).into_response(),
            ("Filecoin.StateGetClaims", Some("f01001")) => json!({}),
            _ => {
                return Json(json!({ "error": { "code": 1, "message": "no actor\u{1b}[2J at /secret-key" } }))
                    .into_response();
            }
        };
        Json(json!({ "jsonrpc": "2.0", "result": result, "id": 1 })).into_response()
    }))
    .await;

    let all = import(&format!("claims f01000 f01001 1000 --rpc {node}")).await;
    assert_eq!(all.rows(), miner_rows("f01000", [1, 4]));
    all.says(0, &["Read 2 miners, 4 claims.", "term has ended: 1", "cannot be read: 1", "miss all newer data"]);
    assert_eq!(*asked.lock().unwrap(), [Value::Null, json!("f01000"), json!("f01000"), json!("f01001")]);

    assert_eq!(import(&format!("claims f01000 --client f08 --rpc {node}")).await.rows(), miner_rows("f01000", [4]));
    let none = import(&format!("claims f01000 f09 --lotus-rpc {node}/secret-key")).await;
    none.says(1, &["the claims of f09 cannot be read", "no actor\u{fffd}[2J at /…"]);
    assert_eq!(none.csv, "");
    import(&format!("claims f07 --rpc {node}")).await.says(1, &["API key is missing"]);
    import("claims f1000").await.says(2, &["miner id"]);
}
