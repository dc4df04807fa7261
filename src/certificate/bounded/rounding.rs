//! Rounds K, and proves the certificate again for the rounded gain.

use crate::certificate::{BoundedCertificate, Multipliers, Precision, Rejection};
use crate::linalg;

/// Fixed-point gains stay below this, so that a float32 holds them exactly too.
const LARGEST_FIXED: f64 = (1 << 24) as f64;
/// What may be given up for a rounded gain: shares of the cost bound, and of 1 − λ.
const CONCESSIONS: [(f64, f64); 5] =
    [(0.0, 0.0), (1e-6, 1e-3), (1e-3, 0.02), (0.01, 0.1), (0.05, 0.5)];

impl BoundedCertificate {
    /// A certificate for the rounded gain, with a bound at most 5% higher and its own figures for
    /// the running loop; unsigned if it differs.
    pub fn rounded(&self, precision: Precision) -> Result<Self, Rejection> {
        self.check()?;
        let k = match precision {
            Precision::Float64 => return Ok(self.correction().unwrap_or_else(|| self.clone())),
            Precision::Float32 => self.k.map(|entry| f64::from(entry as f32)),
            Precision::Fixed(bits) => {
                let scale = f64::from(bits).exp2();
                let fits = (self.k.amax() * scale).round() < LARGEST_FIXED;
                let next_step = "use fewer bits after the point";
                Rejection::unless(
                    fits,
                    format!("K does not fit in 24 bits as {precision}; {next_step}"),
                )?;
                self.k.map(|entry| (entry * scale).round() / scale)
            }
        };
        Rejection::unless(linalg::is_finite(&k), format!("K is too large for {precision}"))?;
        let plant = self.assumed_plant()?;
        // Scaling P up and the multipliers down leaves that share of the stage cost to spare.
        let conceding = |(cost_share, decay_share): (f64, f64)| {
            let shrunk =
                |values: &[f64]| values.iter().map(|value| value / (1.0 + cost_share)).collect();
            // The margin's proof is for the gain as it was.
            let mut rounded = Self { disk_margin: None, ..self.clone() };
            let core = &mut rounded.core;
            (core.k, core.p) = (k.clone(), &self.p * (1.0 + cost_share));
            core.multipliers =
                Multipliers { l: shrunk(&self.multipliers.l), s: shrunk(&self.multipliers.s) };
            core.cost_bound *= 1.0 + 1.000001 * cost_share;
            core.guarantees.decay_rate += decay_share * (1.0 - self.guarantees.decay_rate);
            core.check_proof().ok()?;
            rounded.restated(&plant)
        };
        CONCESSIONS.into_iter().find_map(conceding).ok_or_else(|| {
            Rejection(format!("K rounded to {precision} cannot be verified; use a finer precision"))
        })
    }
}
