//! How checkers are paid: by a campaign's contract, or from a treasury. [`open`] decides which, once.

mod chain;
mod identity;
mod period_row;
mod settler;
mod treasury;

use std::sync::Arc;

pub(crate) use self::{
    chain::{Link, Roster},
    identity::secret,
    period_row::{PeriodRow, RowMaker},
    settler::{DutyArgs, Settler},
    treasury::Payouts,
};
use crate::{
    config::{Config, Mode},
    error::StartError,
    model::Keys,
    store::Store,
};

/// What only one way of settling has. The other gives the word and the message of a refusal.
pub(crate) type Offer<T> = Result<Arc<T>, (&'static str, &'static str)>;

/// Ties the database to the configured way of settling, and fills in the settings whose defaults depend on it.
pub(crate) async fn open(
    config: &mut Config,
    store: &Store,
    http: &reqwest::Client,
) -> Result<(Keys, Settler, Offer<Link>, Offer<Payouts>), StartError> {
    let key = identity::key(config.key.as_ref(), store).await?;
    let keys = Keys { current: key.clone(), former: config.former_key.clone() };
    let (settler, link, payouts, rpc) = match &config.mode {
        Mode::Chain(settings) => {
            let link = Arc::new(Link::open(settings, &keys, &mut config.drand, store, http).await?);
            let none = ("no_payouts", "The contract pays this campaign's checkers, so there is no payout list.");
            (chain::settler(link.clone(), keys.clone()), Ok(link), Err(none), &settings.rpc[..])
        }
        Mode::Chainless(local) => {
            let payouts = Arc::new(Payouts { store: store.clone(), orchestrator: key.address() });
            let none = ("no_relay", "This orchestrator runs without a chain, so it relays nothing.");
            (treasury::settler(local, config, &key, store, http).await?, Err(none), Ok(payouts), &[][..])
        }
    };
    if config.prober.references.is_empty() {
        config.prober.references = [&config.drand, rpc].concat();
    }
    config.prober.servers.extend([&config.drand, rpc, &config.chats, &config.webhooks, &config.alertmanagers].concat());
    Ok((keys, settler, link, payouts))
}
