//! Swagger UI over `openapi.yaml`, from files compiled into the binary.

use std::sync::{Arc, LazyLock};

use axum::extract::Path;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::IntoResponse;
use utoipa_swagger_ui::Config;

use crate::api::problem::{Problem, Result};

// A dependency only for its feature that embeds the files in debug builds too.
use rust_embed as _;

const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";

/// By default the page would call an outside validator.
static CONFIG: LazyLock<Arc<Config>> = LazyLock::new(|| {
    Arc::new(Config::from("/openapi.yaml").use_base_layout().validator_url("none"))
});

pub async fn file(path: Option<Path<String>>) -> Result<impl IntoResponse> {
    let path = path.map(|Path(path)| path).unwrap_or_default();
    let file = utoipa_swagger_ui::serve(&path, CONFIG.clone()).map_err(Problem::internal)?;
    let file = file.ok_or_else(|| Problem::not_found("route"))?;
    let headers = [(CONTENT_TYPE, file.content_type), (CONTENT_SECURITY_POLICY, POLICY.to_owned())];
    Ok((headers, file.bytes.into_owned()))
}
