//! An address as people paste it, which may be a gateway's whole URL with the content, the scope and a token in it.

use std::str::FromStr;

use lookout_proofs::{Cid, ScopeKind, piece::Named};
use url::Url;

use super::{
    access::Access,
    content_path::{ByteRange, ContentPath},
    forms::{Address, AddressError, Kind, Route},
};

/// Everything that an address says.
#[derive(Debug, Clone)]
pub struct Pasted {
    /// The target.
    pub address: Address,
    /// The content, where a URL names it.
    pub content: Option<ContentPath>,
    /// Its `dag-scope`, or `block` for `format=raw`.
    pub scope: Option<ScopeKind>,
    /// Its `entity-bytes`.
    pub entity_bytes: Option<ByteRange>,
    /// Its user, its password, and the rest of its query.
    pub access: Option<Access>,
    /// The parts that no probe can send, which the user should be told of.
    pub left_out: Vec<String>,
}

/// Cuts a URL down to its gateway, if it names content.
fn take_content(url: &mut Url) -> Option<(Route, ContentPath)> {
    let path = url.path().to_owned();
    let host = url.host_str()?.to_owned();
    let content = |text: &str| format!("ipfs://{text}").parse::<ContentPath>().ok();
    if let Some((cid, parent)) = host.split_once(".ipfs.").filter(|(cid, _)| cid.parse::<Cid>().is_ok()) {
        let content = content(&format!("{cid}{path}"))?;
        url.set_host(Some(parent)).ok()?;
        url.set_path("");
        return Some((Route::Subdomains, content));
    }
    let under_routes = ["/ipfs/", "/piece/"].into_iter().flat_map(|route| path.match_indices(route));
    let under_routes = under_routes.filter_map(|(at, route)| Some((&path[..at], content(&path[at + route.len()..])?)));
    let (route, base, content) = match under_routes.min_by_key(|(base, _)| base.len()) {
        Some((base, content)) => (Route::Paths, base, content),
        None => {
            let (base, last) = path.trim_end_matches('/').rsplit_once('/')?;
            (Route::PiecesAtRoot, base, content(last).filter(|content| Named::of(&content.cid).is_some())?)
        }
    };
    url.set_path(base);
    Some((route, content))
}

/// What a query says of the request.
#[derive(Default)]
struct Asked {
    scope: Option<ScopeKind>,
    entity_bytes: Option<ByteRange>,
    left_out: Vec<String>,
}

/// Takes the gateway specification's parameters out of a URL's query.
fn take_parameters(url: &mut Url) -> Result<Asked, String> {
    let mut asked = Asked::default();
    let mut others = Vec::new();
    for pair in url.query().into_iter().flat_map(|query| query.split('&')) {
        let Some((name, value)) = url::form_urlencoded::parse(pair.as_bytes()).next() else { continue };
        match (&*name, &*value) {
            ("format", "car") => {}
            ("format", "raw") => asked.scope = Some(ScopeKind::Block),
            ("dag-scope", scope) => asked.scope = Some(scope.parse().map_err(|error| format!("dag-scope: {error}"))?),
            ("entity-bytes", range) => asked.entity_bytes = Some(range.parse().map_err(|error| format!("{error}"))?),
            ("format" | "car-version" | "car-order" | "car-dups", _) => asked.left_out.push(pair.to_owned()),
            _ => others.push(pair),
        }
    }
    let others = others.join("&");
    url.set_query(Some(&others));
    Ok(asked)
}

impl FromStr for Pasted {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let Some(mut url) = Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https")) else {
            let address = text.parse()?;
            return Ok(Self {
                address,
                content: None,
                scope: None,
                entity_bytes: None,
                access: None,
                left_out: Vec::new(),
            });
        };
        let Asked { scope, entity_bytes, mut left_out } =
            take_parameters(&mut url).map_err(|problem| AddressError::new(text, problem))?;
        left_out.extend(url.fragment().map(|_| "what follows #".to_owned()));
        let access = Access::of(&url);
        let (route, content) = take_content(&mut url).unzip();
        let mut address: Address = format!("{}{}", url.origin().ascii_serialization(), url.path()).parse()?;
        if let (Kind::Http(http), Some(route)) = (&mut address.0, route) {
            http.route = route;
        }
        Ok(Self { address, content, scope, entity_bytes, access, left_out })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PIECE: &str = "baga6ea4seaqpy7usqklokfx2vxuynmupslkeutzexe2uqurdg5vhtebhxqmpqmy";

    #[test]
    fn a_url_gives_the_gateway_and_the_content() {
        for (text, address, content) in [
            ("https://gw.example/ipfs/bafkqaaa/a%20b/piece/c?format=car", "https://gw.example", "bafkqaaa/a b/piece/c"),
            ("http://127.0.0.1:81/gw/piece/bafkqaaa", "http://127.0.0.1:81/gw", "bafkqaaa"),
            ("https://bafkqaaa.ipfs.gw.example/a", "https://{cid}.ipfs.gw.example", "bafkqaaa/a"),
            ("https://eu.ipfs.gw.example/ipfs/prod/ipfs/bafkqaaa", "https://eu.ipfs.gw.example/ipfs/prod", "bafkqaaa"),
            (&format!("https://cdn.example/eu/{PIECE}"), "https://cdn.example/eu/{cid}", PIECE),
        ] {
            let pasted: Pasted = text.parse().unwrap();
            assert_eq!([pasted.address.to_string(), pasted.content.unwrap().to_string()], [address, content]);
            assert_eq!(address.parse::<Pasted>().unwrap().address, pasted.address);
            assert!(pasted.access.is_none() && pasted.left_out.is_empty());
        }
        assert!("https://gw.example/ipns/name".parse::<Pasted>().unwrap().content.is_none());
    }

    #[test]
    fn each_part_of_a_query_is_used_or_named() {
        let text =
            "https://me:pw@gw.example/ipfs/bafkqaaa?sig=a%2Bb&dag-scope=entity&entity-bytes=0%3A9&format=tar&e=1#x";
        let pasted: Pasted = text.parse().unwrap();
        assert_eq!((pasted.scope, pasted.entity_bytes), (Some(ScopeKind::Entity), "0:9".parse().ok()));
        assert_eq!(pasted.left_out, ["format=tar", "what follows #"]);
        assert!(!format!("{pasted:?}").contains("sig"));
        let access = pasted.access.unwrap();
        assert_eq!(access.added_to("/a?b".into()), "/a?b&sig=a%2Bb&e=1");
        assert_eq!(access.authorization.unwrap(), "Basic bWU6cHc=");
        assert!(!"https://gw..example/?token=s3cret".parse::<Pasted>().unwrap_err().to_string().contains("s3cret"));
    }
}
