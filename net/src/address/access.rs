//! The token or password of a URL. It is kept apart from its address, so that whatever shows an address cannot show it.

use std::fmt;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::{Secrets, basic_authorization};

/// What a gateway wants to see before it serves.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Access {
    /// As it was typed, since it may be signed.
    query: Option<String>,
    /// The value of the `Authorization` header.
    pub authorization: Option<String>,
    /// What to take out of anything that the server says.
    pub secrets: Secrets,
}

impl Access {
    /// The URL's user, password and query, if it has any.
    pub(super) fn of(url: &Url) -> Option<Self> {
        let query = url.query().filter(|query| !query.is_empty()).map(str::to_owned);
        let authorization = basic_authorization(url).map(|credentials| format!("Basic {credentials}"));
        (query.is_some() || authorization.is_some()).then(|| Self {
            query,
            authorization,
            secrets: Secrets::of_access(url),
        })
    }

    /// A request's path with the token in its query.
    pub fn added_to(&self, path: String) -> String {
        match &self.query {
            Some(query) => format!("{path}{}{query}", if path.contains('?') { '&' } else { '?' }),
            None => path,
        }
    }

    /// Takes the token out of a URL in which a server has repeated it, and tells whether it was there.
    pub fn withhold_from(&self, url: &mut Url) -> bool {
        let plain = |pair: &str| percent_decode_str(pair).decode_utf8_lossy().into_owned();
        let own = Vec::from_iter(self.query.iter().flat_map(|query| query.split('&')).map(plain));
        let query = url.query().unwrap_or_default().to_owned();
        let (withheld, kept): (Vec<_>, Vec<_>) = query.split('&').partition(|pair| own.contains(&plain(pair)));
        if !withheld.is_empty() {
            url.set_query((!kept.is_empty()).then(|| kept.join("&")).as_deref());
        }
        !withheld.is_empty()
    }
}

impl fmt::Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Access(…)")
    }
}
