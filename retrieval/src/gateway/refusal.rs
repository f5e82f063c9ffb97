//! Reads an error status, and the server's words with it.

use http::{Response, header};
use hyper::body::Incoming;
use lookout_net::{Secrets, without_access};
use tokio::io::AsyncReadExt;

use super::{
    body::{Body, unpack},
    head,
};
use crate::{Failure, Reason, excuse, limits};

/// The words of an error page, without its markup.
fn words(page: &str) -> String {
    let page = page.split_once("<body").map_or(page, |(_, body)| body.split_once('>').map_or("", |(_, rest)| rest));
    let between_tags = page.split('<').enumerate().map(|(at, part)| match part.split_once('>') {
        _ if at == 0 => part,
        Some((tag, text)) if !tag.starts_with("style") && !tag.starts_with("script") => text,
        _ => "",
    });
    between_tags.collect::<Vec<_>>().join(" ")
}

/// A long chain of Go errors names the cause at its end.
pub(super) fn shorten(said: &str) -> String {
    let part = limits::SAID / 3;
    match said.trim() {
        said if said.len() <= 2 * part + 40 => said.into(),
        said => format!(
            "{} ... {}",
            &said[..said.floor_char_boundary(part)],
            &said[said.ceil_char_boundary(said.len() - part - 40)..]
        ),
    }
}

/// A server may repeat the request, and with it these secrets.
pub(super) async fn read(response: Response<Incoming>, secrets: &Secrets) -> Failure {
    let status = response.status();
    let reason = match status.as_u16() {
        300..400 => {
            let to = without_access(&head::text(response.headers(), header::LOCATION));
            return Reason::Redirect.with(secrets.hide(&format!("{status} to {to}")));
        }
        402 => Reason::PaymentRequired,
        404 => Reason::NotFound,
        429 => Reason::RateLimited,
        400..500 => Reason::Refused,
        _ => Reason::ServerError,
    };
    let is_page = head::content_type(response.headers()).starts_with("text/html");
    let Body { sent, codings, .. } = Body::new(response, limits::LAST_WORD, limits::ERROR_TEXT as u64);
    let mut said = Vec::new();
    // The status decides. Whatever part of the text comes in time is a bonus.
    let read =
        async { unpack(sent, &codings).await.ok()?.take(limits::ERROR_TEXT as u64).read_to_end(&mut said).await.ok() };
    let _ = tokio::time::timeout(limits::LAST_WORD, read).await;
    let said = secrets.hide(&String::from_utf8_lossy(&said));
    let said = if is_page { words(&said) } else { said };
    let reason = excuse::reason(&said).filter(|_| reason != Reason::RateLimited).unwrap_or(reason);
    let said = shorten(&said.split_whitespace().collect::<Vec<_>>().join(" "));
    reason.with(if said.is_empty() { status.to_string() } else { format!("{status}: {said}") })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_gives_its_words() {
        let page = "<html><head><title>403</title></head><body id=a><style>p{}</style><h1>Blocked</h1>by rule 7</body>";
        assert_eq!(words(page).split_whitespace().collect::<Vec<_>>(), ["Blocked", "by", "rule", "7"]);
    }
}
