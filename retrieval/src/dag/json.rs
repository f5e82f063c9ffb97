//! Turns a JSON block into CBOR with the same lists, maps and links. Other values become null.
//!
//! serde_json would refuse blocks that Go takes: deep ones, and those with a last comma or with text that is not UTF-8.

use std::collections::HashSet;

use super::{
    cbor::{BYTES, LINK_TAG, LIST, MAP, TEXT},
    decoded::{Decoded, KEY_NO_TEXT, KEY_TWICE, NESTING, TOO_DEEP, TRAILING},
    link,
};

const BROKEN: &str = "its JSON is broken or cut short";
const NULL: u8 = 0xf6;

/// With `linked`, it is DAG-JSON, in which `{"/": …}` may be a link or bytes.
pub(super) fn to_cbor(block: &[u8], linked: bool) -> Decoded<Vec<u8>> {
    let mut reader = Reader { rest: block, linked, cbor: Vec::new() };
    reader.value(0)?;
    let mut rest = reader.rest;
    // Go has read one byte past a bare number by now, and never looks at it again.
    if block.trim_ascii_start().first().is_some_and(|first| matches!(first, b'-' | b'0'..=b'9')) {
        rest.split_off_first();
    }
    if rest.iter().all(|byte| b" \t\r\n\0".contains(byte)) { Ok(reader.cbor) } else { Err(TRAILING) }
}

struct Reader<'a> {
    rest: &'a [u8],
    linked: bool,
    cbor: Vec<u8>,
}

/// A head of five bytes, so that a length can be filled in later.
fn head(major: u8, length: usize) -> [u8; 5] {
    let [a, b, c, d] = (length as u32).to_be_bytes();
    [major << 5 | 26, a, b, c, d]
}

impl Reader<'_> {
    fn skip(&mut self, passed: impl Fn(&u8) -> bool) -> bool {
        let count = self.rest.iter().take_while(|byte| passed(byte)).count();
        self.rest = &self.rest[count..];
        count > 0
    }

    fn byte_of(&mut self, any: &[u8]) -> bool {
        self.rest.first().is_some_and(|byte| any.contains(byte)) && self.rest.split_off_first().is_some()
    }

    /// Takes this text if it comes next, after any white space.
    fn eat(&mut self, text: &str) -> bool {
        self.skip(|byte| b" \t\r\n".contains(byte));
        self.rest.strip_prefix(text.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn value(&mut self, depth: usize) -> Decoded<()> {
        let is_map = self.eat("{");
        if is_map || self.eat("[") {
            return match (depth < NESTING).then_some(is_map).ok_or(TOO_DEEP)? {
                true if self.linked && self.link_or_bytes()? => Ok(()),
                is_map => self.children(is_map, depth),
            };
        }
        if self.eat("\"") {
            self.text()?;
        } else if !["null", "true", "false"].iter().any(|word| self.eat(word)) {
            self.number()?;
        }
        self.cbor.push(NULL);
        Ok(())
    }

    fn children(&mut self, is_map: bool, depth: usize) -> Decoded<()> {
        let (major, close) = if is_map { (MAP, "}") } else { (LIST, "]") };
        let start = self.cbor.len();
        let mut count = 0;
        let mut keys = HashSet::new();
        self.cbor.extend(head(major, 0));
        while !self.eat(close) {
            if is_map {
                let key = if self.eat("\"") { self.text()? } else { return Err(KEY_NO_TEXT) };
                self.cbor.extend(head(TEXT, key.len()).into_iter().chain(key.bytes()));
                keys.insert(key).then_some(()).ok_or(KEY_TWICE)?;
                self.eat(":").then_some(()).ok_or(BROKEN)?;
            }
            self.value(depth + 1)?;
            count += 1;
            if !self.eat(",") {
                self.eat(close).then_some(()).ok_or(BROKEN)?;
                break;
            }
        }
        self.cbor[start..start + 5].copy_from_slice(&head(major, count));
        Ok(())
    }

    /// After `{`: takes the rest of `{"/":"CID"}` or `{"/":{"bytes":"BASE64"}}`, or takes nothing.
    fn link_or_bytes(&mut self) -> Decoded<bool> {
        let start = self.rest;
        if self.key("/") {
            if self.eat("{") {
                if let Some(text) = self.key("bytes").then(|| self.last_text()).flatten().filter(|_| self.close()) {
                    self.cbor.push(NULL);
                    return if is_base64(&text) { Ok(true) } else { Err("bytes are not in base64") };
                }
            } else if let Some(text) = self.last_text() {
                let cid = link::from_text(&text)?;
                self.cbor.extend([0xd8, LINK_TAG as u8].into_iter().chain(head(BYTES, cid.len() + 1)).chain([0]));
                self.cbor.extend(cid);
                return Ok(true);
            }
        }
        self.rest = start;
        Ok(false)
    }

    fn key(&mut self, name: &str) -> bool {
        self.eat("\"") && self.text().is_ok_and(|key| key == name) && self.eat(":")
    }

    fn close(&mut self) -> bool {
        self.eat(",");
        self.eat("}")
    }

    fn last_text(&mut self) -> Option<String> {
        self.eat("\"").then(|| self.text().ok()).flatten().filter(|_| self.close())
    }

    /// After the opening quote. What is not Unicode becomes U+FFFD.
    fn text(&mut self) -> Decoded<String> {
        let mut text = String::new();
        loop {
            let plain = self.rest;
            self.skip(|byte| !matches!(byte, b'"' | b'\\' | 0..0x20));
            for chunk in plain[..plain.len() - self.rest.len()].utf8_chunks() {
                text.push_str(chunk.valid());
                text.extend(chunk.invalid().iter().map(|_| char::REPLACEMENT_CHARACTER));
            }
            let mut units = Vec::new();
            while let Some(rest) = self.rest.strip_prefix(b"\\u") {
                let (digits, rest) = rest.split_at_checked(4).ok_or(BROKEN)?;
                let unit = digits.iter().try_fold(0, |sum, digit| Some(sum << 4 | char::from(*digit).to_digit(16)?));
                units.push(unit.ok_or(BROKEN)? as u16);
                self.rest = rest;
            }
            text.push_str(&String::from_utf16_lossy(&units));
            match self.rest {
                _ if !units.is_empty() => {}
                [b'"', rest @ ..] => {
                    self.rest = rest;
                    return Ok(text);
                }
                [b'\\', letter, rest @ ..] => {
                    let at = b"\"\\/bfnrt".iter().position(|known| known == letter).ok_or(BROKEN)?;
                    text.push(b"\"\\/\x08\x0c\n\r\t"[at].into());
                    self.rest = rest;
                }
                _ => return Err(BROKEN),
            }
        }
    }

    fn number(&mut self) -> Decoded<()> {
        let start = self.rest;
        let so_far = |reader: &Self| str::from_utf8(&start[..start.len() - reader.rest.len()]).unwrap_or_default();
        self.byte_of(b"-");
        if !self.byte_of(b"0") && !self.skip(u8::is_ascii_digit) {
            return Err(BROKEN);
        }
        let whole = so_far(self);
        // Go takes "1." as well, though no exponent after it.
        if (!self.byte_of(b".") || self.skip(u8::is_ascii_digit)) && self.byte_of(b"eE") {
            self.byte_of(b"+-");
            self.skip(u8::is_ascii_digit);
        }
        let fits = match so_far(self) {
            text if text == whole => text.parse::<i64>().is_ok(),
            // Go tries an integer first, and gives up if that overflows before the first other character.
            text => {
                whole.trim_start_matches('-').parse::<u64>().is_ok()
                    && text.parse::<f64>().map_err(|_| BROKEN)?.is_finite()
            }
        };
        fits.then_some(()).ok_or("a number is out of range")
    }
}

/// With or without padding.
fn is_base64(text: &str) -> bool {
    let text = text.replace(['\r', '\n'], "");
    let digits = text.trim_end_matches('=');
    let padding = text.len() - digits.len();
    digits.bytes().all(|digit| digit.is_ascii_alphanumeric() || b"+/".contains(&digit))
        && digits.len() % 4 != 1
        && (padding == 0 || padding < 3 && text.len().is_multiple_of(4))
}
