//! Other servers' words, made fit for an alert, which anyone can read.

use std::fmt::Display;

use lookout_net::Secrets;
use url::Url;

/// The start of a text on one line, without these URLs' secrets, and without any word that is a URL or names their hosts.
pub(crate) fn quote<'a>(said: impl Display, private: impl IntoIterator<Item = &'a Url>) -> String {
    let private = Vec::from_iter(private);
    let names_a_host =
        |word: &str| private.iter().filter_map(|url| url.host_str()).chain(["://"]).any(|it| word.contains(it));
    let said = said.to_string();
    let words = Vec::from_iter(said.split_whitespace().map(|word| if names_a_host(word) { "…" } else { word }));
    Secrets::of(private.iter().copied()).quote(words.join(" ").trim_end_matches('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_stays_and_what_would_give_a_private_url_away_goes() {
        let url: Url = "https://me:pw1@node.example/rpc/s3cr3t-path?key=s3cr3t-key".parse().unwrap();
        for (said, shown) in [
            ("RPC node https://other.example refused:\n\u{1b}no rpc key.", "RPC node … refused: \u{fffd}no rpc key"),
            ("Cannot POST /rpc/s3cr3t-path", "Cannot POST /rpc/…"),
            ("\"node.example\" knows neither s3cr3t-key nor pw1", "… knows neither … nor …"),
        ] {
            assert_eq!(quote(said, [&url]), shown);
        }
    }
}
