//! A list of bare CIDs, whose address is given apart.

use std::io::{BufRead, Read};

use lookout_net::Address;

use super::row::{Cells, Column, Row};
use crate::table::{self, Column as _, Encoding, Error, clean, comments};

/// A row of a target file may be no longer.
const LINE_BYTES: u64 = 1 << 20;

/// Reads a CID from each line, as if the file had this address in a column. It may have the header `cid`.
pub fn read_cids(input: impl Read, encoding: Option<Encoding>, address: &Address) -> Result<Vec<Row>, Error> {
    let mut text = table::lines(input, encoding)?;
    let mut rows = Vec::new();
    let mut bytes = Vec::new();
    for line in 1.. {
        bytes.clear();
        if (&mut text).take(LINE_BYTES).read_until(b'\n', &mut bytes)? == 0 {
            break;
        }
        let cell = String::from_utf8_lossy(&bytes);
        let cell = clean(clean(&cell).trim_end_matches([',', ';']));
        if cell.is_empty() || comments::is_comment(&bytes, None) || Column::named(cell) == Some(Column::Cid) {
            continue;
        }
        if cell.split('/').next().is_some_and(|cid| cid.contains([',', ';', '\t', '|', '{'])) {
            return Err(Error::at(line, "with --from, each line holds only a CID; leave it out for a target file"));
        }
        let mut cells = Cells::default();
        cells.set(Column::Cid, cell);
        cells.set(Column::Address, &address.to_string());
        rows.push(cells.into_row(line)?);
    }
    if rows.is_empty() { Err(Error::at(1, "the file is empty; write a CID on each line")) } else { Ok(rows) }
}
