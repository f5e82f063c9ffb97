//! Sets a name's A and AAAA records on its primary server, by RFC 2136 with TSIG, over TCP.

use std::{
    collections::BTreeSet,
    net::{IpAddr, SocketAddr},
    str::FromStr,
    time::SystemTime,
};

use data_encoding::BASE64;
use futures::{SinkExt, StreamExt};
use hickory_proto::{
    op::{Message, MessageType, OpCode, Query, ResponseCode},
    rr::{DNSClass, Name, RData, Record, RecordType, TSigner, rdata::tsig::TsigAlgorithm},
};
use tokio::{net::TcpStream, time::timeout};
use tokio_util::codec::LengthDelimitedCodec;

use crate::limits::{DNS_UPDATE, TSIG_FUDGE};

const ADDRESS_TYPES: [RecordType; 2] = [RecordType::A, RecordType::AAAA];

/// A key as `tsig-keygen` writes it, or as `ALGORITHM:NAME:SECRET`.
#[derive(Clone)]
pub struct TsigKey(TSigner);

impl FromStr for TsigKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "it is no TSIG key; make one with `tsig-keygen lookout`";
        let lines =
            text.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim_start().starts_with(['#', '/']));
        let is_gap = |sign: char| sign.is_whitespace() || "\"{};:".contains(sign);
        let words = Vec::from_iter(lines.flat_map(|line| line.split(is_gap)).filter(|word| !word.is_empty()));
        let (name, algorithm, secret) = match words[..] {
            ["key", name, "algorithm", algorithm, "secret", secret]
            | ["key", name, "secret", secret, "algorithm", algorithm]
            | [algorithm, name, secret] => (name, algorithm, secret),
            _ => return Err(FORM.into()),
        };
        let algorithm = match &algorithm.to_ascii_lowercase()[..] {
            "hmac-sha256" => TsigAlgorithm::HmacSha256,
            "hmac-sha384" => TsigAlgorithm::HmacSha384,
            "hmac-sha512" => TsigAlgorithm::HmacSha512,
            _ => return Err("its algorithm must be hmac-sha256, hmac-sha384 or hmac-sha512".into()),
        };
        let secret = BASE64.decode(secret.as_bytes()).map_err(|_| "its secret is not base64")?;
        let name = Name::from_ascii(name).map_err(|_| FORM)?;
        TSigner::new(secret, algorithm, name, TSIG_FUDGE).map(Self).map_err(|_| FORM.into())
    }
}

/// Why the records were not set.
#[derive(Debug, thiserror::Error)]
pub enum UpdateError {
    /// The server cannot be talked to.
    #[error("the name server gives no answer: {0}")]
    NoAnswer(String),
    /// It says no.
    #[error("the name server answers {}", refusal(*.0))]
    Refused(ResponseCode),
    /// It does not hold the name as an address record of a zone of its own.
    #[error("{0}")]
    Unfit(&'static str),
}

fn refusal(code: ResponseCode) -> String {
    let advice = match code {
        ResponseCode::NotAuth => "Check the key's name and secret, both clocks, and that it is the zone's primary",
        ResponseCode::Refused => "It must serve the zone, and let this key update the name's A and AAAA records",
        _ => "Read its log. BIND takes more than 100 records of a type only with a higher max-records-per-type",
    };
    format!("{}. {advice}", format!("{code:?}").to_uppercase())
}

fn no_answer(error: impl ToString) -> UpdateError {
    UpdateError::NoAnswer(error.to_string())
}

/// A name whose addresses are ours to set.
#[derive(Clone)]
pub struct DnsName {
    server: SocketAddr,
    name: Name,
    ttl: u32,
    key: TsigKey,
}

impl DnsName {
    /// Checks the name, and does no I/O.
    pub fn new(server: SocketAddr, name: &str, ttl: u32, key: TsigKey) -> Result<Self, String> {
        let parsed = Name::from_utf8(name.trim()).ok().filter(|name| name.num_labels() > 0);
        let mut name = parsed.ok_or("write a DNS name, such as cdn.example.org")?;
        name.set_fqdn(true);
        Ok(Self { server, name, ttl, key })
    }

    /// The name's addresses, and whether all of them have the right TTL.
    pub async fn addresses(&self) -> Result<(BTreeSet<IpAddr>, bool), UpdateError> {
        let mut records = Vec::new();
        for kind in ADDRESS_TYPES {
            records.extend(self.query(kind).await?.answers.into_iter().filter(|record| record.name == self.name));
        }
        let addresses = records.iter().filter_map(|record| record.data.ip_addr()).collect();
        Ok((addresses, records.iter().all(|record| record.ttl == self.ttl)))
    }

    /// Replaces the name's A and AAAA records in one step, and touches no other.
    pub async fn set(&self, addresses: &BTreeSet<IpAddr>) -> Result<(), UpdateError> {
        let mut update = Message::new(rand::random(), MessageType::Query, OpCode::Update);
        update.add_query(Query::query(self.zone().await?, RecordType::SOA));
        for kind in ADDRESS_TYPES {
            let mut deletion = Record::update0(self.name.clone(), 0, kind);
            deletion.dns_class = DNSClass::ANY;
            update.add_authority(deletion);
        }
        update.add_authorities(
            addresses.iter().map(|ip| Record::from_rdata(self.name.clone(), self.ttl, RData::from(*ip))),
        );
        self.exchange(update).await.map(drop)
    }

    async fn zone(&self) -> Result<Name, UpdateError> {
        let answer = self.query(RecordType::SOA).await?;
        let soa = answer.all_sections().find(|record| record.record_type() == RecordType::SOA);
        soa.map(|record| record.name.clone()).ok_or(UpdateError::Unfit("the name server names no zone for the name"))
    }

    async fn query(&self, kind: RecordType) -> Result<Message, UpdateError> {
        let mut query = Message::query();
        query.add_query(Query::query(self.name.clone(), kind));
        let answer = self.exchange(query).await?;
        if !answer.authoritative {
            return Err(UpdateError::Unfit("the name server does not hold the name's zone. Name the zone's primary"));
        }
        // A server ignores addresses that are added beside one, and reports success.
        if answer.answers.iter().any(|record| record.record_type() == RecordType::CNAME) {
            return Err(UpdateError::Unfit("the name is a CNAME. Give the name that it leads to"));
        }
        Ok(answer)
    }

    async fn exchange(&self, mut message: Message) -> Result<Message, UpdateError> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let verifier = message.finalize(&self.key.0, now).map_err(no_answer)?;
        let request = message.to_vec().map_err(no_answer)?;
        if Message::from_vec(&request).map_or(true, |sent| sent.truncation) {
            return Err(UpdateError::Unfit("the addresses do not fit one DNS message. Split the nodes over names"));
        }
        let talk = async {
            let socket = TcpStream::connect(self.server).await?;
            let mut frames = LengthDelimitedCodec::builder().length_field_type::<u16>().new_framed(socket);
            frames.send(bytes::Bytes::from(request)).await?;
            frames.next().await.unwrap_or_else(|| Err(std::io::ErrorKind::UnexpectedEof.into()))
        };
        let bytes = timeout(DNS_UPDATE, talk).await.map_err(no_answer)?.map_err(no_answer)?;
        let answer = Message::from_vec(&bytes).map_err(no_answer)?;
        // A refusal of the key comes unsigned.
        if !matches!(answer.response_code, ResponseCode::NoError | ResponseCode::NXDomain) {
            return Err(UpdateError::Refused(answer.response_code));
        }
        verifier.map(|mut verifier| verifier.verify(&bytes)).transpose().map_err(no_answer)?;
        Ok(answer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_read_in_each_usual_form_and_no_error_repeats_it() {
        for text in [
            "key \"lookout\" {\n\talgorithm hmac-sha256;\n\tsecret \"c2VjcmV0\";\n};\n",
            "\u{feff}# ours\r\nkey lookout. { secret \"c2VjcmV0\"; algorithm HMAC-SHA256; };",
            "hmac-sha256:lookout:c2VjcmV0\n",
        ] {
            let TsigKey(signer) = text.parse().unwrap();
            assert_eq!((signer.signer_name().to_string(), signer.key()), ("lookout.".into(), &b"secret"[..]));
        }
        for text in ["", "c2VjcmV0", "hmac-md5:lookout:c2VjcmV0", "hmac-sha256:lookout:c2VjcmV0!"] {
            assert!(!text.parse::<TsigKey>().err().unwrap().contains("c2Vj"));
        }
    }
}
