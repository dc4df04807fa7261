//! The check of a format 1 certificate's gain, set and operating point.

use super::{Certificate, Uncertainty};
use crate::certificate::proof::{self, Claim, Covered};
use crate::certificate::{Exact, Rejection};
use crate::linalg::{self, Matrix, Vector};
use crate::model::StateFeedback;
use crate::plant::{Plant, Variable};

impl Certificate {
    /// Everything but the figures for the running loop. Returns its plant.
    pub(super) fn check_gain(&self) -> Result<Plant, Rejection> {
        let plant = self.assumed_plant()?;
        let layout = plant.layout();
        let is_declared = self.cost == *plant.cost();
        Rejection::unless(is_declared, "the cost is not the one its plant declares")?;

        let named = self.states == plant.state_names() && self.inputs == plant.input_names();
        Rejection::unless(named, "the states and inputs are not those of its plant")?;
        self.check_proof()?;

        let (a, b) = self.uncertainty.model();
        let fits = layout.dynamics(&layout.measured_rows(a, b)) == (a.clone(), b.clone());
        Rejection::unless(fits, "the model's lags or integrators are not those of its plant")?;
        self.check_operating_point(&plant)?;
        Ok(plant)
    }

    /// Only data can prove an operating point, but the set and the offset can refute one.
    fn check_operating_point(&self, plant: &Plant) -> Result<(), Rejection> {
        let (layout, has_offset) = (plant.layout(), plant.description().offset);
        let misfit = "the operating point does not fit its plant";
        let Some(at) = &self.operating_point else { return Rejection::unless(!has_offset, misfit) };
        let lengths = [at.state.len(), at.input.len(), at.drift.len(), at.offset.len()];
        let fits = has_offset
            && lengths == [layout.states.len(), layout.inputs, layout.measured, layout.measured]
            && at.drift.iter().all(|&drift| drift >= 0.0)
            && at.offset.iter().all(|[low, high]| low <= high)
            && at.state == Variable::at_rest(&layout.states, &at.by_channel(layout.measured));
        Rejection::unless(fits, misfit)?;

        let psi = Vector::from([&at.state[..], &at.input].concat());
        let (centre, radius) = (self.uncertainty.centre(), self.uncertainty.entry_radius());
        let radius = radius.ok_or_else(Rejection::unbounded)?;
        let (next, spread) = (&centre * &psi, (radius + centre.abs() * 1e-12) * psi.abs());
        let may_rest = |i: usize| {
            let ([low, high], needed) = (at.offset[i], at.state[i] - next[i]);
            (low - needed).max(needed - high) <= spread[i] + at.drift[i]
        };
        let rests = (0..layout.measured).all(may_rest);
        Rejection::unless(rests, "no plant in its set rests near its operating point")
    }

    /// The plant as it was described when the certificate was issued.
    pub fn assumed_plant(&self) -> Result<Plant, Rejection> {
        Plant::described(self.assumptions.plant.clone().into()).map_err(Rejection::of_plant)
    }

    /// Proves the cost bound and the decay rate for every plant in the set.
    pub(super) fn check_proof(&self) -> Result<(), Rejection> {
        self.check_shapes()?;
        let (n, decay_rate) = (self.p.nrows(), self.guarantees.decay_rate);
        Rejection::unless((0.0..1.0).contains(&decay_rate), "the decay rate is not below 1")?;
        let set = self.uncertainty.plant_set().ok_or_else(Rejection::unbounded)?;
        let x0 = self.cost.x0.as_ref().map(|x0| Matrix::from_column_slice(n, 1, x0));
        let x0 = Exact::of(&x0.unwrap_or(linalg::identity(n)));
        let [l, s] = self.multipliers_in_use();
        let claim = Claim {
            set: Covered::of_entries(&set, &l, &s)?,
            p: &self.p,
            decay_rate: Some(decay_rate),
            starts: &x0 * &x0.transpose(),
            cost_bound: self.cost_bound,
        };
        proof::check(
            &StateFeedback::of_gain(&self.k),
            &Exact::of(&self.cost.weight_of(n)),
            &[claim],
        )
    }

    fn check_shapes(&self) -> Result<(), Rejection> {
        let (n, m) = (self.cost.q.nrows(), self.cost.r.nrows());
        let (a, b) = self.uncertainty.model();
        let column = |entries: &[f64]| Matrix::from_column_slice(entries.len(), 1, entries);
        let (l, s) = (column(&self.multipliers.l), column(&self.multipliers.s));
        let mut matrices = vec![
            ("K", &self.k, (m, n)),
            ("P", &self.p, (n, n)),
            ("uncertainty.A", a, (n, n)),
            ("uncertainty.B", b, (n, m)),
            ("multipliers.l", &l, (n, 1)),
            ("multipliers.s", &s, (n + m, 1)),
        ];
        let sized = match &self.uncertainty {
            Uncertainty::Ball { rho, .. } => rho.is_finite() && *rho >= 0.0,
            Uncertainty::Box { radius, directions, .. } => {
                matrices.push(("uncertainty.radius", radius, (n, n + m)));
                matrices.push(("uncertainty.directions", directions, (n + m, n + m)));
                radius.iter().all(|&entry| entry >= 0.0)
            }
        };
        for (name, matrix, (rows, columns)) in matrices {
            let (has_rows, has_columns) = matrix.shape();
            let misfit = format!("{name} is {has_rows}×{has_columns}, not {rows}×{columns}");
            Rejection::unless(matrix.shape() == (rows, columns), misfit)?;
            Rejection::unless(linalg::is_finite(matrix), format!("{name} is not finite"))?;
        }
        Rejection::unless(sized, "a radius of the uncertainty set is negative")?;
        Rejection::unless(l.min() >= 0.0 && s.min() > 0.0, "a multiplier is not positive")
    }
}
