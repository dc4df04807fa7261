//! `/v1/retention`, and `/v1/plants/{name}/retention`

use axum::Json;
use axum::extract::{Query, State};
use axum::http::StatusCode;

use super::App;
use super::access::{Fleet, Manage, OnPlant, Read};
use super::body::Small;
use super::paging::{Page, Paging};
use super::plants::PlantPath;
use super::problem::{Problem, Result};
use crate::store::{FLEET, Pruning, Retention};

impl App {
    async fn retention(&self, id: i64) -> Result<Json<Retention>> {
        self.store.retention(id).await?.map(Json).ok_or_else(|| Problem::not_found("policy"))
    }

    async fn retain(&self, id: i64, body: &Small) -> Result<Json<Retention>> {
        let policy = body.json::<Retention>()?.checked()?;
        self.store.set_retention(id, Some(policy)).await?;
        Ok(Json(policy))
    }

    async fn keep_all(&self, id: i64) -> Result<StatusCode> {
        self.store.set_retention(id, None).await?;
        Ok(StatusCode::NO_CONTENT)
    }
}

/// The policy to try, unless the body is empty.
fn proposed(body: &Small) -> Result<Option<Retention>> {
    Ok((!body.0.is_empty()).then(|| body.json::<Retention>()?.checked()).transpose()?)
}

/// Read the fleet's retention policy
#[utoipa::path(get, path = "/v1/retention", tag = "retention",
    responses(
        (status = 200, description = "It holds for every plant without its own.", body = Retention),
        (status = 404, description = "`policy_not_found`"),
    ))]
pub async fn get_fleet_retention(
    _: Fleet<Read>,
    State(app): State<App>,
) -> Result<Json<Retention>> {
    app.retention(FLEET).await
}

/// Set the fleet's retention policy
///
/// Pruning starts at once, and is for good.
#[utoipa::path(put, path = "/v1/retention", tag = "retention", request_body = Retention,
    responses((status = 200, description = "The policy.", body = Retention)))]
pub async fn put_fleet_retention(
    _: Fleet<Manage>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<Retention>> {
    app.retain(FLEET, &body).await
}

/// Remove the fleet's retention policy
#[utoipa::path(delete, path = "/v1/retention", tag = "retention",
    responses((status = 204, description = "Only plants with their own policy are pruned.")))]
pub async fn delete_fleet_retention(
    _: Fleet<Manage>,
    State(app): State<App>,
) -> Result<StatusCode> {
    app.keep_all(FLEET).await
}

/// See what would go, plant by plant
///
/// The body stands in for the fleet's policy; without one, that in force is tried.
#[utoipa::path(post, path = "/v1/retention/dry-run", tag = "retention", params(Paging), request_body = Option<Retention>,
    responses((status = 200, description = "Nothing has changed.", body = Page<Pruning>)))]
pub async fn dry_run_fleet(
    _: Fleet<Manage>,
    State(app): State<App>,
    Query(paging): Query<Paging>,
    body: Small,
) -> Result<Json<Page<Pruning>>> {
    let (policy, mut prunings) = (proposed(&body)?, Vec::new());
    for (id, own) in app.store.own_policies(paging.by_name()?).await? {
        prunings.push(app.store.dry_run(id, own.or(policy)).await?);
    }
    Ok(paging.page(prunings, |pruning| pruning.plant.clone()))
}

/// Read a plant's own retention policy
#[utoipa::path(get, path = "/v1/plants/{name}/retention", tag = "retention", params(PlantPath),
    responses((status = 200, description = "The policy.", body = Retention)))]
pub async fn get_retention(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
) -> Result<Json<Retention>> {
    app.retention(plant.head.id).await
}

/// Give a plant its own retention policy
///
/// Pruning starts at once, and is for good. `{}` keeps everything, whatever the fleet's policy.
#[utoipa::path(put, path = "/v1/plants/{name}/retention", tag = "retention", params(PlantPath), request_body = Retention,
    responses((status = 200, description = "The policy.", body = Retention)))]
pub async fn put_retention(
    OnPlant(plant, _): OnPlant<Manage>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<Retention>> {
    app.retain(plant.head.id, &body).await
}

/// Remove a plant's own retention policy
#[utoipa::path(delete, path = "/v1/plants/{name}/retention", tag = "retention", params(PlantPath),
    responses((status = 204, description = "The fleet's policy holds for it, if there is one.")))]
pub async fn delete_retention(
    OnPlant(plant, _): OnPlant<Manage>,
    State(app): State<App>,
) -> Result<StatusCode> {
    app.keep_all(plant.head.id).await
}

/// See what would go from a plant
///
/// The body is the policy to try; without one, that in force is.
#[utoipa::path(post, path = "/v1/plants/{name}/retention/dry-run", tag = "retention", params(PlantPath), request_body = Option<Retention>,
    responses((status = 200, description = "Nothing has changed.", body = Pruning)))]
pub async fn dry_run_plant(
    OnPlant(plant, _): OnPlant<Manage>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<Pruning>> {
    Ok(Json(app.store.dry_run(plant.head.id, proposed(&body)?).await?))
}
