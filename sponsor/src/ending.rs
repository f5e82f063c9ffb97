//! Ending a campaign. Each step follows from the chain's views alone, so any run goes on where another stopped.

use std::collections::BTreeSet;

use lookout_contracts::{Call, CampaignState, Contract, Life, Member, PeriodState};
use lookout_proofs::{Address, Amount};

use crate::Error;

/// One step. [`Step::ALL`] has them in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// No period can open any more.
    Stop,
    /// Periods whose time is up give their reserves back, and idle checkers with a bond are dropped.
    Close,
    /// The bonds of checkers that are out are credited to those who posted them.
    Release,
    /// Those bonds are sent.
    Refund,
    /// A last period in which nothing is earned, for checkers with a bond that can be neither made to leave nor dropped.
    Empty,
    /// The sponsor takes the funds.
    Withdraw,
}

impl Step {
    /// Every step.
    pub const ALL: [Self; 6] = [Self::Stop, Self::Close, Self::Release, Self::Refund, Self::Empty, Self::Withdraw];

    /// Whether anyone may make its calls, so that a relay may be there first.
    pub fn is_for_anyone(self) -> bool {
        matches!(self, Self::Close | Self::Release | Self::Refund)
    }
}

/// A campaign as of one block.
#[derive(Debug, Clone)]
pub struct Ending {
    campaign: u64,
    now: u64,
    safe_delay: u32,
    /// The campaign.
    pub state: CampaignState,
    /// Its periods that are not closed, oldest first.
    pub open: Vec<PeriodState>,
    /// The checkers that the contract holds a bond for.
    pub bonded: Vec<Member>,
    /// Those who posted a bond and are owed money.
    owed: Vec<Address>,
}

impl Ending {
    /// Reads it at the chain's head.
    pub async fn read(contract: &Contract, campaign: u64) -> Result<Self, Error> {
        let head = contract.rpc().head().await?;
        let chain = contract.at(head.number);
        let state = chain.campaign(campaign).await?;
        let mut open = chain.periods(&Vec::from_iter((1..=state.periods).map(|number| (campaign, number)))).await?;
        open.retain(|period| !period.closed);
        let members = chain.members(campaign).await?;
        let posters = Vec::from_iter(BTreeSet::from_iter(members.iter().map(|member| member.poster)));
        let accounts = chain.accounts(&posters).await?;
        let owed = posters.into_iter().zip(accounts).filter(|(_, account)| account.owed > Amount::ZERO);
        Ok(Self {
            campaign,
            now: head.timestamp,
            safe_delay: contract.safe_delay(),
            state,
            open,
            bonded: members.into_iter().filter(|member| member.bond > Amount::ZERO).collect(),
            owed: owed.map(|(poster, _)| poster).collect(),
        })
    }

    /// What its open periods have set aside and nobody has earned yet.
    pub fn reserved(&self) -> Amount {
        self.open.iter().map(|period| period.reserve).sum()
    }

    /// The bonds that the contract holds.
    pub fn bonds(&self) -> Amount {
        self.bonded.iter().map(|member| member.bond).sum()
    }

    /// When its last open period can be closed.
    pub fn until(&self) -> Option<u64> {
        self.open.last().map(|last| last.period.prove_by)
    }

    /// Whether nothing is left to come back.
    pub fn is_done(&self) -> bool {
        self.open.is_empty() && self.bonded.is_empty() && self.state.funds == Amount::ZERO
    }

    /// The calls that a step needs now. `was_ended` says whether relays have had their turn since the end.
    pub fn calls(&self, step: Step, was_ended: bool) -> Vec<Call> {
        let Self { campaign, state, .. } = self;
        let campaign = *campaign;
        let stop = Call::Configure { campaign, settings: state.settings.ended() };
        let is_over = |period: &&PeriodState| self.now >= period.period.prove_by;
        let unclosed = |number: u64| self.open.iter().find(|period| period.period.number == number);
        let is_idle = |member: &&Member| {
            let last_chance = member.last_earned + u64::from(state.settings.idle_periods);
            member.is_joined() && last_chance <= state.periods && unclosed(last_chance).is_none_or(|it| is_over(&it))
        };
        let is_free =
            |member: &&Member| member.last.is_some_and(|last| Some(last) < member.first || unclosed(last).is_none());
        match step {
            Step::Stop => Vec::from_iter((state.settings.life != Life::Ended).then_some(stop)),
            Step::Close => {
                let closes =
                    self.open.iter().filter(is_over).map(|it| Call::Close { campaign, period: it.period.number });
                closes
                    .chain(self.bonded.iter().filter(is_idle).map(|it| Call::Drop { campaign, checker: it.checker }))
                    .collect()
            }
            Step::Release => {
                self.bonded.iter().filter(is_free).map(|it| Call::Release { campaign, checker: it.checker }).collect()
            }
            Step::Refund => self.owed.iter().map(|&account| Call::Pay { account }).collect(),
            Step::Empty if was_ended && self.open.is_empty() && self.bonded.iter().any(Member::is_joined) => {
                let lacking = u128::from(state.checkers).saturating_sub(state.funds.0);
                let fund = (lacking > 0).then_some(Call::Fund { campaign, amount: Amount(lacking) });
                let emptying = Call::Configure { campaign, settings: state.settings.emptying(self.safe_delay) };
                fund.into_iter().chain([emptying, Call::Open { campaign, period: state.periods + 1 }, stop]).collect()
            }
            Step::Withdraw if state.funds > Amount::ZERO => vec![Call::Withdraw { campaign, amount: state.funds }],
            Step::Empty | Step::Withdraw => Vec::new(),
        }
    }
}
