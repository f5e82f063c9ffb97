//! What is left to do to a campaign's targets, so that a command that was interrupted can be run again.

use std::collections::{BTreeSet, HashMap};

use lookout_contracts::{Call, Contract, Recalled, Sender};
use lookout_proofs::Target;

use crate::Error;

/// What a sponsor means to do with the targets in a file.
#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    /// They are new.
    Add,
    /// They replace those with their names.
    Update,
}

/// How a file's targets differ from a campaign's.
pub struct Difference {
    /// Those to be sent.
    pub changed: Vec<Target>,
    /// All that the campaign then has.
    pub resulting: Vec<Target>,
}

/// Compares the targets that are wanted with the campaign's as they stand.
pub async fn difference(
    contract: &Contract,
    campaign: u64,
    verb: Verb,
    wanted: impl Iterator<Item = &Target>,
) -> Result<Difference, Error> {
    let present = contract.targets(campaign, u64::MAX).await?;
    let mut all: HashMap<String, Target> = present.into_iter().map(|target| (target.name.clone(), target)).collect();
    let mut changed = Vec::new();
    for target in wanted {
        let name = &target.name;
        match (all.insert(name.clone(), target.clone()), verb) {
            (Some(old), _) if old == *target => {}
            (Some(_), Verb::Add) => {
                return Err(Error::Input(format!(
                    "the campaign already has another target named {name:?}; `lookout campaign update` replaces it"
                )));
            }
            (None, Verb::Update) => {
                return Err(Error::Input(format!(
                    "the campaign has no target named {name:?}; `lookout campaign add` adds it"
                )));
            }
            _ => changed.push(target.clone()),
        }
    }
    Ok(Difference { changed, resulting: all.into_values().collect() })
}

/// The targets whose names the campaign does not have yet.
pub async fn not_added(contract: &Contract, campaign: u64, mut targets: Vec<Target>) -> Result<Vec<Target>, Error> {
    let present = names(contract, campaign).await?;
    targets.retain(|target| !present.contains(&target.name));
    Ok(targets)
}

/// The names that are still to be removed. One that is gone is a typing mistake, unless an interrupted run of this
/// very errand removed it.
pub async fn not_removed(
    sender: &Sender,
    campaign: u64,
    errand: &str,
    named: BTreeSet<String>,
) -> Result<Vec<String>, Error> {
    let present = names(sender.contract(), campaign).await?;
    let (left, absent): (Vec<_>, Vec<_>) = named.into_iter().partition(|name| present.contains(name));
    let call = Call::RemoveTargets { campaign, names: absent.clone() };
    if !absent.is_empty() && sender.recall(errand, &call).await? == Recalled::Nothing {
        return Err(Error::Input(format!(
            "nothing was sent: campaign {campaign} has no target named {absent:?}; `lookout campaign show` lists them"
        )));
    }
    Ok(left)
}

async fn names(contract: &Contract, campaign: u64) -> Result<BTreeSet<String>, Error> {
    Ok(contract.targets(campaign, u64::MAX).await?.into_iter().map(|target| target.name).collect())
}
