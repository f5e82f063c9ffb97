//! The status page: one document, with no script, served on loopback only.

use std::{fmt::Write, io, net::Ipv4Addr, sync::Arc};

use axum::{
    Json, Router,
    extract::Request,
    http::{StatusCode, header},
    middleware::{self, Next},
    response::{Html, IntoResponse, Response},
    routing::get,
};
use html_escape::encode_text as text;
use tokio::net::TcpListener;

use super::status::Status;
use crate::{
    event::Event,
    state::{Notices, StatusFile},
};

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";

/// Serves the page until the future is dropped.
pub(crate) async fn serve(port: Option<u16>, status: &Arc<StatusFile>, notices: &Notices) {
    if let Some(port) = port
        && let Err(error) = listen(port, status.clone(), notices).await
    {
        let text = format!("The status page cannot be served: {error}. `lookout status` shows the same.");
        notices.problem("page", text);
    }
}

async fn listen(port: u16, status: Arc<StatusFile>, notices: &Notices) -> io::Result<()> {
    let listener = match TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await {
        Err(_) => TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?,
        Ok(listener) => listener,
    };
    let url = format!("http://{}/", listener.local_addr()?);
    status.update(|history| history.page = Some(url.clone()));
    notices.emit(Event::Page(url));
    let now = move || status.update(|history| Status::of(history, true));
    let for_json = now.clone();
    let routes = Router::new()
        .route("/", get(async move || Html(render(&now()))))
        .route("/v1/status", get(async move || Json(for_json())))
        .layer(middleware::from_fn(local_only));
    axum::serve(listener, routes).await
}

/// A web site can point its own name at 127.0.0.1, and would then read the wallet. The Host header gives that away.
async fn local_only(request: Request, next: Next) -> Response {
    let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    if !matches!(host.split(':').next(), Some("127.0.0.1" | "localhost")) {
        return (StatusCode::FORBIDDEN, "Open this page as 127.0.0.1 or localhost.").into_response();
    }
    let headers = [(header::CONTENT_SECURITY_POLICY, POLICY), (header::CACHE_CONTROL, "no-store")];
    (headers, next.run(request).await).into_response()
}

fn render(status: &Status) -> String {
    let mut page = String::from(include_str!("page.html"));
    // Writing to a string cannot fail.
    let _ = body(status, &mut page);
    page
}

fn body(status: &Status, page: &mut String) -> std::fmt::Result {
    let Status { checks, earnings, .. } = status;
    let wallet = if status.wallet.is_empty() { "none" } else { &status.wallet };
    writeln!(page, "<p class=quiet>Wallet {}<br>Checker {}</p>", text(wallet), status.checker)?;
    for problem in &status.problems {
        writeln!(page, "<p class='note problem'>{}</p>", text(problem))?;
    }
    if let Some(waiting) = &status.waiting {
        writeln!(page, "<p class=note>{}</p>", text(waiting))?;
    }
    let outcomes = format!("{} ok, {} failed, {} inconclusive", checks.ok, checks.failed, checks.inconclusive);
    writeln!(page, "<dl><div><dt>Checks done<dd>{}<dd class=quiet>{outcomes}</div>", checks.total())?;
    for (name, amount, meaning) in earnings.rows() {
        writeln!(page, "<div><dt>{name}<dd>{amount}<dd class=quiet>{meaning}</div>")?;
    }
    page.push_str("</dl>\n<h2>Periods</h2>\n");
    if status.periods.is_empty() {
        return writeln!(page, "<p class=quiet>No period has begun yet.</p>");
    }
    page.push_str("<table><tr><th>Period<th>Stage<th>Checks<th>Receipted<th>Earnings\n");
    for period in &status.periods {
        let number = period.period;
        let stage = period.stage;
        let done = period.checks.total();
        writeln!(page, "<tr><td>{number}<td>{stage}<td>{done}<td>{}<td>{}", period.receipted, period.amount)?;
        for unpaid in &period.unpaid {
            let count = unpaid.count;
            let reason = text(&unpaid.reason);
            let message = text(&unpaid.message);
            writeln!(page, "<tr class=why><td><td colspan=4>{count} unpaid, <code>{reason}</code>: {message}")?;
        }
    }
    writeln!(page, "</table>")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{event::Unpaid, state::PeriodStatus};

    #[test]
    fn a_providers_message_stays_text() {
        let unpaid = vec![Unpaid::new("<i>", 2, "<script>alert(1)</script>")];
        let periods = vec![PeriodStatus { unpaid, ..Default::default() }];
        let page = render(&Status { periods, problems: vec!["<b>".into()], ..Default::default() });
        assert!(page.contains("&lt;script&gt;alert(1)"));
        assert!(["<script", "<i>", "<b>"].iter().all(|tag| !page.contains(tag)));
    }
}
