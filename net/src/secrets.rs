//! The parts of a URL that may give access, and keeping them out of any text that is shown.

use std::fmt::Display;

use data_encoding::BASE64;
use lookout_proofs::printable;
use percent_encoding::percent_decode_str;
use url::Url;

use crate::limits::{QUOTED_CHARS, SHORTEST_KEY, SHORTEST_TOKEN};

const HIDDEN: &str = "…";

/// What must not be shown of some URLs, in each spelling in which a server might repeat it.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Secrets(Vec<String>);

fn unescaped(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// The credentials of HTTP's Basic scheme, where the URL has a user.
pub fn basic_authorization(url: &Url) -> Option<String> {
    let has_user = !url.username().is_empty() || url.password().is_some();
    let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    has_user.then(|| BASE64.encode(&Vec::from_iter(percent_decode_str(&pair))))
}

impl Secrets {
    /// Those of services' URLs, which often have a key in their path.
    pub fn of<'a>(urls: impl IntoIterator<Item = &'a Url>) -> Self {
        let mut secrets = Self::default();
        for url in urls {
            secrets.add_access(url);
            url.path().split('/').filter(|part| part.len() >= SHORTEST_KEY).for_each(|part| secrets.add(part));
        }
        secrets
    }

    /// Those of a URL whose path is no secret: its user, password and query.
    pub(crate) fn of_access(url: &Url) -> Self {
        let mut secrets = Self::default();
        secrets.add_access(url);
        secrets
    }

    fn add_access(&mut self, url: &Url) {
        let pairs = url.query().into_iter().flat_map(|query| query.split('&'));
        for pair in pairs {
            let value = pair.split_once('=').map_or(pair, |(_, value)| value);
            // A short value alone would match by chance.
            self.add(if value.len() >= SHORTEST_TOKEN { value } else { pair });
        }
        if url.password().is_none() || url.username().len() >= SHORTEST_KEY {
            self.add(url.username());
        }
        self.add(url.password().unwrap_or_default());
        self.add(&basic_authorization(url).unwrap_or_default());
    }

    fn add(&mut self, secret: &str) {
        if !secret.is_empty() {
            self.0.extend([secret.to_owned(), unescaped(secret)]);
            // One secret may be a part of another.
            self.0.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        }
    }

    /// The text without them.
    pub fn hide(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, secret| text.replace(secret, HIDDEN))
    }

    /// The start of another server's words, on one line and without them.
    pub fn quote(&self, words: impl Display) -> String {
        let words = self.hide(&words.to_string());
        let line = words.split_whitespace().flat_map(|word| " ".chars().chain(word.chars())).skip(1);
        printable(&String::from_iter(line.take(QUOTED_CHARS))).into_owned()
    }
}

/// Text that may be a URL, however malformed, without what would be its user, password and query.
pub fn without_access(text: &str) -> String {
    let (start, query) = text.split_once('?').map_or((text, String::new()), |(start, _)| (start, format!("?{HIDDEN}")));
    let (scheme, rest) = start.split_at(start.find("://").map_or(0, |at| at + "://".len()));
    match rest.rsplit_once('@').filter(|(user, _)| !user.is_empty() && (!scheme.is_empty() || user.contains(':'))) {
        Some((_, host)) => format!("{scheme}{HIDDEN}@{host}{query}"),
        None => format!("{start}{query}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spelling_of_a_secret_is_repeated() {
        let url: Url = "https://me:p%40ss@node.example/rpc/s3cr3t-path?key=a%2Bb-key&v=1".parse().unwrap();
        let said = "POST /rpc/s3cr3t-path?key=a%2Bb-key&v=1:\n\u{1b}a+b-key, p@ss and Basic bWU6cEBzcw== are 1 error";
        assert_eq!(Secrets::of([&url]).quote(said), "POST /rpc/…?key=…&…: \u{fffd}…, … and Basic … are 1 error");
        assert!(Secrets::of_access(&url).hide(said).starts_with("POST /rpc/s3cr3t-path?key=…"));
        assert_eq!(Secrets::default().quote("é".repeat(9999)).chars().count(), QUOTED_CHARS);
    }

    #[test]
    fn a_malformed_url_loses_its_secrets_too() {
        for (text, shown) in [
            ("htps://me:pw@gw.example/a?token=b", "htps://…@gw.example/a?…"),
            ("me:p/w@gw.example", "…@gw.example"),
            ("gw.example?token=b@c", "gw.example?…"),
            ("team@east", "team@east"),
        ] {
            assert_eq!(without_access(text), shown);
        }
    }
}
