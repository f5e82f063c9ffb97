//! Reading a payout list, as the orchestrator serves it or as a spreadsheet saved it again.

use std::{collections::HashSet, fs, path::Path};

use anyhow::bail;
use lookout_proofs::{
    Amount,
    wire::{Payout, PayoutList},
};

/// The payments of a list in JSON or CSV, without those of nothing.
pub(super) fn read(path: &Path) -> anyhow::Result<Vec<Payout>> {
    let bytes = fs::read(path)?;
    // The CSV reader miscounts lines that end in CRLF.
    let text = encoding_rs::UTF_8.decode(&bytes).0.replace("\r\n", "\n");
    let list = if text.trim_start().starts_with('{') {
        let PayoutList { version, payouts } = serde_json::from_str(&text)?;
        if version > PayoutList::VERSION {
            bail!("it is a list of version {version}, from a later release; upgrade Lookout");
        }
        payouts
    } else {
        let header = text.lines().next().unwrap_or_default();
        if !text.trim().is_empty() && !header.contains("amount") {
            bail!("its first line should name the columns orchestrator, period, payout, checks and amount");
        }
        let mut reader = csv::ReaderBuilder::new();
        reader.trim(csv::Trim::All).delimiter(if header.contains(';') { b';' } else { b',' });
        reader.from_reader(text.as_bytes()).deserialize().collect::<Result<_, _>>()?
    };
    let mut seen = HashSet::new();
    if let Some(twice) = list.iter().find(|line: &&Payout| !seen.insert((line.orchestrator, line.period, line.payout)))
    {
        bail!("{} stands twice for period {}, and only one would be paid; add them up", twice.payout, twice.period);
    }
    Ok(list.into_iter().filter(|line| line.amount > Amount::ZERO).collect())
}
