//! The pipeline's results with the bounded methods' fields and codes alone.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::deadline::{Deadline, TimedOut};
use crate::base::text::Invalid;
use crate::certificate::{Certificate, Rejection};
use crate::pipeline::{
    Assessment, Candidate, Contradiction, Direction, DraftOptions, Drafter, Excess, Excitation,
    Finding, History, MissingData, Model, Refusal, RefusalCode, Source, StateFit, Status,
    Unexcited, assess, follows_from,
};
use crate::plant::{MethodName, Plant};
use crate::snapshots::{Batch, Numbered};

/// An [`Assessment`], as far as the bounded methods go.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Conclusion {
    /// The verdict and the diagnostics.
    pub identification: Identification,
    /// Unsigned, with version 0. Only [`assess`] gives a certificate that is not bounded.
    pub certificate: Option<Certificate>,
}

/// A [`Finding`], as far as the bounded methods go.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Identification {
    /// The verdict.
    pub status: Status,
    /// Why there is no certificate, and what to do next.
    pub reason: Option<Reason>,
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
    /// The model's poles as `[real, imaginary]`, slowest first.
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
    /// The last batch that it covers.
    pub last_batch: i64,
    /// The revision of the plant's description that it used; 0 without a server.
    pub plant_revision: i32,
    /// When it was finished.
    pub finished_at: DateTime<Utc>,
}

/// A [`Refusal`], as far as the bounded methods go.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Reason {
    /// Stable, for programs.
    pub code: ReasonCode,
    /// What is wrong.
    pub detail: String,
    /// What to do about it.
    pub next_step: String,
    /// With `insufficient_data`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_data: Option<MissingData>,
    /// With `insufficient_excitation`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unexcited: Option<Unexcited>,
    /// With `inconsistent_data`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contradiction: Option<Contradiction>,
    /// With `too_uncertain`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excess: Option<Excess>,
}

/// The kinds of refusal and failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReasonCode {
    /// Fewer usable transitions than unknowns.
    InsufficientData,
    /// The data does not move in some direction.
    InsufficientExcitation,
    /// No linear plant explains the data within the declared bounds.
    InconsistentData,
    /// No one gain suits every plant that explains the data, or every rival model.
    #[serde(alias = "rival_model")]
    TooUncertain,
    /// The inputs cannot reach an unstable mode of the model, or hold a followed state.
    #[serde(alias = "cannot_follow")]
    NotStabilizable,
    /// The solver broke down.
    SolverFailed,
    /// The work ran past its time limit.
    TimedOut,
    /// A fault in the service.
    InternalError,
}

/// [`assess`], for a plant with a bounded method.
pub fn certify(
    name: &str,
    plant: &Plant,
    batches: impl IntoIterator<Item = Batch, IntoIter: Clone>,
) -> Conclusion {
    assess(name, plant, batches).into()
}

/// [`follows_from`], for a certificate of a bounded method.
pub fn confirm(certificate: &Certificate, batches: &[Numbered]) -> Result<Source, Rejection> {
    follows_from(&certificate.clone().into(), batches)
}

/// A [`Drafter`]'s plant file for the method `auto`, with the identity as its cost.
pub fn draft(bytes: &[u8], options: &DraftOptions) -> Result<Plant, Invalid> {
    Drafter { columns: options.clone(), method: Some(MethodName::Auto), ..Drafter::default() }
        .draft(bytes)
}

impl History {
    /// [`Self::assess`], for a plant with a bounded method.
    pub fn conclude(&self, name: &str, deadline: Deadline) -> Result<Conclusion, TimedOut> {
        self.assess(name, deadline).map(Conclusion::from)
    }
}

impl Identification {
    /// Where the data contradicts the assumptions, if that is why it was refused.
    pub fn contradiction(&self) -> Option<&Contradiction> {
        self.reason.as_ref()?.contradiction.as_ref()
    }
}

impl ReasonCode {
    /// The name used in JSON.
    pub fn name(self) -> String {
        crate::base::text::name_in_json(self)
    }
}

impl From<Assessment> for Conclusion {
    fn from(Assessment { identification, certificate, .. }: Assessment) -> Self {
        let certificate = certificate.and_then(super::certificate::core_of);
        Self { identification: identification.into(), certificate }
    }
}

impl From<Finding> for Identification {
    fn from(finding: Finding) -> Self {
        Self {
            status: finding.status,
            reason: finding.reason.map(Reason::from),
            certificate_version: finding.certificate_version,
            warnings: finding.warnings,
            transitions: finding.transitions,
            clipped_transitions: finding.clipped_transitions,
            model: finding.model,
            poles: finding.poles,
            fit: finding.fit,
            excitation: finding.excitation,
            directions: finding.directions,
            rho: finding.rho,
            rho_prime: finding.rho_prime,
            candidates: finding.candidates,
            last_batch: finding.last_batch,
            plant_revision: finding.plant_revision,
            finished_at: finding.finished_at,
        }
    }
}

impl From<Refusal> for Reason {
    fn from(refusal: Refusal) -> Self {
        let Refusal {
            code, detail, next_step, missing_data, unexcited, contradiction, excess, ..
        } = refusal;
        let code = match code {
            RefusalCode::InsufficientData => ReasonCode::InsufficientData,
            RefusalCode::InsufficientExcitation => ReasonCode::InsufficientExcitation,
            RefusalCode::InconsistentData => ReasonCode::InconsistentData,
            RefusalCode::TooUncertain | RefusalCode::RivalModel => ReasonCode::TooUncertain,
            RefusalCode::NotStabilizable
            | RefusalCode::CannotFollow
            | RefusalCode::ThinMargin
            | RefusalCode::NoBenefit => ReasonCode::NotStabilizable,
            RefusalCode::SolverFailed => ReasonCode::SolverFailed,
            RefusalCode::TimedOut => ReasonCode::TimedOut,
            RefusalCode::InternalError => ReasonCode::InternalError,
        };
        Self { code, detail, next_step, missing_data, unexcited, contradiction, excess }
    }
}
