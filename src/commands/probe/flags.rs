//! The flags of `lookout probe`.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, bail, ensure};
use lookout_net::{ByteRange, ContentPath, Pasted};
use lookout_proofs::{B256, Protocol, Scope, ScopeKind, Seed, printable};
use lookout_retrieval::{Limits, Request};

use super::{
    pieces::{self, PieceArgs},
    report::Format,
};
use crate::terminal::{network::NetworkArgs, target_file::EncodingArg, values};

pub(super) const EXAMPLES: &str = "\
Examples:
  lookout probe bafybeie72edlprgtlwwctzljf6gkn2wnlrddqjbkxo3jomh4n7omwblxly --from https://sp.example
  lookout probe https://gateway.example/ipfs/CID/photos/cat.jpg
  lookout probe CID/photos/cat.jpg --from f01234 --scope entity --entity-bytes 0:1023
  lookout probe CID --from /dns/sp.example/tcp/24001 --protocol graphsync --json
  lookout probe PIECE_CID --from https://sp.example --scope sample --outline piece.outline
  lookout probe --batch targets.csv --format tap

Exits 0 if ok, 1 if failed, 3 if inconclusive, and 2 on a usage error.";

/// Fetch content from a target, verify every block, and say what is wrong if it fails.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// What to fetch: the root of some blocks, or a Filecoin piece. A gateway's whole URL needs no --from.
    #[arg(value_name = "CID[/PATH]", required_unless_present = "batch", conflicts_with = "batch")]
    content: Option<String>,
    /// The target: a URL, a multiaddr or a miner id. Give several if one that passes is enough.
    #[arg(long, value_name = "ADDR", env = "LOOKOUT_FROM", hide_env_values = true)]
    from: Vec<String>,
    /// Check each row of a target file, or with --from each line's CID. A row's protocol and scope win over the flags.
    #[arg(long, value_name = "FILE", env = "LOOKOUT_BATCH")]
    pub(super) batch: Option<PathBuf>,
    #[command(flatten)]
    pub(super) text: EncodingArg,
    /// http, bitswap or graphsync [default: whichever the address offers]
    #[arg(long, env = "LOOKOUT_PROTOCOL")]
    protocol: Option<Protocol>,
    /// block, sample (one path to a leaf, or one window of a piece), entity (a file, or a directory's listing) or all [default: all]
    #[arg(long, env = "LOOKOUT_SCOPE")]
    scope: Option<ScopeKind>,
    /// Part of a file, both ends included, as in 0:1023 or -1024:*. Implies scope entity.
    #[arg(long, value_name = "FROM:TO", env = "LOOKOUT_ENTITY_BYTES", allow_hyphen_values = true)]
    entity_bytes: Option<ByteRange>,
    /// The 32 hex bytes that pick a sample's path, to repeat one [default: random]
    #[arg(long, value_name = "HEX", env = "LOOKOUT_SEED")]
    seed: Option<B256>,
    /// The job id that keys the digest, to compare it with a report's [default: zero]
    #[arg(long, value_name = "HEX", env = "LOOKOUT_JOB")]
    pub(super) job: Option<B256>,
    /// Write one line of JSON for each check. The same as --format json.
    #[arg(long, env = "LOOKOUT_JSON")]
    json: bool,
    /// How results are written [default: text]
    #[arg(long, env = "LOOKOUT_FORMAT")]
    format: Option<Format>,
    /// How many rows of a batch run at once.
    #[arg(long, value_name = "N", env = "LOOKOUT_CONCURRENCY", default_value = "16")]
    pub(super) concurrency: std::num::NonZeroUsize,
    #[command(flatten)]
    pub(super) piece: PieceArgs,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    pub(super) network: NetworkArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitArgs {
    /// The time for a whole check, as in 10s or 5m [default: 10m, and a second more for each MiB of a whole piece]
    #[arg(long, value_name = "TIME", env = "LOOKOUT_TIMEOUT", value_parser = values::duration)]
    timeout: Option<Duration>,
    /// The longest wait for the next byte.
    #[arg(long, value_name = "TIME", env = "LOOKOUT_STALL_TIMEOUT", value_parser = values::duration, default_value = values::shown(Limits::default().stall))]
    stall_timeout: Duration,
    /// The most bytes to take from one address, as in 1000000 or 16MiB [default: 64GiB, or 16MiB for a piece's sample]
    #[arg(long, value_name = "SIZE", env = "LOOKOUT_BYTE_LIMIT", value_parser = values::size)]
    byte_limit: Option<u64>,
    /// The most blocks.
    #[arg(long, value_name = "N", env = "LOOKOUT_BLOCK_LIMIT", default_value_t = Limits::default().blocks)]
    block_limit: usize,
    /// The most links between the root and a block.
    #[arg(long, value_name = "N", env = "LOOKOUT_DEPTH_LIMIT", default_value_t = Limits::default().depth)]
    depth_limit: u32,
}

impl Args {
    pub(crate) fn is_single(&self) -> bool {
        self.batch.is_none()
    }

    pub(super) fn request(
        &self,
        content: ContentPath,
        from: &[Pasted],
        protocol: Option<Protocol>,
        scope: Option<ScopeKind>,
    ) -> Request {
        let implied =
            self.entity_bytes.map(|_| ScopeKind::Entity).or(self.piece.names_window().then_some(ScopeKind::Sample));
        let kind = scope.or(self.scope).or(implied).unwrap_or(ScopeKind::All);
        let seed = Seed(self.seed.unwrap_or_else(|| B256::new(rand::random())));
        let mut request = Request::new(content.cid, from.iter().map(|from| &from.address), Scope::new(kind, seed));
        request.access = from.iter().filter_map(|from| Some((from.address.clone(), from.access.clone()?))).collect();
        request.path = content.path;
        request.protocol = protocol.or(self.protocol);
        request.entity_bytes = self.entity_bytes.filter(|_| kind == ScopeKind::Entity);
        request.job = self.job.unwrap_or_default();
        request.limits.bytes = self.limits.byte_limit.unwrap_or(request.limits.bytes);
        request.limits.timeout = self.timeout(&request);
        request.limits.stall = self.limits.stall_timeout;
        request.limits.blocks = self.limits.block_limit;
        request.limits.depth = self.limits.depth_limit;
        pieces::by_hand(&mut request, self.limits.byte_limit.is_some());
        request
    }

    pub(super) fn timeout(&self, request: &Request) -> Duration {
        let more = Duration::from_secs(pieces::length(request).unwrap_or(0) >> 20);
        self.limits.timeout.unwrap_or(Limits::default().timeout + more)
    }

    /// Takes over what a URL says of the request. Its flags may add to that, but not say otherwise.
    pub(super) fn take_up(&mut self, pasted: &Pasted) -> anyhow::Result<()> {
        pasted
            .left_out
            .iter()
            .for_each(|part| eprintln!("note: a probe cannot send this part of the URL: {}", printable(part)));
        // As at a gateway, a range decides the scope.
        let scope = pasted.entity_bytes.map(|_| ScopeKind::Entity).or(pasted.scope);
        ensure!(
            self.scope.zip(scope).is_none_or(|(flag, url)| flag == url),
            "the URL names another scope than --scope; leave one out"
        );
        let ranges = self.entity_bytes.zip(pasted.entity_bytes);
        ensure!(
            ranges.is_none_or(|(flag, url)| flag == url),
            "the URL names another range than --entity-bytes; leave one out"
        );
        self.scope = self.scope.or(scope);
        self.entity_bytes = self.entity_bytes.or(pasted.entity_bytes);
        Ok(())
    }

    /// The content and the targets. They are read here, since clap's errors would repeat a token.
    pub(super) fn subject(&mut self) -> anyhow::Result<(Option<ContentPath>, Vec<Pasted>)> {
        let mut from =
            self.from.iter().map(|text| text.parse().context("--from")).collect::<Result<Vec<Pasted>, _>>()?;
        let is_url =
            |text: &str| ["http://", "https://"].iter().any(|start| text.trim().to_lowercase().starts_with(start));
        let content = match self.content.clone() {
            Some(text) if is_url(&text) => {
                let pasted: Pasted = text.parse()?;
                let content = pasted.content.clone();
                if from.is_empty() {
                    from.push(pasted);
                } else {
                    self.take_up(&pasted)?;
                    let token = if pasted.access.is_some() { ", and gets none of that one's token" } else { "" };
                    eprintln!("note: --from is asked in place of {}{token}", pasted.address);
                }
                Some(content.context(
                    "the URL names no content; it needs /ipfs/CID, /piece/CID or /PIECE_CID, with a whole CID",
                )?)
            }
            text => text.map(|text| text.parse()).transpose()?,
        };
        for pasted in &from {
            let is_same = pasted.content.is_none() || pasted.content == content;
            ensure!(is_same, "--from names other content; give only its gateway, {}", pasted.address);
            self.take_up(pasted)?;
        }
        Ok((content, from))
    }

    pub(super) fn check(&self) -> anyhow::Result<()> {
        if self.seed.is_some() && self.is_single() && self.scope != Some(ScopeKind::Sample) {
            eprintln!("note: --seed has no effect without --scope sample");
        }
        if self.entity_bytes.is_some() && self.scope.is_some_and(|scope| scope != ScopeKind::Entity) {
            bail!("--entity-bytes works with scope entity only; leave out --scope");
        }
        Ok(())
    }

    pub(super) fn format(&self) -> Format {
        self.format.or(self.json.then_some(Format::Json)).unwrap_or(Format::Text)
    }
}
