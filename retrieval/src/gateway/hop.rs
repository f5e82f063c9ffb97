//! One request on the way to some content, and the rules of following a redirect to the next.

use lookout_net::{
    Access, Address,
    address::{HttpAddress, Kind},
};
use url::{Position, Url};

pub(super) struct Hop {
    pub(super) server: HttpAddress,
    pub(super) path: String,
    /// The redirects that led here.
    pub(super) number: usize,
    /// Whether every one of them stayed with the target's own server, which alone may see its token.
    pub(super) is_home: bool,
    /// Whether one of them came from a public address. Whatever the flags, that must not lead to a private one.
    pub(super) stays_public: bool,
    /// Whether one of them would have taken the token along.
    pub(super) lost_token: bool,
}

fn origin(server: &HttpAddress) -> Option<Url> {
    format!("{}://{}", server.scheme(), server.authority()).parse().ok()
}

impl Hop {
    pub(super) fn first(server: HttpAddress, path: String, access: &Access) -> Self {
        Self { server, path: access.added_to(path), number: 0, is_home: true, stays_public: false, lost_token: false }
    }

    /// The request that a redirect asks for, unless it leads nowhere.
    pub(super) fn next(&self, location: &str, is_public: bool, access: &Access) -> Option<Self> {
        let from = origin(&self.server)?.join(&self.path).ok()?;
        let mut to = from.join(location).ok().filter(|to| matches!(to.scheme(), "http" | "https"))?;
        to.set_fragment(None);
        if to == from {
            return None;
        }
        let is_upgrade = to.host() == from.host() && !self.server.tls && to.scheme() == "https";
        let server = if to.origin() == from.origin() {
            self.server.clone()
        } else if is_upgrade {
            HttpAddress { tls: true, port: to.port_or_known_default()?, ..self.server.clone() }
        } else {
            let Ok(Address(Kind::Http(server))) = to.origin().ascii_serialization().parse() else { return None };
            server
        };
        let has_usual_ports = from.port().is_none() && to.port().is_none();
        let is_home = self.is_home && (to.origin() == from.origin() || is_upgrade && has_usual_ports);
        let lost_token = !is_home && access.withhold_from(&mut to);
        Some(Self {
            server,
            path: to[Position::BeforePath..Position::AfterQuery].into(),
            number: self.number + 1,
            is_home,
            stays_public: self.stays_public || is_public,
            lost_token: self.lost_token || lost_token,
        })
    }

    /// The server, where it is not the target's own.
    pub(super) fn stranger(&self) -> Option<String> {
        (!self.is_home).then(|| format!("{}://{}", self.server.scheme(), self.server.authority()))
    }
}

#[cfg(test)]
mod tests {
    use lookout_net::Pasted;

    use super::*;

    #[test]
    fn a_token_stays_with_its_own_server() {
        let Pasted { address: Address(Kind::Http(server)), access: Some(access), .. } =
            "http://gw.example?token=a%2Bb".parse().unwrap()
        else {
            panic!("an HTTP address with a token")
        };
        let first = Hop::first(server, "/x?format=raw".into(), &access);
        let next = |location| first.next(location, true, &access).map(|hop| (hop.stranger(), hop.path));
        let other = |name: &str| Some(name.to_owned());
        assert_eq!(next("/y?token=a%2Bb"), Some((None, "/y?token=a%2Bb".into())));
        assert_eq!(next("https://gw.example/x?token=a%2Bb"), Some((None, "/x?token=a%2Bb".into())));
        assert_eq!(
            next("//gw.example:81/x?token=a+b&its=own"),
            Some((other("http://gw.example:81"), "/x?its=own".into()))
        );
        assert_eq!(next("https://cdn.example/x?token=a%2Bb"), Some((other("https://cdn.example"), "/x".into())));
        assert_eq!(["", "#a", "file:///x", "http://a..b/"].map(next), [None, None, None, None]);
    }
}
