//! What a stranger wrote, made into the cells of a row, or the reason why it cannot be.

use std::borrow::Cow;

use lookout_net::{Address, is_private};
use lookout_proofs::{
    Cid,
    piece::{Named, Piece, PieceError},
    printable,
};
use serde::Deserialize;
use url::Url;

use super::limits;

/// Why something is left out, in words that follow its unit: "deals" "that have ended".
pub(crate) type Why = &'static str;

pub(crate) const UNREADABLE: Why = "that cannot be read";
const NO_PIECE: Why = "whose CID or size names no piece";
/// Names that only a local network resolves (RFC 6761, RFC 6762, RFC 8375, and ICANN's `.internal`).
const LOCAL_ZONES: [&str; 5] = [".localhost", ".local", ".internal", ".home.arpa", ".localdomain"];
/// A shorter digest is a CID's own content, or too weak to verify anything.
const SHORTEST_DIGEST: u8 = 20;

/// A CID as Lotus writes it.
#[derive(Deserialize)]
pub(crate) struct Link<'a> {
    #[serde(rename = "/", borrow)]
    pub(crate) cid: Cow<'a, str>,
}

/// The piece of a CID. A v1 CID needs its padded size.
pub(crate) fn piece(cid: Option<Cid>, padded: Option<u64>) -> Result<Piece, Why> {
    let named = cid.as_ref().and_then(Named::of).ok_or(NO_PIECE)?;
    let piece = match (named, padded) {
        (Ok(named), Some(padded)) => named.with_size(padded),
        (Ok(Named::V2(piece)), None) => Ok(piece),
        (Ok(Named::V1(_)), None) => return Err(NO_PIECE),
        (Err(error), _) => Err(error),
    };
    match piece {
        Ok(piece) if piece.is_blank() => Err("that hold only zeros"),
        Ok(piece) => Ok(piece),
        Err(PieceError::TooLarge) => Err("over 64 GiB"),
        Err(PieceError::Malformed(_) | PieceError::NotPadded(..) | PieceError::OtherSize(_)) => Err(NO_PIECE),
    }
}

pub(crate) fn cid(text: &str) -> Option<Cid> {
    (text.len() <= limits::LABEL).then(|| text.trim().parse().ok())?
}

/// The CID in a label, where it is one of blocks that have to travel.
pub(crate) fn payload(label: &str) -> Option<Cid> {
    cid(label).filter(|cid| cid.hash().code() != 0 && cid.hash().size() >= SHORTEST_DIGEST && Named::of(cid).is_none())
}

/// A target's name. Our own id comes first, so that nobody can take another's name or begin with a formula.
pub(crate) fn name(id: &str, words: &[u8]) -> String {
    let words = String::from_utf8_lossy(words);
    // Some spreadsheets begin a new cell at a semicolon.
    let words = printable(&words).replace([char::REPLACEMENT_CHARACTER, ';'], " ");
    let mut name = Vec::from_iter([id].into_iter().chain(words.split_whitespace())).join(" ");
    name.truncate(name.floor_char_boundary(limits::NAME));
    name.trim_end().into()
}

/// A provider's service URL in normal form. A name that only DNS shows to be private is left to the checks' guard.
pub(crate) fn service_url(written: &[u8], allow_private: bool) -> Result<String, Why> {
    let text = str::from_utf8(written).ok().filter(|text| text.len() <= limits::URL && text.contains("://"));
    let url = text.and_then(|text| Url::parse(&text.parse::<Address>().ok()?.http_url()?).ok());
    let url = url.ok_or("whose provider's service URL is no HTTP URL")?;
    let is_inner = match url.host() {
        Some(url::Host::Ipv4(ip)) => is_private(ip.into()),
        Some(url::Host::Ipv6(ip)) => is_private(ip.into()),
        Some(url::Host::Domain(name)) => !name.contains('.') || LOCAL_ZONES.iter().any(|zone| name.ends_with(zone)),
        None => true,
    };
    if is_inner && !allow_private {
        return Err("whose provider's address is private (--allow-private keeps them)");
    }
    Ok(url.as_str().trim_end_matches('/').replace(';', "%3B"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_private_address_is_known_in_every_spelling() {
        let private = "127.0.0.1:80 0x7f.1 2130706433 10.0.0.1/x [::1] [::ffff:10.0.0.1] LOCALHOST. a.localhost nas \
            nas.local db.internal 169.254.1.1";
        for url in private.split_whitespace().map(|host| format!("http://{host}")) {
            assert!(service_url(url.as_bytes(), false).unwrap_err().contains("private"), "{url}");
            assert!(service_url(url.as_bytes(), true).is_ok(), "{url}");
        }
        for bad in ["", "f01234", "/dns/sp.example/https", "file:///x", "https://a:b@sp.example", "=1+1://x"] {
            assert!(service_url(bad.as_bytes(), true).unwrap_err().contains("no HTTP URL"), "{bad}");
        }
        let odd = service_url(b" HTTPS://Sp.Example:443/a;=1\x1b/ ", false);
        assert_eq!(odd.unwrap(), "https://sp.example/a%3B=1%1B");
    }

    #[test]
    fn a_name_stays_one_short_line_of_text() {
        assert_eq!(name("pdp-7", b"=cmd();@x\r\n\x1b[2J\xff"), "pdp-7 =cmd() @x [2J");
        assert_eq!(name("pdp-7", b""), "pdp-7");
        assert_eq!(name("pdp-7", "節".repeat(99).as_bytes()).len(), 126);
    }
}
