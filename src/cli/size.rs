//! Sizes as people type them.

const UNITS: [(&str, u64); 10] = [
    ("", 1),
    ("B", 1),
    ("kB", 1_000),
    ("MB", 1_000_000),
    ("GB", 1_000_000_000),
    ("TB", 1_000_000_000_000),
    ("KiB", 1 << 10),
    ("MiB", 1 << 20),
    ("GiB", 1 << 30),
    ("TiB", 1 << 40),
];

/// A number of bytes above zero, such as `500MB` or `16 MiB`.
pub(super) fn parse(text: &str) -> Result<u64, &'static str> {
    let text = text.trim();
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()));
    let bytes = digits
        .parse::<u64>()
        .ok()
        .zip(unit)
        .and_then(|(number, (_, unit))| number.checked_mul(*unit));
    bytes
        .filter(|bytes| *bytes > 0)
        .ok_or("write a whole number above zero and a unit, such as 500MB or 16MiB")
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn decimal_and_binary_units_are_told_apart() {
        assert_eq!(["7", "2gb", " 16 MiB "].map(parse), [Ok(7), Ok(2_000_000_000), Ok(16 << 20)]);
        for bad in ["", "0", "MB", "1.5GB", "-1", "5 bits", "99999999TiB"] {
            assert!(parse(bad).is_err(), "{bad}");
        }
    }
}
