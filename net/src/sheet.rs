//! Writes what would be JSON as CSV, in which no cell is a formula.

use lookout_proofs::as_cell;
use serde::Serialize;
use serde_json::Value;

/// A header and a line for each row. The columns are names of fields, with spaces between them. A dot leads into an
/// object, and is an underscore in the header.
pub fn csv(columns: &str, rows: &[impl Serialize]) -> Vec<u8> {
    let pointers: Vec<_> = columns.split_whitespace().map(|column| format!("/{}", column.replace('.', "/"))).collect();
    let write = || -> csv::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(columns.split_whitespace().map(|column| column.replace('.', "_")))?;
        for row in rows {
            let row = serde_json::to_value(row).unwrap_or_default();
            writer.write_record(pointers.iter().map(|pointer| cell(row.pointer(pointer).unwrap_or(&Value::Null))))?;
        }
        writer.into_inner().map_err(|error| error.into_error().into())
    };
    write().expect("rows of one width are written to memory")
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(" "),
        Value::String(text) => as_cell(text),
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::cell;

    #[test]
    fn no_cell_is_a_formula() {
        for (text, written) in
            [("=1+1", "'=1+1"), ("\t@SUM(A1)", "' @SUM(A1)"), ("a;-2", "a;'-2"), ("node-1", "node-1")]
        {
            assert_eq!(cell(&text.into()), written);
        }
        assert_eq!(cell(&(-1).into()), "-1");
    }
}
