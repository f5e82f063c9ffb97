//! Greets a server with what OpenSSL 3 offers by default (RFC 8446, 4.1.2), only to learn whether it would go on.

use std::net::SocketAddr;

use rustls::pki_types::ServerName;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::{limits, tcp};

/// TLS 1.3's, then ECDHE and DHE with AEAD and with CBC, then RSA key exchange.
const SUITES: &[u16] = &[
    0x1302, 0x1303, 0x1301, 0xc02c, 0xc030, 0x009f, 0xcca9, 0xcca8, 0xccaa, 0xc02b, 0xc02f, 0x009e, 0xc024, 0xc028,
    0x006b, 0xc023, 0xc027, 0x0067, 0xc00a, 0xc014, 0x0039, 0xc009, 0xc013, 0x0033, 0x009d, 0x009c, 0x003d, 0x003c,
    0x0035, 0x002f, 0x00ff,
];
const X25519: u16 = 29;
/// X25519, P-256, X448, P-521, P-384, and the finite fields.
const GROUPS: &[u16] = &[X25519, 23, 30, 25, 24, 256, 257, 258, 259, 260];
/// ECDSA, EdDSA, RSA-PSS under both kinds of key, and PKCS #1.
const SIGNATURES: &[u16] =
    &[0x0403, 0x0503, 0x0603, 0x0807, 0x0808, 0x0809, 0x080a, 0x080b, 0x0804, 0x0805, 0x0806, 0x0401, 0x0501, 0x0601];
const HANDSHAKE: u8 = 22;
const SERVER_HELLO: u8 = 2;

/// The bytes behind their length, which takes `width` bytes.
fn sized(width: usize, bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes()[4 - width..], bytes].concat()
}

fn numbers(width: usize, list: &[u16]) -> Vec<u8> {
    sized(width, &list.iter().flat_map(|number| number.to_be_bytes()).collect::<Vec<_>>())
}

fn hello(name: &ServerName<'_>) -> Vec<u8> {
    let random = rand::random::<[u8; 32]>;
    let sni = match name {
        ServerName::DnsName(name) => Some((0, sized(2, &[&[0], &sized(2, name.as_ref().as_bytes())[..]].concat()))),
        _ => None,
    };
    let extensions = sni.into_iter().chain([
        (10u16, numbers(2, GROUPS)),
        // Uncompressed points, and the extended master secret.
        (11, vec![1, 0]),
        (23, Vec::new()),
        (13, numbers(2, SIGNATURES)),
        // TLS 1.3 and 1.2, and a key share.
        (43, numbers(1, &[0x0304, 0x0303])),
        (51, sized(2, &[&X25519.to_be_bytes(), &sized(2, &random())[..]].concat())),
    ]);
    let extensions: Vec<_> =
        extensions.flat_map(|(kind, data)| [&kind.to_be_bytes(), &sized(2, &data)[..]].concat()).collect();
    let body = [&[3, 3], &random()[..], &sized(1, &random()), &numbers(2, SUITES), &[1, 0], &sized(2, &extensions)];
    let message = [&[1], &sized(3, &body.concat())[..]].concat();
    [&[HANDSHAKE, 3, 1], &sized(2, &message)[..]].concat()
}

/// Whether the server answers with a hello of its own, in TLS 1.2 or later.
pub(super) async fn is_welcome(server: SocketAddr, name: &ServerName<'_>) -> bool {
    let greet = async {
        let mut socket = tcp(server).await.ok()?;
        let mut answer = [0; 11];
        socket.write_all(&hello(name)).await.ok()?;
        socket.read_exact(&mut answer).await.ok()?;
        Some(answer)
    };
    let answer = tokio::time::timeout(limits::SECOND_HELLO, greet).await;
    matches!(answer, Ok(Some([HANDSHAKE, _, _, _, _, SERVER_HELLO, _, _, _, 3, 3])))
}
