//! Reads DAG-JSON in place, for the same reasons as its CBOR sibling.

use std::{collections::HashMap, fmt};

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::Link;

/// The text of exactly one well-formed value.
#[derive(Clone, Copy)]
pub(super) struct Json<'a>(&'a RawValue);

impl<'a> Json<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        serde_json::from_slice(bytes).ok().map(Self)
    }

    pub(super) fn get(self, key: &str) -> Option<Self> {
        serde_json::from_str::<HashMap<String, &RawValue>>(self.0.get()).ok()?.remove(key).map(Self)
    }

    pub(super) fn item(self, index: usize) -> Option<Self> {
        serde_json::from_str::<Vec<&RawValue>>(self.0.get()).ok()?.get(index).copied().map(Self)
    }

    pub(super) fn link(self) -> Option<Link> {
        serde_json::from_str::<String>(self.get("/")?.0.get()).ok()?.parse().ok()
    }

    /// Every link in the value, in order, or `None` if one is not a CID.
    pub(super) fn links(self) -> Option<Vec<Link>> {
        let mut links = Vec::new();
        Collect { links: &mut links, under_slash: false }.deserialize(self.0).ok()?;
        Some(links)
    }
}

/// Gathers links, which are written `{"/": "CID"}`.
struct Collect<'a> {
    links: &'a mut Vec<Link>,
    under_slash: bool,
}

impl<'de> DeserializeSeed<'de> for Collect<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($method:ident($($kind:ty)?))*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<(), E> { Ok(()) })*
    };
}

impl<'de> Visitor<'de> for Collect<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DAG-JSON")
    }

    pass_over! { visit_unit() visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64) }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        if self.under_slash {
            self.links.push(text.parse().map_err(E::custom)?);
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(Collect { links: self.links, under_slash: false })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut first = true;
        while let Some(key) = map.next_key::<String>()? {
            map.next_value_seed(Collect { links: self.links, under_slash: first && key == "/" })?;
            first = false;
        }
        Ok(())
    }
}
