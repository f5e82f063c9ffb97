//! One row: which column means what, and the checks on each cell.

use lookout_net::{Access, Address, ContentPath, Pasted, without_access};
use lookout_proofs::{Address as Signer, Cid, Protocol, ScopeKind, parse_address, piece::Named};
use url::Url;

use super::piece_size::padded_size;
use crate::table::{self, Error, QUOTED_CHARS, Record, clean, squeezed};

/// Every Saturn L1 holds a certificate for this name.
const SATURN_HOST: &str = "l1s.saturn.ms";
/// Names are stored on chain and shown in tables.
const MAX_NAME_BYTES: usize = 128;
/// Base58 decodes in quadratic time, and no real address or path is this long.
const MAX_CELL_BYTES: usize = 2048;

/// A row, checked and in normal form.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// The line on which it starts.
    pub line: u64,
    /// The target's name. A file with no such column names targets by their address.
    pub target: String,
    /// Whether the row gave that name.
    pub(super) named: bool,
    /// Where the target serves.
    pub address: String,
    /// The token or password that its address had.
    pub access: Option<Access>,
    /// The content. A piece has its v2 CID here, however the row names it.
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
    PieceSize,
    /// Spark's tasks name a provider this way.
    MinerId,
    /// Saturn's node list has these three.
    Id,
    Ip,
    ComplianceCid,
    /// These three stand in where `target`, `address` or `cid` is absent, and are passed over otherwise.
    Name,
    Url,
    PieceCid,
}

impl table::Column for Column {
    const HEADER: &'static str = "target,address,cid";
    const KEYWORD: &'static [u8] = b"cid";

    fn named(name: &str) -> Option<Self> {
        Some(match squeezed(name).as_str() {
            "target" => Self::Target,
            "address" => Self::Address,
            "cid" => Self::Cid,
            "protocol" => Self::Protocol,
            "scope" => Self::Scope,
            "signer" => Self::Signer,
            "receipturl" => Self::ReceiptUrl,
            "piecesize" => Self::PieceSize,
            "piececid" => Self::PieceCid,
            "minerid" => Self::MinerId,
            "id" => Self::Id,
            "ip" | "ipaddress" => Self::Ip,
            "compliancecid" => Self::ComplianceCid,
            "name" => Self::Name,
            "url" => Self::Url,
            _ => return None,
        })
    }

    fn missing(known: &[Self]) -> Option<&'static str> {
        let lacks = |any_of: &[Self]| !any_of.iter().any(|column| known.contains(column));
        lacks(&Self::CIDS).then_some("cid").or(lacks(&Self::ADDRESSES).then_some("address"))
    }

    fn is_row(line: &[u8]) -> bool {
        let words = line.split(|byte| !byte.is_ascii_alphanumeric());
        words
            .filter(|word| (40..200).contains(&word.len()))
            .any(|word| String::from_utf8_lossy(word).parse::<Cid>().is_ok())
    }
}

impl Column {
    const NAMES: [Self; 4] = [Self::Target, Self::Name, Self::MinerId, Self::Id];
    const ADDRESSES: [Self; 4] = [Self::Address, Self::MinerId, Self::Ip, Self::Url];
    const CIDS: [Self; 3] = [Self::Cid, Self::ComplianceCid, Self::PieceCid];
}

impl Row {
    /// The row that a table's record stands for.
    pub(super) fn of(record: &Record<'_, Column>) -> Result<Self, Error> {
        let cells = Cells(record.known().map(|(column, text)| (column, text.to_owned())).collect());
        cells.row(record.line).map_err(|problem| {
            let is_size = |(name, cell): &(&str, &str)| name.to_lowercase().contains("size") && !cell.is_empty();
            let size = record.unknown().find(is_size).filter(|_| problem.contains("no `piece_size` column"));
            let rename = |(name, _)| {
                format!(
                    "a v1 piece CID does not fix a size; if {name:?} is the padded size, name that column `piece_size`"
                )
            };
            Error::at(record.line, size.map_or(problem, rename))
        })
    }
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

    /// Says so where the column that counts is empty, and one that it hides is not.
    fn hidden(&self, what: &str, columns: &[Column]) -> Result<(), String> {
        let is_filled = |column: &Column| self.first(&[*column]).is_some_and(|(_, text)| !text.is_empty());
        match self.first(columns) {
            Some((_, "")) if columns.iter().any(is_filled) => Err(format!(
                "`{what}` is empty, and only one column is read for it; move this row's value there, or remove that column"
            )),
            _ => Ok(()),
        }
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

    /// The v2 CID of the row's piece.
    fn piece(&self, named: Named, has_path: bool, protocol: Option<Protocol>, at: &Address) -> Result<Cid, String> {
        if has_path {
            return Err("a piece has no paths; leave out what follows its CID".into());
        }
        if protocol.is_some_and(|protocol| protocol != Protocol::Http) || !at.can_serve(Protocol::Http) {
            return Err(
                "a piece is served over HTTP only; give this row an HTTP address or a miner id, and no other protocol"
                    .into(),
            );
        }
        let sized =
            self.optional(Column::PieceSize, "piece_size", |text| named.with_size(padded_size(text)?).map_err(said))?;
        match (sized, named) {
            (Some(piece), _) | (None, Named::V2(piece)) => Ok(piece.cid()),
            (None, Named::V1(_)) => {
                let fix = match self.first(&[Column::PieceSize]) {
                    Some(_) => "`piece_size` is empty; fill in",
                    None => "there is no `piece_size` column; name one so, with",
                };
                Err(format!(
                    "a v1 piece CID does not fix a size, and {fix} the deal's padded size, or use the v2 CID that \
                    `lookout piece` prints"
                ))
            }
        }
    }

    fn row(&self, line: u64) -> Result<Row, String> {
        self.hidden("address", &Column::ADDRESSES)?;
        self.hidden("cid", &Column::CIDS)?;
        let (column, text) = self.first(&Column::ADDRESSES).unwrap_or((Column::Address, ""));
        let pasted = read_cell("address", text, |text| read_address(column, text))?;
        let Pasted { address, access, content: in_address, .. } = pasted;
        let text = self.first(&Column::CIDS).map_or("", |(_, text)| text);
        let ContentPath { cid, path } = read_cell("cid", text, read_content)?;
        let root = |cid: &Cid| Named::of(cid).and_then(Result::ok).map_or(*cid, Named::v1_cid);
        if let Some(other) =
            in_address.filter(|other| root(&other.cid).hash() != root(&cid).hash() || other.path != path)
        {
            return Err(format!(
                "`address` names {other}, and `cid` other content; give only the gateway as the address"
            ));
        }
        let given = self.optional(Column::Protocol, "protocol", |text| read_protocol(&keyword(text), &address))?;
        let cid = match Named::of(&cid) {
            Some(named) => {
                let named = read_cell("cid", text, |_| named.clone().map_err(said))?;
                self.piece(named, !path.is_empty(), given, &address)?
            }
            None => cid,
        };
        Ok(Row {
            line,
            named: self.first(&Column::NAMES).is_some(),
            target: match self.first(&Column::NAMES) {
                Some((_, name)) => read_cell("target", name, read_name)?,
                None => address.to_string(),
            },
            protocol: given.or(address.protocol()),
            address: address.to_string(),
            access,
            cid,
            path,
            scope: self.optional(Column::Scope, "scope", |text| keyword(text).parse().map_err(said))?,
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
        Err("it is not in the encoding that the file was read in; name another with --encoding, or save the file as UTF-8".to_owned())
    } else if text.len() > MAX_CELL_BYTES {
        Err(format!("it is over {MAX_CELL_BYTES} bytes; look for a quote that is not closed"))
    } else {
        read(text)
    };
    read.map_err(|why| {
        format!("`{what}` is {:?}: {why}", without_access(text).chars().take(QUOTED_CHARS).collect::<String>())
    })
}

/// A word without its full stop, and in plain letters where an East Asian keyboard typed wide ones.
fn keyword(text: &str) -> String {
    let narrow = |c: char| matches!(c, 'Ａ'..='ｚ').then(|| char::from_u32(c as u32 - ('Ａ' as u32 - 'A' as u32)))?;
    text.trim_end_matches('.').chars().map(|c| narrow(c).unwrap_or(c)).collect()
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

fn read_content(text: &str) -> Result<ContentPath, String> {
    text.parse().map_err(|error| match text.parse::<Pasted>() {
        Ok(Pasted { content: Some(content), .. }) => format!("it is a URL; write only its CID, {}", content.cid),
        Ok(_) => "it is an address; check that the columns are in the header's order".into(),
        Err(_) if text.split([' ', ',', ';', '|', '\n']).filter(|word| word.parse::<Cid>().is_ok()).count() > 1 => {
            "it holds several CIDs; give each its own row".into()
        }
        Err(_) if text.contains(['…']) || text.contains("...") => "it is shortened; copy the whole CID".into(),
        Err(_) if ["baf", "baga", "Qm"].iter().any(|start| text.starts_with(start)) && !text.contains('/') => {
            "it is not a CID, but only the start of one, or mistyped; on the last line, that shows a cut file".into()
        }
        Err(_) => said(error),
    })
}

fn read_address(column: Column, text: &str) -> Result<Pasted, String> {
    if column != Column::Ip {
        let pasted: Pasted = text.parse().map_err(|error| match format!("https://{text}").parse::<Pasted>() {
            _ if text.parse::<Cid>().is_ok() => "it is a CID; check that the columns are in the header's order".into(),
            _ if text.parse::<u64>().is_ok() => format!("a miner id starts with f0, as in f0{text}"),
            _ if lookout_proofs::parse_address(text).is_ok() || text.starts_with("f1") && text.len() == 41 => {
                "it is a wallet; write the provider's miner id or its URL".into()
            }
            Ok(_) if text.contains(['.', ':']) && !text.contains("://") && !text.starts_with('/') => {
                "it has no scheme; put https:// or http:// before it".into()
            }
            _ => said(error),
        })?;
        if pasted.scope.is_some() || pasted.entity_bytes.is_some() || !pasted.left_out.is_empty() {
            return Err("its query or fragment says what to fetch; leave that out, and use the `scope` column".into());
        }
        return Ok(pasted);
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
