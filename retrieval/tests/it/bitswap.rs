//! What only bitswap and libp2p have: versions, pipelining, and three ways of giving nothing.

use std::time::Duration;

use cid::Cid;
use futures::AsyncWriteExt;
use lookout_devnet::{
    BitswapServer, Health, Server, Store,
    bitswap::{PeerServer, answer, wants},
};
use lookout_proofs::Protocol;
use lookout_retrieval::{
    Probe,
    Reason::*,
    bitswap::{V1_0, V1_1, V1_2, message::Message},
    dag::{codec, hash},
    p2p::Inbound,
};
use tokio::io::AsyncWriteExt as _;

use super::rig::*;

async fn fetch(root: Cid, address: &str) -> Probe {
    let mut request = changed!(request(root, address), protocol = Some(Protocol::Bitswap));
    request.limits.stall = SHORT;
    probe(&request).await
}

#[tokio::test]
async fn every_version_gives_the_same_digest() {
    let (store, root) = small_file();
    let versions: [&'static [Inbound]; 3] = [&[V1_2], &[V1_1], &[V1_0]];
    let mut probes = Vec::new();
    for offered in versions {
        let store = store.clone();
        let server = PeerServer::start(offered, move |message| {
            let store = store.clone();
            wants(message).map(move |want| {
                assert_eq!(want.send_dont_have, offered == [V1_2]);
                let mut message = answer(&store, &want, Health::Healthy);
                if offered == [V1_0] {
                    assert_eq!(want.cid.len(), 34, "1.0 takes CIDv0 alone");
                    message = Message { bare_blocks: vec![message.blocks.remove(0).data], ..Message::default() };
                }
                message.frame()
            })
        });
        let server = server.unwrap();
        probes.push(fetch(root, &server.address()).await);
        if offered == [V1_0] {
            let blake3 = Cid::new_v1(codec::RAW, hash::of(hash::BLAKE3, 32, b"x").unwrap());
            ended(&fetch(blake3, &server.address()).await, ProtocolNotOffered);
        }
    }
    passed_alike(&probes);
}

#[tokio::test]
async fn wants_are_pipelined() {
    let mut store = Store::default();
    let root = store.add_file_in_chunks(1, 1000, 10);
    // It gives no leaf until all hundred are wanted.
    let server = PeerServer::start_with(&[V1_2], move |mut connection| {
        let store = store.clone();
        async move {
            let (_, mut stream) = connection.open(&[V1_2]).await?;
            let mut held = Vec::new();
            while let Some((_, message)) = connection.next(Duration::from_secs(60)).await? {
                held.extend(wants(message));
                if held.len() == 100 || held[0].cid == root.to_bytes() {
                    for want in held.drain(..) {
                        stream.write_all(&answer(&store, &want, Health::Healthy).frame()).await?;
                    }
                }
            }
            Ok(())
        }
    });
    assert_eq!(passed_alike(&[fetch(root, &server.unwrap().address()).await]).0, 101);
}

#[tokio::test]
async fn dont_have_silence_and_an_unasked_block_are_different_reasons() {
    let (store, root) = small_file();
    let empty = BitswapServer::start(Store::default()).await.unwrap();
    assert_eq!(ended(&fetch(root, &empty.address()).await, DontHave), root.to_string());
    let silent = PeerServer::start(&[V1_2], |_| std::iter::empty()).unwrap();
    let silence = fetch(root, &silent.address()).await;
    ended(&silence, Timeout);
    assert_eq!(silence.measurements.timings.first_byte_us, None);
    let corrupt = BitswapServer::start(store).await.unwrap();
    corrupt.set(Health::Corrupt).await.unwrap();
    ended(&fetch(root, &corrupt.address()).await, UnaskedBlock);
}

#[tokio::test]
async fn only_the_named_peer_counts() {
    let (store, root) = small_file();
    let one = BitswapServer::start(store.clone()).await.unwrap();
    let other = BitswapServer::start(store).await.unwrap();
    let [(socket, _), (_, peer)] = [one.address(), other.address()]
        .map(|address| address.split_once("/p2p/").map(|(socket, peer)| (socket.to_owned(), peer.to_owned())).unwrap());
    ended(&fetch(root, &format!("{socket}/p2p/{peer}")).await, WrongPeer);
    passed(&fetch(root, &socket).await);
}

#[tokio::test]
async fn hanging_up_is_a_failure_and_not_a_missing_protocol() {
    let root = small_file().1;
    for greeting in ["", "\x13/multistream/1.0.0\n", "HTTP/1.1 400 Bad Request\r\n\r\n"] {
        let server = Server::start(move |mut socket| async move {
            socket.write_all(greeting.as_bytes()).await?;
            socket.shutdown().await?;
            tokio::io::copy(&mut socket, &mut tokio::io::sink()).await
        });
        let server = server.unwrap();
        ended(&fetch(root, &format!("/ip4/127.0.0.1/tcp/{}", server.address.port())).await, HandshakeFailed);
    }
    let leaves =
        PeerServer::start_with(&[V1_2], async |mut connection| connection.next(SHORT).await.map(drop)).unwrap();
    ended(&fetch(root, &leaves.address()).await, ConnectionLost);
}

#[tokio::test]
async fn a_message_that_is_too_large_or_no_protobuf_fails() {
    for (bytes, reason) in
        [(lookout_retrieval::wire::varints(&[(4 << 20) + 1]), TooLarge), (vec![2, 0xff, 0xff], Malformed)]
    {
        let server = PeerServer::start(&[V1_2], move |_| std::iter::once(bytes.clone())).unwrap();
        ended(&fetch(small_file().1, &server.address()).await, reason);
    }
}
