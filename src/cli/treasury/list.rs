//! Reading a payout list, as the orchestrator serves it or as a spreadsheet saved it again.

use std::{collections::HashSet, fs::File, io::Read, path::Path};

use anyhow::bail;
use lookout_proofs::{
    Amount,
    wire::{Payout, PayoutList},
};

/// About a million lines, which is ten periods of 100,000 checkers.
const MAX_MIB: u64 = 256;

/// The payments of a list in JSON or CSV, without those of nothing.
pub(super) fn read(path: &Path) -> anyhow::Result<Vec<Payout>> {
    let mut bytes = Vec::new();
    if File::open(path)?.take((MAX_MIB << 20) + 1).read_to_end(&mut bytes)? as u64 > MAX_MIB << 20 {
        bail!("it is over {MAX_MIB} MiB; check that it is a payout list, and pay fewer periods at once");
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_over_the_limit_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len((MAX_MIB << 20) + 1).unwrap();
        assert!(read(file.path()).unwrap_err().to_string().starts_with("it is over 256 MiB"));
    }
}
