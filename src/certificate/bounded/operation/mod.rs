//! What holds in operation. With ‖x‖ = √(xᵀPx), each step obeys ‖x⁺‖ ≤ λ‖x‖ + ‖v‖, where v is the
//! disturbance plus the effect of quantized feedback, for as long as nothing saturates.

mod errors;
mod figures;
mod impulses;
mod responses;
mod safety;

pub use errors::{Errors, conversion_error, early_errors, is_too_coarse};
pub use figures::{Guarantees, OffsetCost, Operation};
use responses::Responses;

use super::{Certificate, Uncertainty};
use crate::linalg::{self, Matrix, Vector};
use crate::plant::{Cost, Plant, Variable};

/// These figures are computed in floating point, and moved to the safe side by this factor.
const OUTWARD: f64 = 1.001;
/// Round-off is reckoned for states this many times as far out as they end without it.
const ROOM_FOR_ROUND_OFF: f64 = 4.0;

/// A proved gain, with the plant's sensors and actuators around it.
pub struct Loop<'a> {
    plant: &'a Plant,
    k: &'a Matrix,
    p: &'a Matrix,
    cost: &'a Cost,
    set: &'a Uncertainty,
    decay_rate: f64,
    has_offset: bool,
    errors: Errors,
    /// Each channel's value at the operating point.
    rest: Vec<f64>,
    /// For each state, bounds on what is added to it in one step: a constant part, and a varying one.
    drift: Vector,
    disturbances: Vector,
    /// T with T·P·Tᵀ = I.
    whitener: Matrix,
    /// Bounds on the entries of B less the centre's.
    b_radius: Matrix,
}

impl<'a> Loop<'a> {
    pub fn new(plant: &'a Plant, certificate: &'a Certificate, errors: Errors) -> Option<Self> {
        let Certificate { k, p, cost, uncertainty: set, guarantees, .. } = certificate;
        let (layout, point) = (plant.layout(), certificate.operating_point.as_ref());
        let (n, m, measured) = (layout.states.len(), layout.inputs, layout.measured);
        let by_state = |of: &dyn Fn(usize) -> f64| {
            Vector::from_fn(n, |i, _| if i < measured { of(i) } else { 0.0 })
        };
        Some(Self {
            rest: point.map_or(vec![0.0; measured + m], |at| at.by_channel(measured)),
            drift: by_state(&|i| point.map_or(0.0, |at| at.drift[i])),
            disturbances: by_state(&|i| plant.disturbance_bound(i)),
            whitener: linalg::whitener(p)?,
            b_radius: set.entry_radius()?.columns(n, m).into(),
            has_offset: point.is_some(),
            plant,
            k,
            p,
            cost,
            set,
            decay_rate: guarantees.decay_rate,
            errors,
        })
    }

    /// `rounding_doubt` is the one that its errors were made with.
    pub fn figures(mut self, rounding_doubt: &[f64]) -> Option<(Guarantees, Operation)> {
        let responses = Responses::of(self.plant, [self.k, self.p], self.set, self.decay_rate)?;
        let typical_error = responses.typical(&self.sizes()) / self.plant.description().margin;
        self.add_float32_errors(&responses);

        let step_push = self.step_push();
        let lowest = self.safe_level();
        let drift_radius = OUTWARD * largest(self.p, &self.drift) / (1.0 - self.decay_rate);
        let equilibrium = responses.rests_within(&self.drift, drift_radius) * OUTWARD;
        let mut guarantees = Guarantees {
            decay_rate: self.decay_rate,
            step_push,
            settling_radius: step_push / (1.0 - self.decay_rate),
            settles_within: self.ends_within(&responses).data.into(),
            reading_error: OUTWARD * largest(self.p, &self.misread_states()),
            safe_level: lowest.map(|(level, _)| level),
            limited_by: lowest.map(|(_, channel)| self.plant.signal(channel).name.clone()),
            stays_safe: false,
            equilibrium_within: self.has_offset.then(|| equilibrium.as_slice().to_vec()),
        };
        let safe_start_level =
            guarantees.safe_level.map(|level| match guarantees.settles_safely() {
                true => self.safe_start_level(level, step_push),
                false => 0.0,
            });
        guarantees.stays_safe =
            guarantees.settles_safely() && safe_start_level == guarantees.safe_level;
        let offset_cost = || self.offset_cost(&equilibrium, drift_radius);
        let operation = Operation {
            rounding_doubt: rounding_doubt.to_vec(),
            safe_start_level,
            typical_error: typical_error.data.into(),
            from_operating_point: self.has_offset.then(offset_cost),
        };
        let mut sizes = guarantees.settles_within.iter().chain(&operation.typical_error);
        (guarantees.settling_radius.is_finite() && sizes.all(|size| size.is_finite()))
            .then_some((guarantees, operation))
    }

    /// So that the figures hold for float32 exports, which are not made if float32 is too coarse.
    fn add_float32_errors(&mut self, responses: &Responses) {
        let (plant, k, exact) = (self.plant, self.k, self.errors.clone());
        let blurs = |c: usize| is_too_coarse(self.rest[c], plant.present_error_bound(c));
        if !exact.in_float32 || (0..plant.roles().outputs).any(blurs) {
            return;
        }
        self.errors = exact.with_round_off(plant, k, &self.rest, &Vector::zeros(k.ncols()));
        let states = self.ends_within(responses) * ROOM_FOR_ROUND_OFF;
        self.errors = exact.with_round_off(plant, k, &self.rest, &states);
        for (i, state) in plant.layout().states.iter().enumerate() {
            if let Variable::Integral { .. } = state {
                self.disturbances[i] = exact.integrator_round_off(states[i]);
            }
        }
    }

    /// The errors' bounds, then the disturbances'.
    fn sizes(&self) -> Vector {
        chained(&[&self.errors.bounds, &self.disturbances])
    }

    /// How far the controller's copy of each state is from it.
    fn misread_states(&self) -> Vector {
        let states = &self.plant.layout().states;
        Vector::from_fn(states.len(), |i, _| match states[i] {
            Variable::Sample { channel, .. } => self.errors.bounds[channel],
            _ => 0.0,
        })
    }

    /// What that does to each command.
    fn misread_commands(&self) -> Vector {
        self.k.abs() * self.misread_states()
    }

    fn actuation(&self) -> Vector {
        self.errors.bounds.rows_range(self.plant.roles().input(0)..).into()
    }

    fn step_push(&self) -> f64 {
        let (k, p, b) = (self.k, self.p, self.set.model().1);
        let summed = Vector::from_fn(k.ncols(), |i, _| match self.plant.layout().states[i] {
            Variable::Integral { channel } => self.plant.period() * self.errors.bounds[channel],
            _ => 0.0,
        });
        let direct = &self.drift + &self.disturbances + summed;
        let sources = linalg::beside(&linalg::beside(&(b * k), b), &linalg::identity(k.ncols()));
        let sizes = chained(&[&self.misread_states(), &self.actuation(), &direct]);
        let unknown_gain = &self.b_radius * (self.misread_commands() + self.actuation());
        OUTWARD * (largest(&sources.tr_mul(&(p * &sources)), &sizes) + largest(p, &unknown_gain))
    }

    fn ends_within(&self, responses: &Responses) -> Vector {
        let radius = self.step_push() / (1.0 - self.decay_rate);
        let command_error = self.misread_commands() + self.actuation();
        responses.ends_within(&self.sizes(), &self.drift, radius, &command_error) * OUTWARD
    }

    /// The true equilibrium is within `equilibrium` state by state, and within `radius`.
    fn offset_cost(&self, equilibrium: &Vector, radius: f64) -> OffsetCost {
        let Self { k, p, cost, .. } = *self;
        let distance = radius.min(largest(p, equilibrium));
        let stage = &cost.q + k.tr_mul(&(&cost.r * k));
        let steepest =
            linalg::spectral_norm(&(&self.whitener * &stage * self.whitener.transpose()));
        let from = |value: f64| OUTWARD * (value.sqrt() + distance).powi(2);
        OffsetCost {
            distance,
            resting_cost: OUTWARD
                * (steepest * distance * distance).min(largest(&stage, equilibrium).powi(2)),
            cost_bound: match cost.x0.as_deref().map(Vector::from_column_slice) {
                Some(x0) => from(x0.dot(&(p * &x0))),
                None => p.diagonal().map(from).sum(),
            },
        }
    }
}

/// An upper bound on √(vᵀMv) over |v| ≤ `sizes`.
pub fn largest(m: &Matrix, sizes: &Vector) -> f64 {
    sizes.dot(&(m.abs() * sizes)).sqrt()
}

/// The largest value of each row times x, on xᵀPx = 1.
fn reaches(whitener: &Matrix, rows: &Matrix) -> Vector {
    column_norms(&(whitener * rows.transpose()))
}

fn column_norms(matrix: &Matrix) -> Vector {
    Vector::from_fn(matrix.ncols(), |j, _| matrix.column(j).norm())
}

fn chained(parts: &[&Vector]) -> Vector {
    Vector::from_vec(parts.iter().flat_map(|part| part.iter().copied()).collect())
}
