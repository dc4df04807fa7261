//! The norm ball ‖G − Ĝ‖₂ ≤ ρ of Ataei, Maity and Goswami, and the smaller ρ′.
//!
//! ```text
//! ΓY = (σmax(Y) ε + σmax(Ψ) εx)/√T + εx ε      ΓW = 2 ε σmax(Ψ)/√T + ε²
//! ρ  = T (‖Ĝ‖ ΓW + ΓY) / (σmin(Ψ) − √T ε)²     ρ′ = √T (‖Ĝ‖ ε + εx) / (σmin(Ψ) − √T ε)
//! ```

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::least_squares::Moments;
use crate::linalg::{self, Matrix, Vector, spectral_norm};
use crate::plant::Plant;

/// Robust persistence of excitation: σmin(Ψ) > √T·ε. It binds `norm_ball` only.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Excitation {
    /// The least singular value of the regressors.
    pub sigma_min: f64,
    /// √T·ε, the most that errors can add to it.
    pub threshold: f64,
    /// Whether `sigma_min` exceeds `threshold`.
    pub satisfied: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Radii {
    pub rho: f64,
    pub rho_prime: f64,
}

pub struct NormBall {
    /// Ĝ, over the regressors.
    pub centre: Matrix,
    /// As the formulas give them.
    pub printed: Radii,
    /// With round-off counted; what a certificate uses.
    pub safe: Radii,
}

pub fn excitation(moments: &Moments) -> Excitation {
    let sigma_min = sigma_min(moments);
    let threshold = moments.count().sqrt() * moments.declared_errors().norm();
    Excitation { sigma_min, threshold, satisfied: sigma_min > threshold }
}

/// Through the inverse, which keeps its digits when channels differ in size.
fn sigma_min(moments: &Moments) -> f64 {
    let inverse = moments.inverse_factor().filter(linalg::is_finite);
    inverse.map_or(0.0, |inverse| spectral_norm(&inverse).recip())
}

/// `None` where excitation fails.
pub fn norm_ball(plant: &Plant, moments: &Moments) -> Option<NormBall> {
    let centre = moments.free_fit()?;
    let root_t = moments.count().sqrt();
    let least = sigma_min(moments) / root_t;
    let greatest = spectral_norm(&moments.regressor_factor()) / root_t;
    let greatest_next = spectral_norm(&moments.next_factor()) / root_t;
    let gain = spectral_norm(&centre);
    let radii = |errors: Vector, safety: f64| {
        let next = Vector::from_fn(centre.nrows(), |i, _| errors[i] + plant.disturbance_bound(i));
        let (eps, eps_x) = (errors.norm() * safety, next.norm() * safety);
        let gamma_y = greatest_next * eps + greatest * eps_x + eps_x * eps;
        let gamma_w = 2.0 * eps * greatest + eps * eps;
        let room = least - eps;
        let rho = (gain * gamma_w + gamma_y) / (room * room);
        let rho_prime = (gain * eps + eps_x) / room;
        (room > 0.0 && rho.is_finite()).then_some(Radii { rho, rho_prime })
    };
    let printed = radii(moments.declared_errors(), 1.0)?;
    let safe = radii(moments.errors(), 1.0 + 1e-8)?;
    Some(NormBall { centre, printed, safe })
}
