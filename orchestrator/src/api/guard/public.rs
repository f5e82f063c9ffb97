//! The API as a status page for anyone. Routes and text get through only if they are listed here, so what a later
//! release adds stays inside until someone decides otherwise.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    Json, Router,
    body::to_bytes,
    extract::{ConnectInfo, Request, State},
    http::{Method, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Map, Value};
use url::form_urlencoded;

use super::{
    insiders::Insiders,
    masks::{Masker, Masks},
    refused::{Answer, Refused},
};
use crate::{error::ServiceFault, model::alias::is_revealing};

/// Marks a request that gets the public view.
#[derive(Clone)]
pub(crate) struct Public(pub Arc<Masker>);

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
            | ["nodes", _]
            | ["v1", "summary" | "history" | "providers" | "campaign" | "events" | "targets" | "checkers" | "periods"]
            | ["v1", "events", "stream"]
            | ["v1", "targets" | "checkers" | "periods", _]
            | ["v1", "targets", _, "history" | "reasons" | "failures" | "pieces" | "reads" | "badge.svg"]
            | ["v1", "checkers", _, "reasons" | "earnings"]
            | ["v1", "periods", _, "earnings"]
    )
}

/// The routes of a monitor's checkers and of its admin token, which each decide for themselves whom they serve.
fn has_own_guard(path: &str) -> bool {
    matches!(
        Vec::from_iter(path.split('/').skip(1))[..],
        ["v1", "network" | "hello" | "jobs" | "reports" | "rulings"] | ["v1", "lists" | "outlines" | "admin", ..]
    )
}

fn may_show(field: &str, text: &str) -> bool {
    let is_number = |digits: &str, radix| digits.chars().all(|digit| digit.is_digit(radix));
    match field {
        // The operator wrote it.
        "note" => !is_revealing(text),
        // A checker writes a reason.
        "reason" => text.bytes().all(|byte| byte == b'_' || byte.is_ascii_lowercase()),
        _ => {
            TEXTS.contains(&field) && !is_revealing(text)
                || text.strip_prefix("0x").map_or(is_number(text, 10), |hex| is_number(hex, 16))
        }
    }
}

/// The value without any text that is not listed, and without alerts, which are the operator's business.
pub(crate) fn scrubbed(field: &str, value: Value, masks: &Masks) -> Value {
    match value {
        Value::String(name) if matches!(field, "name" | "target") => masks.shown(&name).unwrap_or("hidden").into(),
        Value::String(text) if !may_show(field, &text) => Value::Null,
        Value::Array(items) => {
            let items = items.into_iter().filter(|item| item.get("alert").is_none());
            items.map(|item| scrubbed(field, item, masks)).filter(|item| !item.is_null()).collect()
        }
        Value::Object(_) if field == "headers" => Map::new().into(),
        Value::Object(fields) => {
            fields.into_iter().map(|(name, value)| (name.clone(), scrubbed(&name, value, masks))).collect()
        }
        other => other,
    }
}

/// Gives everyone the public view, or with `insiders` everyone but those.
pub(crate) fn viewed(router: Router, masker: Arc<Masker>, insiders: Option<Insiders>) -> Router {
    // The outer router has no routes, so that a path can be changed before the inner one reads it.
    Router::new().fallback_service(router).layer(from_fn_with_state((masker, insiders.map(Arc::new)), choose))
}

async fn choose(
    State((masker, insiders)): State<(Arc<Masker>, Option<Arc<Insiders>>)>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    request: Request,
    next: Next,
) -> Answer<Response> {
    match insiders {
        Some(insiders) if has_own_guard(request.uri().path()) || insiders.admits(peer, request.headers()) => {
            let mut response = next.run(request).await;
            response.headers_mut().remove(header::ACCESS_CONTROL_ALLOW_ORIGIN);
            Ok(response)
        }
        Some(_) => filter(masker, request, next, " To see all of it, name your network with --trusted-network.").await,
        None => filter(masker, request, next, "").await,
    }
}

/// The same request, with each target by its own name. A name that the view does not show finds nothing.
fn unmasked(path: &str, query: Vec<(String, String)>, masks: &Masks) -> String {
    let own = |shown: &str| masks.own(shown).unwrap_or("\u{1}").to_owned();
    let mut parts = Vec::from_iter(path.split('/').map(String::from));
    let named = if path.starts_with("/v1/targets/") { 3 } else { 2 };
    if let Some(name) = parts.get_mut(named).filter(|_| named == 3 || path.starts_with("/nodes/")) {
        *name = utf8_percent_encode(&own(&percent_decode_str(name).decode_utf8_lossy()), NON_ALPHANUMERIC).to_string();
    }
    let pairs = query.into_iter().map(|(name, value)| match &name[..] {
        // A search of the addresses would spell them out, a letter at a time.
        "q" if path == "/v1/targets" => ("name".into(), value),
        "target" => (name, own(&value)),
        _ => (name, value),
    });
    format!("{}?{}", parts.join("/"), form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
}

async fn filter(masker: Arc<Masker>, mut request: Request, next: Next, advice: &str) -> Answer<Response> {
    let path = request.uri().path().to_owned();
    let query =
        Vec::from_iter(form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes()).into_owned());
    let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
    if !is_read || !is_listed(&path) || query.iter().any(|(name, value)| name == "format" && value != "json") {
        return Err(Refused::missing(
            "not_found",
            format!("This is a public status page, which has no such route.{advice}"),
        ));
    }
    let masks = masker.masks().await;
    *request.uri_mut() =
        unmasked(&path, query, &masks).parse().map_err(|_| Refused::bad("bad_request", "The query is too long."))?;
    request.extensions_mut().insert(Public(masker));
    let (mut head, body) = next.run(request).await.into_parts();
    if !head.status.is_success() || head.headers.get(header::CONTENT_TYPE).is_none_or(|kind| kind != "application/json")
    {
        return Ok(Response::from_parts(head, body));
    }
    let body = to_bytes(body, usize::MAX).await.map_err(|_| ServiceFault::Interrupted)?;
    let mut value = scrubbed("", serde_json::from_slice(&body).unwrap_or_default(), &masks);
    if let Some(public) = value.get_mut("public") {
        *public = true.into();
    }
    head.headers.remove(header::CONTENT_LENGTH);
    Ok((head, Json(value)).into_response())
}
