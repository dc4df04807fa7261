//! Stored batches, and their exclusion.

use axum::Json;
use axum::extract::{Path, Query, State};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::access::{Manage, OnPlant, Read};
use super::body::{Small, check_remark};
use super::paging::{Page, Paging};
use super::plants::PlantPath;
use super::problem::{Problem, Result};
use crate::snapshots::BatchBody;
use crate::store::BatchInfo;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct NumberPath {
    /// Its number within the plant.
    #[param(minimum = 1, example = 1)]
    pub number: i64,
}

/// A batch with its codes.
#[derive(Serialize, ToSchema)]
pub struct BatchDocument {
    #[serde(flatten)]
    info: BatchInfo,
    data: BatchBody,
}

/// Why a batch is not to be used.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"reason": "the cable came loose"}))]
pub struct Exclusion {
    #[serde(default)]
    #[schema(max_length = 200)]
    reason: String,
}

/// List batches
#[utoipa::path(get, path = "/v1/plants/{name}/batches", tag = "batches", params(PlantPath, Paging),
    responses((status = 200, description = "The batches of every epoch.", body = Page<BatchInfo>)))]
pub async fn list_batches(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<BatchInfo>>> {
    let batches = app.store.batches(plant.head.id, paging.by_number()?).await?;
    Ok(paging.page(batches, |batch| batch.number))
}

/// Read a batch
#[utoipa::path(get, path = "/v1/plants/{name}/batches/{number}", tag = "batches", params(PlantPath, NumberPath),
    responses((status = 200, description = "The batch.", body = BatchDocument)))]
pub async fn get_batch(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Path(NumberPath { number }): Path<NumberPath>,
) -> Result<Json<BatchDocument>> {
    let head = plant.head;
    let number = number.clamp(0, head.last_batch + 1);
    let mut page = app.store.read_batches(head.id, number - 1, number.min(head.last_batch)).await?;
    let stored = page.pop().ok_or_else(|| Problem::not_found("batch"))?;
    app.lanes
        .heavy
        .run(move || {
            Ok(Json(BatchDocument { data: stored.decode()?.batch.to_body(), info: stored.info }))
        })
        .await?
}

/// Exclude a batch
///
/// It stays stored, and the plant is identified again without it.
#[utoipa::path(put, path = "/v1/plants/{name}/batches/{number}/exclusion", tag = "batches",
    params(PlantPath, NumberPath), request_body = Exclusion,
    responses((status = 200, description = "It is excluded.", body = BatchInfo)))]
pub async fn exclude_batch(
    OnPlant(plant, _): OnPlant<Manage>,
    State(app): State<App>,
    Path(NumberPath { number }): Path<NumberPath>,
    body: Small,
) -> Result<Json<BatchInfo>> {
    let Exclusion { reason } = body.json()?;
    check_remark("reason", &reason)?;
    Ok(Json(app.store.set_exclusion(&plant.name, number, Some(&reason)).await??))
}

/// Take a batch back in
#[utoipa::path(delete, path = "/v1/plants/{name}/batches/{number}/exclusion", tag = "batches", params(PlantPath, NumberPath),
    responses(
        (status = 200, description = "It is used again.", body = BatchInfo),
        (status = 409, description = "`out_of_use`: a retention policy has left it behind."),
    ))]
pub async fn include_batch(
    OnPlant(plant, _): OnPlant<Manage>,
    State(app): State<App>,
    Path(NumberPath { number }): Path<NumberPath>,
) -> Result<Json<BatchInfo>> {
    Ok(Json(app.store.set_exclusion(&plant.name, number, None).await??))
}
