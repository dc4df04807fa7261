//! Forms, which count only if they come from the console's own pages.

use std::collections::{BTreeMap, HashMap};
use std::str::FromStr;

use axum::body::Body;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::header::{CONTENT_TYPE, HOST, ORIGIN};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use maud::{Markup, html};

use super::Outcome;
use crate::api::App;
use crate::api::body::header;
use crate::api::limits::Permit;
use crate::api::problem::{self, Problem};
use crate::base::text::Invalid;
use crate::logs::{Reading, Window};

#[derive(Default, serde::Deserialize)]
#[serde(from = "Vec<(String, String)>")]
pub struct Form {
    fields: HashMap<String, Vec<u8>>,
    pub file_name: Option<String>,
    /// Held for as long as a large one is in memory.
    pub permit: Option<Permit>,
}

pub fn forged() -> Problem {
    let detail =
        "The form did not come from this session's own page. Reload the page, and try again.";
    Problem::new(StatusCode::FORBIDDEN, "forged_form", detail)
}

fn malformed(cause: impl std::fmt::Display) -> Problem {
    Problem::bad_request(format!("The form cannot be read: {cause}"))
}

/// The check against CSRF. Browsers send one of these headers; other clients are not exposed to it.
fn is_cross_site(headers: &HeaderMap) -> bool {
    match header(headers, HeaderName::from_static("sec-fetch-site")) {
        Some(site) => !matches!(site, "same-origin" | "none"),
        None => header(headers, ORIGIN).is_some_and(|origin| {
            origin.split_once("://").map(|(_, host)| host) != header(headers, HOST)
        }),
    }
}

impl From<Vec<(String, String)>> for Form {
    fn from(pairs: Vec<(String, String)>) -> Self {
        let fields = pairs.into_iter().map(|(name, value)| (name, value.into_bytes())).collect();
        Self { fields, file_name: None, permit: None }
    }
}

impl Form {
    pub async fn read(
        app: &App,
        request: Request,
        limit: usize,
        on_large: impl FnMut() -> problem::Result<()>,
    ) -> Outcome<Self> {
        let (parts, body) = request.into_parts();
        if is_cross_site(&parts.headers) {
            return Err(forged().into());
        }
        let is_multipart =
            header(&parts.headers, CONTENT_TYPE).is_some_and(|kind| kind.starts_with("multipart/"));
        let bytes = app.read_body(&parts.headers, body, limit, on_large).await?;
        let mut request = Request::from_parts(parts, Body::from(bytes));
        DefaultBodyLimit::disable().apply(&mut request);
        if !is_multipart {
            return Ok(axum::Form::<Self>::from_request(request, &()).await.map_err(malformed)?.0);
        }
        let mut form = Self::default();
        let mut multipart = Multipart::from_request(request, &()).await.map_err(malformed)?;
        while let Some(field) = multipart.next_field().await.map_err(malformed)? {
            form.file_name = field.file_name().map(str::to_owned).or(form.file_name);
            let name = field.name().unwrap_or_default().to_owned();
            form.fields.insert(name, field.bytes().await.map_err(malformed)?.into());
        }
        Ok(form)
    }

    pub fn holding(self, permit: Option<Permit>) -> Self {
        Self { permit, ..self }
    }

    /// Empty if the field is missing.
    pub fn bytes(&self, name: &str) -> &[u8] {
        self.fields.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn text(&self, name: &str) -> &str {
        str::from_utf8(self.bytes(name)).unwrap_or_default().trim()
    }

    pub fn has(&self, name: &str) -> bool {
        self.fields.contains_key(name)
    }

    /// `None` if the field is empty. A fault is at `label`.
    pub fn number<T: FromStr>(&self, name: &str, label: &str) -> Result<Option<T>, Invalid> {
        let text = self.text(name);
        let unreadable =
            |_| Invalid::new(label, format!("\"{text}\" is not a number of the kind needed"));
        (!text.is_empty()).then(|| text.parse().map_err(unreadable)).transpose()
    }

    /// The entries of a field that holds a list, separated by commas or spaces.
    pub fn list(&self, name: &str) -> impl Iterator<Item = &str> {
        self.text(name).split([',', ' ']).filter(|entry| !entry.is_empty())
    }

    /// The values of the ticked boxes `prefix-0`, `prefix-1`, …
    pub fn ticked(&self, prefix: &str) -> Vec<String> {
        let number =
            |name: &str| name.strip_prefix(prefix)?.strip_prefix('-')?.parse::<usize>().ok();
        let ticked =
            self.fields.keys().filter_map(|name| Some((number(name)?, self.text(name).to_owned())));
        BTreeMap::from_iter(ticked).into_values().collect()
    }

    /// With the stretch of a log that `from` and `to` choose.
    pub fn reading(&self) -> Result<Reading, Invalid> {
        let window = Window { from: self.number("from", "From")?, to: self.number("to", "To")? };
        Ok(Reading { window, ..Reading::default() })
    }

    /// A labelled field that shows what was last sent.
    pub fn field(&self, name: &str, label: &str) -> Markup {
        html! { label { (label) input name=(name) value=(self.text(name)); } }
    }
}
