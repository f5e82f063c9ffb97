//! Admits the CBOR and JSON blocks that go-ipld-prime decodes, and gives both as CBOR, for paths and links.

use std::borrow::Cow;

use super::{
    block::codec,
    cbor::{self, BYTES, Cbor, LINK_TAG, LIST, MAP, NEGATIVE, TAG, TEXT, UINT},
    decoded::{Decoded, KEY_NO_TEXT, KEY_TWICE, NESTING, TOO_DEEP, TRAILING},
    json,
};

/// What go-ipld-prime lets one CBOR block cost, in its own units.
const BUDGET: u64 = 10 << 20;

/// A valid block of one of the four codecs. Only a link carries the link tag on bytes.
pub(super) struct Document<'a>(Cow<'a, [u8]>);

impl<'a> Document<'a> {
    pub(super) fn read(codec: u64, block: &'a [u8]) -> Decoded<Self> {
        let linked = matches!(codec, codec::DAG_CBOR | codec::DAG_JSON);
        if matches!(codec, codec::DAG_JSON | codec::JSON) {
            return Ok(Self(json::to_cbor(block, linked)?.into()));
        }
        let mut check = Check { rest: block, linked, cost: 0, keys: Vec::new() };
        check.value(0)?;
        if check.cost > BUDGET {
            return Err("it holds more values than Go decodes from one block");
        }
        if check.rest.is_empty() { Ok(Self(block.into())) } else { Err(TRAILING) }
    }

    pub(super) fn root(&self) -> Cbor<'_> {
        Cbor::checked(&self.0)
    }
}

struct Check<'a> {
    rest: &'a [u8],
    linked: bool,
    cost: u64,
    /// The keys of the maps that are open.
    keys: Vec<&'a [u8]>,
}

impl<'a> Check<'a> {
    const BROKEN: &'static str = "its CBOR is broken, cut short or of indefinite length";

    fn head(&mut self) -> Decoded<(u8, u64)> {
        let (major, number, rest) = cbor::head(self.rest).ok_or(Self::BROKEN)?;
        let width = self.rest.len() - rest.len() - 1;
        self.rest = rest;
        let infinite = |exponent: u64| number & exponent == exponent;
        match (major, width) {
            (0..=TAG, 1) if number >= 24 => {}
            (0..=TAG, 1..) if width == 1 || number >> (4 * width) == 0 => {
                return Err("a number or length is not in its shortest form");
            }
            (0..=TAG, _) => {}
            // False, true, null, and undefined, which Go reads as null.
            (_, 0) if (20..24).contains(&number) => {}
            (_, 0 | 1) => return Err("it holds a simple value that IPLD does not have"),
            (_, 2) if !infinite(0x1f << 10) => {}
            (_, 4) if !infinite(0xff << 23) => {}
            (_, 8) if !infinite(0x7ff << 52) => {}
            _ => return Err("it holds NaN or infinity"),
        }
        Ok((major, number))
    }

    /// The head of a value, and its tag.
    fn tagged_head(&mut self) -> Decoded<(u8, u64, Option<u64>)> {
        let (major, number) = self.head()?;
        if major != TAG {
            return Ok((major, number, None));
        }
        match self.head()? {
            (TAG, _) => Err("a value has two tags"),
            _ if number > i64::MAX as u64 => Err(Self::BROKEN),
            (major, inner) => Ok((major, inner, Some(number))),
        }
    }

    fn take(&mut self, length: u64) -> Decoded<&'a [u8]> {
        let bytes =
            usize::try_from(length).ok().and_then(|length| self.rest.split_off(..length)).ok_or(Self::BROKEN)?;
        self.cost += length;
        Ok(bytes)
    }

    fn value(&mut self, depth: usize) -> Decoded<()> {
        let is_null = matches!(self.rest, [0xf6 | 0xf7, ..]);
        // Go passes over a tag on anything but bytes.
        match self.tagged_head()? {
            (LIST | MAP, ..) if depth == NESTING => return Err(TOO_DEEP),
            (LIST, length, _) => {
                for _ in 0..length {
                    self.cost += 5;
                    self.value(depth + 1)?;
                }
            }
            (MAP, length, _) => self.map(length, depth)?,
            (BYTES, length, Some(LINK_TAG)) if self.linked => _ = cbor::read_link(self.take(length)?)?,
            (BYTES, _, Some(_)) => return Err("bytes carry a tag that the codec does not have"),
            (BYTES | TEXT, length, _) => _ = self.take(length)?,
            // The largest number overflows in Go, which then reads it as zero.
            (NEGATIVE, number, _) if number.wrapping_add(1) > 1 << 63 => return Err("an integer is out of range"),
            (UINT | NEGATIVE, ..) => self.cost += 1,
            _ => self.cost += u64::from(!is_null),
        }
        Ok(())
    }

    fn map(&mut self, length: u64, depth: usize) -> Decoded<()> {
        let first = self.keys.len();
        for _ in 0..length {
            let (TEXT, length, _) = self.tagged_head()? else { return Err(KEY_NO_TEXT) };
            let key = self.take(length)?;
            self.keys.push(key);
            self.cost += 9;
            self.value(depth + 1)?;
        }
        self.keys[first..].sort_unstable();
        if self.keys[first..].windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(KEY_TWICE);
        }
        self.keys.truncate(first);
        Ok(())
    }
}
