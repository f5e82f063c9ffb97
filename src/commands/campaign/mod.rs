//! `lookout campaign`: a sponsor's commands.

mod common;
mod end;
mod lists;
mod money;
mod pieces;
mod referee;
mod settings;
mod setup;
mod show;
mod targets;

use std::process::ExitCode;

use lookout_sponsor::changes::Verb;

use self::common::Out;

/// Create, fund and change a campaign. Each command shows its cost and asks before it spends.
#[derive(clap::Args)]
#[command(after_help = "Example:
  export LOOKOUT_NETWORK=calibration LOOKOUT_CONTRACT=0x... LOOKOUT_KEYSTORE=sponsor.json
  lookout campaign create --targets targets.csv --price 0.00001 --referee 0x... --funds 50
  lookout campaign show --campaign 1")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
    /// Write the result as lines of JSON.
    #[arg(long, global = true, env = "LOOKOUT_JSON", help_heading = "Output")]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Create a campaign, with you as its sponsor.
    #[command(
        after_help = "Example:\n  lookout campaign create --targets targets.csv --price 0.00001 --referee 0x... --funds 50"
    )]
    Create(setup::Create),
    /// Change settings from the next period on. Those that you do not name stay, or keep in step with --period.
    #[command(after_help = "Example:\n  lookout campaign configure --campaign 1 --price 0.00002")]
    Configure(setup::Configure),
    /// Replace a referee key that is lost or leaked, from the next period on.
    #[command(after_help = "Example:\n  lookout campaign referee 0x... --campaign 1")]
    Referee(referee::Referee),
    /// Add money. Anyone may, and only the sponsor can take it back.
    #[command(after_help = "Example:\n  lookout campaign fund 25 --campaign 1")]
    Fund(money::Fund),
    /// Take back money that no period has reserved. The campaign goes on with what its periods return.
    #[command(after_help = "Example:\n  lookout campaign withdraw all --campaign 1")]
    Withdraw(money::Withdraw),
    /// End a campaign. Open periods are still paid. Run it again until all that was not earned is back.
    #[command(after_help = "Example:\n  lookout campaign end --campaign 1")]
    End(end::End),
    /// Add the targets of a file, from the next period on.
    #[command(
        after_help = "Example:\n  lookout campaign add new-nodes.csv --campaign 1 --orchestrator https://lookout.example"
    )]
    Add(targets::Change),
    /// Replace targets with those of the same name in a file, from the next period on.
    #[command(
        after_help = "Example:\n  lookout campaign update targets.csv --campaign 1 --orchestrator https://lookout.example"
    )]
    Update(targets::Change),
    /// Remove targets, from the next period on.
    #[command(after_help = "Example:\n  lookout campaign remove node-3 node-9 --campaign 1")]
    Remove(targets::Remove),
    /// Give an orchestrator the content lists of a target file, and its pieces' outlines. This is free.
    #[command(after_help = "Example:\n  lookout campaign publish targets.csv --orchestrator https://lookout.example")]
    Publish(lists::Publish),
    /// Show a campaign's funds, settings, latest period and targets. This needs no key.
    #[command(after_help = "Example:\n  lookout campaign show --campaign 1")]
    Show(show::Show),
}

pub(crate) async fn run(Args { action, json }: Args) -> anyhow::Result<ExitCode> {
    let out = Out { json };
    match action {
        Action::Create(args) => args.run(out).await,
        Action::Configure(args) => args.run(out).await,
        Action::Referee(args) => args.run(out).await,
        Action::Fund(args) => args.run(out).await,
        Action::Withdraw(args) => args.run(out).await,
        Action::End(args) => args.run(out).await,
        Action::Add(args) => args.run(Verb::Add, out).await,
        Action::Update(args) => args.run(Verb::Update, out).await,
        Action::Remove(args) => args.run(out).await,
        Action::Publish(args) => args.run(out).await,
        Action::Show(args) => args.run(out).await,
    }?;
    Ok(ExitCode::SUCCESS)
}
