//! `probe`'s argument: a CID with or without a path, or a gateway's whole URL.

use std::str::FromStr;

use anyhow::Context;
use lookout_proofs::Cid;
use lookout_retrieval::{Address, ContentPath};
use url::Url;

use crate::cli::values::http_url;

#[derive(Debug, Clone)]
pub(super) struct Pasted {
    pub(super) content: ContentPath,
    /// The gateway, where a URL was given.
    pub(super) from: Option<Address>,
}

/// The gateway and what follows it, of `GATEWAY/ipfs/CID`, `GATEWAY/piece/CID` or `CID.ipfs.GATEWAY`.
fn split(mut url: Url) -> Option<(Url, String)> {
    let (path, host) = (url.path().to_owned(), url.host_str()?.to_owned());
    if let Some((cid, parent)) = host.split_once(".ipfs.").filter(|(cid, _)| cid.parse::<Cid>().is_ok()) {
        url.set_host(Some(parent)).ok()?;
        url.set_path("");
        return Some((url, format!("{cid}{path}")));
    }
    let cuts = ["/ipfs/", "/piece/"].into_iter().filter_map(|route| path.split_once(route));
    let (base, rest) = cuts.min_by_key(|(base, _)| base.len())?;
    url.set_path(base);
    Some((url, rest.into()))
}

impl FromStr for Pasted {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let Ok(mut url) = http_url(text) else { return Ok(Self { content: text.parse()?, from: None }) };
        url.set_query(None);
        url.set_fragment(None);
        let (gateway, rest) = split(url).context("the URL names no content; it needs /ipfs/CID or /piece/CID")?;
        Ok(Self { content: format!("ipfs://{rest}").parse()?, from: Some(gateway.as_str().parse()?) })
    }
}

#[cfg(test)]
mod tests {
    use super::Pasted;

    #[test]
    fn a_url_gives_the_gateway_and_the_content() {
        for (text, from, content) in [
            (
                "https://gw.example/ipfs/bafkqaaa/a%20b/piece/c?format=car#d",
                "https://gw.example",
                "bafkqaaa/a b/piece/c",
            ),
            ("http://127.0.0.1:81/gw/piece/bafkqaaa", "http://127.0.0.1:81/gw", "bafkqaaa"),
            ("https://bafkqaaa.ipfs.gw.example/a", "https://gw.example", "bafkqaaa/a"),
            ("https://eu.ipfs.gw.example/ipfs/bafkqaaa", "https://eu.ipfs.gw.example", "bafkqaaa"),
        ] {
            let pasted: Pasted = text.parse().unwrap();
            assert_eq!([pasted.from.unwrap().to_string(), pasted.content.to_string()], [from, content]);
        }
        assert!("https://gw.example/ipns/name".parse::<Pasted>().unwrap_err().to_string().contains("/ipfs/CID"));
    }
}
