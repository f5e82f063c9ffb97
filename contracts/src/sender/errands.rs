//! Lets a command that was killed find out what it had already done.
//!
//! An errand is a command's own name for a piece of work. The journal keeps its first transaction until the command
//! says that the user has heard of the outcome.

use super::{
    effects::{self, Effect},
    handle::Sender,
    journal::Before,
    landed::Landed,
};
use crate::{Call, Error};

/// What an earlier run did on an errand.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Recalled {
    /// Nothing that took effect.
    Nothing,
    /// Its first call landed.
    Landed(Landed),
    /// It sent something, and only the user can say whether the work is still needed.
    Unsure,
}

impl Sender {
    /// What became of an errand whose first call was like this one.
    pub async fn recall(&self, errand: &str, call: &Call) -> Result<Recalled, Error> {
        let _turn = self.turn.lock().await;
        self.see_through().await?;
        let Some((settled, before)) = self.outbox.recall(self.name(errand)).await? else {
            return Ok(Recalled::Nothing);
        };
        // After another transaction, or in a later period, a sponsor may well mean to move the same amount again.
        if let (Call::Fund { campaign, .. } | Call::Withdraw { campaign, .. }, Some(Before::Funds { periods, .. })) =
            (call, before)
            && (self.outbox.next_nonce().await? > settled.sent.nonce + 1
                || self.contract.campaign(*campaign).await?.periods != periods)
        {
            return Ok(Recalled::Unsure);
        }
        let effect = match &settled.receipt {
            Some(receipt) if receipt.succeeded() => Effect::Done(self.created(receipt)),
            Some(_) => Effect::Absent,
            None => {
                effects::of(&self.contract, self.address(), &[call], before).await?.pop().unwrap_or(Effect::Unknown)
            }
        };
        Ok(match effect {
            Effect::Done(campaign) => Recalled::Landed(settled.landed(campaign)),
            Effect::Absent if settled.receipt.is_some() => Recalled::Nothing,
            Effect::Absent | Effect::Unknown => Recalled::Unsure,
        })
    }

    /// Ends an errand, so that the same command counts as new work from now on.
    pub async fn forget(&self, errand: &str) -> Result<(), Error> {
        let _turn = self.turn.lock().await;
        self.outbox.forget(self.name(errand)).await
    }
}
