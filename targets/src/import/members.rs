//! Walks the members of one huge JSON object, which may be the result in a JSON-RPC answer.
//!
//! serde_json parses each member from memory. Its own streaming reader is several times slower, and stops for good
//! at the first bad entry.

use lookout_proofs::printable;
use serde::Deserialize;
use serde_json::Value;

use super::{error::Error, limits, unpack::Part};

/// How the walk ended.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Whole,
    /// The text is a node's error, with this message.
    Refusal(String),
}

/// The value at the start of the text, and its length.
pub(crate) fn leading<'a, T: Deserialize<'a>>(text: &'a [u8]) -> Option<(T, usize)> {
    let mut values = serde_json::Deserializer::from_slice(text).into_iter();
    Some((values.next()?.ok()?, values.byte_offset()))
}

/// Shows `each` a text that starts with a member's value. It gives the value's length, or `None` to have it skipped.
pub(crate) fn walk(
    parts: impl Iterator<Item = Part>,
    mut each: impl FnMut(&[u8]) -> Result<Option<usize>, Error>,
) -> Result<Ending, Error> {
    let mut text = Text { parts: parts.fuse(), buffer: Vec::new(), at: 0, passed: 0, last_member: 0 };
    match text.peek()? {
        Some(b'{') => {}
        None => return Err(Error::Input("it is empty".into())),
        Some(_) => return Err(Error::Input("it is not a JSON object, keyed by id, as Lotus writes one".into())),
    }
    let ending = text.object(true, &mut each)?;
    if text.peek()?.is_some() { Err(text.unexpected("the end")) } else { Ok(ending) }
}

struct Text<I> {
    parts: I,
    buffer: Vec<u8>,
    at: usize,
    /// The bytes before the buffer.
    passed: u64,
    /// Where the last member ended that could be read.
    last_member: u64,
}

type Each<'a> = &'a mut dyn FnMut(&[u8]) -> Result<Option<usize>, Error>;

impl<I: Iterator<Item = Part>> Text<I> {
    /// As much as the longest member, or all that is left.
    fn ahead(&mut self) -> Result<&[u8], Error> {
        while self.buffer.len() - self.at < limits::MEMBER {
            if self.passed.saturating_sub(self.last_member) > limits::BARREN {
                let mebibytes = limits::BARREN >> 20;
                let at = self.last_member;
                return Err(Error::Input(format!(
                    "the {mebibytes} MiB after byte {at} hold no deal or claim; check the file"
                )));
            }
            let Some(part) = self.parts.next() else { break };
            self.buffer.drain(..self.at);
            self.passed += self.at as u64;
            self.at = 0;
            self.buffer.extend_from_slice(&part?);
        }
        Ok(&self.buffer[self.at..self.buffer.len().min(self.at + limits::MEMBER)])
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Result<Option<u8>, Error> {
        loop {
            match self.ahead()?.first().copied() {
                Some(byte) if byte.is_ascii_whitespace() => self.at += 1,
                other => return Ok(other),
            }
        }
    }

    fn takes(&mut self, byte: u8) -> Result<bool, Error> {
        let is_next = self.peek()? == Some(byte);
        self.at += usize::from(is_next);
        Ok(is_next)
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let at = self.passed + self.at as u64;
        Error::Input(if self.at == self.buffer.len() {
            format!("it is cut short after {at} bytes of JSON; fetch it again")
        } else {
            format!("its JSON is broken at byte {at}, where {wanted} should be; fetch it again")
        })
    }

    fn object(&mut self, is_outermost: bool, each: Each<'_>) -> Result<Ending, Error> {
        let mut ending = Ending::Whole;
        self.at += 1;
        while !self.takes(b'}')? {
            if self.peek()? != Some(b'"') {
                return Err(self.unexpected("an id in quotes"));
            }
            let ahead = self.ahead()?;
            let envelope = ["\"result\"", "\"error\"", "\"jsonrpc\"", "\"id\""];
            let field = envelope.into_iter().find(|key| is_outermost && ahead.starts_with(key.as_bytes()));
            self.skip()?;
            if !self.takes(b':')? {
                return Err(self.unexpected("a colon"));
            }
            match (field, self.peek()?) {
                (Some("\"result\""), Some(b'{')) => _ = self.object(false, each)?,
                (Some("\"result\""), Some(first)) if first != b'n' => {
                    return Err(Error::Input("its result is not a JSON object, keyed by id".into()));
                }
                (Some("\"error\""), Some(b'{' | b'"')) => {
                    ending = Ending::Refusal(said(leading(self.ahead()?).unwrap_or_default().0));
                    self.skip()?;
                }
                (Some(_), _) => self.skip()?,
                (None, _) => match each(self.ahead()?)? {
                    Some(length) => {
                        self.at += length;
                        self.last_member = self.passed + self.at as u64;
                    }
                    None => self.skip()?,
                },
            }
            if !self.takes(b',')? && self.peek()? != Some(b'}') {
                return Err(self.unexpected("a comma"));
            }
        }
        Ok(ending)
    }

    /// Passes one value of any length and depth, and asks only that its quotes and brackets pair.
    fn skip(&mut self) -> Result<(), Error> {
        let mut depth = 0u64;
        let mut is_quoted = false;
        let mut is_escaped = false;
        loop {
            let ahead = self.ahead()?;
            let end = ahead.iter().enumerate().find_map(|(at, byte)| {
                match byte {
                    _ if is_escaped => is_escaped = false,
                    b'\\' if is_quoted => is_escaped = true,
                    b'"' => is_quoted = !is_quoted,
                    _ if is_quoted => {}
                    b'{' | b'[' => depth += 1,
                    b',' | b'}' | b']' if depth == 0 => return Some(at),
                    b'}' | b']' => depth -= 1,
                    _ => {}
                }
                (depth == 0 && !is_quoted && matches!(byte, b'"' | b'}' | b']')).then_some(at + 1)
            });
            let length = ahead.len();
            self.at += end.unwrap_or(length);
            match end {
                Some(_) => return Ok(()),
                None if length == 0 => return Err(self.unexpected("more")),
                None => {}
            }
        }
    }
}

/// A JSON-RPC error as one short line.
fn said(error: Value) -> String {
    let words = error["message"].as_str().or(error.as_str()).map_or_else(|| error.to_string(), str::to_owned);
    printable(&words).chars().take(limits::SAID).collect()
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    /// The numbers in the members that are `[n]`, read in parts of this size.
    fn numbers(text: &[u8], part: usize) -> Result<(Vec<u8>, Ending), String> {
        let mut found = Vec::new();
        let each = |text: &[u8]| Ok(leading::<[u8; 1]>(text).inspect(|(one, _)| found.extend(one)).map(|read| read.1));
        let ending = walk(text.chunks(part).map(|part| Ok(part.into())), each).map_err(|error| error.to_string())?;
        Ok((found, ending))
    }

    #[test]
    fn a_bad_member_spoils_no_other() {
        let deep = "[".repeat(99_999) + &"]".repeat(99_999);
        let long = format!("\"{}\"", "\\\"}".repeat(99_999));
        for bad in ["null", "-", "1e999", "\"\\ud800\"", "{\"a\":\"}\\\\\"}", "{x:y,}", "[\"\n\"]", &deep, &long] {
            let text = format!("{{\"1\":[1],\"2\" : {bad} ,\"3\":[3],\"4\":{bad}}}");
            assert_eq!(numbers(text.as_bytes(), 4099), Ok((vec![1, 3], Ending::Whole)), "{bad:.20}");
        }
    }

    #[test]
    fn an_answer_is_unwrapped_and_no_part_of_one_passes_for_the_whole() {
        let text = br#"{"jsonrpc":"2.0","result":{"1":[1],"id":[2]},"id":1}"#;
        assert_eq!(numbers(text, 1), Ok((vec![1, 2], Ending::Whole)));
        assert!((1..text.len()).all(|cut| numbers(&text[..cut], 7).unwrap_err().contains("cut short")));
        assert!(numbers(&text.repeat(2), 7).unwrap_err().contains("byte 52, where the end should be"));
        assert_eq!(numbers(br#"{"result":null,"error":null}"#, 7), Ok((vec![], Ending::Whole)));
        let refusal = br#"{"error":{"code":1,"message":"no\u001b"}}"#;
        assert_eq!(numbers(refusal, 7), Ok((vec![], Ending::Refusal("no\u{fffd}".into()))));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_text_ends_the_same_way_in_parts_of_any_size(text in r#"\{("1":(\[[0-9]\]|[\[\]{}",:\\ 1]{0,6}),){0,9}\}?"#, part in 1..9usize) {
            prop_assert_eq!(numbers(text.as_bytes(), part), numbers(text.as_bytes(), 999));
        }
    }
}
