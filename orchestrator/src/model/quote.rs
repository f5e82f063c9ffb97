//! Other servers' words, made fit for an alert, which anyone can read.

use std::fmt::Display;

use lookout_proofs::printable;
use url::Url;

use crate::limits::{QUOTED_CHARS, SECRET_CHARS};

/// The start of a text on one line, without any word that is a URL or repeats a part of one of these.
pub(crate) fn quote<'a>(said: impl Display, private: impl IntoIterator<Item = &'a Url>) -> String {
    let parts = |url: &'a Url| {
        let rest = [url.path(), url.query().unwrap_or_default()].into_iter().flat_map(|at| at.split(['/', '&', '=']));
        rest.filter(|part| part.len() >= SECRET_CHARS).chain(url.host_str()).chain(url.password())
    };
    let hidden: Vec<_> = private.into_iter().flat_map(parts).chain(["://"]).collect();
    let said = said.to_string();
    let words =
        said.split_whitespace().map(|word| if hidden.iter().any(|part| word.contains(part)) { "…" } else { word });
    printable(Vec::from_iter(words).join(" ").trim_end_matches('.')).chars().take(QUOTED_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_stays_and_what_would_give_a_private_url_away_goes() {
        let url: Url = "https://me:pw1@node.example/rpc/s3cr3t-path?key=s3cr3t-key".parse().unwrap();
        for (said, shown) in [
            ("RPC node https://other.example refused:\n\u{1b}no rpc key.", "RPC node … refused: \u{fffd}no rpc key"),
            ("Cannot POST /rpc/s3cr3t-path", "Cannot POST …"),
            ("\"node.example\" knows neither s3cr3t-key nor pw1", "… knows neither … nor …"),
        ] {
            assert_eq!(quote(said, [&url]), shown);
        }
        assert_eq!(quote("é".repeat(9999), []).chars().count(), QUOTED_CHARS);
    }
}
