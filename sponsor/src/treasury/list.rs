//! Reads a payout list, as the orchestrator serves it or as a spreadsheet saved it again.

use std::{
    collections::{BTreeMap, HashSet},
    io::Read,
};

use lookout_proofs::{
    Address, Amount, parse_address,
    wire::{Payout, PayoutList},
};
use lookout_targets::table::{self, QUOTED_CHARS, Record, squeezed};

use crate::{Error, limits::LIST_BYTES};

/// One payment of a list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Line {
    /// Who gets how much, and for which period.
    pub payout: Payout,
    /// Whether its list had a count and a total, and so is known to be whole.
    pub is_whole: bool,
}

/// A list's count and total.
type Sum = (u64, Amount);

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Orchestrator,
    Period,
    Payout,
    Amount,
    Count,
    Total,
}

impl Column {
    const ALL: [(Self, &str); 6] = [
        (Self::Orchestrator, "orchestrator"),
        (Self::Period, "period"),
        (Self::Payout, "payout"),
        (Self::Amount, "amount"),
        (Self::Count, "count"),
        (Self::Total, "total"),
    ];
}

impl table::Column for Column {
    const HEADER: &'static str = "orchestrator,period,payout,amount";
    const KEYWORD: &'static [u8] = b"payout";

    fn named(name: &str) -> Option<Self> {
        let name = squeezed(name);
        Self::ALL.into_iter().find(|(_, known)| *known == name).map(|(column, _)| column)
    }

    fn missing(known: &[Self]) -> Option<&'static str> {
        // A list that has one of the last two needs the other.
        let needed = if known.contains(&Self::Count) || known.contains(&Self::Total) { 6 } else { 4 };
        Self::ALL[..needed].iter().find(|(column, _)| !known.contains(column)).map(|(_, name)| *name)
    }

    fn is_row(line: &[u8]) -> bool {
        line.split(|byte| !byte.is_ascii_alphanumeric()).any(|word| word.len() == 42 && word.starts_with(b"0"))
    }
}

/// The payments of a list in JSON or CSV, without those of nothing. A list that is not whole is refused.
pub fn read_list(input: impl Read) -> Result<Vec<Line>, Error> {
    let mut input = input.take(LIST_BYTES + 1);
    let text = table::text(&mut input).map_err(unreadable)?;
    if input.limit() == 0 {
        let most = LIST_BYTES >> 20;
        return Err(Error::Input(format!(
            "it is over {most} MiB; check that it is a payout list, and pay fewer periods at once"
        )));
    }
    let lines = if text.trim_start().starts_with('{') { from_json(&text)? } else { from_table(&text)? };
    let mut seen = HashSet::new();
    for Line { payout: Payout { orchestrator, period, payout, .. }, .. } in &lines {
        if !seen.insert((orchestrator, period, payout)) {
            return Err(Error::Input(format!(
                "{payout} stands twice for period {period}, and only one would be paid; add them up"
            )));
        }
    }
    Ok(lines.into_iter().filter(|line| line.payout.amount > Amount::ZERO).collect())
}

fn unreadable(error: table::Error) -> Error {
    Error::Input(match error {
        table::Error::Empty => "it holds no payment; if the period has any, download it again".into(),
        error => error.to_string(),
    })
}

fn from_json(text: &str) -> Result<Vec<Line>, Error> {
    let PayoutList { version, count, total, payouts } = serde_json::from_str(text).map_err(|error| {
        Error::Input(if error.is_eof() { "it is cut short; download it again".into() } else { error.to_string() })
    })?;
    if version > PayoutList::VERSION {
        return Err(Error::Input(format!("it is a list of version {version}, from a later release; upgrade Lookout")));
    }
    let said = count.zip(total);
    if let Some(said) = said {
        require_whole(said, (payouts.len() as u64, payouts.iter().map(|line| line.amount).sum()))?;
    }
    Ok(payouts.into_iter().map(|payout| Line { payout, is_whole: said.is_some() }).collect())
}

fn from_table(text: &str) -> Result<Vec<Line>, Error> {
    let mut lines = Vec::new();
    // What each period's rows say of their list, and what they add up to.
    let mut lists = BTreeMap::<(Address, u64), (Option<Sum>, Sum)>::new();
    let take = |record: &Record<'_, Column>| {
        let (payout, said) = row(record).map_err(|problem| table::Error::at(record.line, problem))?;
        let (first, found) = lists.entry((payout.orchestrator, payout.period)).or_insert((said, (0, Amount::ZERO)));
        if *first != said {
            let problem =
                "`count` or `total` differs from the rows above; the file may be cut short, so download it again";
            return Err(table::Error::at(record.line, problem));
        }
        *found = (found.0 + 1, found.1 + payout.amount);
        lines.push(Line { payout, is_whole: said.is_some() });
        Ok(())
    };
    table::read(text, take).map_err(unreadable)?;
    if lines.is_empty() {
        return Err(unreadable(table::Error::Empty));
    }
    lists.into_values().try_for_each(|(said, found)| said.map_or(Ok(()), |said| require_whole(said, found)))?;
    Ok(lines)
}

fn require_whole(said: Sum, found: Sum) -> Result<(), Error> {
    if said == found {
        return Ok(());
    }
    Err(Error::Input(format!(
        "its `count` and `total` say {} payments of {}, and it holds {} of {}, so it was cut short or changed; download \
         it again, or remove those two to pay it as it is",
        said.0, said.1, found.0, found.1
    )))
}

fn row(record: &Record<'_, Column>) -> Result<(Payout, Option<Sum>), String> {
    let address = |text: &str| parse_address(text).map_err(|error| error.to_string());
    let payout = Payout {
        orchestrator: cell(record, Column::Orchestrator, address)?,
        period: cell(record, Column::Period, number)?,
        payout: cell(record, Column::Payout, address)?,
        checks: 0,
        amount: Amount(cell(record, Column::Amount, number)?),
    };
    if record.known().all(|(column, _)| column != Column::Total) {
        return Ok((payout, None));
    }
    Ok((payout, Some((cell(record, Column::Count, number)?, Amount(cell(record, Column::Total, number)?)))))
}

fn cell<T>(record: &Record<'_, Column>, column: Column, read: impl Fn(&str) -> Result<T, String>) -> Result<T, String> {
    let name = Column::ALL[column as usize].1;
    match record.known().find(|(known, _)| *known == column).map_or("", |(_, text)| text) {
        "" => Err(format!("`{name}` is missing; every row needs it")),
        text => read(text)
            .map_err(|why| format!("`{name}` is {:?}: {why}", &text[..text.floor_char_boundary(QUOTED_CHARS)])),
    }
}

fn number<T: std::str::FromStr>(text: &str) -> Result<T, String> {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return text.parse().map_err(|_| "it is too large".into());
    }
    Err(match text.contains(['e', 'E']) && text.replace(',', ".").parse::<f64>().is_ok() {
        true => "a spreadsheet has rounded it; download the list again, and pay that file unopened".into(),
        false => "write a whole number in digits alone; amounts are in attoFIL".into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const ID: &str = "0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf";

    fn whole() -> String {
        let row = |byte, amount| format!("{ID},4,{},1,{amount},2,3000000000000000000\n", Address::repeat_byte(byte));
        format!(
            "orchestrator,period,payout,checks,amount,count,total\n{}{}",
            row(1, Amount::fil(1).0),
            row(2, Amount::fil(2).0)
        )
    }

    #[test]
    fn a_list_that_is_cut_anywhere_is_refused() {
        let whole = whole();
        assert_eq!(read_list(whole.trim_end().as_bytes()).unwrap().len(), 2);
        for end in 0..whole.trim_end().len() {
            assert!(read_list(&whole.as_bytes()[..end]).is_err(), "{}", &whole[..end]);
        }
    }

    #[test]
    fn a_list_as_a_spreadsheet_saves_it_reads_the_same_or_is_refused_by_line() {
        let clean = read_list(whole().as_bytes()).unwrap();
        let saved = format!(
            "\u{feff}Payouts\r\n{}",
            whole().replace("amount", "Amount ").replace(',', "\t").replace('\n', "\r\n\t\r\n")
        );
        assert_eq!(read_list(saved.as_bytes()).unwrap(), clean);
        let rounded = whole().replace("2000000000000000000", "1.23457E+18");
        let said = read_list(rounded.as_bytes()).unwrap_err().to_string();
        assert!(said.starts_with("line 3: `amount` is \"1.23457E+18\": a spreadsheet has rounded it"), "{said}");
    }
}
