//! One view of a CBOR or JSON value, for paths and links.

use super::{Link, cbor::Cbor, json::Json};

#[derive(Clone, Copy)]
pub(super) enum Document<'a> {
    Cbor(Cbor<'a>),
    Json(Json<'a>),
}

impl Document<'_> {
    /// The value under a map's key or at a list's index.
    pub(super) fn child(self, name: &str) -> Option<Self> {
        let index = name.parse().ok();
        match self {
            Self::Cbor(value) => value.get(name).or_else(|| value.items().nth(index?)).map(Self::Cbor),
            Self::Json(value) => value.get(name).or_else(|| value.item(index?)).map(Self::Json),
        }
    }

    pub(super) fn link(self) -> Option<Link> {
        match self {
            Self::Cbor(value) => value.link(),
            Self::Json(value) => value.link(),
        }
    }

    pub(super) fn links(self) -> Option<Vec<Link>> {
        match self {
            Self::Cbor(value) => value.links(),
            Self::Json(value) => value.links(),
        }
    }
}
