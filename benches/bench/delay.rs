//! A TCP relay that holds back whatever passes, as a long line does.

use std::{io, sync::Arc, time::Duration};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::{Semaphore, mpsc},
    time::{Instant, sleep_until},
};
use tokio_util::task::AbortOnDropHandle;

const ONE_WAY: Duration = Duration::from_millis(50);
/// The bytes that can be on their way. The line so carries 320 MiB/s.
const CAPACITY: usize = 16 << 20;
const PACKET: usize = 256 << 10;

/// The same address behind such a line, which lasts until the handle is dropped.
pub(crate) async fn distant(address: &str) -> (String, AbortOnDropHandle<()>) {
    let port = address.split([':', '/']).find(|part| part.parse::<u16>().is_ok()).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = format!("127.0.0.1:{port}");
    let far = address.replacen(port, &listener.local_addr().unwrap().port().to_string(), 1);
    let relay = async move {
        while let Ok((client, _)) = listener.accept().await {
            let server = TcpStream::connect(&near).await.unwrap();
            let [(from_client, to_client), (from_server, to_server)] = [client, server].map(|socket| {
                socket.set_nodelay(true).unwrap();
                socket.into_split()
            });
            tokio::spawn(carry(from_client, to_server));
            tokio::spawn(carry(from_server, to_client));
        }
    };
    (far, AbortOnDropHandle::new(tokio::spawn(relay)))
}

async fn carry(mut from: OwnedReadHalf, mut to: OwnedWriteHalf) -> io::Result<()> {
    let room = Arc::new(Semaphore::new(CAPACITY));
    let (line, mut arriving) = mpsc::unbounded_channel();
    let _taking = AbortOnDropHandle::new(tokio::spawn(async move {
        let mut buffer = vec![0; PACKET];
        while let Ok(length @ 1..) = from.read(&mut buffer).await {
            let held = room.clone().acquire_many_owned(length as u32).await;
            drop(line.send((Instant::now() + ONE_WAY, buffer[..length].to_vec(), held)));
        }
    }));
    while let Some((due, packet, _held)) = arriving.recv().await {
        if due > Instant::now() {
            sleep_until(due).await;
        }
        to.write_all(&packet).await?;
    }
    Ok(())
}
