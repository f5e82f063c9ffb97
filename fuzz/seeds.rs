//! Writes sound inputs for each fuzz target to start from, into the folder that the argument names.

use std::{error::Error, fs, path::PathBuf};

use lookout_checker::journal::{Record, Why, encode};
use lookout_devnet::{HeldPiece, Store};
use lookout_proofs::{B256, Claim, Hello, Key, Measurements, Outcome, Receipt, Report, Scope, Seed};

const ADDRESSES: [&str; 8] = [
    "https://sp.example:8443/gw/",
    "/dns/sp.example/https/http-path/%2Fa%2Fb",
    "/ip4/192.0.2.7/tcp/443/tls/sni/l1.example/http",
    "/ip6/2001:db8::7/udp/4001/quic-v1/p2p/12D3KooWQwgwg4FwN1SDxXvuQkYRtuDsW7ysgHtqsZyfYv1nurQj",
    "/dns4/sp.example/tcp/443/wss",
    "/dnsaddr/sp.example",
    "f01234",
    "f410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy",
];

/// A raw block "hi" with its prefix, and a DONT_HAVE.
const BITSWAP: &[u8] = b"\x16\x1a\x0a\x0a\x04\x01\x55\x12\x20\x12\x02hi\x22\x08\x0a\x04\x01\x55\x00\x00\x10\x01";
const TRANSFER: &[u8] =
    b"\xa1\x68Response\xa4\x64Acpt\xf4\x64Type\x00\x64VRes\xa2\x66Status\x09\x67Message\x62no\x66XferID\x01";

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).ok_or("name the folder to write to")?);
    let write = |target: &str, seeds: &[&[u8]]| {
        fs::create_dir_all(folder.join(target))?;
        seeds
            .iter()
            .enumerate()
            .try_for_each(|(at, seed)| fs::write(folder.join(target).join(format!("seed-{at}")), seed))
    };

    let mut store = Store::default();
    let cid = store.add_file_in_chunks(1, 60, 20);
    let documents = [
        (0x71, serde_ipld_dagcbor::to_vec(&(1, "text", [cid]))?),
        (0x0129, format!(r#"{{"1.txt":[{{"/":"{cid}"}},{{"/":{{"bytes":"aGk"}}}},1.5]}}"#).into_bytes()),
    ];
    for (at, (codec, data)) in documents.into_iter().enumerate() {
        let link = store.add_block(codec, data.clone()).to_bytes();
        let header = b"\x0a\xa1\x67version\x01";
        let length = link.len() + data.len();
        let length = if length < 128 { vec![length as u8] } else { vec![length as u8 | 0x80, (length >> 7) as u8] };
        fs::create_dir_all(folder.join("car"))?;
        fs::write(folder.join(format!("car/document-{at}")), [header, &length[..], &link, &data].concat())?;
    }
    write("car", &[&store.to_car()])?;
    write("bitswap", &[BITSWAP])?;
    let response = [
        b"\xa1\x63gs2\xa2\x63blk\x81\x82\x44\x01\x55\x12\x20\x42hi\x63rsp\x81\xa3\x63ext\xa1\x75fil/data-transfer/1.1",
        TRANSFER,
        b"\x64stat\x14\x65reqid\x50",
        &[0; 16],
    ];
    write("graphsync", &[&response.concat(), TRANSFER])?;
    write("address", &ADDRESSES.map(str::as_bytes))?;

    let HeldPiece { piece, outline, .. } = HeldPiece::generated(1, 3 << 20);
    write("piece", &[&piece.cid().to_bytes(), &piece.v1_cid().to_bytes(), &outline.to_bytes(), &[18, 1, 5, 0, 9]])?;

    let key = Key::new(B256::with_last_byte(1))?;
    let claim = Claim {
        job: B256::ZERO,
        cid,
        scope: Scope::Sample(Seed(B256::ZERO)),
        outcome: Outcome::Ok,
        digest: Some(B256::ZERO),
    };
    let claim = claim.sign(&key, 1);
    let receipt = Receipt::new(&claim).sign(&key, 1);
    let report = Report {
        period: 1,
        slot: 0,
        claim: claim.clone(),
        receipt: Some(receipt.clone()),
        measurements: Measurements::default(),
    };
    let hello = Hello { orchestrator: key.address(), payout: key.address(), version: "1.0.0".into(), station: None };
    let report = report.sign(&key, 1);
    let hello = hello.sign(&key, 1);
    write("ucan", &[claim.token(), receipt.token(), report.token(), hello.token()].map(|token| &token.0[67..]))?;

    let table = format!(
        "Title\r\ntarget;address;cid;protocol;scope;signer;receipt_url\r\n\"a\";f01;{cid};http;all;{};http://a.example\n",
        key.did()
    );
    let nodes = format!(r#"{{"nodes":[{{"id":"n","ip":"192.0.2.7","complianceCid":"{cid}","core":[1]}}]}}"#);
    let utf16: Vec<u8> = table.encode_utf16().flat_map(u16::to_le_bytes).collect();
    write("target_file", &[table.as_bytes(), nodes.as_bytes(), &utf16])?;

    let proposal = format!(
        r#""PieceCID":{{"/":"{}"}},"PieceSize":128,"Client":"f01","Provider":"f02","StartEpoch":1,"EndEpoch":9"#,
        piece.v1_cid()
    );
    let state = r#""State":{"SectorStartEpoch":1,"SlashEpoch":-1}"#;
    let dump = format!(r#"{{"1":{{"Proposal":{{{proposal},"Label":"{cid}"}},{state}}},"2":[{{"\"":0}}]}}"#);
    write("deals", &[dump.as_bytes(), format!(r#"{{"id":1,"result":{dump}}}"#).as_bytes()])?;

    let record = Record::Skipped { slot: 1, why: Why::new("reason", "message") };
    let mut framed = Vec::new();
    encode(&record, &mut framed)?;
    Ok(write("journal", &[&framed, &serde_json::to_vec(&record)?])?)
}
