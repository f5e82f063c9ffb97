//! A test's own HTTP server.

use axum::Router;
use tokio::net::TcpListener;

/// Serves on loopback until the test ends, and gives the URL.
pub(crate) async fn serve(router: Router) -> String {
    serve_at("127.0.0.1", router).await
}

/// The same at another address, which a test's own namespace has.
pub(crate) async fn serve_at(ip: &str, router: Router) -> String {
    let listener = TcpListener::bind((ip, 0)).await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}
