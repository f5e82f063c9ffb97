//! A server in front of anvil that answers some requests itself.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering::Relaxed},
};

use axum::{
    Json, Router,
    http::HeaderMap,
    response::{IntoResponse, Response},
};
use lookout_contracts::{Contract, Rpc};
use lookout_devnet::Anvil;
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinSet};
use url::Url;

pub(crate) struct Front {
    pub(crate) url: Url,
    _server: JoinSet<()>,
}

pub(crate) fn result(value: Value) -> Option<Response> {
    Some(Json(json!({ "jsonrpc": "2.0", "id": 1, "result": value })).into_response())
}

impl Front {
    /// Requests for which `answer` gives nothing go on to anvil.
    pub(crate) async fn start(
        anvil: &Anvil,
        answer: impl Fn(&HeaderMap, &Value) -> Option<Response> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        // A budget belongs to a URL, and a port may come round again.
        static STARTED: AtomicU32 = AtomicU32::new(0);
        let url =
            format!("http://{}/{}", listener.local_addr().unwrap(), STARTED.fetch_add(1, Relaxed)).parse().unwrap();
        let client = lookout_net::client_builder(true, &[]).no_proxy().build().unwrap();
        let answer = Arc::new(answer);
        let behind = anvil.url().clone();
        let handle = async move |headers: HeaderMap, Json(request): Json<Value>| {
            if let Some(response) = answer(&headers, &request) {
                return response;
            }
            client.post(behind).json(&request).send().await.unwrap().bytes().await.unwrap().into_response()
        };
        let mut server = JoinSet::new();
        server.spawn(async { axum::serve(listener, Router::new().fallback(handle)).await.unwrap() });
        Self { url, _server: server }
    }

    pub(crate) fn rpc(&self) -> Rpc {
        Rpc::new([self.url.clone()]).unwrap()
    }

    pub(crate) async fn connect(&self, contract: &Contract) -> Contract {
        Contract::connect(self.rpc(), contract.address()).await.unwrap()
    }
}
