//! An HTTP server that answers every request with a CAR.

use axum::{Router, body::Body};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

const CAR: &str = "application/vnd.ipld.car; version=1; order=dfs; dups=y";

/// Gives its URL, and serves until the handle is dropped.
pub(crate) async fn serve(car: impl Fn() -> Body + Clone + Send + Sync + 'static) -> (String, AbortOnDropHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let router = Router::new().fallback(move || std::future::ready(([("content-type", CAR)], car())));
    (url, AbortOnDropHandle::new(tokio::spawn(async { axum::serve(listener, router).await.unwrap() })))
}
