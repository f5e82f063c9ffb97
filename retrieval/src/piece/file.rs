//! Pieces and outlines on this machine's own disk.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Mutex,
};

use lookout_net::locked;
use lookout_proofs::{
    limits::{MAX_OUTLINE_BYTES, MAX_PIECE_HEIGHT},
    piece::{Fold, Node, Outline, Piece, WINDOW_HEIGHT, covered, height_of, node},
};

use crate::{
    hashers,
    limits::{READ_HEIGHT, READ_THREADS},
};

const PART: usize = covered(READ_HEIGHT) as usize;
const PARTS_IN_WINDOW: u64 = 1 << (WINDOW_HEIGHT - READ_HEIGHT);

/// Some bytes, as a piece.
#[derive(Debug)]
pub struct Hashed {
    /// Their root and size.
    pub piece: Piece,
    /// `None` for a piece that is larger than any that can be checked.
    pub outline: Option<Outline>,
}

/// The input, from which the threads take parts in turn.
struct Input<R> {
    reader: R,
    parts: u64,
    size: u64,
    has_ended: bool,
}

/// The tree so far. Parts are hashed in any order, and added in theirs.
struct Tree {
    early: BTreeMap<u64, Node>,
    parts: u64,
    whole: Fold,
    window: Fold,
    windows: Vec<Node>,
}

impl Tree {
    fn add(&mut self, part: u64, node: Node) {
        self.early.insert(part, node);
        while let Some(node) = self.early.remove(&self.parts) {
            self.whole.push(node);
            self.window.push(node);
            self.parts += 1;
            if self.parts.is_multiple_of(PARTS_IN_WINDOW) {
                self.close_window();
            }
        }
    }

    fn close_window(&mut self) {
        let node = std::mem::replace(&mut self.window, Fold::new(READ_HEIGHT)).root(WINDOW_HEIGHT);
        self.windows.extend((self.windows.len() < 1 << (MAX_PIECE_HEIGHT - WINDOW_HEIGHT)).then_some(node));
    }
}

impl<R: Read> Input<R> {
    /// Reads the next part, and gives its number and its length.
    fn next(&mut self, buffer: &mut [u8]) -> io::Result<Option<(u64, usize)>> {
        let mut length = 0;
        while length < buffer.len() && !self.has_ended {
            match self.reader.read(&mut buffer[length..]) {
                Ok(read) => {
                    length += read;
                    self.has_ended = read == 0;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.has_ended = true;
                    return Err(error);
                }
            }
        }
        self.parts += 1;
        self.size += length as u64;
        Ok((length > 0).then_some((self.parts - 1, length)))
    }
}

/// Reads to the end, and hashes on every core. The memory that it takes does not grow with the input.
pub fn hash(reader: &mut (dyn Read + Send)) -> io::Result<Hashed> {
    let mut input = Input { reader, parts: 0, size: 0, has_ended: false };
    let mut first = vec![0; PART];
    input.next(&mut first)?;
    if height_of(input.size) < READ_HEIGHT {
        let size = input.size;
        let height = height_of(input.size);
        let root = node(&first[..size as usize], height);
        return Ok(Hashed { piece: Piece::new(root, height, size), outline: Outline::new(height, &[root]) });
    }
    let whole = Fold::new(READ_HEIGHT);
    let window = Fold::new(READ_HEIGHT);
    let mut tree = Tree { early: BTreeMap::new(), parts: 0, whole, window, windows: Vec::new() };
    tree.add(0, node(&first, READ_HEIGHT));

    let input = Mutex::new(input);
    let tree = Mutex::new(tree);
    let work = || -> io::Result<()> {
        let mut buffer = vec![0; PART];
        loop {
            let Some((part, length)) = locked(&input).next(&mut buffer)? else { return Ok(()) };
            let node = node(&buffer[..length], READ_HEIGHT);
            locked(&tree).add(part, node);
        }
    };
    std::thread::scope(|scope| {
        // Where a thread cannot start, the others do its share.
        let start = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
        let others = Vec::from_iter((1..hashers::cores().min(READ_THREADS)).filter_map(start));
        let join = |other: std::thread::ScopedJoinHandle<'_, _>| {
            other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        work().and(others.into_iter().try_for_each(join))
    })?;

    let size = locked(&input).size;
    let mut tree = locked(&tree);
    let height = height_of(size);
    let root = tree.whole.root(height);
    if !tree.parts.is_multiple_of(PARTS_IN_WINDOW) {
        tree.close_window();
    }
    let outline =
        if height <= WINDOW_HEIGHT { Outline::new(height, &[root]) } else { Outline::new(height, &tree.windows) };
    Ok(Hashed { piece: Piece::new(root, height, size), outline })
}

/// Reads an outline file, and no more of any other file than an outline could hold.
pub fn read_outline(path: &Path) -> io::Result<Outline> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_OUTLINE_BYTES as u64).read_to_end(&mut bytes)?;
    Outline::from_bytes(&bytes).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

/// The files of a folder that may be outlines, whatever their names. Hidden and half-written ones are left out.
pub fn outline_files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let (name, path) = entry.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path()))?;
        if !name.starts_with('.') && !name.ends_with(".partial") && path.is_file() {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}
