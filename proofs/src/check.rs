//! The words that describe one check: its protocol, its scope and its outcome.

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};

use crate::hash::{self, Tag};

/// A word that is none of the allowed ones.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{word:?} is not a known {what}; use one of: {allowed}")]
pub struct UnknownWord {
    word: String,
    what: &'static str,
    allowed: String,
}

/// Defines an enum whose variants each have one word, the same in JSON, in tokens and on screen.
// Each word is a `tt`, because utoipa does not see a `literal` and would describe the variant by its Rust name.
macro_rules! words {
    ($(#[$meta:meta])* $name:ident, $what:literal { $($(#[$doc:meta])* $variant:ident = $word:tt,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The value's word.
            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::UnknownWord;

            fn from_str(word: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().find(|value| value.as_str().eq_ignore_ascii_case(word));
                found.copied().ok_or_else(|| $crate::UnknownWord::new(word, $what, &[$($word),*]))
            }
        }
    };
}
pub(crate) use words;

impl UnknownWord {
    pub(crate) fn new(word: &str, what: &'static str, allowed: &[&str]) -> Self {
        Self { word: word.to_owned(), what, allowed: allowed.join(", ") }
    }
}

words! {
    /// How content is fetched. On chain these are 1, 2 and 3, and 0 leaves it to the address.
    Protocol, "protocol" {
        /// Trustless HTTP.
        Http = "http",
        /// Bitswap.
        Bitswap = "bitswap",
        /// Graphsync.
        Graphsync = "graphsync",
    }
}

words! {
    /// How much of a DAG is fetched. On chain these are 0 to 3.
    ScopeKind, "scope" {
        /// The root block.
        Block = "block",
        /// The root block and one path down to a leaf.
        Sample = "sample",
        /// A whole file, or enough to list a directory.
        Entity = "entity",
        /// Everything below the root.
        All = "all",
    }
}

words! {
    /// How a check ended.
    Outcome, "outcome" {
        /// Every needed block arrived and was verified.
        Ok = "ok",
        /// It did not, and that was the target's doing.
        Failed = "failed",
        /// The checker's own network, limits or missing support got in the way.
        Inconclusive = "inconclusive",
    }
}

/// A [`ScopeKind`] with all that is needed to tell which blocks it covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// The root block.
    Block,
    /// The root block and the path that the seed picks.
    Sample(Seed),
    /// A whole file, or enough to list a directory.
    Entity,
    /// Everything below the root.
    All,
}

impl Scope {
    /// The scope of this kind. Only [`ScopeKind::Sample`] keeps the seed.
    pub fn new(kind: ScopeKind, seed: Seed) -> Self {
        match kind {
            ScopeKind::Block => Self::Block,
            ScopeKind::Sample => Self::Sample(seed),
            ScopeKind::Entity => Self::Entity,
            ScopeKind::All => Self::All,
        }
    }

    /// The scope without its seed.
    pub fn kind(self) -> ScopeKind {
        match self {
            Self::Block => ScopeKind::Block,
            Self::Sample(_) => ScopeKind::Sample,
            Self::Entity => ScopeKind::Entity,
            Self::All => ScopeKind::All,
        }
    }

    /// The seed of a sample.
    pub fn seed(self) -> Option<B256> {
        if let Self::Sample(Seed(seed)) = self { Some(seed) } else { None }
    }
}

/// What picks the path of a `sample` scope.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Seed(pub B256);

impl Seed {
    /// Which of a block's links the path follows at this depth (the root is 0), or `None` at a leaf.
    pub fn pick(self, depth: u32, links: usize) -> Option<usize> {
        let hash = hash::tagged(Tag::Link, &[self.0.as_slice(), &depth.to_be_bytes()]);
        (links > 0).then(|| hash::reduce(hash, links as u64) as usize)
    }
}
