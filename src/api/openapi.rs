//! The OpenAPI document, generated from the handlers.

use std::sync::LazyLock;

use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, Ref, RefOr, Response};
use utoipa::{OpenApi, PartialSchema, ToSchema};

use super::problem::{PROBLEM_JSON, Problem};
use crate::export::Target;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "quantcert",
        description = "Quantized state and input snapshots in, a verified guaranteed-cost controller out.",
        license(name = "MIT OR Apache-2.0", identifier = "MIT OR Apache-2.0"),
    ),
    components(schemas(Problem)),
    security(("token" = [])),
)]
struct Base;

/// Bytes in a binary format.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub struct Binary(#[expect(dead_code, reason = "it only describes a body")] Vec<u8>);

static YAML: LazyLock<String> = LazyLock::new(|| {
    let mut document =
        Base::openapi().merge_from(super::probes().merge(super::resources()).into_openapi());
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", token);
    for (path, item) in &mut document.paths.paths {
        let operations = [&mut item.get, &mut item.put, &mut item.post, &mut item.delete];
        for operation in operations.into_iter().flatten() {
            add_problems(path, operation);
            add_languages(operation);
        }
    }
    document.to_yaml().expect("the document is plain data")
});

/// Whatever gives a compact certificate gives every other export too, as text.
fn add_languages(operation: &mut Operation) {
    if let Some(RefOr::T(Response { content, .. })) = operation.responses.responses.get_mut("200")
        && content.contains_key(Target::BINARY.media_type())
    {
        for target in Target::all() {
            let text = || Content::new(Some(String::schema())).into();
            content.entry(target.media_type().to_owned()).or_insert_with(text);
        }
    }
}

/// Adds the errors that follow from an operation's shape, and gives every error its body.
fn add_problems(path: &str, operation: &mut Operation) {
    let guarded = operation.security.is_none();
    let has_body = operation.request_body.is_some();
    let has_input = has_body || operation.parameters.as_ref().is_some_and(|list| !list.is_empty());
    let responses = &mut operation.responses.responses;
    for (applies, status, description) in [
        (has_input, "400", "`bad_request`, `bad_encoding`: the request is malformed."),
        (guarded, "401", "`unauthorized`: the token is missing, wrong, revoked or expired."),
        (guarded, "403", "`forbidden`: the token does not allow this."),
        (path.contains('{'), "404", "`plant_not_found` and the like."),
        (has_body, "408", "`too_slow`: the body stopped arriving."),
        (has_body, "413", "`body_too_large`"),
        (has_body, "415", "`unsupported_media_type`, `unsupported_encoding`"),
        (has_input, "422", "A value is not valid; `place` says which."),
        (guarded, "429", "A limit on rate or concurrency; see `Retry-After`."),
        (guarded, "503", "`unavailable`: the database does not answer; see `Retry-After`."),
    ] {
        if applies {
            responses.entry(status.to_owned()).or_insert_with(|| Response::new(description).into());
        }
    }
    for (_, response) in responses.range_mut("400".to_owned()..) {
        if let RefOr::T(response) = response {
            let problem = Content::new(Some(Ref::from_schema_name("Problem")));
            response.content.insert(PROBLEM_JSON.to_owned(), problem.into());
        }
    }
}

/// This document
#[utoipa::path(get, path = "/openapi.yaml", tag = "service", security(),
    responses((status = 200, description = "The OpenAPI document.", body = Object, content_type = "text/yaml")))]
pub async fn get_openapi() -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/yaml; charset=utf-8")], YAML.as_str())
}
