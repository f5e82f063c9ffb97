//! Which calls are due, given the chain's views and what checkers have asked for. Nothing here does I/O.

use lookout_contracts::{Call, Member};
use lookout_proofs::{Address, Amount, MembershipAction, Period};

use super::view::{PeriodView, View};
use crate::{
    config::Chain,
    limits::MEMBERSHIP_REST,
    model::Keys,
    store::{Asked, HeldDeposit},
};

pub(super) struct Due<'a> {
    pub campaign: u64,
    pub view: &'a View,
    pub settings: &'a Chain,
    pub keys: &'a Keys,
    /// The time that a transaction sent now will meet at the earliest.
    pub now: u64,
}

/// How many commitments the relay will have paid for by now, at most, for one checker.
///
/// A checker that is done gets one at once, and another if it then finds more. One that may be asleep gets one
/// halfway through the window, and one more at three quarters in case it woke in between.
fn commit_allowance(period: &Period, last: bool, now: u64) -> u32 {
    let opens = period.end() + u64::from(period.grace);
    let window = period.commit_by.saturating_sub(opens);
    2 * u32::from(last) + u32::from(now >= opens + window / 2) + u32::from(now >= opens + window * 3 / 4)
}

impl Due<'_> {
    pub(super) fn commit(&self, seen: &PeriodView, deposit: &HeldDeposit) -> Option<Call> {
        let period = &seen.state.period;
        let commitment = &deposit.signed.commitment;
        let on_chain = seen.commitments.get(&commitment.checker).map_or(0, |found| found.root.count);
        // Sending again what a reorg took back is not the checker's doing, and costs it no allowance.
        let is_allowed =
            deposit.commits < commit_allowance(period, deposit.last, self.now) || deposit.committed > on_chain;
        (self.view.time < period.commit_by && commitment.root.count > on_chain && is_allowed)
            .then_some(Call::Commit(deposit.signed))
    }

    pub(super) fn challenge(&self, seen: &PeriodView) -> Option<Call> {
        let period = &seen.state.period;
        let is_time = self.now >= period.challenge_at && self.view.time < period.prove_by;
        let is_needed = seen.state.challenge.is_none() && !seen.commitments.is_empty();
        (is_time && is_needed).then_some(Call::Challenge { campaign: period.campaign.id, period: period.number })
    }

    /// Joins and leaves, oldest first, with bonds for as long as the gas reserve stays whole.
    pub(super) fn memberships(&self, asked: &[Asked]) -> Vec<Call> {
        let bond = self.view.campaign.settings.bond;
        let poster = self.keys.current.address();
        let mut needed = self.settings.gas_reserve;
        let mut calls = Vec::new();
        for Asked { joining, request, time, .. } in asked {
            let membership = request.membership;
            let signature = request.signature;
            let member = self.view.members.get(&membership.checker);
            let departure = membership.departure();
            if let Some(signature) = request.leave.filter(|_| self.is_deserted(*time))
                && member.is_some_and(|it| it.is_joined() && it.nonce == departure.nonce && self.has_our_bond(it))
            {
                calls.push(Call::Leave { membership: departure, signature });
            }
            if membership.nonce != member.map_or(0, |member| member.nonce) || self.view.time > membership.deadline {
                continue;
            }
            if !joining {
                calls.push(Call::Leave { membership, signature });
            } else if self.goes_on() && needed + bond <= self.view.balance {
                needed = needed + bond;
                let admission =
                    (bond == Amount::ZERO).then(|| membership.sign(MembershipAction::Admit, &self.keys.current));
                calls.push(Call::Join { membership, signature, admission, bond, poster });
            }
        }
        calls
    }

    /// Whether the relay may spend on a period or a campaign with this referee.
    pub(super) fn serves(&self, referee: Option<Address>) -> bool {
        self.settings.serves(referee, self.keys.addresses())
    }

    /// Whether the relay would open another period.
    fn goes_on(&self) -> bool {
        let state = &self.view.campaign;
        let is_wanted = self.settings.last_period.is_none_or(|last| state.periods < last);
        is_wanted && !state.settings.has_ended() && self.serves(state.settings.referee)
    }

    /// Whether a checker that joined at this time waits for a period in vain, so that its bond should come back.
    fn is_deserted(&self, joined: u64) -> bool {
        let settings = &self.view.campaign.settings;
        let is_settled = self.view.periods.iter().all(|seen| self.now >= seen.state.period.prove_by);
        let patience = (settings.period_seconds() * u64::from(settings.idle_periods)).max(MEMBERSHIP_REST);
        let is_dormant = settings.bond > Amount::ZERO && self.now > joined.max(self.view.last_end) + patience;
        settings.has_ended() || is_settled && (!self.goes_on() || is_dormant)
    }

    /// Whether a join or a leave has had its time, and holds no bond of the relay.
    pub(super) fn is_spent(&self, asked: &Asked) -> bool {
        let settings = &self.view.campaign.settings;
        let rest = MEMBERSHIP_REST.max(settings.period_seconds());
        let member = self.view.members.get(&asked.request.membership.checker);
        self.now > asked.time + rest && !(asked.joining && member.is_some_and(|member| self.has_our_bond(member)))
    }

    fn has_our_bond(&self, member: &Member) -> bool {
        member.first.is_some() && self.keys.addresses().any(|ours| ours == member.poster)
    }

    /// Closing periods, dropping idle checkers, taking bonds back, and then opening the next period with what is left.
    pub(super) fn period_calls(&self) -> Vec<Call> {
        let view = self.view;
        let campaign = self.campaign;
        let state = &view.campaign;
        let is_past = |number: u64, holds: &dyn Fn(&PeriodView) -> bool| {
            number <= state.periods && view.period(number).is_none_or(holds)
        };
        let is_over = |seen: &PeriodView| self.now >= seen.state.period.prove_by;
        let unclosed = view.periods.iter().filter(|seen| !seen.state.closed && is_over(seen));
        // A bond stays locked until its checker's last period is closed.
        let has_bonds = view.members.values().any(|member| self.has_our_bond(member));
        if !has_bonds
            && !self.serves(state.settings.referee)
            && !view.periods.iter().any(|seen| self.serves(seen.state.period.referee))
        {
            return self.refunds().collect();
        }
        let mut calls: Vec<_> =
            unclosed.map(|seen| Call::Close { campaign, period: seen.state.period.number }).collect();

        for member in view.members.values() {
            let checker = member.checker;
            if member.is_joined() && is_past(member.last_earned + u64::from(state.settings.idle_periods), &is_over) {
                calls.push(Call::Drop { campaign, checker });
            }
            let is_free = |last| Some(last) < member.first || is_past(last, &|seen| seen.state.closed);
            if self.has_our_bond(member) && member.last.is_some_and(is_free) {
                calls.push(Call::Release { campaign, checker });
            }
        }
        calls.extend(self.refunds());

        // Halfway through the window: late enough to take in newcomers, and early enough to leave no gap.
        let opens_at =
            |last: &PeriodView| state.opens_at(&last.state.period) + u64::from(state.settings.open_window / 2);
        let is_time = view.period(state.periods).is_none_or(|last| self.now >= opens_at(last));
        let has_checkers = state.checkers >= state.settings.min_checkers.max(1) && state.affords(state.checkers);
        if is_time && self.goes_on() && view.has_content && has_checkers {
            calls.push(Call::Open { campaign, period: state.periods + 1 });
        }
        calls
    }

    /// The payments of bonds that have been released.
    fn refunds(&self) -> impl Iterator<Item = Call> {
        let is_owed = |account: &Address| self.view.owed.get(account).is_some_and(|owed| *owed > Amount::ZERO);
        self.keys.addresses().filter(is_owed).map(|account| Call::Pay { account })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use lookout_contracts::{CampaignState, CommitmentState, PeriodState, Settings};
    use lookout_proofs::{B256, Commitment, Key, Membership, SumNode, wire::MembershipRequest};

    use super::*;

    /// Period 1 runs from 1000 to 1600, takes commitments from 1630 until 2030, and proofs until 3000.
    fn view() -> View {
        let period = Period {
            commit_by: 2030,
            challenge_at: 2100,
            prove_by: 3000,
            ..crate::model::StoredPeriod::sample(1, 1000).terms.period
        };
        let settings = Settings {
            price: Amount(1),
            bond: Amount::fil(2),
            lead: 100,
            open_window: 200,
            idle_periods: 1,
            min_checkers: 3,
            referee: Some(key().address()),
            ..Settings::default()
        };
        let state = PeriodState { period, challenge: None, reserve: Amount::ZERO, closed: false };
        View {
            block: 1,
            time: 1000,
            campaign: CampaignState {
                sponsor: Address::ZERO,
                periods: 1,
                funds: Amount(9),
                targets: 1,
                checkers: 3,
                settings,
            },
            members: HashMap::new(),
            periods: vec![PeriodView { state, commitments: HashMap::new() }],
            owed: HashMap::new(),
            balance: Amount::fil(6),
            targets: [].into(),
            has_content: true,
            last_end: 1600,
        }
    }

    fn key() -> Key {
        Key::new(B256::repeat_byte(1)).unwrap()
    }

    fn former_key() -> Key {
        Key::new(B256::repeat_byte(2)).unwrap()
    }

    fn at<T>(view: &View, now: u64, decide: impl FnOnce(Due) -> T) -> T {
        let view = View { time: now, ..view.clone() };
        let keys = Keys { current: key(), former: Some(former_key()) };
        decide(Due { campaign: 1, view: &view, settings: &Chain::new(Address::ZERO, []), keys: &keys, now })
    }

    #[test]
    fn a_checker_that_deposits_without_end_gets_four_commitments_and_a_reorg_one_more() {
        let mut view = view();
        let key = key();
        let campaign = view.periods[0].state.period.campaign;
        let checker = key.address();
        let signed = |count| {
            Commitment { campaign, period: 1, checker, payout: checker, root: SumNode { hash: B256::ZERO, count } }
                .sign(&key)
        };
        for (last, expected) in [(true, vec![1000, 1010, 1830, 1930]), (false, vec![1830, 1930])] {
            let mut deposit = HeldDeposit { signed: signed(1), last, commits: 0, committed: 0 };
            let mut sent = Vec::new();
            view.periods[0].commitments.clear();
            for now in (1000..2200).step_by(10) {
                deposit.signed = signed(now as u32);
                if at(&view, now, |due| due.commit(&view.periods[0], &deposit)).is_some() {
                    let landed =
                        CommitmentState { root: deposit.signed.commitment.root, payout: checker, proven: false };
                    view.periods[0].commitments.insert(checker, landed);
                    deposit.commits += 1;
                    deposit.committed = now as u32;
                    sent.push(now);
                }
            }
            assert_eq!(sent, expected);
            view.periods[0].commitments.clear();
            assert!(at(&view, 2000, |due| due.commit(&view.periods[0], &deposit)).is_some());
        }
    }

    #[test]
    fn bonds_never_eat_the_gas_reserve() {
        let view = view();
        let join = |n: u8| {
            let campaign = view.periods[0].state.period.campaign;
            let membership = Membership { campaign, checker: Address::repeat_byte(n), nonce: 0, deadline: 5000 };
            let signature = membership.sign(MembershipAction::Join, &key());
            let request = MembershipRequest { membership, signature, leave: None };
            Asked { joining: true, subnet: 0, time: 1000, request }
        };
        assert_eq!(at(&view, 1000, |due| due.memberships(&[1, 2, 3, 4].map(join))).len(), 2);
        assert_eq!(at(&view, 5001, |due| due.memberships(&[join(1)])), []);
    }

    #[test]
    fn a_held_leave_is_used_once_no_period_will_come_and_nothing_is_spent_on_a_strangers_campaign() {
        let mut running = view();
        let checker = Address::repeat_byte(9);
        let campaign = running.periods[0].state.period.campaign;
        let membership = Membership { campaign, checker, nonce: 0, deadline: u64::MAX };
        let signature = membership.sign(MembershipAction::Join, &key());
        let request = MembershipRequest { membership, signature, leave: Some(signature) };
        let asked = [Asked { joining: true, subnet: 0, time: 900, request }];
        let mut strangers = running.clone();
        strangers.campaign.settings.referee = Some(Address::repeat_byte(8));
        assert_eq!(at(&running, 1000, |due| due.memberships(&asked)).len(), 1);
        assert_eq!(at(&strangers, 3000, |due| [due.memberships(&asked), due.period_calls()].concat()), []);

        let poster = key().address();
        let member = Member { checker, first: Some(1), last: None, last_earned: 1, nonce: 1, poster, bond: Amount(1) };
        running.members.insert(checker, member);
        strangers.members.insert(checker, member);
        let mut ended = running.clone();
        ended.campaign.settings = ended.campaign.settings.ended();
        let day = running.campaign.settings.period_seconds();
        for (view, now, leaves) in [
            (&running, 1000, false),
            (&running, 1600 + day, false),
            (&running, 1601 + day, true),
            (&strangers, 2999, false),
            (&strangers, 3000, true),
            (&ended, 1000, true),
        ] {
            let leave = leaves.then_some(Call::Leave { membership: membership.departure(), signature });
            assert_eq!(at(view, now, |due| due.memberships(&asked)), Vec::from_iter(leave), "{now}");
        }
        assert_eq!(at(&ended, 1500, |due| due.period_calls()), []);
    }

    #[test]
    fn periods_open_and_close_and_an_idle_checkers_bond_comes_back() {
        let mut view = view();
        let checker = Address::repeat_byte(9);
        let member = Member {
            checker,
            first: Some(1),
            last: None,
            last_earned: 0,
            nonce: 1,
            poster: key().address(),
            bond: Amount(1),
        };
        view.members.insert(checker, member);
        let open = Call::Open { campaign: 1, period: 2 };
        let close = Call::Close { campaign: 1, period: 1 };
        assert_eq!(at(&view, 1399, |due| due.period_calls()), []);
        assert_eq!(at(&view, 1400, |due| due.period_calls()), std::slice::from_ref(&open));
        assert_eq!(at(&view, 3000, |due| due.period_calls()), [close, Call::Drop { campaign: 1, checker }, open]);

        view.has_content = false;
        view.periods[0].state.closed = true;
        view.members.insert(checker, Member { last: Some(1), ..member });
        assert_eq!(at(&view, 3001, |due| due.period_calls()), [Call::Release { campaign: 1, checker }]);
        view.members.insert(checker, Member { last: Some(1), poster: checker, ..member });
        assert_eq!(at(&view, 3001, |due| due.period_calls()), []);

        let account = former_key().address();
        view.members.insert(checker, Member { last: Some(1), poster: account, ..member });
        view.owed.insert(account, Amount(1));
        let back = [Call::Release { campaign: 1, checker }, Call::Pay { account }];
        assert_eq!(at(&view, 3001, |due| due.period_calls()), back);
    }
}
