//! Reads the CIDs inside blocks as go-cid does.

use cid::{multibase, multihash::Multihash};

use super::{
    block::{Link, hash},
    decoded::Decoded,
};

/// The hash code of a link whose digest is too long for [`Link`]. It matters only if the link is followed.
/// No real CID has this code, since its numbers have at most 63 bits.
pub(super) const OVERLONG: u64 = u64::MAX;

const NO_CID: &str = "a link is not a CID";

fn number(bytes: &mut &[u8]) -> Decoded<u64> {
    let (number, rest) = unsigned_varint::decode::u64(bytes).map_err(|_| NO_CID)?;
    let short_enough = bytes.len() - rest.len() <= 9;
    *bytes = rest;
    short_enough.then_some(number).ok_or(NO_CID)
}

/// The CID at the start of `bytes`, and what follows it.
pub(super) fn split(mut bytes: &[u8]) -> Decoded<(Link, &[u8])> {
    if let [0x12, 32, rest @ ..] = bytes {
        let (digest, rest) = rest.split_at_checked(32).ok_or(NO_CID)?;
        let hash = Multihash::wrap(hash::SHA2_256, digest).map_err(|_| NO_CID)?;
        return Ok((Link::new_v0(hash).map_err(|_| NO_CID)?, rest));
    }
    let (1, codec, code) = (number(&mut bytes)?, number(&mut bytes)?, number(&mut bytes)?) else { return Err(NO_CID) };
    let length = usize::try_from(number(&mut bytes)?).map_err(|_| NO_CID)?;
    let (digest, rest) = bytes.split_at_checked(length).ok_or(NO_CID)?;
    let hash = Multihash::wrap(code, digest).or_else(|_| Multihash::wrap(OVERLONG, &[])).map_err(|_| NO_CID)?;
    Ok((Link::new_v1(codec, hash), rest))
}

/// A CID with nothing after it.
pub(super) fn whole(bytes: &[u8]) -> Decoded<Link> {
    split(bytes).and_then(|(link, rest)| rest.is_empty().then_some(link).ok_or(NO_CID))
}

/// The bytes of a CID that is written as text.
pub(super) fn from_text(text: &str) -> Decoded<Vec<u8>> {
    let bytes = match text.as_bytes() {
        [b'Q', b'm', ..] if text.len() == 46 => multibase::Base::Base58Btc.decode(text).ok(),
        [b'b' | b'B', digits @ ..] => base32(digits),
        _ => multibase::decode(text).ok().map(|(_, bytes)| bytes),
    };
    bytes.filter(|bytes| whole(bytes).is_ok()).ok_or(NO_CID)
}

/// Go does not look at the bits that the last digit has to spare.
fn base32(digits: &[u8]) -> Option<Vec<u8>> {
    static LENIENT: std::sync::LazyLock<data_encoding::Encoding> = std::sync::LazyLock::new(|| {
        let mut rules = data_encoding::BASE32_NOPAD_NOCASE.specification();
        rules.check_trailing_bits = false;
        rules.encoding().expect("only a check was taken from valid rules")
    });
    LENIENT.decode(digits).ok()
}
