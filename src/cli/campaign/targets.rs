//! Adding, updating and removing targets. After an interruption, each does only what is left.

use std::{
    collections::{BTreeSet, HashMap},
    path::PathBuf,
};

use anyhow::anyhow;
use lookout_contracts::{Call, Contract, Recalled, Sender};
use lookout_proofs::Target;
use serde_json::json;
use url::Url;

use super::{
    Out, Paid, lists,
    pieces::{self, OutlinesArg},
    settings::{self, OutlookArgs},
};
use crate::cli::{
    output::count,
    spending::PayerArgs,
    target_file::{EncodingArg, import},
    usage, values,
};

#[derive(clap::Args)]
pub(super) struct Change {
    /// A target file: CSV, TSV, JSON or JSON Lines with target, address and cid.
    file: PathBuf,
    #[command(flatten)]
    text: EncodingArg,
    #[command(flatten)]
    outlines: OutlinesArg,
    /// Then publish the file's content lists to this orchestrator.
    #[arg(long, env = "LOOKOUT_ORCHESTRATOR", value_name = "URL", value_delimiter = ',', value_parser = values::http_url)]
    orchestrator: Vec<Url>,
    #[command(flatten)]
    outlook: OutlookArgs,
    #[command(flatten)]
    paid: Paid,
}

#[derive(clap::Args)]
pub(super) struct Remove {
    /// The targets' names.
    #[arg(required = true)]
    names: Vec<String>,
    #[command(flatten)]
    paid: Paid,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Add,
    Update,
}

impl Change {
    pub(super) async fn run(self, verb: Verb, out: Out) -> anyhow::Result<()> {
        let (listed, outlines) = (import(&self.file, self.text)?, self.outlines.open()?);
        let Paid { which, payer } = &self.paid;
        let ((contract, state), campaign) = (which.find().await?, which.campaign);
        let (sender, _) = payer.sender(&contract).await?;
        let mut all: HashMap<String, Target> = contract
            .targets(campaign, u64::MAX)
            .await?
            .into_iter()
            .map(|target| (target.name.clone(), target))
            .collect();
        let mut changed = Vec::new();
        for target in listed.iter().map(|listed| &listed.target) {
            let name = &target.name;
            match (all.insert(name.clone(), target.clone()), verb) {
                (Some(old), _) if old == *target => {}
                (Some(_), Verb::Add) => {
                    return Err(usage(anyhow!(
                        "the campaign already has another target named {name:?}; `lookout campaign update` replaces it"
                    )));
                }
                (None, Verb::Update) => {
                    return Err(usage(anyhow!(
                        "the campaign has no target named {name:?}; `lookout campaign add` adds it"
                    )));
                }
                _ => changed.push(target.clone()),
            }
        }
        if !changed.is_empty() {
            let all: Vec<_> = all.into_values().collect();
            settings::accept(&self.outlook.review(&contract, &state.settings, &all, state.checkers).await?)
                .map_err(|error| usage(anyhow!("{error}\n`lookout campaign configure` changes the settings")))?;
            pieces::review(&listed, &outlines, state.settings.byte_limit);
        }
        send(payer, &sender, campaign, verb, changed, out).await?;
        if self.orchestrator.is_empty() {
            eprintln!("If a content list is new, give it to the orchestrator with `lookout campaign publish`.");
            return Ok(());
        }
        lists::publish(&listed, &outlines, &self.orchestrator, out).await
    }
}

pub(super) async fn send(
    payer: &PayerArgs,
    sender: &Sender,
    campaign: u64,
    verb: Verb,
    targets: Vec<Target>,
    out: Out,
) -> anyhow::Result<()> {
    let (what, done) = if verb == Verb::Add { ("Add", "added") } else { ("Update", "updated") };
    if targets.is_empty() {
        return out.done(done, campaign, &[], "The campaign already has these targets.");
    }
    let number = count(targets.len(), "target");
    let landed = payer
        .spend(sender, &format!("{what} {number} in campaign {campaign}."), None, &Call::set_targets(campaign, targets))
        .await?;
    out.done(done, campaign, &landed, format_args!("{number} {done}, from the next period that opens."))
}

/// The names of a campaign's targets as they stand.
pub(super) async fn names(contract: &Contract, campaign: u64) -> anyhow::Result<BTreeSet<String>> {
    Ok(contract.targets(campaign, u64::MAX).await?.into_iter().map(|target| target.name).collect())
}

impl Remove {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let ((sender, _), campaign) =
            (self.paid.settled(self.paid.which.find().await?).await?, self.paid.which.campaign);
        let (present, named) = (names(sender.contract(), campaign).await?, BTreeSet::from_iter(self.names));
        let (errand, number) =
            (json!({ "remove": named, "campaign": campaign }).to_string(), count(named.len(), "target"));
        let (left, absent): (Vec<_>, Vec<_>) = named.into_iter().partition(|name| present.contains(name));
        // A name that is gone is a typing mistake, unless an interrupted run of this very command removed it.
        if !absent.is_empty()
            && sender.recall(&errand, &Call::RemoveTargets { campaign, names: absent.clone() }).await?
                == Recalled::Nothing
        {
            return Err(usage(anyhow!(
                "nothing was sent: campaign {campaign} has no target named {absent:?}; `lookout campaign show` lists them"
            )));
        }
        let mut landed = Vec::new();
        if !left.is_empty() {
            let what = format!("Remove {} from campaign {campaign}.", count(left.len(), "target"));
            landed =
                self.paid.payer.spend(&sender, &what, Some(&errand), &Call::remove_targets(campaign, left)).await?;
        }
        out.done("removed", campaign, &landed, format_args!("{number} removed, from the next period that opens."))?;
        Ok(sender.forget(&errand).await?)
    }
}
