//! Reads a dump on a thread of its own, and gives its text as UTF-8 whether it is plain or zstd.

use std::{
    io::{self, BufReader, Read},
    sync::{
        Arc,
        atomic::Ordering::Relaxed,
        mpsc::{SyncSender, sync_channel},
    },
};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{
    error::{Error, unreadable},
    limits,
    summary::Progress,
};

pub(crate) type Part = Result<Vec<u8>, Error>;

struct Counted<R>(R, Arc<Progress>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.0.read(into).inspect(|read| _ = self.1.done.fetch_add(*read as u64, Relaxed))
    }
}

/// Takes off a byte-order mark, and turns the UTF-16 that PowerShell writes into UTF-8.
pub(crate) fn text(bytes: impl Read) -> impl Read {
    DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(bytes)
}

/// The next part of a text, or `None` at its end.
pub(crate) fn next_part(text: &mut impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut part = Vec::with_capacity(limits::PART);
    Ok((text.take(limits::PART as u64).read_to_end(&mut part)? > 0).then_some(part))
}

pub(crate) fn parts(input: impl Read + Send + 'static, progress: Arc<Progress>) -> impl Iterator<Item = Part> {
    let (sender, parts) = sync_channel(limits::PARTS_AHEAD);
    // Never joined, since a pipe may block it for good. It ends at its next part once nobody listens.
    std::thread::spawn(move || pump(input, &progress, &sender).or_else(|error| sender.send(Err(error))));
    parts.into_iter()
}

fn pump(input: impl Read, progress: &Arc<Progress>, sender: &SyncSender<Part>) -> Result<(), Error> {
    let mut input = Counted(input, progress.clone());
    let mut magic = Vec::new();
    (&mut input).take(4).read_to_end(&mut magic).map_err(unreadable)?;
    let input = BufReader::with_capacity(limits::PART, magic.as_slice().chain(input));
    let (plain, is_zstd): (Box<dyn Read>, bool) = match magic[..] {
        // A frame, or the skippable one that pzstd puts first (RFC 8878, 3.1).
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            (Box::new(zstd::Decoder::with_buffer(input).map_err(unreadable)?), true)
        }
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4] | [0xfd, b'7', b'z', b'X'] | [b'B', b'Z', b'h', _] => {
            return Err(Error::Input("it is packed, and not with zstd; unpack it into a pipe, and give -".into()));
        }
        _ => (Box::new(input), false),
    };
    let explain = |error: io::Error| match unreadable(error) {
        Error::Input(said) if is_zstd => Error::Input(format!("{said}; if it is cut short or damaged, fetch it again")),
        other => other,
    };
    let mut text = text(plain);
    let mut unpacked = 0;
    while let Some(part) = next_part(&mut text).map_err(explain)? {
        let (free, ratio) = limits::UNPACKED;
        unpacked += part.len() as u64;
        if unpacked > limits::DUMP {
            return Err(Error::Input(format!("it has over {} GiB, which no market's dump has", limits::DUMP >> 30)));
        }
        if unpacked > free.max(ratio * progress.done.load(Relaxed)) {
            return Err(Error::Input(format!(
                "it unpacks to over {ratio} times its size, which no market's dump does"
            )));
        }
        if sender.send(Ok(part)).is_err() {
            break;
        }
    }
    Ok(())
}
