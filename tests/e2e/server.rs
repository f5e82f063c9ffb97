//! A test's own HTTP server.

use axum::Router;
use tokio::net::TcpListener;

/// Serves on loopback until the test ends, and gives the URL.
pub(crate) async fn serve(router: Router) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}
