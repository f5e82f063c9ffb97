//! Finds what cannot work in a campaign's settings, before any money is spent on them.

use lookout_proofs::{Amount, BeaconHash, BeaconSource, Target};

use crate::{
    Settings,
    call::entries_of,
    limits::{
        MAX_ADDRESSES_BYTES, MAX_DRAWS, MAX_PERIOD_SECONDS, MAX_URL_BYTES, MAX_WINDOW_SECONDS, RELIABLE_CHECKS, gas,
    },
};

/// What a campaign's settings will meet.
#[derive(Debug, Clone, Copy)]
pub struct Outlook<'a> {
    /// The contract's beacons.
    pub beacons: &'a BeaconSource,
    /// The contract's safe delay.
    pub safe_delay: u32,
    /// What a unit of gas costs.
    pub gas_price: Amount,
    /// The campaign's targets, as far as they are known.
    pub targets: &'a [Target],
    /// How many checkers are expected. The settings' minimum counts where it is higher.
    pub checkers: u32,
    /// The votes that a verdict needs.
    pub quorum: u32,
}

/// What is wrong with some settings. Each line names the cause and the fix.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Review {
    /// What cannot work.
    pub faults: Vec<String>,
    /// What will work poorly.
    pub warnings: Vec<String>,
    /// An estimate of what the gas for one period costs whoever relays it, beacons included.
    pub gas_cost: Amount,
    /// The checkers that it was made for.
    pub checkers: u32,
    /// The same estimate for each of them to join and to leave, which happens once.
    pub membership_cost: Amount,
    /// The same for the sponsor to put the targets on chain.
    pub targets_cost: Amount,
}

impl Settings {
    /// The checks a period that give each of this many targets a quorum in nearly every round.
    pub fn reliable_checks(&self, targets: usize) -> u64 {
        RELIABLE_CHECKS * u64::from(self.rounds) * targets.max(1) as u64
    }

    /// Holds the settings against the contract's rules, the quorum and the price of gas.
    pub fn review(&self, outlook: &Outlook) -> Review {
        let checkers = outlook.checkers.max(self.min_checkers).max(1);
        let gas_cost = outlook.gas_price.times(self.gas_of_a_period(outlook, checkers.into()));
        let parts = if outlook.beacons.hash == BeaconHash::Sha256 { gas::ETHEREUM } else { gas::FILECOIN };
        let entries: usize = outlook.targets.iter().map(entries_of).sum();
        let mut review = Review {
            gas_cost,
            checkers,
            membership_cost: outlook.gas_price.times(parts.member * u64::from(checkers)),
            targets_cost: outlook.gas_price.times(parts.target * entries as u64),
            ..Review::default()
        };
        self.review_times(outlook, &mut review.faults);
        let ahead = u64::from(self.lead) + u64::from(self.open_window);
        if ahead > self.period_seconds() {
            review.warnings.push(format!(
                "{} periods can be open before they begin, each with its money locked; shorten the lead or the open window",
                ahead.div_ceil(self.period_seconds().max(1))
            ));
        }
        self.review_quorum(outlook, checkers, &mut review);

        let mut require = |holds: bool, fault: String| review.faults.extend((!holds).then_some(fault));
        require(self.draws >= 2, "with fewer than 2 draws, padding costs a checker nothing; raise the draws".into());
        require(
            self.draws <= MAX_DRAWS,
            format!(
                "with {} draws a proof can outgrow the message limit of 64 KiB; use at most {MAX_DRAWS}",
                self.draws
            ),
        );
        let pay = self.price.times(self.checks);
        let least = Amount(gas_cost.0 / u128::from(self.checks.max(1)) + 1);
        require(
            pay > gas_cost,
            format!(
                "a period pays {pay}, and the gas to settle it for {checkers} checkers costs about {gas_cost}, beacons \
                 included; raise the price to {least} or more, or make the period longer"
            ),
        );
        require(
            self.bond > Amount::ZERO || self.referee.is_some(),
            "with no bond, each checker must be admitted, and there is no referee to do it; set a bond or a referee"
                .into(),
        );
        let unwitnessed = outlook.targets.iter().find(|target| target.signer.is_none() && self.referee.is_none());
        review.faults.extend(unwitnessed.map(|target| {
            format!("target {:?} has no signer and the campaign no referee, so its checks could never be paid; give it one of them", target.name)
        }));
        let long = |target: &&Target| {
            target.addresses.join(" ").len() > MAX_ADDRESSES_BYTES
                || target.receipt_url.as_ref().is_some_and(|url| url.len() > MAX_URL_BYTES)
        };
        review.faults.extend(outlook.targets.iter().find(long).map(|target| {
            format!(
                "target {:?} is too long for the chain, which takes {MAX_ADDRESSES_BYTES} bytes of addresses and \
                 {MAX_URL_BYTES} of receipt address",
                target.name
            )
        }));
        review
    }

    fn review_times(&self, outlook: &Outlook, faults: &mut Vec<String>) {
        let step = outlook.beacons.period.saturating_mul(outlook.beacons.stride);
        if self.round_seconds == 0 || !self.round_seconds.is_multiple_of(step) {
            faults.push(format!("this chain has a beacon every {step} s; make the round a multiple of that"));
        }
        if self.rounds == 0 || u64::from(self.rounds) * u64::from(self.round_seconds) > MAX_PERIOD_SECONDS {
            faults.push("a period lasts from one round to 31 days".into());
        }
        let safe = outlook.safe_delay;
        if self.period_seconds() < 2 * u64::from(safe) {
            faults.push(format!(
                "a period of {} s is too short for this contract's safe delay of {safe} s, since several would have to \
                 be opened and paid for ahead; make it at least {} s",
                self.period_seconds(),
                2 * u64::from(safe)
            ));
        }
        for (name, seconds, least) in [
            ("grace time", self.grace, 0),
            ("lead", self.lead, safe),
            ("open window", self.open_window, safe),
            ("commit window", self.commit_window, safe),
            ("challenge delay", self.challenge_delay, safe),
            ("prove window", self.prove_window, safe),
        ] {
            if !(least..=MAX_WINDOW_SECONDS).contains(&seconds) {
                faults.push(format!("the {name} is {seconds} s; this contract takes from {least} s to 7 days"));
            }
        }
    }

    fn review_quorum(&self, outlook: &Outlook, checkers: u32, review: &mut Review) {
        let quorum = outlook.quorum;
        let targets = outlook.targets.len().max(1);
        if self.min_checkers < quorum {
            review.faults.push(format!(
                "each checker has one vote, so {} can never reach a quorum of {quorum}; raise the minimum of checkers",
                self.min_checkers
            ));
        }
        if self.min_checkers == quorum && quorum > 1 {
            review.warnings.push(format!(
                "with {quorum} checkers, one that is away ends all verdicts; raise the minimum of checkers to {}",
                quorum + 1
            ));
        }
        let visits = u64::from(self.rounds.max(1)) * targets as u64;
        let advised = self.reliable_checks(targets).max(visits * u64::from(quorum)).max(checkers.into());
        let each = format!(
            "{} checks a period give each target {:.1} a round",
            self.checks,
            self.checks as f64 / visits as f64
        );
        if self.checks < visits * u64::from(quorum) {
            review.faults.push(format!("{each}, too few for a quorum of {quorum}; raise the checks to {advised}"));
        } else if self.checks < checkers.into() {
            review.faults.push(format!(
                "{checkers} checkers cannot share {} checks; raise the checks to {advised}",
                self.checks
            ));
        } else if self.checks < advised {
            review
                .warnings
                .push(format!("{each}, so some rounds will miss the quorum; {advised} checks would be reliable"));
        }
    }

    fn gas_of_a_period(&self, outlook: &Outlook, checkers: u64) -> u64 {
        let depth = |leaves: u64| u64::from(leaves.max(1).saturating_mul(2).saturating_sub(1).ilog2());
        let content = outlook.targets.iter().map(|target| target.content.size).max().unwrap_or(1);
        let draws = u64::from(self.draws);
        let path = 32 * depth(content.into()) + 36 * depth(self.checks / checkers);
        let settling = |parts: gas::Parts, reading: u64| {
            let checker = parts.checker + draws * (parts.draw + parts.path_byte * path + reading);
            checkers.saturating_mul(checker).saturating_add(parts.period)
        };
        match outlook.beacons.hash {
            BeaconHash::Sha256 => {
                settling(gas::ETHEREUM, 0) + gas::BEACON * (1 + u64::from(self.rounds).min(checkers * draws))
            }
            BeaconHash::Blake2b => {
                let seconds = (u64::from(self.rounds) * u64::from(self.round_seconds)).min(MAX_PERIOD_SECONDS);
                let epoch = outlook.beacons.period.saturating_mul(outlook.beacons.stride).max(1);
                // On average a draw's beacon is half a period old.
                settling(gas::FILECOIN, gas::EPOCH_OF_AGE * seconds / u64::from(epoch) / 2)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use lookout_net::rpc::Preset;
    use lookout_proofs::{Address, B256, ContentRoot, ScopeKind};

    use super::*;

    const GWEI: Amount = Amount(1_000_000_000);

    fn review(beacons: &BeaconSource, change: impl FnOnce(&mut Settings)) -> Review {
        let target = Target {
            name: "one".into(),
            addresses: vec!["f01234".into()],
            protocol: None,
            scope: ScopeKind::Sample,
            signer: None,
            receipt_url: None,
            content: ContentRoot { root: B256::ZERO, size: 1_000 },
        };
        let referee = Some(Address::repeat_byte(1));
        let mut settings = Settings { price: GWEI.times(100_000), checks: 23_040, referee, ..Settings::default() };
        change(&mut settings);
        let targets = &[target.clone(), target];
        settings.review(&Outlook { beacons, safe_delay: 900, gas_price: GWEI, targets, checkers: 0, quorum: 3 })
    }

    #[test]
    fn each_setting_that_cannot_work_is_named() {
        let filecoin = crate::Deployment::of(Preset::MAINNET).beacons.source();
        let sound = review(&filecoin, |_| ());
        assert_eq!((sound.faults, sound.warnings), (vec![], vec![]));
        type Change = fn(&mut Settings);
        let cases: [(Change, &str); 11] = [
            (|s| s.rounds = 29, "too short for this contract's safe delay"),
            (|s| s.checks = 8_639, "too few for a quorum of 3; raise the checks to 23040"),
            (|s| s.min_checkers = 2, "never reach a quorum"),
            (|s| s.draws = 1, "fewer than 2 draws"),
            (|s| s.draws = 33, "message limit"),
            (|s| s.price = GWEI, "raise the price"),
            (|s| s.round_seconds = 45, "every 30 s"),
            (|s| s.round_seconds = 3_000, "31 days"),
            (|s| s.challenge_delay = 899, "challenge delay is 899 s"),
            (|s| s.referee = None, "set a bond or a referee"),
            (
                |s| {
                    s.referee = None;
                    s.bond = GWEI;
                },
                "has no signer",
            ),
        ];
        for (change, words) in cases {
            let faults = review(&filecoin, change).faults;
            assert!(faults.first().is_some_and(|fault| fault.contains(words)), "{words}: {faults:?}");
        }
    }

    #[test]
    fn a_bare_quorum_is_a_warning() {
        let review = review(&BeaconSource::quicknet(), |s| s.checks = 8_640);
        assert_eq!((review.faults.len(), review.warnings.len()), (0, 1));
    }

    #[test]
    fn the_beacons_that_draws_can_touch_are_counted() {
        let cost = |rounds| review(&BeaconSource::quicknet(), |s| s.rounds = rounds).gas_cost.0 / GWEI.0;
        assert_eq!(cost(1_440) - cost(1), 31 * u128::from(gas::BEACON));
    }
}
