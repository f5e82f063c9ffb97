//! A piece's padded size, as people and spreadsheets write it.

const UNITS: [(&str, u32); 4] = [("kib", 10), ("mib", 20), ("gib", 30), ("tib", 40)];

/// Reads `34359738368`, `34,359,738,368`, `32 GiB`, or the `3.43597E+10` that a spreadsheet makes of it.
pub fn padded_size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_lowercase();
    let unit = UNITS.iter().find_map(|(unit, shift)| Some((text.strip_suffix(unit)?, *shift)));
    let (number, shift) = unit.unwrap_or((text.trim_end_matches("bytes"), 0));
    let size = rounded(number).or_else(|| whole(number.trim())).and_then(|number| number.checked_mul(1 << shift));
    size.ok_or_else(|| "write the padded size in bytes, such as 34359738368, or as 32GiB".into())
}

fn whole(text: &str) -> Option<u64> {
    // A spreadsheet may add decimals, and group the digits in any country's way.
    let text = [".0", ".00", ",0", ",00"].iter().find_map(|none| text.strip_suffix(none)).unwrap_or(text);
    let mut groups = text.split([',', '.', '_', '\'', '’', ' ', '\u{a0}', '\u{202f}']);
    let is_grouped = groups.clone().count() == 1 || groups.next_back().is_some_and(|last| last.len() == 3);
    let digits: String = text.split([',', '.', '_', '\'', '’', ' ', '\u{a0}', '\u{202f}']).collect();
    digits.parse().ok().filter(|_| is_grouped)
}

/// The one power of two that rounds to a number in scientific notation.
fn rounded(text: &str) -> Option<u64> {
    let text = text.replace(',', ".");
    let (digits, exponent) = text.split_once('e')?;
    let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let exponent: i32 = exponent.parse().ok()?;
    let shown = format!("{digits}e{exponent}");
    // With fewer digits, the unpadded size would round to the same.
    (7..64).map(|shift| 1u64 << shift).find(|size| decimals >= 2 && format!("{:.decimals$e}", *size as f64) == shown)
}

#[cfg(test)]
mod tests {
    use super::padded_size;

    #[test]
    fn every_usual_form_gives_the_same_size() {
        let forms =
            "34359738368|34,359,738,368|34.359.738.368|34 359 738 368|34359738368.0|32GiB|32 gib|3.43597E+10|3,44E+10";
        for text in forms.split('|') {
            assert_eq!(padded_size(text), Ok(32 << 30), "{text}");
        }
        for text in ["", "32GB", "0.5GiB", "1.6", "-128", "3E+10", "3.41E+10", "99999999999TiB"] {
            assert!(padded_size(text).is_err(), "{text}");
        }
    }
}
