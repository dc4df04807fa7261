//! `/v1/plants/{name}/epochs`

use axum::Json;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;

use super::App;
use super::access::{Manage, OnPlant, Read};
use super::body::{Small, check_remark};
use super::paging::{Page, Paging};
use super::plants::PlantPath;
use super::problem::{Problem, Result};
use crate::plant::{Description, Plant};
use crate::store::{Epoch, NewEpoch};

/// A fresh start after a change of hardware.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"note": "new gearbox"}))]
pub struct EpochRequest {
    /// The first batch from the new hardware; by default, the next to arrive.
    #[schema(minimum = 1)]
    first_batch: Option<i64>,
    #[schema(max_length = 200)]
    note: Option<String>,
    /// A new description, which may have other channels.
    plant: Option<Description>,
}

/// Start an epoch
///
/// Earlier batches stay stored but are no longer used, and earlier certificates are revoked.
#[utoipa::path(post, path = "/v1/plants/{name}/epochs", tag = "plants", params(PlantPath), request_body = EpochRequest,
    responses(
        (status = 201, description = "The new epoch.", body = Epoch),
        (status = 409, description = "`channels_changed`: a batch from `first_batch` on has other channels. `out_of_use`: a retention policy has left `first_batch` behind."),
    ))]
pub async fn start_epoch(
    OnPlant(plant, _): OnPlant<Manage>,
    State(app): State<App>,
    body: Small,
) -> Result<(StatusCode, Json<Epoch>)> {
    let EpochRequest { first_batch, note, plant: spec } = body.json()?;
    check_remark("note", note.as_deref().unwrap_or_default())?;
    let described = spec.map(Plant::described).transpose();
    let described = described.map_err(|fault| Problem::invalid("invalid_plant", fault))?;
    let new = NewEpoch { first_batch, note, plant: described };
    Ok((StatusCode::CREATED, Json(app.store.start_epoch(&plant.name, new).await??)))
}

/// List epochs
#[utoipa::path(get, path = "/v1/plants/{name}/epochs", tag = "plants", params(PlantPath, Paging),
    responses((status = 200, description = "The plant's epochs.", body = Page<Epoch>)))]
pub async fn list_epochs(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Epoch>>> {
    let epochs = app.store.epochs(plant.head.id, paging.by_number()?).await?;
    Ok(paging.page(epochs, |epoch| epoch.epoch))
}
