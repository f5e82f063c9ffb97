//! Serves the dashboard's files from inside the binary.

use axum::{
    Router,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use sha2::{Digest, Sha256};

/// Only our own files and feeds, and no way to turn a string into markup, so that a slip with a target's name or a
/// provider's message still runs nothing.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

/// A browser keeps each file but asks whether it has changed, so an upgrade never leaves it with a mix of versions.
const CACHING: &str = "no-cache";

macro_rules! embed {
    ($($kind:literal: [$($path:literal),* $(,)?],)*) => {
        &[$($(File {
            path: $path,
            content_type: concat!($kind, "; charset=utf-8"),
            body: include_str!(concat!("../../../dashboard/", $path)),
        },)*)*]
    };
}

const FILES: &[File] = embed! {
    "text/html": ["index.html"],
    "image/svg+xml": ["icon.svg"],
    "text/css": ["styles/base.css", "styles/charts.css", "styles/parts.css"],
    "text/javascript": [
        "api.js", "dom.js", "format.js", "limits.js", "live.js", "main.js", "route.js", "theme.js",
        "pages/checker.js", "pages/checkers.js", "pages/overview.js", "pages/period.js", "pages/periods.js",
        "pages/providers.js", "pages/target.js", "pages/targets.js",
        "parts/charts.js", "parts/events.js", "parts/history.js", "parts/layout.js", "parts/money.js",
        "parts/pieces.js", "parts/table.js", "parts/values.js",
    ],
};

struct File {
    path: &'static str,
    content_type: &'static str,
    body: &'static str,
}

impl File {
    fn route(&self) -> String {
        if self.path == "index.html" { "/".to_owned() } else { format!("/dashboard/{}", self.path) }
    }

    /// Weak, since a proxy may compress the body.
    fn tag(&self) -> String {
        let hash = Sha256::digest(self.body);
        format!("W/\"{:x}\"", hash.first_chunk().map_or(0, |start| u128::from_be_bytes(*start)))
    }

    fn answer(&self, tag: &str, request: &HeaderMap) -> Response {
        let headers = [
            (header::CONTENT_TYPE, self.content_type),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "no-referrer"),
            (header::CACHE_CONTROL, CACHING),
            (header::ETAG, tag),
        ];
        let held = request.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
        if held.is_some_and(|tags| tags.contains(tag)) {
            (StatusCode::NOT_MODIFIED, headers).into_response()
        } else {
            (headers, self.body).into_response()
        }
    }
}

/// The page at `/`, and its files below `/dashboard/`.
pub(crate) fn router() -> Router {
    FILES.iter().fold(Router::new(), |router, file| {
        let tag = file.tag();
        router.route(&file.route(), get(async move |request: HeaderMap| file.answer(&tag, &request)))
    })
}

#[cfg(test)]
mod tests {
    use std::{collections::BTreeSet, fs, path::Path};

    use super::*;

    fn files_below(folder: &Path, prefix: &str) -> Vec<String> {
        let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
        let named = entries.map(|entry| (entry.path(), format!("{prefix}{}", entry.file_name().display())));
        named
            .flat_map(|(path, name)| if path.is_dir() { files_below(&path, &format!("{name}/")) } else { vec![name] })
            .collect()
    }

    #[test]
    fn every_file_for_the_browser_is_embedded() {
        let on_disk = files_below(&Path::new(env!("CARGO_MANIFEST_DIR")).join("dashboard"), "");
        let for_browser = |name: &&str| [".html", ".svg", ".css", ".js"].iter().any(|end| name.ends_with(end));
        let wanted: BTreeSet<_> = on_disk.iter().map(String::as_str).filter(for_browser).collect();
        assert_eq!(FILES.iter().map(|file| file.path).collect::<BTreeSet<_>>(), wanted);
    }

    #[test]
    fn a_file_is_sent_again_only_once_it_has_changed() {
        let old = File { path: "a.js", content_type: "text/javascript", body: "1" };
        let new = File { body: "2", ..old };
        let holds_old = HeaderMap::from_iter([(header::IF_NONE_MATCH, old.tag().parse().unwrap())]);
        assert_eq!(old.answer(&old.tag(), &HeaderMap::new()).status(), StatusCode::OK);
        assert_eq!(old.answer(&old.tag(), &holds_old).status(), StatusCode::NOT_MODIFIED);
        assert_eq!(new.answer(&new.tag(), &holds_old).status(), StatusCode::OK);
    }
}
