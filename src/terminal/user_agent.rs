//! `--user-agent`, for every command that probes.

use anyhow::Context;
use lookout_retrieval::Config;

#[derive(clap::Args)]
pub(crate) struct UserAgent {
    /// What probes call themselves, for a firewall that lets only some names in [default: their libraries' names]
    #[arg(long, value_name = "TEXT", env = "LOOKOUT_USER_AGENT")]
    pub(super) user_agent: Option<String>,
}

impl UserAgent {
    pub(crate) fn apply(&self, config: &mut Config) -> anyhow::Result<()> {
        self.user_agent.iter().try_for_each(|agent| config.set_user_agent(agent)).context("cannot use --user-agent")
    }
}
