//! `POST /v1/plants/{name}/experiment`

use axum::extract::{Query, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use super::App;
use super::access::{OnPlant, Read};
use super::body::Small;
use super::plants::PlantPath;
use super::problem::Result;
use crate::experiment::{Experiment, Representation, Wishes, design};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct As {
    /// The design itself, the signal as a table, or its generator in C.
    #[serde(default)]
    #[param(inline, required = false)]
    format: Representation,
}

/// Design an experiment
///
/// With no data, a safe first signal. With data, the one that most shrinks what limits the loop; the
/// newest 30,000 transitions or so are looked at. Nothing is stored.
#[utoipa::path(post, path = "/v1/plants/{name}/experiment", tag = "analyses", params(PlantPath, As), request_body = Wishes,
    responses((status = 200, description = "The experiment.",
        content((Experiment = "application/json"), (String = "text/csv"), (String = "text/x-c")))))]
pub async fn design_experiment(
    OnPlant(plant, _): OnPlant<Read>,
    State(app): State<App>,
    Query(As { format }): Query<As>,
    body: Small,
) -> Result<impl IntoResponse> {
    let (wishes, name): (Wishes, _) = (body.json()?, plant.name.clone());
    let written = app.study_data(&plant, move |described, data, deadline| {
        Ok(design(described, data, &wishes, deadline)?.write(format, &name))
    });
    Ok(([(CONTENT_TYPE, format.media_type())], written.await?))
}
