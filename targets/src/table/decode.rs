//! Gives text in which every line ends with one `\n`, and counts the lines as they are read.

use std::io::{self, BufRead, BufReader, Read};

/// The first fill is this long where the file is, and the format and header are looked for in it.
pub(crate) const HEAD_BYTES: usize = 64 * 1024;

pub(crate) fn lines(text: impl Read) -> impl BufRead {
    BufReader::with_capacity(HEAD_BYTES, Lines { inner: text, last: b'\n' })
}

/// Rewrites `\r\n` and `\r` as `\n`, ends the last line, and fills each buffer as far as the input allows.
struct Lines<R> {
    inner: R,
    /// The last byte that came in.
    last: u8,
}

impl<R: Read> Read for Lines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            let count = self.inner.read(&mut buffer[filled..])?;
            if count == 0 {
                if !matches!(std::mem::replace(&mut self.last, b'\n'), b'\n' | b'\r') {
                    buffer[filled] = b'\n';
                    filled += 1;
                }
                break;
            }
            let fresh = filled..filled + count;
            for at in fresh {
                let byte = buffer[at];
                if (std::mem::replace(&mut self.last, byte), byte) != (b'\r', b'\n') {
                    // DOS programs end a file with Ctrl-Z.
                    buffer[filled] = if matches!(byte, b'\r' | 0x1a) { b'\n' } else { byte };
                    filled += 1;
                }
            }
        }
        Ok(filled)
    }
}

/// Counts lines as a parser reads, and stops a row that never ends before it fills memory.
pub(crate) struct Metered<'a, R> {
    inner: R,
    meter: &'a Meter,
}

/// How far a [`Metered`] reader has come.
#[derive(Default)]
pub(crate) struct Meter {
    newlines: std::cell::Cell<u64>,
    since_row: std::cell::Cell<usize>,
}

/// No row comes near this, even with a list of Spark's clients in it.
pub(crate) const MAX_ROW_BYTES: usize = 1024 * 1024;

impl Meter {
    pub(crate) fn reading<R>(&self, inner: R) -> Metered<'_, R> {
        Metered { inner, meter: self }
    }

    /// The line of the next byte.
    pub(crate) fn line(&self) -> u64 {
        self.newlines.get() + 1
    }

    pub(crate) fn row_ended(&self) {
        self.since_row.set(0);
    }
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        let Meter { newlines, since_row } = self.meter;
        newlines.update(|lines| lines + buffer[..count].iter().filter(|byte| **byte == b'\n').count() as u64);
        since_row.update(|bytes| bytes + count);
        if since_row.get() > MAX_ROW_BYTES {
            return Err(io::Error::other(
                "the row that starts here is over 1 MiB; look for a quote that is not closed",
            ));
        }
        Ok(count)
    }
}
