//! Providers and clients, as people and the chain name them.

use std::{fmt, str::FromStr};

use data_encoding::BASE32_NOPAD;
use lookout_proofs::{Address, parse_address};

use super::error::Error;

/// A provider or a client.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Party {
    /// A bare number: an actor's id, or one in the PDP registry.
    Number(u64),
    /// An actor id.
    Actor(u64),
    /// An id in the registry of PDP providers.
    Registered(u64),
    /// An Ethereum address.
    Ethereum(Address),
    /// An f1, f2 or f3 address, without its network's letter.
    Native(String),
}

impl FromStr for Party {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A target's name has the provider's own words after its id.
        let word = text.split_whitespace().next().unwrap_or_default();
        let lower = word.to_ascii_lowercase();
        if lower.starts_with("0x") {
            return parse_address(word).map(Self::Ethereum).map_err(|error| error.to_string());
        }
        let number = |digits: &str| digits.parse().ok().filter(|_| !digits.starts_with('+'));
        let party = match lower.strip_prefix(['f', 't']).and_then(|rest| rest.split_at_checked(1)) {
            Some(("0", id)) => number(id).map(Self::Actor),
            Some(("1" | "2" | "3", rest)) if rest.len() >= 39 => Some(Self::Native(lower[1..].into())),
            Some(("4", rest)) => rest.strip_prefix("10f").and_then(|rest| {
                let bytes = BASE32_NOPAD.decode(rest.to_ascii_uppercase().as_bytes()).ok()?;
                (bytes.len() == 24).then(|| Self::Ethereum(Address::from_slice(&bytes[..20])))
            }),
            _ => match lower.strip_prefix("pdp-") {
                Some(id) => number(id).map(Self::Registered),
                None => number(&lower).map(Self::Number),
            },
        };
        party.ok_or_else(|| "write an id such as f01234 or pdp-7, or a whole address".into())
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(id) => write!(f, "{id}"),
            Self::Actor(id) => write!(f, "f0{id}"),
            Self::Registered(id) => write!(f, "pdp-{id}"),
            Self::Ethereum(address) => write!(f, "{address}"),
            Self::Native(rest) => write!(f, "f{rest}"),
        }
    }
}

/// The parties that were asked for. With none, everyone passes.
pub(crate) struct Filter(Vec<Wanted>);

struct Wanted {
    party: Party,
    /// The name that the source knows it by, where that is another.
    alias: Option<Party>,
    is_seen: bool,
}

impl Filter {
    pub(crate) fn new(wanted: Vec<Party>) -> Self {
        Self(wanted.into_iter().map(|party| Wanted { party, alias: None, is_seen: false }).collect())
    }

    pub(crate) fn add_aliases(&mut self, alias: impl Fn(&Party) -> Result<Option<Party>, Error>) -> Result<(), Error> {
        self.0.iter_mut().try_for_each(|wanted| alias(&wanted.party).map(|alias| wanted.alias = alias))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether someone who goes by these names passes.
    pub(crate) fn admits(&mut self, names: impl FnOnce() -> [Option<Party>; 2]) -> bool {
        if self.is_empty() {
            return true;
        }
        let names = names();
        let mut is_wanted = false;
        for Wanted { party, alias, is_seen } in &mut self.0 {
            let is_same = names.iter().flatten().any(|name| match (&*party, name) {
                (Party::Number(number), Party::Actor(id) | Party::Registered(id)) => number == id,
                (party, name) => party == name || alias.as_ref() == Some(name),
            });
            *is_seen |= is_same;
            is_wanted |= is_same;
        }
        is_wanted
    }

    pub(crate) fn unseen(&self) -> impl Iterator<Item = &Party> {
        self.0.iter().filter(|wanted| !wanted.is_seen).map(|wanted| &wanted.party)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_party_finds_it() {
        let ethereum = Party::Ethereum("0xd388ab098ed3e84c0d808776440b48f685198498".parse().unwrap());
        for (texts, party) in [
            ("f01234|T01234| 1234 ", Party::Actor(1234)),
            ("pdp-7|pdp-7 Some name|7", Party::Registered(7)),
            ("0xd388ab098ed3e84c0d808776440b48f685198498|t410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy", ethereum),
        ] {
            for text in texts.split('|') {
                let mut filter = Filter::new(vec![text.parse().unwrap(), Party::Actor(7000)]);
                assert!(!filter.admits(|| [Some(Party::Actor(123)), Some(Party::Registered(12))]), "{text}");
                assert!(filter.admits(|| [None, Some(party.clone())]), "{text}");
                assert_eq!(Vec::from_iter(filter.unseen()), [&Party::Actor(7000)]);
            }
        }
        assert!(
            ["", "f0", "f0+1", "f1abc", "f410fab", "0x12", "pdp-", "é"].iter().all(|bad| bad.parse::<Party>().is_err())
        );
    }
}
