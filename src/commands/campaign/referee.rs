//! Replacing a referee key that is lost or leaked.
//!
//! `configure` could do the same, but its review may refuse a campaign for other reasons, and this must never wait.

use lookout_contracts::{Call, Contract, Settings};
use lookout_proofs::{Address, Amount};

use super::{
    common::{Out, Paid},
    settings,
};

#[derive(clap::Args)]
pub(super) struct Referee {
    /// The new key's address, as the orchestrator prints it, or `none` until there is one.
    #[arg(value_name = "ADDRESS", value_parser = settings::referee)]
    address: Address,
    #[command(flatten)]
    paid: Paid,
}

impl Referee {
    pub(super) async fn run(self, out: Out) -> anyhow::Result<()> {
        let Self { address, paid } = self;
        let campaign = paid.which.campaign;
        let referee = Some(address).filter(|address| !address.is_zero());
        let (sender, state) = paid.settled(paid.which.find().await?).await?;
        let [old, new] = [state.settings.referee, referee].map(|key| key.map_or("none".into(), |key| key.to_string()));
        let mut landed = Vec::new();
        if state.settings.referee != referee {
            if referee.is_none() {
                eprintln!("warning: without a referee, only checks that a target signs for are paid");
            }
            let call = Call::Configure { campaign, settings: Settings { referee, ..state.settings } };
            let what = format!("Replace campaign {campaign}'s referee {old} with {new}.");
            landed = paid.payer.spend(&sender, &what, None, &[call]).await?;
        }
        out.done(
            "referee_replaced",
            campaign,
            &landed,
            format_args!("The referee is {new} from the next period that opens."),
        )?;
        if let Err(error) = warn_of_open_periods(sender.contract(), campaign, referee).await {
            eprintln!("warning: periods that are open keep their referee, and cannot be read now: {error}");
        }
        Ok(())
    }
}

/// Opening froze each period's referee, so a leaked key can still sign for what those periods have reserved.
async fn warn_of_open_periods(contract: &Contract, campaign: u64, referee: Option<Address>) -> anyhow::Result<()> {
    let now = contract.rpc().head().await?.timestamp;
    for number in (1..=contract.campaign(campaign).await?.periods).rev() {
        // Deadlines never go backwards, so the earlier periods are over too.
        let Some(state) = contract.period(campaign, number).await?.filter(|state| now < state.period.prove_by) else {
            break;
        };
        if let Some(old) = state.period.referee.filter(|old| Some(*old) != referee && state.reserve > Amount::ZERO) {
            eprintln!(
                "warning: period {number} is open and keeps the referee {old}, whose receipts can still earn up to {}",
                state.reserve
            );
        }
    }
    Ok(())
}
