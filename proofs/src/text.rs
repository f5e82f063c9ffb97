//! Text from outside, and values that travel as text.

use std::borrow::Cow;

/// Bytes kept of a server's message.
const TIDY_BYTES: usize = 400;

/// The text with control and direction-changing characters replaced, so that a terminal only shows it.
pub fn printable(text: &str) -> Cow<'_, str> {
    let acts = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(acts) {
        return Cow::Borrowed(text);
    }
    let shown = |c: char| if c.is_whitespace() { ' ' } else { char::REPLACEMENT_CHARACTER };
    Cow::Owned(text.chars().map(|c| if acts(c) { shown(c) } else { c }).collect())
}

/// A server's text, fit to store and to show.
pub fn tidy(text: &str) -> String {
    printable(&text[..text.floor_char_boundary(TIDY_BYTES)]).into_owned()
}

/// The text as a CSV cell. A spreadsheet runs one that begins like a formula, so such text gets the apostrophe that
/// marks it as text.
pub fn as_cell(text: &str) -> String {
    let runs =
        |part: &str| part.trim_start_matches(|c: char| c == '"' || c.is_whitespace()).starts_with(['=', '+', '-', '@']);
    let guarded = |part: &str| format!("{}{part}", if runs(part) { "'" } else { "" });
    // Where the list separator is a semicolon, what follows one begins a cell too.
    printable(text).split(';').map(guarded).collect::<Vec<_>>().join(";")
}

/// A serde adapter for values with a text form, such as CIDs, which would otherwise be bytes in JSON.
pub(crate) mod as_string {
    use std::{fmt::Display, str::FromStr};

    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(crate) fn serialize<T: Display, S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub(crate) fn deserialize<'de, T, D>(deserializer: D) -> Result<T, D::Error>
    where
        T: FromStr<Err: Display>,
        D: Deserializer<'de>,
    {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::{as_cell, printable};

    #[test]
    fn no_part_of_a_cell_begins_like_a_formula() {
        assert_eq!(as_cell("=1;a; -2;\"@b"), "'=1;a;' -2;'\"@b");
    }

    #[test]
    fn escapes_and_overrides_become_harmless() {
        assert_eq!(printable("a\u{1b}[2J\r\nb\u{202e}c\u{9b}"), "a\u{fffd}[2J  b\u{fffd}c\u{fffd}");
        assert_eq!(printable("Zürich 節點"), "Zürich 節點");
    }
}
