//! Funding a campaign, and withdrawing from it.

use anyhow::{anyhow, bail};
use lookout_contracts::Call;
use lookout_proofs::{Amount, AmountError};

use super::common::{Out, Paid, require_running, unrepeated};
use crate::terminal::usage;

#[derive(clap::Args)]
pub(super) struct Fund {
    /// How much.
    #[arg(value_name = "FIL")]
    amount: Amount,
    #[command(flatten)]
    paid: Paid,
}

#[derive(clap::Args)]
pub(super) struct Withdraw {
    /// How much, or `all`.
    #[arg(value_name = "FIL", value_parser = share)]
    amount: Share,
    #[command(flatten)]
    paid: Paid,
}

#[derive(Clone, Copy)]
enum Share {
    All,
    Exactly(Amount),
}

fn share(text: &str) -> Result<Share, AmountError> {
    if text.eq_ignore_ascii_case("all") { Ok(Share::All) } else { text.parse().map(Share::Exactly) }
}

impl Fund {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let Self { amount, paid: Paid { which, payer } } = self;
        if amount == Amount::ZERO {
            return Err(usage(anyhow!("give an amount above zero, in FIL")));
        }
        let (contract, state) = which.find().await?;
        let campaign = which.campaign;
        require_running(&state, campaign)?;
        let errand = format!("fund {campaign} {}", amount.0);
        let call = Call::Fund { campaign, amount };
        let (sender, earlier) = unrepeated(&payer, &contract, &errand, &call).await?;
        if sender.address() != state.sponsor {
            eprintln!("warning: this campaign's sponsor is {}, and only the sponsor can withdraw", state.sponsor);
        }
        let what = format!("Add {amount} to campaign {campaign}, which has {}.", state.funds);
        let landed = match earlier {
            Some(landed) => vec![landed],
            None => payer.spend(&sender, &what, Some(&errand), &[call]).await?,
        };
        out.done("funded", campaign, &landed, format_args!("Added {amount} to campaign {campaign}."))?;
        Ok(sender.forget(&errand).await?)
    }
}

impl Withdraw {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let Self { amount, paid: Paid { which, payer } } = self;
        let (contract, state) = which.find().await?;
        let campaign = which.campaign;
        let (amount, share) = match amount {
            Share::All => (state.funds, "all".to_owned()),
            Share::Exactly(amount) => (amount, amount.to_string()),
        };
        let errand = format!("withdraw {campaign} {share}");
        let call = Call::Withdraw { campaign, amount };
        let (sender, earlier) = unrepeated(&payer, &contract, &errand, &call).await?;
        let (landed, share) = match earlier {
            Some(landed) => (vec![landed], share),
            None if amount > state.funds || amount == Amount::ZERO => bail!(
                "campaign {campaign} has {} to withdraw; what a period reserved and did not pay returns when it closes",
                state.funds
            ),
            None => {
                let what = format!("Withdraw {amount} of campaign {campaign}'s {}.", state.funds);
                (payer.spend(&sender, &what, Some(&errand), &[call]).await?, amount.to_string())
            }
        };
        out.done("withdrawn", campaign, &landed, format_args!("Withdrew {share} from campaign {campaign}."))?;
        if amount == state.funds && !state.settings.has_ended() {
            eprintln!("note: what its periods return pays for further ones; `lookout campaign end` stops that");
        }
        Ok(sender.forget(&errand).await?)
    }
}
