//! Graphsync 2.0 messages, and the data-transfer messages and retrieval vouchers inside them.

use bytes::Bytes;
use cid::Cid;
use ipld_core::{ipld, ipld::Ipld};

use crate::{
    Reason,
    dag::{cbor::Cbor, codec},
    excuse, limits,
    p2p::Inbound,
    reason::{Result, one_line},
    wire,
};

/// Where a provider puts its data-transfer answer.
const EXTENSIONS: [&str; 3] =
    ["fil/data-transfer/incoming-request/1.1", "fil/data-transfer/1.1", "fil/data-transfer/outgoing-block/1.1"];

pub(crate) type Id = [u8; 16];

/// A request for one block or for everything below it, with the voucher of a free retrieval. The request's id
/// has 16 random bytes, and `transfer` numbers both the transfer and the deal.
pub(crate) fn request(id: Id, transfer: u64, root: Cid, deep: bool) -> Vec<u8> {
    // Go sends no block that it cannot decode, and providers find blocks by their hash alone.
    let root = if codec::is_known(root.codec()) { root } else { Cid::new_v1(codec::RAW, *root.hash()) };
    let selector = || match deep {
        true => ipld!({ "R": { "l": { "none": {} }, ":>": { "a": { ">": { "@": {} } } } } }),
        false => ipld!({ ".": {} }),
    };
    // Filecoin writes zero as no bytes.
    let zero = || Ipld::Bytes(Vec::new());
    let voucher = ipld!({
        "PayloadCID": root,
        "ID": transfer,
        "Params": {
            "Selector": selector(),
            "PieceCID": null,
            "PricePerByte": zero(),
            "PaymentInterval": 0,
            "PaymentIntervalIncrease": 0,
            "UnsealPrice": zero(),
        },
    });
    let pull = ipld!({
        "BCid": root,
        "Type": 0,
        "Paus": false,
        "Part": false,
        "Pull": true,
        "Stor": selector(),
        "Vouch": voucher,
        "VTyp": "RetrievalDealProposal/1",
        "XferID": transfer,
        "RestartChannel": ["", "", 0],
    });
    let request = ipld!({
        "id": Ipld::Bytes(id.into()),
        "type": "n",
        "root": root,
        "sel": selector(),
        "ext": {
            "fil/data-transfer/1.1": { "IsRq": true, "Request": pull, "Response": null },
            // Without a key of its own, which Lassie sends too, it would get no block that an unfinished request got.
            "graphsync/dedup-by-key": format!("data-transfer-{transfer}"),
        },
    });
    framed(request)
}

pub(crate) fn cancel(id: Id) -> Vec<u8> {
    framed(ipld!({ "id": Ipld::Bytes(id.into()), "type": "c" }))
}

fn framed(request: Ipld) -> Vec<u8> {
    wire::frame(&[&wire::dag_cbor(&ipld!({ "gs2": { "req": [request] } }))])
}

/// What a provider sent in one graphsync message.
#[derive(Debug, Default, PartialEq)]
pub struct Message {
    /// Each block's CID prefix and bytes.
    pub blocks: Vec<(Bytes, Bytes)>,
    /// What the peer says of each request.
    pub responses: Vec<Response>,
    /// What data-transfer said.
    pub transfers: Vec<Transfer>,
}

/// How one request stands.
#[derive(Debug, PartialEq)]
pub struct Response {
    /// The request that it answers.
    pub id: Id,
    /// Its status code.
    pub status: u64,
    /// The links that were walked since the last response, and the bytes that listing them takes.
    pub(crate) links: u64,
    pub(crate) link_bytes: usize,
}

impl Message {
    /// Reads a message without its length.
    pub fn parse(bytes: &Bytes) -> Result<Self> {
        let malformed = || Reason::Malformed.with("not a graphsync 2.0 message");
        let body = Cbor::parse(bytes).and_then(|top| top.get("gs2")).ok_or_else(malformed)?;
        let list = |name| body.get(name).into_iter().flat_map(Cbor::items);
        let mut message = Self::default();
        for block in list("blk") {
            if message.blocks.len() == limits::MESSAGE_ITEMS {
                return Err(Reason::TooLarge.with(format!("a message of more than {} blocks", limits::MESSAGE_ITEMS)));
            }
            let mut parts = block.items().map(|part| part.bytes().map(|part| bytes.slice_ref(part)));
            message.blocks.push(parts.next().flatten().zip(parts.next().flatten()).ok_or_else(malformed)?);
        }
        for response in list("rsp").take(limits::MESSAGE_ITEMS) {
            let id = response.get("reqid").and_then(Cbor::bytes).and_then(|id| id.try_into().ok());
            let (id, status) = id.zip(response.get("stat").and_then(Cbor::uint)).ok_or_else(malformed)?;
            let (links, link_bytes) = response.get("meta").map(Cbor::extent).unwrap_or_default();
            message.responses.push(Response { id, status, links, link_bytes });
            let extensions = response.get("ext");
            message.transfers.extend(EXTENSIONS.iter().filter_map(|name| Transfer::read(extensions?.get(name)?)));
        }
        Ok(message)
    }
}

/// A data-transfer response, with the deal's status and message if it carries them.
#[derive(Debug, Clone, PartialEq)]
pub struct Transfer {
    /// The transfer that it is about.
    pub id: u64,
    pub(crate) kind: u64,
    pub(crate) accepted: bool,
    pub(crate) deal_status: Option<u64>,
    /// The provider's own words.
    pub message: String,
    /// What the message shows. It is read before it is cut short.
    named: Option<Reason>,
}

impl Transfer {
    pub(crate) const NEW: u64 = 0;
    pub(crate) const CANCEL: u64 = 2;
    pub(crate) const COMPLETE: u64 = 3;

    /// `None` for a request, which a provider has no cause to send, and for anything malformed.
    pub fn read(wrapper: Cbor<'_>) -> Option<Self> {
        let response = wrapper.get("Response")?;
        let deal = |name| response.get("VRes")?.get(name);
        let said = deal("Message").and_then(Cbor::text).unwrap_or_default();
        Some(Self {
            id: response.get("XferID")?.uint()?,
            kind: response.get("Type")?.uint()?,
            accepted: response.get("Acpt")?.bool()?,
            deal_status: deal("Status").and_then(Cbor::uint),
            message: one_line(said),
            named: excuse::reason(said),
        })
    }

    /// Why the provider will not serve for free, if that is what this says.
    pub fn refusal(&self) -> Option<Reason> {
        // The numbers are go-retrieval-types' deal statuses.
        let general = match self.deal_status {
            Some(1) => return Some(Reason::Sealed),
            Some(7 | 10 | 14) => return Some(Reason::PaymentRequired),
            Some(9 | 26) => Reason::Refused,
            Some(16) => Reason::NotFound,
            Some(8 | 17) => Reason::ServerError,
            _ => (self.kind == Self::NEW && !self.accepted).then_some(Reason::Refused)?,
        };
        // Boost rejects absent, sealed and priced content alike, and only its words tell them apart.
        self.named.or(Some(general))
    }
}

/// Graphsync version 2.
pub const GRAPHSYNC: Inbound = Inbound { name: "/ipfs/graphsync/2.0.0", framed: true };
