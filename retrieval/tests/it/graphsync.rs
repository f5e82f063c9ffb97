//! What only graphsync has: statuses, vouchers and refusals.

use std::{
    collections::HashSet,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use data_encoding::HEXLOWER;
use futures::AsyncWriteExt;
use ipld_core::{ipld, ipld::Ipld};
use lookout_devnet::bitswap::PeerServer;
use lookout_proofs::Protocol;
use lookout_retrieval::{
    Probe, Prober,
    Reason::*,
    Request, Watch,
    dag::cbor::Cbor,
    graphsync::{GRAPHSYNC, message::Transfer},
};

use super::{rig::*, shared::fixture};

fn over_graphsync(server: &PeerServer, root: cid::Cid) -> Request {
    changed!(request(root, &server.address()), protocol = Some(Protocol::Graphsync))
}

/// A field of the request in a message.
fn asked<'a>(message: &'a [u8], path: &[&str]) -> Option<Cbor<'a>> {
    let request = Cbor::parse(message)?.get("gs2")?.get("req")?.items().next()?;
    path.iter().try_fold(request, |value, name| value.get(name))
}

fn is_cancel(message: &[u8]) -> bool {
    asked(message, &["type"]).and_then(Cbor::text) == Some("c")
}

async fn answered(status: u64, deal_status: Option<u64>) -> Probe {
    let server = PeerServer::start(&[GRAPHSYNC], move |message| {
        let Some((id, transfer, _)) = graphsync_request(&message) else { return Vec::new().into_iter() };
        let deal = deal_status.map_or(Ipld::Null, |status| ipld!({ "Status": status, "Message": "ask\nthe operator" }));
        let response = ipld!({ "Response": { "Type": 0, "Acpt": true, "XferID": transfer, "VRes": deal } });
        let elsewhere = graphsync_reply(&[0; 16], 33, ipld!({}), &[]);
        vec![
            elsewhere,
            graphsync_reply(&id, status, ipld!({ "fil/data-transfer/incoming-request/1.1": response }), &[]),
        ]
        .into_iter()
    });
    let server = server.unwrap();
    let mut asked = over_graphsync(&server, small_file().1);
    asked.limits.stall = SHORT;
    probe(&asked).await
}

#[tokio::test]
async fn each_final_status_has_its_reason() {
    for (status, reason) in [
        (20, MissingBlock),
        (21, MissingBlock),
        (30, Refused),
        (31, RateLimited),
        (32, ServerError),
        (34, NotFound),
        (35, Refused),
    ] {
        assert!(ended(&answered(status, None).await, reason).contains(&format!("status {status}")));
    }
}

#[tokio::test]
async fn a_deal_that_is_not_free_ends_at_once_with_the_providers_message() {
    for (status, deal, reason) in
        [(32, 9, Refused), (15, 1, Sealed), (15, 7, PaymentRequired), (14, 10, PaymentRequired)]
    {
        assert_eq!(ended(&answered(status, Some(deal)).await, reason), "ask the operator");
    }
}

/// go-graphsync leaves out every block that an unfinished request of the same peer has carried under the same key.
#[tokio::test]
async fn an_unfinished_request_is_cancelled_and_costs_the_next_check_nothing() {
    let (store, root) = small_file();
    let blocks = all(&store, root);
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = heard.clone();
    let server = PeerServer::start_with(&[GRAPHSYNC], move |mut connection| {
        let blocks = blocks.clone();
        let log = log.clone();
        let mut keys = HashSet::new();
        async move {
            log.lock().unwrap().push("connect");
            while let Some((_, message)) = connection.next(Duration::from_secs(120)).await? {
                log.lock().unwrap().push(if is_cancel(&message) { "cancel" } else { "request" });
                if !is_cancel(&message) {
                    let key = asked(&message, &["ext", "graphsync/dedup-by-key"]).and_then(Cbor::text);
                    let unsent = if keys.insert(key.map(str::to_owned)) { &blocks[..] } else { &[] };
                    let (_, mut stream) = connection.open(&[GRAPHSYNC]).await?;
                    stream
                        .write_all(&graphsync_reply(&graphsync_request(&message).unwrap().0, 14, ipld!({}), unsent))
                        .await?;
                    stream.close().await?;
                }
            }
            Ok(())
        }
    });
    let server = server.unwrap();
    let prober = Prober::new(config());
    let asked = over_graphsync(&server, root);
    assert_eq!(
        passed(&prober.probe(&asked, Watch::Nothing).await),
        passed(&prober.probe(&asked, Watch::Nothing).await)
    );
    assert_eq!(heard.lock().unwrap()[..4], ["connect", "request", "cancel", "request"]);
}

#[tokio::test]
async fn blocks_for_another_request_do_not_count() {
    let (store, root) = small_file();
    let server = PeerServer::start(&[GRAPHSYNC], move |message| {
        let stale = graphsync_reply(&[0; 16], 14, ipld!({}), &all(&store, root));
        [stale, graphsync_reply(&graphsync_request(&message).unwrap().0, 34, ipld!({}), &[])].into_iter()
    });
    ended(&probe(&over_graphsync(&server.unwrap(), root)).await, NotFound);
}

#[tokio::test]
async fn a_busy_provider_is_asked_again() {
    let (store, root) = small_file();
    let requests = Arc::new(AtomicUsize::new(0));
    let server = PeerServer::start(&[GRAPHSYNC], move |message| {
        let (id, _, request) = graphsync_request(&message).unwrap();
        let is_busy = requests.fetch_add(1, Relaxed) % 3 != 2;
        let blocks = if is_busy { Vec::new() } else { store.select(&request).collect() };
        std::iter::once(graphsync_reply(&id, if is_busy { 31 } else { 20 }, ipld!({}), &blocks))
    });
    let server = server.unwrap();
    let whole = over_graphsync(&server, root);
    let part = changed!(whole.clone(), scope = lookout_proofs::Scope::Entity, entity_bytes = "0:2999".parse().ok());
    for (asked, blocks) in [(whole, 6), (part, 4)] {
        assert_eq!(passed_alike(&[probe(&asked).await]).0, blocks);
    }
}

/// Boost's operator can end a transfer, and graphsync need not say so.
#[tokio::test]
async fn a_transfer_that_the_provider_cancels_ends_at_once() {
    let server = PeerServer::start(&[GRAPHSYNC], |message| {
        graphsync_request(&message).into_iter().map(|(id, transfer, _)| {
            let cancel = ipld!({ "Response": { "Type": 2, "Acpt": false, "XferID": transfer } });
            graphsync_reply(&id, 14, ipld!({ "fil/data-transfer/1.1": cancel }), &[])
        })
    });
    assert!(ended(&probe(&over_graphsync(&server.unwrap(), small_file().1)).await, Refused).contains("cancelled"));
}

#[test]
fn go_data_transfers_own_messages_are_read() {
    let Some(path) = fixture("go-data-transfer/messages.hex") else { return };
    let read = |line: &str| {
        let transfer = Transfer::read(Cbor::parse(&HEXLOWER.decode(line.as_bytes()).unwrap()).unwrap());
        transfer.map(|transfer| (transfer.id, transfer.refusal()))
    };
    let messages: Vec<_> = std::fs::read_to_string(path).unwrap().lines().map(read).collect();
    assert_eq!(messages, [None, None, Some((0x4d65_8221, None)), None, None, Some((0x4d65_8221, Some(Refused)))]);
}
