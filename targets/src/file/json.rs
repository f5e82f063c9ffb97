//! JSON and JSON Lines: rows are objects, one after another, in a list, or in a list inside an object.

use std::{cell::Cell, collections::BTreeSet, fmt, io::BufRead};

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::row::{Cells, Column, Row};
use crate::table::{
    Column as _, Error,
    comments::{Uncommented, is_comment},
    decode::Meter,
    squeezed,
};

/// Fields that hold a list of rows. A Spark round has `retrievalTasks`.
const LISTS: [&str; 4] = ["targets", "nodes", "tasks", "retrievaltasks"];
/// Ignored names are only a hint, so a file with ever new ones must not fill memory.
const MAX_IGNORED: usize = 32;

/// Whether text starts as JSON does, and not as a table with a title in brackets might.
pub(super) fn starts(head: &[u8]) -> bool {
    let lines = head.split(|byte| *byte == b'\n').filter(|line| !is_comment(line, None));
    let mut marks = lines.flatten().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), _) | (Some(b'['), Some(b'{' | b'[' | b']' | b'"') | None))
}

pub(super) fn read(
    text: impl BufRead,
    commented: &Cell<u64>,
    each: &mut dyn FnMut(Row) -> Result<(), Error>,
) -> Result<BTreeSet<String>, Error> {
    let meter = Meter::default();
    let mut rows = Rows { meter: &meter, each, ignored: BTreeSet::new(), stopped: None };
    let mut parser =
        serde_json::Deserializer::from_reader(meter.reading(Uncommented::new(text, None, Column::is_row, commented)));
    // `end` fails while another value follows, and leaves it unread.
    while parser.end().is_err() {
        if let Err(error) = (&mut rows).deserialize(&mut parser) {
            let said = error.to_string();
            let said = said.split(" at line ").next().unwrap_or_default();
            let line = if error.line() > 0 { error.line() as u64 } else { meter.line() };
            return Err(rows
                .stopped
                .unwrap_or_else(|| Error::at(line, format!("the JSON cannot be read here: {said}"))));
        }
    }
    Ok(rows.ignored)
}

struct Rows<'a> {
    meter: &'a Meter,
    each: &'a mut dyn FnMut(Row) -> Result<(), Error>,
    ignored: BTreeSet<String>,
    /// Our own error, which serde's cannot carry.
    stopped: Option<Error>,
}

impl Rows<'_> {
    fn stop<E: de::Error>(&mut self, error: Error) -> E {
        self.stopped = Some(error);
        E::custom("stopped")
    }
}

impl<'de> DeserializeSeed<'de> for &mut Rows<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Rows<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with `target`, `address` and `cid`, or a list of them")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        let line = self.meter.line();
        let mut cells = Cells::default();
        let mut holds_rows = false;
        while let Some(name) = object.next_key::<String>()? {
            if let Some(column) = Column::named(&name) {
                let text = match object.next_value()? {
                    Value::String(text) => text,
                    Value::Number(number) => number.to_string(),
                    Value::Null => String::new(),
                    _ => {
                        return Err(
                            self.stop(Error::at(line, format!("{name:?} must be one string; use a row for each")))
                        );
                    }
                };
                if cells.set(column, &text) {
                    return Err(self.stop(Error::at(line, format!("{name:?} repeats an earlier field; keep one"))));
                }
            } else if LISTS.contains(&squeezed(&name).as_str()) {
                holds_rows = true;
                object.next_value_seed(&mut *self)?;
            } else {
                object.next_value::<IgnoredAny>()?;
                if self.ignored.len() < MAX_IGNORED {
                    self.ignored.insert(name);
                }
            }
        }
        self.meter.row_ended();
        if holds_rows {
            return Ok(());
        }
        cells.into_row(line).and_then(&mut *self.each).map_err(|error| self.stop(error))
    }
}
