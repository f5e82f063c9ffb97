//! HTTP servers that answer every request with a CAR.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Write},
    net::TcpStream,
    sync::Arc,
};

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

/// Like [`serve`], but sends a file with `sendfile`, as nginx does. The server shares the cores with the client
/// that is measured, and copying from its own memory would take a fifth of them.
pub(crate) async fn serve_file(car: File) -> (String, AbortOnDropHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let car = Arc::new(car);
    let url = format!("http://{}", listener.local_addr().unwrap());
    let accept = async move {
        while let Ok((socket, _)) = listener.accept().await {
            let socket = socket.into_std().unwrap();
            let car = car.clone();
            // A client that has all it needs may hang up before the end.
            std::thread::spawn(move || send(&socket, &car).ok());
        }
    };
    (url, AbortOnDropHandle::new(tokio::spawn(accept)))
}

fn send(mut socket: &TcpStream, car: &File) -> io::Result<()> {
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    BufReader::new(socket).lines().map_while(Result::ok).find(String::is_empty);
    let size = car.metadata()?.len();
    let mut sent = 0;
    let head = format!("HTTP/1.1 200 OK\r\ncontent-type: {CAR}\r\ncontent-length: {size}\r\nconnection: close\r\n\r\n");
    socket.write_all(head.as_bytes())?;
    while rustix::fs::sendfile(socket, car, Some(&mut sent), size as usize)? > 0 {}
    Ok(())
}
