//! Around every request: its id, its log line, its count, and a problem document for any error.

use std::time::{Duration, Instant};

use axum::body::HttpBody;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{ALLOW, CONNECTION, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tracing::Instrument;

use super::App;
use super::body::{BODY_TIME, header};
use super::problem::Problem;
use crate::base::text::shortened;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Longer than the longest poll, so only an unresponsive database makes a request reach it.
const LONGEST_READ: Duration = Duration::from_secs(80);

pub async fn observe(State(app): State<App>, request: Request, next: Next) -> Response {
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len())
            && id.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
    };
    let given = header(request.headers(), REQUEST_ID).filter(is_plain);
    let id = given.map_or_else(|| hex::encode(rand::random::<[u8; 8]>()), str::to_owned);
    let route =
        request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str).to_owned();
    let (method, uri, started) = (request.method().clone(), request.uri().clone(), Instant::now());

    let has_body = !request.body().is_end_stream();
    let span = tracing::info_span!("request", id);
    let limit = if method == Method::GET { LONGEST_READ } else { LONGEST_READ + BODY_TIME };
    let answered = tokio::time::timeout(limit, next.run(request)).instrument(span.clone()).await;
    let mut response =
        as_problem(answered.unwrap_or_else(|_| Problem::unavailable().into_response())).await;

    let (status, path, took) = (response.status().as_u16(), uri.path(), started.elapsed());
    span.in_scope(|| match status {
        ..400 => tracing::debug!(%method, path, status, ?took, "answered"),
        _ => tracing::info!(%method, path, status, ?took, "refused"),
    });
    // Clients can invent methods, and each would be another time series.
    let known =
        [Method::GET, Method::HEAD, Method::PUT, Method::POST, Method::DELETE].contains(&method);
    let method = if known { method.to_string() } else { "other".to_owned() };
    let labels = [("method", method), ("route", route), ("status", status.to_string())];
    app.metrics.requests.get_or_create(&labels).inc();
    let headers = response.headers_mut();
    headers.extend(HeaderValue::try_from(id).map(|id| (REQUEST_ID, id)));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // A refused body may be unread, which ends the connection; the client must not reuse it.
    if has_body && status >= 400 {
        headers.insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

/// axum answers an unknown route or a bad parameter in plain text.
async fn as_problem(response: Response) -> Response {
    let status = response.status();
    let plain =
        header(response.headers(), CONTENT_TYPE).is_none_or(|kind| kind.starts_with("text/plain"));
    if status.as_u16() < 400 || !plain {
        return response;
    }
    let (parts, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 1 << 16).await.unwrap_or_default();
    let problem = match status {
        StatusCode::NOT_FOUND => Problem::not_found("route"),
        StatusCode::METHOD_NOT_ALLOWED => {
            Problem::new(status, "method_not_allowed", "This route does not take that method.")
        }
        StatusCode::INTERNAL_SERVER_ERROR => Problem::internal(String::from_utf8_lossy(&text)),
        _ => Problem::new(status, "bad_request", shortened(&String::from_utf8_lossy(&text), 300)),
    };
    let mut response = problem.into_response();
    response.headers_mut().extend(parts.headers.get(ALLOW).map(|allowed| (ALLOW, allowed.clone())));
    response
}
