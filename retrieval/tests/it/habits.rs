//! Answers that break HTTP's rules, or come compressed unasked, and that curl reads all the same.

use async_compression::tokio::bufread::{DeflateEncoder, GzipEncoder, ZlibEncoder};
use lookout_devnet::{Server, Store, car};
use lookout_proofs::{B256, Scope, Seed};
use lookout_retrieval::{Reason::*, dag::codec};
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader},
    process::Command,
};

use super::rig::*;

/// Sends these very bytes in answer to any request, a few at first, and hangs up.
fn sending(answer: Vec<u8>) -> Server {
    let serve = move |socket| {
        let mut socket = BufReader::new(socket);
        let answer = answer.clone();
        async move {
            while socket.read_line(&mut String::new()).await? > 2 {}
            let (start, rest) = answer.split_at(answer.len().min(200));
            for piece in start.chunks(3).chain([rest]) {
                socket.write_all(piece).await?;
                tokio::task::yield_now().await;
            }
            socket.shutdown().await
        }
    };
    Server::start(serve).unwrap()
}

async fn curl(server: &Server, flags: &[&str]) -> Vec<u8> {
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--noproxy", "*", "--max-time", "60"]).args(flags).arg(server.url());
    curl.output().await.expect("this test needs curl; run `make setup`").stdout
}

fn in_chunks(body: &[u8], after_size: &str, after_data: &str, trailer: &str) -> Vec<u8> {
    let chunk =
        |data: &[u8]| [format!("{:x}{after_size}", data.len()).as_bytes(), data, after_data.as_bytes()].concat();
    body.chunks(700).flat_map(chunk).chain(format!("0\r\n{trailer}\r\n").into_bytes()).collect()
}

#[tokio::test]
async fn a_right_car_passes_under_every_head_that_curl_reads() {
    let (store, root) = small_file();
    let body = store.to_car();
    let length = body.len();
    let ok = "HTTP/1.1 200 OK\r\n";
    let plain = [
        format!("{ok}Set-Cookie: a=\x01\x7f\r\n\r\n"),
        format!("{ok}Server: folded\r\n\tover two lines\r\nContent-Length: {length}\r\n\r\n"),
        format!("{ok}Odd Name : 1\r\nX-(é): 2\r\n: 3\r\n\r\n"),
        format!("{ok}{}\r\n", "Set-Cookie: a=b\r\n".repeat(500)),
        format!("{ok}Content-Security-Policy: {}\r\n\r\n", "a".repeat(90_000)),
        format!("{ok}Content-Length: {length}\r\nContent-Length: {length}\r\n\r\n"),
        format!("{ok}Transfer-Encoding: identity\r\n\r\n"),
        format!("{ok}Content-Encoding: UTF-8\r\n\r\n"),
        format!("{ok}Content-Encoding: gzip\r\n\r\n"),
        format!("HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 100 Continue\r\n\r\n{ok}\r\n"),
        "HTTP/1.0 200\nServer: bare line feeds\n\n".into(),
        "HTTP/1.1 200 O\x01K\r\n\r\n".into(),
        "HTTP/1.1 203 Non-Authoritative Information\r\n\r\n".into(),
    ];
    let chunked = [
        (ok, in_chunks(&body, ";name=value\r\n", "\r\n", "Odd Trailer: \x01\r\n")),
        (ok, in_chunks(&body, "\n", "\n", "")),
        ("HTTP/1.0 200 OK\r\n", in_chunks(&body, "\r\n", "\r\n", "")),
    ];
    let chunked = chunked.map(|(line, body)| (format!("{line}Transfer-Encoding: chunked\r\n\r\n"), body));
    for (head, sent) in plain.into_iter().map(|head| (head, body.clone())).chain(chunked) {
        let server = sending([head.as_bytes(), &sent].concat());
        assert!(curl(&server, &[]).await == body, "curl does not read {head:.100?}");
        let probe = probe(&request(root, &server.url())).await;
        assert!(probe.failure.is_none(), "{head:.100?}: {:?}", probe.failure);
    }
    for head in ["SSH-2.0-OpenSSH", "HTTP/1.1 fine\r\n\r\n", &format!("{ok}{}", "A: b\r\n".repeat(200_000))] {
        ended(&probe(&request(root, &sending(head.into()).url())).await, Malformed);
    }
}

async fn packed(coding: &str, bytes: &[u8]) -> Vec<u8> {
    let mut encoder: Box<dyn AsyncRead + Unpin> = match coding {
        "gzip" => Box::new(GzipEncoder::new(bytes)),
        "zlib" => Box::new(ZlibEncoder::new(bytes)),
        _ => Box::new(DeflateEncoder::new(bytes)),
    };
    let mut packed = Vec::new();
    encoder.read_to_end(&mut packed).await.unwrap();
    packed
}

#[tokio::test]
async fn gzip_and_deflate_pass_unasked_and_another_compression_is_inconclusive() {
    let mut store = Store::default();
    let block = "a block ".repeat(50);
    let root = store.add_block(codec::RAW, block.clone());
    let whole = car(&[root], all(&store, root).into_iter()).collect::<Vec<_>>().concat();
    for (scope, body) in [(Scope::All, whole), (Scope::Sample(Seed(B256::ZERO)), block.into_bytes())] {
        let answer = |named, sent: &[u8]| {
            sending([format!("HTTP/1.1 200 OK\r\nContent-Encoding: {named}\r\n\r\n").as_bytes(), sent].concat())
        };
        for (named, layers) in
            [("deflate", "zlib"), ("deflate", "deflate"), ("X-Gzip", "gzip"), ("gzip, deflate", "gzip zlib")]
        {
            let mut sent = body.clone();
            for layer in layers.split(' ') {
                sent = packed(layer, &sent).await;
            }
            let server = answer(named, &sent);
            passed(&probe(&changed!(request(root, &server.url()), scope)).await);
        }
        let server = answer("br", b"\x1b packed by another method");
        ended(&probe(&changed!(request(root, &server.url()), scope)).await, UnsupportedEncoding);
    }

    // An object store names the compression of a file that it holds, and the file is the block.
    let file = packed("gzip", b"a file").await;
    let server = sending([b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n", &file[..]].concat());
    let root = store.add_block(codec::RAW, file);
    passed(&probe(&changed!(request(root, &server.url()), scope = Scope::Sample(Seed(B256::ZERO)))).await);
}

#[tokio::test]
async fn a_gateways_words_on_a_car_that_ends_early_are_kept() {
    let (store, root) = small_file();
    let part = car(&[root], all(&store, root).into_iter().take(2)).collect::<Vec<_>>().concat();
    let words = "X-Stream-Error: the disk is on fire\r\n";
    for (header, marker, trailer) in
        [(words, "", ""), ("", "", words), ("", "\n\n[Gateway Error: CAR stream truncated]", words)]
    {
        let head = format!(
            "HTTP/1.1 200 OK\r\nContent-Type: application/vnd.ipld.car\r\nTransfer-Encoding: chunked\r\n{header}\r\n"
        );
        let server = sending(
            [head.as_bytes(), &in_chunks(&[&part, marker.as_bytes()].concat(), "\r\n", "\r\n", trailer)].concat(),
        );
        let probe = probe(&request(root, &server.url())).await;
        assert!(ended(&probe, MissingBlock).ends_with("the gateway says: the disk is on fire"), "{:?}", probe.failure);
    }
}
