//! What the client tells a node, and what it makes of a node's errors.

use axum::{http::StatusCode, response::IntoResponse};
use lookout_contracts::Rpc;
use lookout_devnet::Anvil;

use crate::front::Front;

#[tokio::test]
async fn a_request_names_lookout_and_its_version() {
    let anvil = Anvil::start(None).await.unwrap();
    let front = Front::start(&anvil, |headers, _| {
        let is_named = headers["user-agent"] == concat!("lookout/", env!("CARGO_PKG_VERSION"));
        (!is_named).then(|| StatusCode::FORBIDDEN.into_response())
    })
    .await;
    assert_eq!(front.rpc().chain_id().await, anvil.rpc().chain_id().await);
}

/// The variables belong to a process, so the test runs a second one that has them.
#[tokio::test]
async fn a_request_takes_the_proxy_unless_its_node_is_exempt() {
    const NODE: &str = "TEST_NODE_BEHIND_PROXY";
    if let Ok(url) = std::env::var(NODE) {
        return println!("{:?}", Rpc::new([url.parse().unwrap()]).unwrap().chain_id().await);
    }
    let anvil = Anvil::start(None).await.unwrap();
    let node = Front::start(&anvil, |_, _| Some((StatusCode::FORBIDDEN, "asked directly").into_response())).await;
    let proxy = Front::start(&anvil, |_, _| None).await;
    for (exempt, outcome) in [("", "Ok(31337)"), ("127.0.0.1", "asked directly")] {
        let mut child = tokio::process::Command::new(std::env::current_exe().unwrap());
        child.args(["--no-capture", "a_request_takes_the_proxy"]).env_clear().env(NODE, node.url.as_str());
        let output = child.env("HTTP_PROXY", proxy.url.as_str()).env("NO_PROXY", exempt).output().await.unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(said.contains(outcome), "{said}");
    }
}

#[tokio::test]
async fn an_error_gives_the_nodes_own_words_and_never_the_api_key() {
    let anvil = Anvil::start(None).await.unwrap();
    let detailed = r#"{"jsonrpc":"2.0","id":1,"error":{"code":-32000,"message":"denied","data":"plan has ended"}}"#;
    for (status, body, words) in [
        (200, detailed, "refused eth_chainId: denied (plan has ended)"),
        (401, r#"{"message":"Invalid token"}"#, r#"HTTP 401 Unauthorized: {"message":"Invalid token"}"#),
        (404, "Cannot POST\n\t/0123456789abcdef\x1b", "HTTP 404 Not Found: Cannot POST /…\u{fffd}"),
        (502, "", "HTTP 502 Bad Gateway with no JSON-RPC body"),
    ] {
        let answer = (StatusCode::from_u16(status).unwrap(), body);
        let front = Front::start(&anvil, move |_, _| Some(answer.into_response())).await;
        let rpc = Rpc::new([front.url.join("/0123456789abcdef").unwrap()]).unwrap();
        let said = rpc.head().await.unwrap_err().to_string();
        assert!(said.ends_with(words), "{said}");
    }
}
