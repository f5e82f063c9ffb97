//! One row: which column means what, and the checks on each cell.

use lookout_proofs::{Address as Signer, Cid, Protocol, ScopeKind, parse_address};
use url::Url;

use super::Error;
use crate::{Address, ContentPath};

/// Every Saturn L1 holds a certificate for this name.
const SATURN_HOST: &str = "l1s.saturn.ms";
/// Names are stored on chain and shown in tables.
const MAX_NAME_BYTES: usize = 128;
/// Base58 decodes in quadratic time, and no real address or path is this long.
const MAX_CELL_BYTES: usize = 2048;
/// An error quotes this many characters of a cell.
const QUOTED_CHARS: usize = 120;

/// A row, checked and in normal form.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row {
    /// The line on which it starts.
    pub line: u64,
    /// The target's name. A file with no such column names targets by their address.
    pub target: String,
    /// Whether the row gave that name.
    pub(super) named: bool,
    /// Where the target serves.
    pub address: String,
    /// The content.
    pub cid: Cid,
    /// The names that followed the CID. Only `lookout probe` takes paths.
    pub path: Vec<String>,
    /// The protocol that the row gives, or else the one that its address shows.
    pub protocol: Option<Protocol>,
    /// The scope, where the row gives one.
    pub scope: Option<ScopeKind>,
    /// The key that signs the target's receipts.
    pub signer: Option<Signer>,
    /// Where claims are posted.
    pub receipt_url: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Target,
    Address,
    Cid,
    Protocol,
    Scope,
    Signer,
    ReceiptUrl,
    /// Spark's tasks name a provider this way.
    MinerId,
    /// Saturn's node list has these three.
    Id,
    Ip,
    ComplianceCid,
    /// These two stand in where `target` or `address` is absent, and are passed over otherwise.
    Name,
    Url,
}

impl Column {
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match squeezed(name).as_str() {
            "target" => Self::Target,
            "address" => Self::Address,
            "cid" => Self::Cid,
            "protocol" => Self::Protocol,
            "scope" => Self::Scope,
            "signer" => Self::Signer,
            "receipturl" => Self::ReceiptUrl,
            "minerid" => Self::MinerId,
            "id" => Self::Id,
            "ip" | "ipaddress" => Self::Ip,
            "compliancecid" => Self::ComplianceCid,
            "name" => Self::Name,
            "url" => Self::Url,
            _ => return None,
        })
    }

    const NAMES: [Self; 4] = [Self::Target, Self::Name, Self::MinerId, Self::Id];
    const ADDRESSES: [Self; 4] = [Self::Address, Self::MinerId, Self::Ip, Self::Url];
    const CIDS: [Self; 2] = [Self::Cid, Self::ComplianceCid];

    /// A column that every file needs and these lack.
    pub(super) fn missing(known: &[Self]) -> Option<&'static str> {
        let lacks = |any_of: &[Self]| !any_of.iter().any(|column| known.contains(column));
        lacks(&Self::CIDS).then_some("cid").or(lacks(&Self::ADDRESSES).then_some("address"))
    }
}

/// A name in lower case, without its spaces and punctuation.
pub(super) fn squeezed(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A cell without the spaces, invisible marks and leftover quotes around it.
pub(super) fn clean(cell: &str) -> &str {
    let blank = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}');
    let cell = cell.trim_matches(blank);
    // A space before the opening quote keeps a CSV reader from taking the quotes off.
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, |inner| inner.trim_matches(blank))
}

/// The known cells of a row, as text. A column that the file has is present even where it is empty.
#[derive(Default)]
pub(super) struct Cells(Vec<(Column, String)>);

impl Cells {
    /// Tells whether the column was set already.
    pub(super) fn set(&mut self, column: Column, text: &str) -> bool {
        let repeated = self.first(&[column]).is_some();
        self.0.push((column, clean(text).to_owned()));
        repeated
    }

    /// The first of these columns that is present.
    fn first(&self, columns: &[Column]) -> Option<(Column, &str)> {
        let find = |wanted: &Column| self.0.iter().find(|(column, _)| column == wanted);
        columns.iter().find_map(find).map(|(column, text)| (*column, text.as_str()))
    }

    fn optional<T>(
        &self,
        column: Column,
        what: &str,
        read: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        let text = self.first(&[column]).map(|(_, text)| text).filter(|text| !text.is_empty());
        text.map(|text| read_cell(what, text, read)).transpose()
    }

    pub(super) fn into_row(self, line: u64) -> Result<Row, Error> {
        self.row(line).map_err(|problem| Error::at(line, problem))
    }

    fn row(&self, line: u64) -> Result<Row, String> {
        let (column, text) = self.first(&Column::ADDRESSES).unwrap_or((Column::Address, ""));
        let address = read_cell("address", text, |text| read_address(column, text))?;
        let text = self.first(&Column::CIDS).map_or("", |(_, text)| text);
        let ContentPath { cid, path } = read_cell("cid", text, |text| text.parse().map_err(said))?;
        let given = self.optional(Column::Protocol, "protocol", |text| read_protocol(text, &address))?;
        Ok(Row {
            line,
            named: self.first(&Column::NAMES).is_some(),
            target: match self.first(&Column::NAMES) {
                Some((_, name)) => read_cell("target", name, read_name)?,
                None => address.to_string(),
            },
            protocol: given.or(address.protocol()),
            address: address.to_string(),
            cid,
            path,
            scope: self.optional(Column::Scope, "scope", |text| text.parse().map_err(said))?,
            signer: self.optional(Column::Signer, "signer", |text| parse_address(text).map_err(said))?,
            receipt_url: self.optional(Column::ReceiptUrl, "receipt_url", read_url)?,
        })
    }
}

fn said(error: impl ToString) -> String {
    error.to_string()
}

fn read_cell<T>(what: &str, text: &str, read: impl Fn(&str) -> Result<T, String>) -> Result<T, String> {
    if text.is_empty() {
        return Err(format!("`{what}` is missing; every row needs it"));
    }
    let read = if text.contains(char::REPLACEMENT_CHARACTER) {
        Err("it is not UTF-8 text; save the file as UTF-8".to_owned())
    } else if text.len() > MAX_CELL_BYTES {
        Err(format!("it is over {MAX_CELL_BYTES} bytes; look for a quote that is not closed"))
    } else {
        read(text)
    };
    read.map_err(|why| format!("`{what}` is {:?}: {why}", text.chars().take(QUOTED_CHARS).collect::<String>()))
}

fn read_name(text: &str) -> Result<String, String> {
    if text.len() > MAX_NAME_BYTES || text.contains(char::is_control) {
        return Err(format!("a name is one line of at most {MAX_NAME_BYTES} bytes"));
    }
    if matches!(text, "." | "..") {
        return Err("no URL can hold this name; choose another".to_owned());
    }
    // Spreadsheets and web pages bring no-break and doubled spaces, which would split one target in two.
    Ok(text.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn read_address(column: Column, text: &str) -> Result<Address, String> {
    if column != Column::Ip {
        return text.parse().map_err(said);
    }
    let ip: std::net::IpAddr = text.parse().map_err(|_| "it is not an IP address; put other forms under `address`")?;
    format!("/ip{}/{ip}/tcp/443/tls/sni/{SATURN_HOST}/http", if ip.is_ipv4() { 4 } else { 6 }).parse().map_err(said)
}

fn read_protocol(text: &str, address: &Address) -> Result<Protocol, String> {
    let given = if text.eq_ignore_ascii_case("https") { Protocol::Http } else { text.parse().map_err(said)? };
    address.can_serve(given).then_some(given).ok_or_else(|| format!("{address} cannot serve it; change one of the two"))
}

fn read_url(text: &str) -> Result<String, String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    Ok(url.ok_or("it must be a whole URL, such as https://sp.example/receipt")?.into())
}
