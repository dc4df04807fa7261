//! The result of looking at a plant's data, whether or not it led to a certificate.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Contradiction, Direction, Excitation, HeldOut, Refusal, RefusalCode, StateFit};
use crate::linalg::{self, Matrix, rows};

/// What the data gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Identification)]
#[non_exhaustive]
pub struct Finding {
    /// The verdict.
    pub status: Status,
    /// Why there is no certificate, and what to do next.
    pub reason: Option<Refusal>,
    /// The certificate that stands for this result.
    pub certificate_version: Option<i64>,
    /// Things to know before trusting the result.
    pub warnings: Vec<String>,
    /// How many transitions were used.
    pub transitions: usize,
    /// How many were left out because a sample was clipped.
    pub clipped_transitions: usize,
    /// The least-squares fit.
    pub model: Option<Model>,
    /// The model's poles as `[real, imaginary]`, slowest first. Under `statistical` they are those of the best
    /// fit of low order, since most of a long model's only stand in for noise.
    pub poles: Vec<[f64; 2]>,
    /// Residuals and held-out fit, for each measured state.
    pub fit: Vec<StateFit>,
    /// The paper's test of excitation.
    pub excitation: Option<Excitation>,
    /// How strongly each principal direction is excited, weakest first.
    pub directions: Vec<Direction>,
    /// The paper's bound on ‖G − Ĝ‖₂.
    pub rho: Option<f64>,
    /// A smaller bound on the same.
    pub rho_prime: Option<f64>,
    /// The uncertainty sets that were tried.
    pub candidates: Vec<Candidate>,
    /// Under `statistical`, how well the model simulates data that it was not fitted to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held_out: Vec<HeldOut>,
    /// Under `statistical`, the long model.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub models: Vec<FittedModel>,
    /// The last batch that it covers.
    pub last_batch: i64,
    /// The revision of the plant's description that it used; 0 without a server.
    pub plant_revision: i32,
    /// When it was finished.
    pub finished_at: DateTime<Utc>,
}

/// The verdict on a plant's data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// A certificate passed the exact check.
    Certified,
    /// The data does not support one.
    Refused,
    /// The service's own fault; it says nothing about the plant.
    Failed,
}

/// x⁺ = Ax + Bu + c, over the state including lags and integrators.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Model {
    /// A
    #[serde(rename = "A", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub a: Matrix,
    /// B
    #[serde(rename = "B", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub b: Matrix,
    /// c, for the measured states of a plant with an offset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<Vec<f64>>,
}

impl Model {
    /// As [`Finding::poles`] lists them.
    pub(super) fn poles(&self) -> Vec<[f64; 2]> {
        linalg::poles(&self.a).iter().flatten().map(|pole| [pole.re, pole.im]).collect()
    }
}

/// What one uncertainty set gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Candidate {
    /// The set.
    pub set: SetKind,
    /// Its verified bound, if it has a controller.
    pub cost_bound: Option<f64>,
    /// If it has none, how many times too large it is.
    pub times_too_large: Option<f64>,
}

/// One model of the statistical method.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct FittedModel {
    /// How many samples of the measured states it looks back.
    pub order: usize,
    /// The whole samples by which the inputs act late.
    pub delay: usize,
    /// Always 1 in new results.
    pub filters: usize,
    /// Always 0 in new results, which list only the model that fits best.
    pub worse_by: f64,
    /// κ: how much more the fits to stretches of the data differ than chance allows.
    pub widening: Option<f64>,
    /// Whether the certificate is for this one.
    pub served: bool,
}

/// The uncertainty sets that can be tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SetKind {
    /// The ball of radius ρ.
    Ball,
    /// The ball of radius ρ′.
    SmallerBall,
    /// The box around the consistent plants, entry by entry.
    Box,
    /// The box around them in directions that suit the closed loop.
    TurnedBox,
}

impl Status {
    fn of(code: RefusalCode) -> Self {
        use RefusalCode::{InternalError, SolverFailed, TimedOut};
        if let SolverFailed | TimedOut | InternalError = code {
            Self::Failed
        } else {
            Self::Refused
        }
    }

    /// The name used in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Certified => "certified",
            Self::Refused => "refused",
            Self::Failed => "failed",
        }
    }
}

impl Finding {
    /// Where the data contradicts the assumptions, if that is why it was refused.
    pub fn contradiction(&self) -> Option<&Contradiction> {
        self.reason.as_ref()?.contradiction.as_ref()
    }

    /// A result that has nothing to report but its reason.
    pub(crate) fn bare(reason: Option<Refusal>) -> Self {
        Self {
            status: reason.as_ref().map_or(Status::Certified, |reason| Status::of(reason.code)),
            reason,
            certificate_version: None,
            warnings: Vec::new(),
            transitions: 0,
            clipped_transitions: 0,
            model: None,
            poles: Vec::new(),
            fit: Vec::new(),
            excitation: None,
            directions: Vec::new(),
            rho: None,
            rho_prime: None,
            candidates: Vec::new(),
            held_out: Vec::new(),
            models: Vec::new(),
            last_batch: 0,
            plant_revision: 0,
            finished_at: Utc::now(),
        }
    }
}
