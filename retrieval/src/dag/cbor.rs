//! Reads DAG-CBOR in place.
//!
//! Decoding to a tree would turn 2 MiB of nulls into 200 MiB, would recurse as deep as the sender likes,
//! and would refuse the longer identity CIDs. This reader allocates nothing and does not recurse.

use super::{block::Link, decoded::Decoded, link};

pub(super) const UINT: u8 = 0;
pub(super) const NEGATIVE: u8 = 1;
pub(super) const BYTES: u8 = 2;
pub(super) const TEXT: u8 = 3;
pub(super) const LIST: u8 = 4;
pub(super) const MAP: u8 = 5;
pub(super) const TAG: u8 = 6;
pub(super) const LINK_TAG: u64 = 42;

/// The bytes of exactly one well-formed value.
#[derive(Debug, Clone, Copy)]
pub struct Cbor<'a>(&'a [u8]);

/// An item's major type, its number, and what follows its head.
pub(super) fn head(bytes: &[u8]) -> Option<(u8, u64, &[u8])> {
    let (first, rest) = bytes.split_first()?;
    let (number, rest) = match first & 31 {
        small @ 0..24 => (u64::from(small), rest),
        width @ 24..28 => {
            let (number, rest) = rest.split_at_checked(1 << (width - 24))?;
            (number.iter().fold(0, |sum, byte| sum << 8 | u64::from(*byte)), rest)
        }
        _ => return None,
    };
    Some((first >> 5, number, rest))
}

/// Passes over one value, shows `tagged` what follows each link tag, and returns the rest.
fn scan<'a>(mut bytes: &'a [u8], mut tagged: impl FnMut(&'a [u8])) -> Option<&'a [u8]> {
    let mut left = 1u64;
    while left > 0 {
        let (major, number, rest) = head(bytes)?;
        bytes = rest;
        left -= 1;
        match major {
            BYTES | TEXT => bytes = rest.get(usize::try_from(number).ok()?..)?,
            LIST => left = left.checked_add(number)?,
            MAP => left = left.checked_add(number.checked_mul(2)?)?,
            TAG if number == LINK_TAG => {
                tagged(rest);
                left += 1;
            }
            TAG => left += 1,
            _ => {}
        }
    }
    Some(bytes)
}

/// Like [`head`], for the value under a tag if there is one.
fn untagged(bytes: &[u8]) -> Option<(u8, u64, &[u8])> {
    head(bytes).and_then(|first @ (major, _, rest)| if major == TAG { head(rest) } else { Some(first) })
}

fn string(bytes: &[u8], kind: u8) -> Option<&[u8]> {
    let (major, length, rest) = untagged(bytes)?;
    rest.get(..usize::try_from(length).ok()?).filter(|_| major == kind)
}

/// Reads the bytes under a link tag.
pub(super) fn read_link(bytes: &[u8]) -> Decoded<Link> {
    link::whole(bytes.strip_prefix(&[0]).ok_or("a link lacks its leading zero")?)
}

fn link(bytes: &[u8]) -> Option<Link> {
    read_link(string(bytes, BYTES)?).ok()
}

impl<'a> Cbor<'a> {
    /// The first value in `bytes`, and the bytes after it.
    pub(crate) fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let rest = scan(bytes, |_| {})?;
        Some((Self(&bytes[..bytes.len() - rest.len()]), rest))
    }

    /// Reads one whole value.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        Self::split(bytes).filter(|(_, rest)| rest.is_empty()).map(|(value, _)| value)
    }

    /// For bytes that are known to be one value.
    pub(super) fn checked(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    fn children(self, kind: u8) -> impl Iterator<Item = Self> {
        let mut rest = untagged(self.0).filter(|(major, ..)| *major == kind).map_or(&[][..], |(.., rest)| rest);
        std::iter::from_fn(move || {
            let value;
            (value, rest) = Self::split(rest)?;
            Some(value)
        })
    }

    /// A list's items. Any other value has none.
    pub fn items(self) -> impl Iterator<Item = Self> {
        self.children(LIST)
    }

    /// A list's number of items, and its size in bytes.
    pub(crate) fn extent(self) -> (u64, usize) {
        untagged(self.0).filter(|(major, ..)| *major == LIST).map_or((0, 0), |(_, items, _)| (items, self.0.len()))
    }

    /// A map's value under `key`.
    pub fn get(self, key: &str) -> Option<Self> {
        let mut children = self.children(MAP);
        loop {
            let name = children.next()?;
            let value = children.next()?;
            if string(name.0, TEXT) == Some(key.as_bytes()) {
                return Some(value);
            }
        }
    }

    /// The value, if it is an unsigned integer.
    pub fn uint(self) -> Option<u64> {
        head(self.0).filter(|(major, ..)| *major == UINT).map(|(_, number, _)| number)
    }

    /// The value, if it is a boolean.
    pub fn bool(self) -> Option<bool> {
        matches!(self.0, [0xf4 | 0xf5]).then(|| self.0 == [0xf5])
    }

    /// The value, if it is a byte string.
    pub fn bytes(self) -> Option<&'a [u8]> {
        string(self.0, BYTES)
    }

    /// The value, if it is text.
    pub fn text(self) -> Option<&'a str> {
        str::from_utf8(string(self.0, TEXT)?).ok()
    }

    /// The value, if it is a link.
    pub fn link(self) -> Option<Link> {
        head(self.0).filter(|(major, number, _)| (*major, *number) == (TAG, LINK_TAG)).and_then(|(.., rest)| link(rest))
    }

    /// Every link in the value, in order.
    pub fn links(self) -> Vec<Link> {
        let mut links = Vec::new();
        scan(self.0, |bytes| links.extend(link(bytes)));
        links
    }
}
