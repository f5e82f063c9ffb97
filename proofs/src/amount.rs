//! Money: attoFIL in JSON and on chain, FIL for people.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

const DECIMALS: usize = 18;
const ATTO_PER_FIL: u128 = 10u128.pow(DECIMALS as u32);

/// An amount in attoFIL. It is shown and parsed as FIL, and is a decimal string of attoFIL in JSON.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, utoipa::ToSchema,
)]
#[schema(value_type = String)]
pub struct Amount(#[serde(with = "crate::text::as_string")] pub u128);

/// Text that is not an amount of FIL.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not an amount: {why}; write it in FIL, like 25 or 0.001")]
pub struct AmountError {
    text: String,
    why: &'static str,
}

impl Amount {
    /// No money.
    pub const ZERO: Self = Self(0);

    /// This many whole FIL.
    pub const fn fil(whole: u64) -> Self {
        Self(whole as u128 * ATTO_PER_FIL)
    }

    /// This amount `count` times over. It saturates, far above all the FIL there is.
    pub const fn times(self, count: u64) -> Self {
        Self(self.0.saturating_mul(count as u128))
    }
}

impl std::ops::Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl std::iter::Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, std::ops::Add::add)
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = format!("{}.{:0DECIMALS$}", self.0 / ATTO_PER_FIL, self.0 % ATTO_PER_FIL);
        f.pad(&format!("{} FIL", number.trim_end_matches('0').trim_end_matches('.')))
    }
}

impl FromStr for Amount {
    type Err = AmountError;

    fn from_str(text: &str) -> Result<Self, AmountError> {
        let refuse = |why| AmountError { text: text.to_owned(), why };
        let lower = text.trim().to_ascii_lowercase();
        let number = lower.strip_suffix("fil").unwrap_or(&lower).trim_end();
        if number.contains(',') {
            return Err(refuse("a comma could mark thousands or decimals"));
        }
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if whole.len() + fraction.len() == 0 || !whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit()) {
            return Err(refuse("only digits and one decimal point are allowed"));
        }
        let fraction = fraction.trim_end_matches('0');
        if fraction.len() > DECIMALS {
            return Err(refuse("FIL has 18 decimals"));
        }
        format!("{whole}{fraction:0<DECIMALS$}").parse().map(Self).map_err(|_| refuse("it is too large"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fil_is_read_and_shown_exactly() {
        for (text, atto, shown) in [
            ("0", 0, "0 FIL"),
            ("100", 100 * ATTO_PER_FIL, "100 FIL"),
            (" .50 fil", ATTO_PER_FIL / 2, "0.5 FIL"),
            ("0.000000000000000001FIL", 1, "0.000000000000000001 FIL"),
        ] {
            assert_eq!(text.parse(), Ok(Amount(atto)));
            assert_eq!(Amount(atto).to_string(), shown);
        }
    }

    #[test]
    fn doubtful_amounts_are_refused() {
        for text in
            ["", ".", "-1", "+1", "1,000", "1e3", "1.2.3", "5 nanoFIL", "0.0000000000000000001", &"9".repeat(30)]
        {
            assert!(text.parse::<Amount>().is_err(), "{text}");
        }
    }

    #[test]
    fn json_is_a_string_of_attofil() {
        assert_eq!(serde_json::to_string(&Amount::fil(2)).unwrap(), r#""2000000000000000000""#);
        assert_eq!(serde_json::from_str::<Amount>(r#""7""#).unwrap(), Amount(7));
    }
}
