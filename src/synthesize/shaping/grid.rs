//! The frequencies at which a loop is shaped, in radians a sample.

use std::f64::consts::PI;

use crate::model::Phasor;

const LOWEST: f64 = 1e-6;
/// Neighbours are this many times apart, and at most the gap. Far below any crossover they are sparser.
const RATIO: f64 = 1.17;
const WIDEST_GAP: f64 = 0.036;
const SPARSE_BELOW: f64 = 5e-4;

/// Rising angles from nearly 0 to π.
#[derive(Clone)]
pub struct Grid(pub Vec<f64>);

fn gap_at(angle: f64) -> f64 {
    (angle * if angle < SPARSE_BELOW { 1.0 } else { RATIO - 1.0 }).min(WIDEST_GAP)
}

impl Grid {
    /// With `fineness` times as many points as usual, and more where one of `poles` makes a narrow peak.
    pub fn around(poles: &[Phasor], fineness: f64) -> Self {
        let even = std::iter::successors(Some(LOWEST), |&at| Some(at + gap_at(at) / fineness));
        let rates = poles.iter().filter(|pole| pole.im > 0.0).map(|pole| pole.ln());
        let narrow = rates.filter(|rate| rate.re.abs() < gap_at(rate.im));
        let reach = (2.0 * fineness) as i32;
        let peaks = narrow.flat_map(|rate| {
            // Evenly in the phase of the resonance.
            let turn = move |step: i32| f64::from(step) * 1.2 / f64::from(reach);
            (-reach..=reach).map(move |step| rate.im + turn(step).tan() * rate.re.abs().max(1e-9))
        });
        Self(even.take_while(|&angle| angle < PI).chain([PI]).collect()).with(peaks)
    }

    pub fn with(mut self, angles: impl Iterator<Item = f64>) -> Self {
        self.0.extend(angles.filter(|angle| (LOWEST..PI).contains(angle)));
        self.0.sort_by(f64::total_cmp);
        self.0.dedup();
        self
    }

    /// Each angle's share of a mean over all frequencies, by the trapezoid rule.
    pub fn shares(&self) -> Vec<f64> {
        let (angles, last) = (&self.0, self.0.len() - 1);
        let below = |k: usize| if k == 0 { -angles[0] } else { angles[k - 1] };
        (0..=last).map(|k| (angles[(k + 1).min(last)] - below(k)) / (2.0 * PI)).collect()
    }
}
