//! `/v1/plants/{name}/rollout`

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;
use utoipa::ToSchema;

use super::App;
use super::access::{Admitted, Approve, Manage, OnPlant, Read};
use super::body::Small;
use super::paging::{Page, Paging};
use super::plants::PlantPath;
use super::problem::Result;
use crate::base::text::require;
use crate::rollout::{Order, Policy};
use crate::store::{RolloutEvent, RolloutStatus};

/// Which version to let out.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"version": 1}))]
pub struct Approval {
    #[schema(minimum = 1)]
    version: i64,
    /// The share of the robots to offer it to, if not the first stage's. A trial is never narrowed.
    #[schema(exclusive_minimum = 0, maximum = 1)]
    share: Option<f64>,
}

/// One of the plant's certificates.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"version": 1}))]
pub struct ChosenVersion {
    #[schema(minimum = 1)]
    version: i64,
}

impl App {
    pub async fn order_rollout(&self, plant: &Admitted, order: Order) -> Result<RolloutStatus> {
        match order {
            Order::Configure(ref policy) => policy.check()?,
            Order::Approve { share: Some(share), .. } => {
                require!(share > 0.0 && share <= 1.0, "share", "it must be above 0, and at most 1");
            }
            Order::RollBack(version) => drop(self.stored_certificate(&plant.head, version).await?),
            _ => {}
        }
        Ok(self.store.order_rollout(&plant.name, order, plant.caller.token_id()).await??)
    }
}

/// Read a plant's roll-out
#[utoipa::path(get, path = "/v1/plants/{name}/rollout", tag = "rollouts", params(PlantPath),
    responses((status = 200, description = "Which versions its robots are offered.", body = RolloutStatus)))]
pub async fn get_rollout(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
) -> Result<Json<RolloutStatus>> {
    Ok(Json(app.store.rollout(plant.head.id).await?))
}

/// Choose how certificates reach the robots
#[utoipa::path(put, path = "/v1/plants/{name}/rollout", tag = "rollouts", params(PlantPath), request_body = Policy,
    responses((status = 200, description = "The roll-out.", body = RolloutStatus)))]
pub async fn configure_rollout(
    OnPlant(plant, _): OnPlant<Manage>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<RolloutStatus>> {
    app.order_rollout(&plant, Order::Configure(body.json()?)).await.map(Json)
}

/// Approve a version
///
/// It goes on trial, even if it was halted before, and any hold ends.
#[utoipa::path(post, path = "/v1/plants/{name}/rollout/approve", tag = "rollouts", params(PlantPath), request_body = Approval,
    responses(
        (status = 200, description = "The roll-out.", body = RolloutStatus),
        (status = 409, description = "`not_standing`: the version is revoked, or does not exist."),
    ))]
pub async fn approve_version(
    OnPlant(plant, _): OnPlant<Approve>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<RolloutStatus>> {
    let Approval { version, share } = body.json()?;
    app.order_rollout(&plant, Order::Approve { version, share }).await.map(Json)
}

/// Pin a version
///
/// Every robot gets it, and no other, until the roll-out is resumed or the version is revoked.
#[utoipa::path(post, path = "/v1/plants/{name}/rollout/pin", tag = "rollouts", params(PlantPath), request_body = ChosenVersion,
    responses(
        (status = 200, description = "The roll-out.", body = RolloutStatus),
        (status = 409, description = "`not_standing`: the version is revoked, or does not exist."),
    ))]
pub async fn pin_version(
    OnPlant(plant, _): OnPlant<Approve>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<RolloutStatus>> {
    let ChosenVersion { version } = body.json()?;
    app.order_rollout(&plant, Order::Pin(version)).await.map(Json)
}

/// Roll a version back
///
/// Its robots return to the version before, and the roll-out halts. Nothing is done if no robot is
/// offered it.
#[utoipa::path(post, path = "/v1/plants/{name}/rollout/roll-back", tag = "rollouts", params(PlantPath), request_body = ChosenVersion,
    responses(
        (status = 200, description = "The roll-out.", body = RolloutStatus),
        (status = 409, description = "`nothing_to_return_to`: the version before it does not stand."),
    ))]
pub async fn roll_back_version(
    OnPlant(plant, _): OnPlant<Approve>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<RolloutStatus>> {
    let ChosenVersion { version } = body.json()?;
    app.order_rollout(&plant, Order::RollBack(version)).await.map(Json)
}

/// Resume a roll-out
///
/// It ends a pin or a halt. A version that was halted or rolled back goes out again only by approval.
#[utoipa::path(post, path = "/v1/plants/{name}/rollout/resume", tag = "rollouts", params(PlantPath),
    responses((status = 200, description = "The roll-out.", body = RolloutStatus)))]
pub async fn resume_rollout(
    OnPlant(plant, _): OnPlant<Approve>,
    State(app): State<App>,
) -> Result<Json<RolloutStatus>> {
    app.order_rollout(&plant, Order::Resume).await.map(Json)
}

/// Read a roll-out's log
#[utoipa::path(get, path = "/v1/plants/{name}/rollout/log", tag = "rollouts", params(PlantPath, Paging),
    responses((status = 200, description = "What happened, and who ordered it.", body = Page<RolloutEvent>)))]
pub async fn list_rollout_events(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<RolloutEvent>>> {
    let events = app.store.rollout_events(plant.head.id, paging.by_number()?).await?;
    Ok(paging.page(events, |event| event.id))
}
