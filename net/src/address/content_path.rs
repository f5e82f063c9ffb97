//! Content as people type it: a CID with a path, and a range of a file.

use std::{fmt, str::FromStr};

use lookout_proofs::Cid;

use crate::without_access;

/// Text that is not a `CID[/path]` or a [`ByteRange`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RequestError(String);

/// `CID[/path]` as a person types it, with or without `/ipfs/` or `ipfs://` in front.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ContentPath {
    /// The root.
    pub cid: Cid,
    /// The names below it. They are taken literally, unless the text was an `ipfs://` URL.
    pub path: Vec<String>,
}

impl FromStr for ContentPath {
    type Err = RequestError;

    fn from_str(text: &str) -> Result<Self, RequestError> {
        let url = text.strip_prefix("ipfs://");
        let mut parts = url.or(text.strip_prefix("/ipfs/")).unwrap_or(text).split('/');
        let root = parts.next().unwrap_or_default().trim();
        let cid = root.parse().map_err(|error| {
            let root = without_access(root);
            RequestError(format!("{root:?} is not a CID ({error}); one starts with bafy, bafk or Qm, for example"))
        })?;
        let unescape = |name: &str| match url {
            Some(_) => percent_encoding::percent_decode_str(name).decode_utf8_lossy().into_owned(),
            None => name.to_owned(),
        };
        let path: Vec<_> = parts.filter(|name| !matches!(*name, "" | ".")).map(unescape).collect();
        if path.iter().any(|name| name == "..") {
            return Err(RequestError("a path cannot hold \"..\"; write it from the root down".into()));
        }
        Ok(Self { cid, path })
    }
}

impl fmt::Display for ContentPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.cid)?;
        self.path.iter().try_for_each(|name| write!(f, "/{name}"))
    }
}

/// `from:to` in a file, both ends included. `*` is the end, and a negative offset counts back from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ByteRange {
    from: i64,
    to: Option<i64>,
}

impl ByteRange {
    /// The bytes that it covers in a file of this size.
    pub fn within(self, size: u64) -> std::ops::Range<u64> {
        let size = i128::from(size);
        let offset = |at: i64| if at < 0 { size + i128::from(at) } else { i128::from(at) };
        let clip = |at: i128| at.clamp(0, size) as u64;
        clip(offset(self.from))..clip(self.to.map_or(size, |to| offset(to) + 1))
    }

    /// The range to ask a gateway for, so that every server sends at least the bytes of this one.
    ///
    /// The specification and Kubo include a negative end, and go-trustless-utils, which Boost and Curio use, stops
    /// before it. It also adds one to any other end, which the largest number does not survive.
    pub fn as_query(self) -> Self {
        let to = match self.to {
            Some(-1 | i64::MAX) => None,
            Some(to @ ..0) => Some(to + 1),
            other => other,
        };
        Self { to, ..self }
    }
}

impl FromStr for ByteRange {
    type Err = RequestError;

    fn from_str(text: &str) -> Result<Self, RequestError> {
        let parse = || {
            let (from, to) = text.trim().split_once(':')?;
            Some(Self { from: from.parse().ok()?, to: if to == "*" { None } else { Some(to.parse().ok()?) } })
        };
        match parse() {
            Some(Self { from, to: Some(to) }) if (from < 0) == (to < 0) && to < from => {
                Err(RequestError(format!("the range {text:?} ends before it starts")))
            }
            Some(range) => Ok(range),
            None => Err(RequestError(format!("{text:?} is not a byte range; write FROM:TO, as in 0:1023 or -1024:*"))),
        }
    }
}

impl fmt::Display for ByteRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to {
            Some(to) => write!(f, "{}:{to}", self.from),
            None => write!(f, "{}:*", self.from),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_clipped_to_the_file() {
        for (text, covered) in [
            ("0:*", 0..100),
            ("0:0", 0..1),
            ("-10:*", 90..100),
            ("10:-1", 10..100),
            ("-500:9", 0..10),
            ("90:500", 90..100),
        ] {
            assert_eq!(text.parse::<ByteRange>().unwrap().within(100), covered, "{text}");
        }
        assert!("200:300".parse::<ByteRange>().unwrap().within(100).is_empty());
        for bad in ["", "5", "9:3", "-1:-5", "*:4", "a:b"] {
            assert!(bad.parse::<ByteRange>().is_err(), "{bad}");
        }
    }

    #[test]
    fn only_urls_are_unescaped() {
        let path = |text: &str| text.parse::<ContentPath>().map(|content| content.path);
        assert_eq!(path("/ipfs/bafkqaaa//a%20b/c/").unwrap(), ["a%20b", "c"]);
        assert_eq!(path("ipfs://bafkqaaa/a%20b").unwrap(), ["a b"]);
        assert!(path("bafkqaaa/../x").is_err());
        assert!(path("nonsense").is_err());
    }
}
