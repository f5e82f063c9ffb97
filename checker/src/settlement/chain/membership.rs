//! Joins the campaign, and says in plain words what the checker is waiting for.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use futures::future::join_all;
use lookout_contracts::Call;
use lookout_net::orchestrator::{CallError, Client, MAX_PAUSE};
use lookout_proofs::{Amount, Campaign, Key, Membership, MembershipAction, wire::MembershipRequest};
use tokio::sync::watch;

use super::{
    follow::{View, next},
    gas::Gas,
};
use crate::{
    event::Event,
    limits::{MEMBERSHIP_LIFETIME, MIN_REQUEST_TIMEOUT},
    link::{Chain, Clock, Servers},
    state::{Folder, LEFT, Notices},
};

const ENDED: &str = "The campaign is over, since its sponsor has ended it. Periods that are open are still paid.";

/// Changes the checker's membership of one campaign.
pub(crate) struct Joiner {
    pub(crate) campaign: Campaign,
    pub(crate) key: Key,
    pub(crate) max_bond: Amount,
    pub(crate) daily_bandwidth: Option<u64>,
    pub(crate) folder: Folder,
    pub(crate) gas: Arc<Gas>,
    pub(crate) servers: Arc<Servers>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) notices: Arc<Notices>,
}

impl Joiner {
    /// The checker's signature under a change of its membership.
    pub(crate) fn signed(&self, nonce: u64, action: MembershipAction) -> MembershipRequest {
        let campaign = self.campaign;
        let checker = self.key.address();
        let membership = Membership { campaign, checker, nonce, deadline: self.clock.now() + MEMBERSHIP_LIFETIME };
        let departure = || membership.departure().sign(MembershipAction::Leave, &self.key);
        let leave = (action == MembershipAction::Join).then(departure);
        MembershipRequest { membership, signature: membership.sign(action, &self.key), leave }
    }

    /// Gives a signed change to every relay. Where none takes it, the error is that of one that answered, if any did.
    pub(crate) async fn hand_to_relays(
        &self,
        request: &MembershipRequest,
        action: MembershipAction,
    ) -> Result<(), CallError> {
        let answers = join_all(self.servers.relays().map(async |relay| {
            let send = async |client: Client| match action {
                MembershipAction::Leave => client.leave(request).await,
                MembershipAction::Join | MembershipAction::Admit => client.join(request).await,
            };
            self.servers.call(&relay, request.membership.campaign, send).await.map(drop)
        }));
        let rank = |answer: &Result<(), CallError>| (answer.is_err(), matches!(answer, Err(CallError::Unavailable(_))));
        answers.await.into_iter().min_by_key(rank).unwrap_or(Ok(()))
    }

    /// Keeps the checker a member, also after it was dropped for being away, unless the operator has left.
    pub(super) async fn maintain(&self, chain: &Chain, mut views: watch::Receiver<Option<View>>) {
        let campaign = self.campaign;
        let say = |what| self.notices.wait_for(Some(what));
        // The time in which a relay that took the request should have landed it.
        let landing =
            Duration::from_secs(u64::from(chain.contract.safe_delay()) * 2).clamp(MIN_REQUEST_TIMEOUT, MAX_PAUSE);
        let mut ask_at = Instant::now();
        let mut promised = false;
        let mut has_quoted = false;
        loop {
            let view = next(&mut views).await;
            if view.campaign.settings.has_ended() {
                say(ENDED.into());
                // A relay of an older release holds no leave of this checker's.
                if view.member.is_joined() && Instant::now() >= ask_at {
                    let request = self.signed(view.member.nonce, MembershipAction::Leave);
                    drop(self.hand_to_relays(&request, MembershipAction::Leave).await);
                    ask_at = Instant::now() + landing;
                }
                continue;
            }
            if view.member.is_joined() {
                promised = false;
                self.notices.wait_for(waiting_for_period(&view, self.clock.now()));
                continue;
            }
            if self.folder.load(LEFT).ok().flatten() == Some(campaign) {
                say("This checker has left the campaign. `lookout checker join` brings it back.".into());
                continue;
            }
            if let Some(last) = view.member.last.filter(|last| Some(*last) >= view.member.first)
                && !matches!(chain.contract.period(campaign.id, last).await, Ok(Some(state)) if state.closed)
            {
                say(format!("This checker is out of the campaign. It joins again once period {last} has closed."));
                continue;
            }
            if Instant::now() < ask_at {
                continue;
            }
            if !std::mem::replace(&mut has_quoted, true) {
                self.notices.emit(Event::Prospect(view.campaign.prospect().within(self.daily_bandwidth)));
            }
            let request = self.signed(view.member.nonce, MembershipAction::Join);
            let answer = self.hand_to_relays(&request, MembershipAction::Join).await;
            let bond = view.campaign.settings.bond;
            ask_at = Instant::now()
                + match &answer {
                    Err(CallError::Unavailable(_)) => Duration::ZERO,
                    Err(CallError::Busy(pause, _)) => *pause,
                    Ok(()) | Err(CallError::Refused(_) | CallError::TooOld(_)) => landing,
                };
            say(match &answer {
                Ok(()) => "Joining the campaign: waiting for the relay to put that on chain.".into(),
                Err(error) => format!("Waiting to join the campaign: {error}"),
            });
            let in_vain = std::mem::replace(&mut promised, answer.is_ok()) || answer.is_err();
            if in_vain && bond > Amount::ZERO && bond <= self.max_bond && self.gas.is_held(chain).await {
                let MembershipRequest { membership, signature, .. } = request;
                let join = Call::Join { membership, signature, admission: None, bond, poster: membership.checker };
                if let Err(error) = self.gas.send(chain, &[join]).await {
                    tracing::warn!("the checker could not post its own bond: {error}");
                }
            }
        }
    }
}

/// What a member is waiting for, or `None` while it has work.
fn waiting_for_period(View { campaign, member, latest }: &View, now: u64) -> Option<String> {
    let settings = &campaign.settings;
    if let Some(latest) = latest {
        if member.has_slots_in(latest.number) && now < latest.end() {
            let is_first = member.first == Some(latest.number) && now < latest.start;
            return is_first
                .then(|| format!("Joined. Checks begin with period {}, at {}.", latest.number, utc(latest.start)));
        }
        if now < latest.end() {
            let next = latest.number + 1;
            let end = utc(latest.end());
            return Some(format!("Joined. Checks begin with period {next}, once the running one ends at {end}."));
        }
    }
    let obstacle = if campaign.targets == 0 {
        "the sponsor to add targets".into()
    } else if campaign.checkers < settings.min_checkers {
        format!("more checkers: the campaign needs {}", settings.min_checkers)
    } else if !campaign.affords(campaign.checkers) {
        "the sponsor to add funds".into()
    } else {
        format!("period {} to open", campaign.periods + 1)
    };
    Some(format!("Joined. Waiting for {obstacle}."))
}

fn utc(time: u64) -> impl std::fmt::Display {
    // humantime stops at the year 9999.
    humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + Duration::from_secs(time.min(253_402_300_799)))
}
