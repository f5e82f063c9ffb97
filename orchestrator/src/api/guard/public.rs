//! The API as a status page for anyone. Routes and text get through only if they are listed here, so what a later
//! release adds stays inside until someone decides otherwise.

use axum::{
    Json, Router,
    body::to_bytes,
    extract::Request,
    http::{Method, header},
    middleware::{Next, from_fn},
    response::{IntoResponse, Response},
};
use serde_json::{Map, Value};
use url::form_urlencoded;

use super::refused::{Answer, Refused};
use crate::{error::Fault, model::alias::is_revealing};

/// Marks a request that came to the public page.
#[derive(Clone, Copy)]
pub(crate) struct Public;

/// Fields whose text is Lookout's own, or a CID. Amounts and `0x` values get through anywhere.
const TEXTS: [&str; 15] = [
    "status",
    "previous",
    "recent",
    "window",
    "type",
    "protocol",
    "scope",
    "phase",
    "outcome",
    "hint",
    "cid",
    "cid_v1",
    "error",
    "version",
    "unknown_because",
];

fn is_listed(path: &str) -> bool {
    matches!(
        Vec::from_iter(path.split('/').skip(1))[..],
        ["" | "healthz" | "readyz"]
            | ["dashboard", ..]
            | ["v1", "summary" | "history" | "providers" | "campaign" | "events" | "targets" | "checkers" | "periods"]
            | ["v1", "events", "stream"]
            | ["v1", "targets" | "checkers" | "periods", _]
            | ["v1", "targets", _, "history" | "reasons" | "failures" | "pieces" | "reads" | "badge.svg"]
            | ["v1", "checkers", _, "reasons" | "earnings"]
            | ["v1", "periods", _, "earnings"]
    )
}

fn may_show(field: &str, text: &str) -> bool {
    let is_number = |digits: &str, radix| digits.chars().all(|digit| digit.is_digit(radix));
    match field {
        // The operator wrote these.
        "name" | "target" | "note" => !is_revealing(text),
        // A checker writes a reason.
        "reason" => text.bytes().all(|byte| byte == b'_' || byte.is_ascii_lowercase()),
        _ => {
            TEXTS.contains(&field) && !is_revealing(text)
                || text.strip_prefix("0x").map_or(is_number(text, 10), |hex| is_number(hex, 16))
        }
    }
}

/// The value without any text that is not listed, and without alerts, which are the operator's business.
pub(crate) fn scrubbed(field: &str, value: Value) -> Value {
    match value {
        Value::String(text) if !may_show(field, &text) => {
            if field == "name" || field == "target" {
                "hidden".into()
            } else {
                Value::Null
            }
        }
        Value::Array(items) => {
            let items = items.into_iter().filter(|item| item.get("alert").is_none());
            items.map(|item| scrubbed(field, item)).filter(|item| !item.is_null()).collect()
        }
        Value::Object(_) if field == "headers" => Map::new().into(),
        Value::Object(fields) => {
            fields.into_iter().map(|(name, value)| (name.clone(), scrubbed(&name, value))).collect()
        }
        other => other,
    }
}

pub(crate) fn only(router: Router) -> Router {
    router.layer(from_fn(filter))
}

async fn filter(mut request: Request, next: Next) -> Answer<Response> {
    let path = request.uri().path().to_owned();
    let query =
        Vec::from_iter(form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes()).into_owned());
    let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
    if !is_read || !is_listed(&path) || query.iter().any(|(name, value)| name == "format" && value != "json") {
        return Err(Refused::missing("not_found", "This is a public status page, which has no such route."));
    }
    if path == "/v1/targets" {
        // A search of the addresses would spell them out, a letter at a time.
        let pairs = query.iter().map(|(name, value)| (if name == "q" { "name" } else { name }, value));
        let uri = format!("{path}?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish());
        *request.uri_mut() = uri.parse().map_err(|_| Refused::bad("bad_request", "The query is too long."))?;
    }
    request.extensions_mut().insert(Public);
    let (mut head, body) = next.run(request).await.into_parts();
    if !head.status.is_success() || head.headers.get(header::CONTENT_TYPE).is_none_or(|kind| kind != "application/json")
    {
        return Ok(Response::from_parts(head, body));
    }
    let body = to_bytes(body, usize::MAX).await.map_err(|_| Fault::Interrupted)?;
    let mut value = scrubbed("", serde_json::from_slice(&body).unwrap_or_default());
    if let Some(public) = value.get_mut("public") {
        *public = true.into();
    }
    head.headers.remove(header::CONTENT_LENGTH);
    Ok((head, Json(value)).into_response())
}
