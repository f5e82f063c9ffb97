//! A DNS resolver with a fixed table of names.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
};

use tokio::{net::UdpSocket, sync::watch};
use tokio_util::task::AbortOnDropHandle;

const HEADER: usize = 12;
const A: u8 = 1;
const TXT: u8 = 16;
const SERVFAIL: u8 = 2;
const NXDOMAIN: u8 = 3;

/// Answers over UDP. A record that is an IPv4 address is an A record, any other is a TXT record, and unknown names
/// get NXDOMAIN.
pub struct NameServer {
    address: SocketAddr,
    failing: watch::Sender<fn(&str) -> bool>,
    _task: AbortOnDropHandle<()>,
}

impl NameServer {
    /// Starts one with these names and records.
    pub async fn start(address: SocketAddr, records: Vec<(&'static str, String)>) -> io::Result<Self> {
        let socket = UdpSocket::bind(address).await?;
        let address = socket.local_addr()?;
        let (failing, fails) = watch::channel::<fn(&str) -> bool>(|_| false);
        let serve = async move {
            let mut query = [0; 1500];
            while let Ok((length, client)) = socket.recv_from(&mut query).await {
                let fails = *fails.borrow();
                if let Some(answer) = answer(&query[..length], &records, fails) {
                    drop(socket.send_to(&answer, client).await);
                }
            }
        };
        Ok(Self { address, failing, _task: AbortOnDropHandle::new(tokio::spawn(serve)) })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Answers SERVFAIL for these names from now on.
    pub fn fail(&self, names: fn(&str) -> bool) {
        self.failing.send_replace(names);
    }
}

fn answer(query: &[u8], records: &[(&str, String)], fails: fn(&str) -> bool) -> Option<Vec<u8>> {
    let mut end = HEADER;
    let mut labels = Vec::new();
    while let length @ 1.. = usize::from(*query.get(end)?) {
        labels.push(String::from_utf8_lossy(query.get(end + 1..end + 1 + length)?).to_lowercase());
        end += 1 + length;
    }
    let name = labels.join(".");
    let question = query.get(HEADER..end + 5)?;
    let known: Vec<_> = records.iter().filter(|(own, _)| *own == name && !fails(own)).collect();
    let code = if fails(&name) { SERVFAIL } else { NXDOMAIN * u8::from(known.is_empty()) };
    let mut answer = [&query[..2], &[0x81, 0x80 | code, 0, 1, 0, 0, 0, 0, 0, 0], question].concat();
    for (_, text) in known {
        let (kind, data) = match text.parse::<Ipv4Addr>() {
            Ok(ip) => (A, ip.octets().to_vec()),
            Err(_) => (TXT, [&[text.len() as u8], text.as_bytes()].concat()),
        };
        if kind == query[end + 2] {
            answer[7] += 1;
            answer.extend([0xc0, HEADER as u8, 0, kind, 0, 1, 0, 0, 0, 60, 0, data.len() as u8]);
            answer.extend(data);
        }
    }
    Some(answer)
}
