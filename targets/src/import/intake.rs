//! What every source shares: the filters, the sample, the rows and their account.

use std::{
    collections::{HashMap, HashSet},
    num::NonZeroU32,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use lookout_proofs::{B256, Cid, limits::MAX_CONTENT, piece::Piece};

use super::{
    entry::{self, Why},
    error::Error,
    filter::{Filter, Party},
    limits,
    sample::Sample,
    sheet::{Lead, Sheet},
    summary::{Progress, Summary},
};

pub(crate) const OTHER_PROVIDER: Why = "of other providers";
pub(crate) const OTHER_CLIENT: Why = "of other clients";

/// Which entries become rows.
#[derive(Debug, Clone, Default)]
pub struct Choice {
    /// Only these providers, or all.
    pub providers: Vec<Party>,
    /// Only these clients, or all.
    pub clients: Vec<Party>,
    /// The size of each target's sample, and the seed that draws it.
    pub per_target: Option<NonZeroU32>,
    /// It picks the sample.
    pub seed: B256,
    /// Whether a label that is a CID takes its piece's place.
    pub payloads: bool,
}

struct Target {
    lead: Lead,
    sample: Sample,
    /// Entries that were offered to the sample, or else written.
    entries: u64,
}

/// An import under way. A source fills it, and [`Self::finish`] ends it.
pub struct Import {
    pub(crate) providers: Filter,
    pub(crate) clients: Filter,
    pub(crate) payloads: bool,
    pub(crate) summary: Summary,
    pub(crate) progress: Arc<Progress>,
    /// What the source's entries are called.
    unit: &'static str,
    entries: u64,
    unlabelled: u64,
    per_target: Option<usize>,
    seed: B256,
    positions: HashMap<Box<str>, usize>,
    targets: Vec<Target>,
    written: HashSet<u64>,
    sheet: Sheet,
}

impl Import {
    /// An import that writes what is chosen to this sheet.
    pub fn new(choice: Choice, sheet: Sheet, progress: Arc<Progress>) -> Self {
        Self {
            providers: Filter::new(choice.providers),
            clients: Filter::new(choice.clients),
            payloads: choice.payloads,
            summary: Summary::default(),
            progress,
            unit: "piece",
            entries: 0,
            unlabelled: 0,
            per_target: choice.per_target.map(|size| size.get().min(MAX_CONTENT) as usize),
            seed: choice.seed,
            positions: HashMap::new(),
            targets: Vec::new(),
            written: HashSet::new(),
            sheet,
        }
    }

    /// Lets the filters know their parties by the names that the source uses.
    pub(crate) fn add_aliases(&mut self, alias: impl Fn(&Party) -> Result<Option<Party>, Error>) -> Result<(), Error> {
        self.providers.add_aliases(&alias)?;
        self.clients.add_aliases(&alias)
    }

    pub(crate) fn count_in(&mut self, unit: &'static str) {
        self.unit = unit;
    }

    pub(crate) fn note(&mut self, note: impl Into<String>) {
        self.summary.notes.push(note.into());
    }

    fn count(&mut self) {
        self.entries += 1;
        self.progress.entries.store(self.entries, Relaxed);
    }

    /// Counts an entry that makes no row.
    pub(crate) fn leave_out(&mut self, why: Why) {
        self.count();
        self.summary.leave_out(self.unit, why, 1);
    }

    /// Counts an entry that the target must serve.
    pub(crate) fn keep(&mut self, name: &str, address: &str, piece: Piece, label: Option<&str>) -> Result<(), Error> {
        let at = match self.positions.get(name) {
            Some(at) => *at,
            None if self.targets.len() == limits::TARGETS => {
                self.leave_out("of providers after the first 100,000");
                return Ok(());
            }
            None => {
                self.targets.push(Target { lead: Lead::new(name, address), sample: Sample::default(), entries: 0 });
                *self.positions.entry(name.into()).or_insert(self.targets.len() - 1)
            }
        };
        let payload = label.filter(|_| self.payloads).and_then(entry::payload);
        self.unlabelled += u64::from(self.payloads && payload.is_none());
        self.count();
        self.offer(at, name, payload.unwrap_or_else(|| piece.cid()))
    }

    fn offer(&mut self, at: usize, name: &str, cid: Cid) -> Result<(), Error> {
        let target = &mut self.targets[at];
        let bytes = cid.to_bytes();
        // Keyed, so that no provider can tell which of its pieces will be drawn.
        let hash = blake3::Hasher::new_keyed(&self.seed.0).update(&bytes).update(name.as_bytes()).finalize();
        let rank = u64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at]));
        if let Some(size) = self.per_target {
            target.sample.offer(rank, &bytes, size);
        } else if self.written.contains(&rank) {
            self.summary.leave_out(self.unit, "that repeat a row", 1);
            return Ok(());
        } else if target.entries == u64::from(MAX_CONTENT) {
            self.summary.leave_out(self.unit, "after a target's first 16,777,216", 1);
            return Ok(());
        } else {
            if self.written.len() < limits::REMEMBERED {
                self.written.insert(rank);
            }
            self.sheet.row(&target.lead, &cid).map_err(Error::Output)?;
            self.summary.rows += 1;
        }
        target.entries += 1;
        Ok(())
    }

    /// Writes what is left if the source was read to its end. If not, no usable file is left behind.
    pub fn finish(mut self, read: Result<(), Error>) -> Result<Summary, Error> {
        if let Err(error) = read {
            // The first error says more than this one could.
            let _ = self.sheet.abandon();
            return Err(error);
        }
        let mut summary = self.summary;
        summary.read(self.unit, self.entries);
        summary.targets = self.targets.len() as u64;
        if let Some(size) = self.per_target {
            for Target { lead, sample, mut entries } in self.targets {
                for cid in sample.into_cids(size) {
                    self.sheet.row(&lead, &cid).map_err(Error::Output)?;
                    summary.rows += 1;
                    entries -= 1;
                }
                summary.leave_out(self.unit, "that were not drawn, or repeat a row", entries);
            }
            summary.notes.push(format!("--seed {} draws this sample again", self.seed));
        }
        self.sheet.finish().map_err(Error::Output)?;

        for (flag, filter) in [("provider", &self.providers), ("client", &self.clients)] {
            summary.notes.extend(filter.unseen().map(|party| format!("nothing matches --{flag} {party}")));
        }
        if self.unlabelled > 0 {
            let unit = self.unit;
            let count = self.unlabelled;
            summary.notes.push(format!("{unit}s with no payload CID for a label are named by their piece: {count}"));
        }
        if summary.rows == 0 {
            summary.notes.push("no row was kept, so the file has only its header".into());
        }
        Ok(summary)
    }
}
