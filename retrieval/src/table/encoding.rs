//! Finds a file's encoding, and gives its text in UTF-8.

use std::{
    cell::OnceCell,
    collections::HashSet,
    fmt,
    io::{self, BufRead, BufReader, Cursor, Read},
    str::FromStr,
};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Error;

/// The encoding is judged by this much of the file, from about the first byte that is not ASCII.
const SAMPLE_BYTES: u64 = 1024 * 1024;
/// The detector reads at most this many of the sample's lines, since it is slow.
const SAMPLE_LINES: usize = 500;
/// A guess is shown with this many characters of one cell.
const SHOWN_CHARS: usize = 40;

/// A text encoding, read from a name that browsers know, such as `windows-1252`, `latin2`, `shift_jis` or `utf-8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let lower = name.trim().to_ascii_lowercase();
        // Windows, Python and iconv have their own names for some of them.
        let label = match lower.trim_start_matches("cp") {
            "932" => "shift_jis".into(),
            "936" => "gbk".into(),
            "949" => "euc-kr".into(),
            "950" => "big5".into(),
            "866" => "ibm866".into(),
            "macroman" | "mac-roman" | "mac_roman" => "macintosh".into(),
            "latin-1" => "latin1".into(),
            number if number.parse::<u16>().is_ok() => format!("windows-{number}"),
            _ => lower,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self).ok_or_else(|| {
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

/// The legacy encoding that a file seemed to be in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Guess {
    pub(crate) encoding: Encoding,
    /// A cell that would read otherwise in another encoding, by which a person can judge the guess.
    pub(crate) example: String,
}

/// The text of a file. A byte-order mark decides, then `named`, then the bytes themselves.
pub(crate) fn decoded<'a>(
    mut input: impl Read + 'a,
    named: Option<Encoding>,
    guessed: &'a OnceCell<Guess>,
) -> Result<Box<dyn Read + 'a>, Error> {
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    let input = Cursor::new(start.clone()).chain(input);
    let refuse = |what| Err(Error::at(1, format!("this is {what}; save it as CSV in UTF-8")));
    let marked = encoding_rs::Encoding::for_bom(&start).map(|(encoding, _)| encoding);
    Ok(match (&start[..], marked.or(named.map(|named| named.0))) {
        ([b'P', b'K', 3, 4] | [0xd0, 0xcf, 0x11, 0xe0], _) => return refuse("a spreadsheet or an archive, not text"),
        ([0x1f, 0x8b, ..], _) => return refuse("a gzip file, not text"),
        ([0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] | [1..=255, 0, 0, 0] | [0, 0, 0, 1..=255], _) => {
            return refuse("UTF-32 text");
        }
        (_, Some(encoding)) => decoder(input, encoding),
        ([1..=255, 0, ..], _) => decoder(input, UTF_16LE),
        ([0, 1..=255, ..], _) => decoder(input, UTF_16BE),
        _ => Box::new(Guessing { ascii: Some(BufReader::new(input)), rest: Box::new(io::empty()), guessed }),
    })
}

/// Bytes that the encoding does not have become U+FFFD, which only matters in a cell that is used.
fn decoder<'a>(input: impl Read + 'a, encoding: &'static encoding_rs::Encoding) -> Box<dyn Read + 'a> {
    Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(input))
}

/// Passes ASCII on, and chooses an encoding where that ends, which in a long list may be far down.
struct Guessing<'a, R> {
    ascii: Option<BufReader<R>>,
    rest: Box<dyn Read + 'a>,
    guessed: &'a OnceCell<Guess>,
}

impl<'a, R: Read + 'a> Read for Guessing<'a, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(ascii) = &mut self.ascii
            && ascii.fill_buf()?.is_ascii()
        {
            let count = ascii.buffer().read(buffer)?;
            ascii.consume(count);
            return Ok(count);
        }
        if let Some(mut input) = self.ascii.take() {
            let mut sample = Vec::new();
            input.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
            let encoding = guess(&sample).map_or(UTF_8, |guess| self.guessed.get_or_init(|| guess).encoding.0);
            self.rest = decoder(Cursor::new(sample).chain(input), encoding);
        }
        self.rest.read(buffer)
    }
}

/// `None` for UTF-8.
fn guess(sample: &[u8]) -> Option<Guess> {
    // The sample may end inside a character.
    if str::from_utf8(sample).err()?.error_len().is_none() && sample.len() as u64 == SAMPLE_BYTES {
        return None;
    }
    let lines = || sample.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_ascii());
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in lines().take(SAMPLE_LINES) {
        detector.feed(line, false);
        detector.feed(b"\n", false);
    }
    let encoding = detector.guess(None, Utf8Detection::Deny);

    // A UTF-8 file with a few stray bytes stays UTF-8. Only an encoding of two bytes a letter looks like it by chance.
    let cells = || lines().flat_map(|line| line.split(|byte| b",;\t\"".contains(byte))).filter(|cell| !cell.is_ascii());
    let (utf8, other): (HashSet<_>, HashSet<_>) = cells().partition(|cell| str::from_utf8(cell).is_ok());
    if !utf8.is_empty() && (encoding.is_single_byte() || 2 * utf8.len() >= other.len()) {
        return None;
    }
    let example = encoding.decode_without_bom_handling(cells().next()?).0;
    let example = example.split('|').find(|cell| !cell.is_ascii()).unwrap_or_default();
    Some(Guess { encoding: Encoding(encoding), example: example.trim().chars().take(SHOWN_CHARS).collect() })
}
