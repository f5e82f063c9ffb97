//! Why a table cannot be used.

use std::io;

/// The line with which an import marks a file that is not whole. It is as long as the header, whose place it may take.
pub const INCOMPLETE: &str = "import,incomplete!\n";

/// A file that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// It could not be read at all.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// One of its lines is wrong.
    #[error("line {line}: {problem}")]
    Line {
        /// The line, from 1.
        line: u64,
        /// The cause and the fix.
        problem: String,
    },
    /// It holds no rows.
    #[error("there are no targets in it; it needs a header such as `target,address,cid` and a row for each CID")]
    Empty,
    /// `lookout targets import` did not write all of it.
    #[error("the import failed before the end of this file; run it again")]
    Incomplete,
}

impl Error {
    /// A fault of one line.
    pub fn at(line: u64, problem: impl Into<String>) -> Self {
        Self::Line { line, problem: problem.into() }
    }
}
