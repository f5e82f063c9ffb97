//! The lines of an export, and the hash that its signature covers.

use std::collections::{BTreeMap, BTreeSet};

use lookout_proofs::{
    Address, B256, Beacon, BeaconSource, Ground, Period, Probed, Signature, SumNode, Target, Token, Verdict,
};
use serde::{Deserialize, Serialize, de::Error};
use serde_json::from_slice;
use sha2::{Digest, Sha256};

use crate::limits::EXPORT_LINE_VALUES;

pub(super) const VERSION: u32 = 1;

/// One line. Each refers only to lines before it, so that a file of any size is read as a stream.
#[derive(Debug, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum Line {
    Export(Box<ExportLine>),
    Targets(TargetsLine),
    Round(RoundLine),
    Content(ContentLine),
    Report(ReportLine),
    Commitment(CommitmentLine),
    End(EndLine),
}

/// The first.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct ExportLine {
    pub version: u32,
    pub orchestrator: Address,
    pub period: Period,
    pub beacon: BeaconSource,
}

/// The targets of the rounds from here on.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct TargetsLine {
    pub targets: Vec<Target>,
}

/// Begins a round.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct RoundLine {
    pub round: u32,
    pub beacon: Beacon,
    pub quorum: u32,
    /// By the target's name.
    pub verdicts: BTreeMap<String, Verdict>,
    /// The positions of the targets that passed an own probe.
    pub served: BTreeSet<u32>,
    #[serde(default)]
    pub voices: crate::model::Voices,
}

/// A CID that the round's next report names, with its place in the content list and the referee's probe of it.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct ContentLine {
    pub target: u32,
    pub cid: String,
    pub content_path: Vec<B256>,
    pub probed: Probed,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct ReportLine {
    pub report: Token,
    pub arrived: u64,
    pub subnet: u64,
    /// One that came too late has none.
    pub reason: Option<Ground>,
    pub digest_matches: Option<bool>,
    pub receipt: Option<Token>,
}

/// What the chain holds for a checker.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct CommitmentLine {
    pub checker: Address,
    pub root: SumNode,
    pub proven: bool,
    /// The slots and hashes of its leaves, if the relay has them.
    pub leaves: Option<Vec<(u32, B256)>>,
}

/// The last: the orchestrator's signature over all lines before it, so that none can be changed or left out.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct EndLine {
    pub signature: Signature,
}

impl Line {
    /// Reads the type first, since serde would copy a tagged value whole, at many times its size.
    pub(super) fn read(text: &[u8]) -> serde_json::Result<Self> {
        #[derive(Deserialize)]
        struct Head<'a> {
            r#type: &'a str,
        }

        let (spare, least_bytes) = EXPORT_LINE_VALUES;
        if text.len() > spare && text.iter().filter(|byte| **byte == b',').count() > spare + text.len() / least_bytes {
            return Err(Error::custom("it holds a longer list than any export has"));
        }
        match from_slice::<Head<'_>>(text)?.r#type {
            "export" => from_slice(text).map(Self::Export),
            "targets" => from_slice(text).map(Self::Targets),
            "round" => from_slice(text).map(Self::Round),
            "content" => from_slice(text).map(Self::Content),
            "report" => from_slice(text).map(Self::Report),
            "commitment" => from_slice(text).map(Self::Commitment),
            "end" => from_slice(text).map(Self::End),
            other => Err(Error::custom(format_args!("its type is {:?}", &other[..other.floor_char_boundary(32)]))),
        }
    }
}

/// The hash of an export's lines. Its prefix keeps the signature from serving as any other.
pub(super) fn hasher() -> Sha256 {
    Sha256::new_with_prefix("lookout/v1/export\n")
}

pub(super) fn finish(hasher: Sha256) -> B256 {
    B256::new(hasher.finalize().into())
}
