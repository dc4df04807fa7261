//! `/v1/plants/{name}/identifications`

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::access::{OnPlant, Read};
use super::batches::NumberPath;
use super::paging::{Page, Paging};
use super::plants::PlantPath;
use super::problem::{Problem, Result};
use super::waiting::checked_wait;
use crate::store::{IdentificationInfo, IdentificationRecord, PlantHead};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Wait {
    /// Seconds to wait for something newer.
    #[param(minimum = 0, maximum = 60)]
    pub wait: Option<f64>,
}

/// The work is not finished.
#[derive(Serialize, ToSchema)]
pub struct Pending {
    #[schema(example = "pending")]
    status: &'static str,
}

/// Get the newest identification
///
/// With `wait`, it must cover every batch and change accepted before this request.
#[utoipa::path(get, path = "/v1/plants/{name}/identifications/latest", tag = "identifications", params(PlantPath, Wait),
    responses(
        (status = 200, description = "The result.", body = IdentificationRecord),
        (status = 202, description = "There is no such result yet.", body = Pending),
    ))]
pub async fn latest_identification(
    OnPlant(mut plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(Wait { wait }): Query<Wait>,
) -> Result<Response> {
    let needed = if wait.is_some() { plant.head.changes } else { 1 };
    let covered = |head: &PlantHead| head.identified >= needed;
    app.wait_until(&mut plant, checked_wait(wait)?, covered).await?;
    if !covered(&plant.head) {
        let pending = Json(Pending { status: "pending" });
        return Ok((StatusCode::ACCEPTED, [(RETRY_AFTER, "1")], pending).into_response());
    }
    let record = app.store.identification(&plant.head, plant.head.last_identification).await?;
    Ok(Json(record.ok_or_else(|| Problem::not_found("plant"))?).into_response())
}

/// Read an identification
#[utoipa::path(get, path = "/v1/plants/{name}/identifications/{number}", tag = "identifications", params(PlantPath, NumberPath),
    responses((status = 200, description = "The result.", body = IdentificationRecord)))]
pub async fn get_identification(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Path(NumberPath { number }): Path<NumberPath>,
) -> Result<Json<IdentificationRecord>> {
    let record = app.store.identification(&plant.head, number).await?;
    record.map(Json).ok_or_else(|| Problem::not_found("identification"))
}

/// List identifications
#[utoipa::path(get, path = "/v1/plants/{name}/identifications", tag = "identifications", params(PlantPath, Paging),
    responses((status = 200, description = "Every result, in brief.", body = Page<IdentificationInfo>)))]
pub async fn list_identifications(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<IdentificationInfo>>> {
    let identifications = app.store.identifications(plant.head.id, paging.by_number()?).await?;
    Ok(paging.page(identifications, |identification| identification.number))
}
