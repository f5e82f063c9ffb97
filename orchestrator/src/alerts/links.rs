//! The dashboard's pages, as messages link to them.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

/// What is left can neither end a link nor format anything, in any chat.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-');

#[derive(Clone)]
pub(crate) struct Links(pub Url);

impl Links {
    /// The page of one target, or else the list of all.
    pub(super) fn to(&self, names: &[String]) -> String {
        let list = format!("{}/#/targets", self.0.as_str().trim_end_matches('/'));
        match names {
            [name] => format!("{list}/{}", utf8_percent_encode(name, ESCAPED)),
            _ => list,
        }
    }
}
