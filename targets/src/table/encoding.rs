//! Gives a file's text in UTF-8.

use std::{fmt, io::Read, str::FromStr};

use encoding_rs_io::DecodeReaderBytesBuilder;

/// A text encoding, read from a name that browsers know, such as `windows-1252`, `latin2`, `shift_jis` or `utf-8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        encoding_rs::Encoding::for_label_no_replacement(label(name).as_bytes()).map(Self).ok_or_else(|| {
            "Lookout does not know it; name one such as windows-1252, macintosh or shift_jis, or save the file as UTF-8"
                .into()
        })
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name())
    }
}

/// The browsers' name for an encoding, where Windows, Python or iconv have their own.
fn label(name: &str) -> String {
    let lower = name.trim().to_ascii_lowercase();
    match lower.trim_start_matches("cp") {
        "932" => "shift_jis".into(),
        "936" => "gbk".into(),
        "949" => "euc-kr".into(),
        "950" => "big5".into(),
        "866" => "ibm866".into(),
        "macroman" | "mac-roman" | "mac_roman" => "macintosh".into(),
        "latin-1" => "latin1".into(),
        number if number.parse::<u16>().is_ok() => format!("windows-{number}"),
        _ => lower,
    }
}

/// The text of a file. A byte-order mark decides, then `named`, and otherwise it is UTF-8.
///
/// Bytes that the encoding does not have become U+FFFD, for which a cell is refused by its line.
pub(crate) fn decoded(input: impl Read, named: Option<Encoding>) -> impl Read {
    let encoding = named.map_or(encoding_rs::UTF_8, |named| named.0);
    DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_override(true).strip_bom(true).build(input)
}
