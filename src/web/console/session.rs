//! Signing in. The cookie holds a random session id, never the token; the token's scope, and
//! its revocation, apply at every request.

use std::time::Duration;

use axum::extract::{FromRequestParts, Query, Request, State};
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use serde::Deserialize;
use subtle::ConstantTimeEq;

use super::form::{Form, forged};
use super::{Failure, Outcome, frame};
use crate::api::App;
use crate::api::access::{Admitted, Caller, Right, new_token};
use crate::api::body::{MAX_BATCH_BYTES, SMALL_BYTES, header};
use crate::store::token_digest;

const COOKIE_NAME: &str = "quantcert_session";
const LIFETIME: Duration = Duration::from_secs(12 * 3600);
/// A draft's form carries its log in hex, which doubles the size.
const LARGEST_FORM: usize = 2 * MAX_BATCH_BYTES + 2 * SMALL_BYTES;

pub struct Session {
    pub app: App,
    pub caller: Caller,
    id: String,
}

impl Session {
    /// Proves that a form came from a page of this session.
    fn form_key(&self) -> String {
        hex::encode(token_digest(&format!("form key of {}", self.id)))
    }

    pub fn form_key_field(&self) -> Markup {
        html! { input type="hidden" name="form_key" value=(self.form_key()); }
    }

    /// Reads a form, and rejects it unless it has this session's key.
    pub async fn form(&self, request: Request) -> Outcome<Form> {
        let mut permit = None;
        let take_permit =
            || self.app.limits.large_bodies.take(&self.caller).map(|taken| permit = Some(taken));
        let form = Form::read(&self.app, request, LARGEST_FORM, take_permit).await?;
        let form = form.holding(permit);
        let is_own = form.bytes("form_key").ct_eq(self.form_key().as_bytes());
        if is_own.into() { Ok(form) } else { Err(forged().into()) }
    }

    pub fn require(&self, right: Right) -> Outcome<()> {
        Ok(self.caller.require(right, None)?)
    }

    pub async fn plant(&self, right: Right, name: &str) -> Outcome<Admitted> {
        Ok(self.app.admit_to(self.caller.digest, right, name).await?)
    }
}

impl FromRequestParts<App> for Session {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Response> {
        let sign_in = || {
            let next = Some(parts.uri.path())
                .filter(|path| parts.method == "GET" && is_console_page(path));
            Redirect::to(&format!("/console/sign-in?next={}", next.unwrap_or("/console")))
                .into_response()
        };
        let failed = |problem| Failure(problem).into_response();
        let cookies = parts.headers.get_all(COOKIE).iter().filter_map(|value| value.to_str().ok());
        let id = cookies
            .flat_map(|list| list.split(';'))
            .find_map(|pair| pair.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='));
        let id = id.ok_or_else(sign_in)?;
        let token = app.store.session(id).await.map_err(|error| failed(error.into()))?;
        match app.admit(token.ok_or_else(sign_in)?, Right::Enter).await {
            Ok(caller) => Ok(Self { app: app.clone(), caller, id: id.to_owned() }),
            Err(problem) if problem.status_code() == StatusCode::UNAUTHORIZED => Err(sign_in()),
            Err(problem) => Err(failed(problem)),
        }
    }
}

/// Only such a path is followed after signing in.
fn is_console_page(path: &str) -> bool {
    path.starts_with("/console")
        && path.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c))
}

fn cookie(value: &str, lifetime: Duration, headers: &HeaderMap) -> [(HeaderName, String); 1] {
    let says = |name: &'static str, start: &str| {
        header(headers, HeaderName::from_static(name)).is_some_and(|value| value.starts_with(start))
    };
    let is_https = says("x-forwarded-proto", "https") || says("origin", "https:");
    let (secure, seconds) = (if is_https { "; Secure" } else { "" }, lifetime.as_secs());
    let attributes = format!("Path=/console; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}");
    [(SET_COOKIE, format!("{COOKIE_NAME}={value}; {attributes}"))]
}

#[derive(Deserialize)]
pub struct Destination {
    next: Option<String>,
}

fn sign_in_page(next: &str, wrong: bool) -> Response {
    let body = html! {
        section.narrow {
            h1 { "Sign in" }
            p.soft { "Use the admin token, or any other token of this server. " code { "quantcert serve" } " says where the admin token is kept." }
            @if wrong { p role="alert" { span.badge.bad { "That token is not valid." } } }
            form.row.fields method="post" action="/console/sign-in" {
                input type="hidden" name="next" value=(next);
                label { "Token" input #token name="token" type="password" size="28" autocomplete="current-password" required autofocus; }
                button.primary { "Sign in" }
            }
        }
    };
    let status = if wrong { StatusCode::UNAUTHORIZED } else { StatusCode::OK };
    (status, frame("Sign in", None, &body)).into_response()
}

pub async fn show_sign_in(Query(Destination { next }): Query<Destination>) -> Response {
    sign_in_page(next.as_deref().unwrap_or_default(), false)
}

pub async fn sign_in(State(app): State<App>, request: Request) -> Outcome<Response> {
    let headers = request.headers().clone();
    let form = Form::read(&app, request, SMALL_BYTES, || Ok(())).await?;
    let (token, next) = (token_digest(form.text("token")), form.text("next"));
    match app.admit(token, Right::Enter).await {
        Err(problem) if problem.status_code() == StatusCode::UNAUTHORIZED => {
            return Ok(sign_in_page(next, true));
        }
        admitted => admitted?,
    };
    let id = new_token();
    app.store.open_session(&id, token, LIFETIME).await?;
    let next = if is_console_page(next) { next } else { "/console" };
    Ok((cookie(&id, LIFETIME, &headers), Redirect::to(next)).into_response())
}

pub async fn sign_out(session: Session, request: Request) -> Outcome<impl IntoResponse> {
    let expired = cookie("", Duration::ZERO, request.headers());
    session.form(request).await?;
    session.app.store.close_session(&session.id).await?;
    Ok((expired, Redirect::to("/console/sign-in")))
}
