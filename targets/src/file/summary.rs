//! What was seen while reading a file, besides its rows.

use std::collections::BTreeSet;

use lookout_proofs::printable;

use super::tokens::Tokens;

/// What was seen while reading, besides the rows.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Summary {
    /// How many rows there were.
    pub rows: u64,
    /// How many targets they made, or 0 where only rows were read.
    pub targets: u64,
    /// The sizes of those targets' content lists, added up.
    pub cids: u64,
    /// Columns or fields that mean nothing to Lookout. One may be a misspelling.
    pub ignored: BTreeSet<String>,
    /// The tokens and passwords in the targets' addresses. Whoever does not send them must refuse them.
    pub tokens: Tokens,
    /// How many comments held a CID.
    pub(super) commented: u64,
}

impl Summary {
    /// What a person should be told about how the file was read, a line each.
    pub fn notes(&self) -> Vec<String> {
        let commented = (self.commented > 0).then(|| {
            format!(
                "rows that start with # were skipped as comments ({}); put quotes around a name that starts with #",
                self.commented
            )
        });
        // One may be a misspelt setting.
        let columns = Vec::from_iter(self.ignored.iter().cloned()).join(", ");
        let ignored = (!columns.is_empty()).then(|| format!("these columns are not used: {}", printable(&columns)));
        [commented, ignored].into_iter().flatten().collect()
    }
}
