//! Tells from a provider's own words why it did not serve.
//!
//! Boost gives one deal status for every refusal, and frisbii, through which Boost and Curio serve HTTP, answers 500
//! for most of them. The words are those of their sources, and of go-fil-markets, on which other markets are built.

use crate::Reason::{self, NotFound, PaymentRequired, Refused, Sealed, ServerError};

/// The first row whose words all appear decides. Filters come first, since they may quote anything.
const KNOWN: &[(&[&str], Reason)] = &[
    (&["rejected by retrieval filter"], Refused),
    (&["rejected by filter"], Refused),
    (&["error running retrieval filter"], ServerError),
    (&["filter error for cid"], ServerError),
    (&["denied by denylist"], Refused),
    (&["denylist not yet loaded"], ServerError),
    (&["no unsealed piece"], Sealed),
    (&["sector is not unsealed"], Sealed),
    (&["none are unsealed"], Sealed),
    (&["failed to read piece from sector", "sector not found"], Sealed),
    (&["ask price is non-zero"], PaymentRequired),
    (&["price per byte too low"], PaymentRequired),
    (&["unseal price too small"], PaymentRequired),
    (&["ask price is not configured"], ServerError),
    (&["no piece containing"], NotFound),
    (&["piece cid not found"], NotFound),
    (&["no pieces with cid"], NotFound),
    (&["ipld: could not find"], NotFound),
    // The index was asked. Any other end than "not found" means that it did not answer.
    (&["getting pieces", "not found"], NotFound),
    (&["listing deals for piece", "not found"], NotFound),
    (&["getting pieces"], ServerError),
    (&["listing deals for piece"], ServerError),
    (&["failed to load root node", "not found"], NotFound),
];

/// The reason that these words show, if they are known.
pub(crate) fn reason(said: &str) -> Option<Reason> {
    let said = said.to_ascii_lowercase();
    KNOWN.iter().find(|(words, _)| words.iter().all(|words| said.contains(words))).map(|(_, reason)| *reason)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_counts_and_not_the_words_around_it() {
        for (said, expected) in [
            ("rejected by retrieval filter: there is no unsealed piece for you", Some(Refused)),
            ("cid bafy rejected by filter: ipld: could not find bafy", Some(Refused)),
            ("failed to load root node: getting pieces containing cid bafy: not found", Some(NotFound)),
            ("failed to load root node: getting pieces containing cid bafy: connection refused", Some(ServerError)),
            ("getting piece reader: failed to read piece from sector: sector not found", Some(Sealed)),
            ("Price per byte too low", Some(PaymentRequired)),
            ("404 page not found", None),
        ] {
            assert_eq!(reason(said), expected, "{said}");
        }
    }
}
