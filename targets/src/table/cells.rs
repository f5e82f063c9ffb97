//! Cleaning a cell, and what a kind of table says of its columns.

/// An error quotes this many characters of a cell.
pub const QUOTED_CHARS: usize = 120;

/// The columns of one kind of table.
pub trait Column: Copy + PartialEq {
    /// A header that such a table could have.
    const HEADER: &'static str;
    /// A word that every header holds, in lower case.
    const KEYWORD: &'static [u8];

    /// The column that a header's cell names.
    fn named(name: &str) -> Option<Self>;
    /// A column that every file needs and these lack.
    fn missing(known: &[Self]) -> Option<&'static str>;
    /// Whether a line holds what every row does.
    fn is_row(line: &[u8]) -> bool;
}

/// A name in lower case, without its spaces and punctuation.
pub fn squeezed(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}')
}

/// A cell without the spaces, invisible marks and leftover quotes around it.
pub(crate) fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(is_blank);
    // A space before the opening quote keeps a CSV reader from taking the quotes off.
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, |inner| inner.trim_matches(is_blank))
}
