//! What only graphsync has: statuses, vouchers and refusals.

use std::time::Duration;

use data_encoding::HEXLOWER;
use futures::AsyncWriteExt;
use ipld_core::{ipld, ipld::Ipld};
use lookout_proofs::Protocol;

use super::{rig::*, shared::fixture};
use crate::{
    Probe, Prober,
    Reason::*,
    Request,
    dag::cbor::Cbor,
    graphsync::{GRAPHSYNC, message::Transfer},
    standin::bitswap::PeerServer,
};

async fn answered(status: u64, deal_status: Option<u64>) -> Probe {
    let server = PeerServer::start(&[GRAPHSYNC], move |message| {
        let (id, transfer, _) = graphsync_request(&message);
        let deal = deal_status.map_or(Ipld::Null, |status| ipld!({ "Status": status, "Message": "ask\nthe operator" }));
        let response = ipld!({ "Response": { "Type": 0, "Acpt": true, "XferID": transfer, "VRes": deal } });
        let elsewhere = graphsync_reply(&[0; 16], 33, ipld!({}), &[]);
        [elsewhere, graphsync_reply(&id, status, ipld!({ "fil/data-transfer/incoming-request/1.1": response }), &[])]
            .into_iter()
    });
    let server = server.unwrap();
    probe(&Request { protocol: Some(Protocol::Graphsync), ..request(small_file().1, &server.address()) }).await
}

#[tokio::test]
async fn each_final_status_has_its_reason() {
    for (status, reason) in
        [(20, MissingBlock), (21, MissingBlock), (30, Refused), (31, RateLimited), (32, ServerError), (34, NotFound)]
    {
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

/// go-graphsync leaves out every block that an unfinished request of the same peer has carried.
#[tokio::test]
async fn an_unfinished_request_costs_the_next_check_no_blocks() {
    let (store, root) = small_file();
    let blocks = all(&store, root);
    let server = PeerServer::start_with(&[GRAPHSYNC], move |mut connection| {
        let mut unsent = blocks.clone();
        async move {
            while let Some((_, message)) = connection.next(Duration::from_secs(120)).await? {
                let (id, ..) = graphsync_request(&message);
                let status = if unsent.is_empty() { 20 } else { 14 };
                let reply = graphsync_reply(&id, status, ipld!({}), &std::mem::take(&mut unsent));
                let (_, mut stream) = connection.open(&[GRAPHSYNC]).await?;
                stream.write_all(&reply).await?;
                stream.close().await?;
            }
            Ok(())
        }
    });
    let (server, prober) = (server.unwrap(), Prober::new(config()));
    let asked = Request { protocol: Some(Protocol::Graphsync), ..request(root, &server.address()) };
    assert_eq!(passed(&prober.probe(&asked).await), passed(&prober.probe(&asked).await));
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
