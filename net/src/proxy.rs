//! Which proxy a request goes through: `HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY`, in either case.

use std::{
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use reqwest::Proxy;
use url::{Host, Url};

use crate::{is_loopback, is_private};

/// reqwest asks its resolver neither about an IP literal nor about a server behind a proxy. A guarded client therefore
/// gives it "proxies" with these endings, whose names tell the resolver what to judge.
const REFUSED: &str = "private-address.invalid";
const BEHIND: &str = ".behind-proxy.invalid";
const SCHEMES: [&str; 2] = ["http", "https"];

static IGNORED: AtomicBool = AtomicBool::new(false);

/// Makes this process's later clients connect directly, for a network that is all on loopback.
pub fn ignore_proxies() {
    IGNORED.store(true, Relaxed);
}

/// What a made-up proxy's name stands for.
#[derive(Debug, PartialEq)]
pub(crate) enum Detour {
    Refused,
    Proxy { proxy: String, server: String },
}

#[derive(Clone)]
pub(crate) struct Proxies(Arc<Matcher>);

fn literal(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(ip) => Some(ip.into()),
        Host::Ipv6(ip) => Some(ip.into()),
        Host::Domain(_) => None,
    }
}

impl Proxies {
    pub(crate) fn from_env() -> Self {
        Self(Arc::new(if IGNORED.load(Relaxed) { Matcher::builder().build() } else { Matcher::from_env() }))
    }

    fn of_scheme(&self, scheme: &str) -> Option<Intercept> {
        self.0.intercept(&format!("{scheme}://any.invalid").parse().ok()?)
    }

    fn route(&self, url: &Url, allow_private: bool) -> Option<Url> {
        let refused = || format!("http://{REFUSED}").parse().ok();
        let is_made_up = url.host_str().is_some_and(|name| name.ends_with(BEHIND));
        if !allow_private && (literal(url).is_some_and(is_private) || is_loopback(url) || is_made_up) {
            return refused();
        }
        let mut proxy: Url = self.0.intercept(&url.as_str().parse().ok()?)?.uri().to_string().parse().ok()?;
        // Another machine's loopback is not ours.
        if is_loopback(url) && !is_loopback(&proxy) {
            return None;
        }
        // A proxy that is reached by TLS needs its own name, and is then trusted to keep names off inner addresses.
        if !allow_private && proxy.scheme() == "http" && literal(url).is_none() {
            let name = format!("{}.{}{BEHIND}", url.host_str()?, url.scheme());
            return proxy.set_host(Some(&name)).map_or_else(|_| refused(), |()| Some(proxy));
        }
        Some(proxy)
    }

    /// A rule for each scheme, since each may have its own proxy and password.
    pub(crate) fn rules(&self, allow_private: bool) -> [Proxy; 2] {
        SCHEMES.map(|scheme| {
            let proxies = self.clone();
            let rule = Proxy::custom(move |url| proxies.route(url, allow_private).filter(|_| url.scheme() == scheme));
            match self.of_scheme(scheme).and_then(|proxy| proxy.basic_auth().cloned()) {
                Some(password) => rule.custom_http_auth(password),
                None => rule,
            }
        })
    }

    /// `None` for a server's own name.
    pub(crate) fn detour(&self, name: &str) -> Option<Detour> {
        let host = |scheme| Some(self.of_scheme(scheme)?.uri().host()?.to_owned());
        match name.strip_suffix(BEHIND).and_then(|rest| rest.rsplit_once('.')) {
            Some((server, scheme)) => {
                Some(host(scheme).map_or(Detour::Refused, |proxy| Detour::Proxy { proxy, server: server.into() }))
            }
            None => (name == REFUSED).then_some(Detour::Refused),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(proxy: &str, url: &str, allow_private: bool) -> Option<String> {
        let proxies = Proxies(Arc::new(Matcher::builder().all(proxy).no("direct.test").build()));
        proxies.route(&url.parse().unwrap(), allow_private).map(|url| url.authority().to_owned())
    }

    #[test]
    fn a_request_takes_the_proxy_unless_it_is_exempt_or_the_proxy_could_not_reach_it() {
        assert_eq!(route("proxy.test:3128", "https://hooks.test/a", true).unwrap(), "proxy.test:3128");
        assert_eq!(route("proxy.test:3128", "https://a.direct.test", true), None);
        assert_eq!(route("proxy.test:3128", "http://localhost:8080", true), None);
        assert_eq!(route("127.0.0.1:3128", "http://localhost:8080", true).unwrap(), "127.0.0.1:3128");
    }

    #[test]
    fn a_proxy_is_no_way_round_the_guard() {
        for url in
            ["http://10.0.0.1", "https://[::1]", "http://localhost", "http://sp.test.https.behind-proxy.invalid:22"]
        {
            assert_eq!(route("proxy.test:3128", url, false).unwrap(), REFUSED, "{url}");
        }
        let made_up = route("proxy.test:3128", "https://sp.test", false).unwrap();
        let proxies = Proxies(Arc::new(Matcher::builder().https("proxy.test:3128").build()));
        let detour = proxies.detour(made_up.strip_suffix(":3128").unwrap());
        assert_eq!(detour, Some(Detour::Proxy { proxy: "proxy.test".into(), server: "sp.test".into() }));
        assert_eq!(proxies.detour(&format!("sp.test.http{BEHIND}")), Some(Detour::Refused));
    }
}
