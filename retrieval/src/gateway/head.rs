//! The parts of a response's head that a probe uses.

use std::{collections::BTreeMap, fmt};

use http::{HeaderMap, header};

use crate::limits;

/// Saturn's own, and those that tell which server and cache answered.
pub(super) const RECORDED: &[&str] = &[
    "saturn-node-id",
    "saturn-node-version",
    "saturn-transfer-id",
    "saturn-cache-status",
    "server-timing",
    "server",
    "retry-after",
    "age",
    "cache-status",
    "cf-cache-status",
    "x-cache",
    "x-cache-status",
    "x-proxy-cache",
];
/// Where a gateway says why it ended a CAR early, as a trailer or a header.
pub(super) const STREAM_ERROR: &str = "x-stream-error";
const USED: &[&str] =
    &["connection", "content-encoding", "content-range", "content-type", "date", "location", STREAM_ERROR];

/// All values of a header, as one text.
pub(super) fn text(headers: &HeaderMap, name: impl AsRef<str>) -> String {
    let values = headers.get_all(name.as_ref()).iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
    values.collect::<Vec<_>>().join(", ")
}

pub(super) fn content_type(headers: &HeaderMap) -> String {
    text(headers, header::CONTENT_TYPE).to_ascii_lowercase()
}

/// A line's name in lower case, and its value without control characters.
pub(super) fn field(line: &str) -> Option<(String, String)> {
    let (name, value) = line.split_once(':')?;
    let value = value[..value.floor_char_boundary(limits::ERROR_TEXT)].replace(char::is_control, " ");
    Some((name.trim().to_ascii_lowercase(), value.trim().into()))
}

/// An HTTP/1 head, read as loosely as curl reads it. `Display` writes it strictly.
pub(super) struct Head {
    is_1_0: bool,
    status: u16,
    length: Option<u64>,
    is_chunked: bool,
    fields: BTreeMap<String, Vec<String>>,
}

impl Head {
    pub(super) fn parse(lines: &[String]) -> Option<Self> {
        let (version, rest) = lines.first()?.trim_start().split_once([' ', '\t'])?;
        let status = rest.trim_start().get(..3)?.parse().ok().filter(|status| *status >= 100)?;
        let mut head = Self {
            is_1_0: version.ends_with("/1.0"),
            status,
            length: None,
            is_chunked: false,
            fields: BTreeMap::new(),
        };
        let mut transfer_codings = Vec::new();
        for (name, value) in lines[1..].iter().filter_map(|line| field(line)) {
            if name == "content-length" {
                let digits = value.trim_start_matches('+').split(|letter: char| !letter.is_ascii_digit()).next();
                head.length = digits.and_then(|digits| digits.parse::<i64>().ok()).map(|length| length as u64);
            } else if name == "transfer-encoding" {
                transfer_codings.extend(value.split(',').map(|coding| coding.trim().to_ascii_lowercase()));
            } else if USED.contains(&&*name) || RECORDED.contains(&&*name) {
                head.fields.entry(name).or_default().push(value);
            }
        }
        head.is_chunked = transfer_codings.iter().any(|coding| coding == "chunked");
        transfer_codings.retain(|coding| coding != "chunked");
        if !transfer_codings.is_empty() {
            head.fields.entry("content-encoding".into()).or_default().extend(transfer_codings);
        }
        Some(head)
    }

    pub(super) fn is_interim(&self) -> bool {
        self.status < 200
    }

    pub(super) fn has_chunks(&self) -> bool {
        self.is_chunked && !matches!(self.status, 204 | 304)
    }
}

impl fmt::Display for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HTTP/1.{} {} \r\n", u8::from(self.is_chunked || !self.is_1_0), self.status)?;
        match self.length {
            _ if self.is_chunked => f.write_str("transfer-encoding: chunked\r\n")?,
            Some(length) => write!(f, "content-length: {length}\r\n")?,
            None => {}
        }
        for (name, values) in &self.fields {
            let value = values.join(", ");
            write!(f, "{name}: {}\r\n", &value[..value.floor_char_boundary(limits::ERROR_TEXT)])?;
        }
        f.write_str("\r\n")
    }
}
