//! `/v1/plants/{name}/certificates`

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH, VARY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::access::{Enter, Fleet, OnPlant, Read};
use super::body::header;
use super::identifications::Wait;
use super::openapi::Binary;
use super::paging::{Page, Paging};
use super::plants::PlantPath;
use super::problem::{Problem, Result};
use crate::base::text::Invalid;
use crate::certificate::{Document, Format, Precision};
use crate::store::{CertificateInfo, PlantHead, StoredCertificate};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct VersionPath {
    /// The certificate's version.
    #[param(minimum = 1, example = 1)]
    version: i64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Export {
    /// Overrides the Accept header.
    #[param(inline)]
    format: Option<Format>,
    /// How K is held: `float64`, `float32`, or `q0` to `q30` for fixed point.
    #[param(pattern = "^(float64|float32|q([0-9]|[12][0-9]|30))$")]
    precision: Option<String>,
}

/// What to send a certificate as.
#[derive(Clone, Copy)]
pub struct Representation {
    pub format: Format,
    pub precision: Option<Precision>,
}

impl Representation {
    fn negotiate(Export { format, precision }: Export, headers: &HeaderMap) -> Result<Self> {
        let precision = precision
            .map(|text| text.parse().map_err(|cause| Invalid::new("precision", cause)))
            .transpose()?;
        let format = format
            .or_else(|| preferred(header(headers, ACCEPT).unwrap_or("*/*")))
            .ok_or_else(|| {
                let offered = Format::ALL.map(Format::media_type).join(", ");
                Problem::new(
                    StatusCode::NOT_ACCEPTABLE,
                    "not_acceptable",
                    format!("Accept one of {offered}."),
                )
            })?;
        Ok(Self { format, precision })
    }

    /// The plant's id keeps a deleted plant's tags from matching its successor's.
    fn tag(self, plant_id: i64, version: i64) -> String {
        let precision = self.precision.map(|precision| format!("-{precision}")).unwrap_or_default();
        format!("\"{plant_id}-{version}-{}{precision}\"", self.format.name())
    }
}

/// The acceptable format of highest quality; among equals, the first that is named outright.
fn preferred(accept: &str) -> Option<Format> {
    let offer = |range: &str| {
        let mut parts = range.split(';').map(str::trim);
        let name = parts.next()?.to_ascii_lowercase();
        let quality =
            parts.find_map(|part| part.strip_prefix("q=")?.parse::<f64>().ok()).unwrap_or(1.0);
        let named = Format::ALL.into_iter().find(|format| format.media_type() == name);
        let format = named
            .or(matches!(name.as_str(), "*/*" | "application/*" | "").then_some(Format::Json))?;
        (quality > 0.0).then_some((quality, named.is_some(), format))
    };
    let offers = accept.split(',').rev().filter_map(offer);
    offers.max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))).map(|(_, _, format)| format)
}

impl App {
    pub async fn stored_certificate(
        &self,
        head: &PlantHead,
        version: i64,
    ) -> Result<StoredCertificate> {
        self.store
            .certificate(head.id, version)
            .await?
            .ok_or_else(|| Problem::not_found("certificate"))
    }

    /// A revoked certificate can still be read as JSON, but is not made into a controller.
    pub async fn represent(
        &self,
        stored: StoredCertificate,
        Representation { format, precision }: Representation,
    ) -> Result<Response> {
        let body = match (format, precision) {
            (Format::Json, None | Some(Precision::Float64)) => stored.document.into_bytes(),
            _ => {
                refuse_revoked(&stored)?;
                let (certificate, key) = (stored.parse()?, self.key.clone());
                let exported = self
                    .off_thread(move || certificate.export(format, precision, Some(&key)))
                    .await?;
                exported.map_err(|refusal| {
                    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "export_refused", refusal.0)
                })?
            }
        };
        Ok(([(CONTENT_TYPE, format.media_type())], body).into_response())
    }
}

pub(super) fn refuse_revoked(stored: &StoredCertificate) -> Result<()> {
    let Some(revocation) = &stored.revocation else { return Ok(()) };
    let detail = format!("The certificate is revoked. {}", revocation.detail);
    Err(Problem::new(StatusCode::GONE, "certificate_revoked", detail))
}

/// Get the newest certificate
///
/// With `wait`, the answer is held back until there is news: a certificate other than the one in
/// `If-None-Match`, or that one's revocation.
#[utoipa::path(get, path = "/v1/plants/{name}/certificates/latest", tag = "certificates",
    params(PlantPath, Export, Wait, ("If-None-Match" = Option<String>, Header, nullable = false, description = "The ETag already held.")),
    responses(
        (status = 200, description = "The certificate.", headers(("ETag" = String)), content(
            (Document = "application/json"), (Binary = "application/vnd.quantcert.certificate"),
            (String = "text/x-c"), (String = "text/x-rust"), (String = "text/x-python"), (String = "text/x-matlab"),
        )),
        (status = 304, description = "The one held is still the newest, and stands."),
        (status = 406, description = "`not_acceptable`"),
        (status = 410, description = "`certificate_revoked`: the newest is revoked; `detail` says why."),
    ))]
pub async fn latest_certificate(
    OnPlant(mut plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(export): Query<Export>,
    Query(Wait { wait }): Query<Wait>,
    headers: HeaderMap,
) -> Result<Response> {
    let representation = Representation::negotiate(export, &headers)?;
    let held: Vec<&str> =
        header(&headers, IF_NONE_MATCH).iter().flat_map(|tags| tags.split(',')).collect();
    let tag = |head: &PlantHead| representation.tag(head.id, head.last_version);
    let is_held = |head: &PlantHead| {
        held.iter().any(|held| ["*", &tag(head)].contains(&held.trim().trim_start_matches("W/")))
    };
    let has_news = |head: &PlantHead| match head.last_version_revoked {
        true => !held.is_empty(),
        false => head.last_version > 0 && !is_held(head),
    };
    app.wait_until(&mut plant, wait.unwrap_or(0.0), has_news).await?;

    let head = &plant.head;
    let caching =
        [(ETAG, tag(head)), (CACHE_CONTROL, "private, no-cache".into()), (VARY, "Accept".into())];
    if head.last_version > 0 && !head.last_version_revoked && is_held(head) {
        return Ok((StatusCode::NOT_MODIFIED, caching).into_response());
    }
    let stored = app.stored_certificate(head, head.last_version).await?;
    refuse_revoked(&stored)?;
    Ok((caching, app.represent(stored, representation).await?).into_response())
}

/// Read a certificate
///
/// It never changes. If it has been revoked, the `Quantcert-Revoked` header says so.
#[utoipa::path(get, path = "/v1/plants/{name}/certificates/{version}", tag = "certificates", params(PlantPath, VersionPath, Export),
    responses(
        (status = 200, description = "The certificate.",
            headers(("Quantcert-Revoked" = String, description = "When it was revoked, if it was.")),
            content(
                (Document = "application/json"), (Binary = "application/vnd.quantcert.certificate"),
                (String = "text/x-c"), (String = "text/x-rust"), (String = "text/x-python"), (String = "text/x-matlab"),
            )),
        (status = 406, description = "`not_acceptable`"),
        (status = 410, description = "`certificate_revoked`: a revoked certificate is not exported."),
    ))]
pub async fn get_certificate(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Path(VersionPath { version }): Path<VersionPath>,
    Query(export): Query<Export>,
    headers: HeaderMap,
) -> Result<Response> {
    let representation = Representation::negotiate(export, &headers)?;
    let stored = app.stored_certificate(&plant.head, version).await?;
    let revoked = stored
        .revocation
        .as_ref()
        .map(|revocation| ("quantcert-revoked", revocation.revoked_at.to_rfc3339()));
    Ok(([(VARY, "Accept")], AppendHeaders(revoked), app.represent(stored, representation).await?)
        .into_response())
}

/// List certificates
#[utoipa::path(get, path = "/v1/plants/{name}/certificates", tag = "certificates", params(PlantPath, Paging),
    responses((status = 200, description = "Every version, in brief.", body = Page<CertificateInfo>)))]
pub async fn list_certificates(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<CertificateInfo>>> {
    let certificates = app.store.certificates(plant.head.id, paging.by_number()?).await?;
    Ok(paging.page(certificates, |certificate| certificate.version))
}

/// The key that signs this server's certificates.
#[derive(Serialize, ToSchema)]
pub struct PublicKey {
    #[schema(example = "ed25519")]
    algorithm: &'static str,
    /// In hex.
    public_key: String,
}

/// Get the public signing key
#[utoipa::path(get, path = "/v1/signing-key", tag = "certificates",
    responses((status = 200, description = "The same on every replica.", body = PublicKey)))]
pub async fn get_signing_key(_: Fleet<Enter>, State(app): State<App>) -> Json<PublicKey> {
    Json(PublicKey { algorithm: "ed25519", public_key: app.key.public_key() })
}
