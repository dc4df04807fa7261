//! The numbers of the robot's monitor. It raises the alarm when √value > rate·√previous + slack.

use std::f64::consts::SQRT_2;

use super::follower::Follower;
use crate::certificate::operation::largest;
use crate::certificate::{Certificate, Realised, Rejection, StatisticalCertificate, Uncertainty};
use crate::identify::statistical::ellipsoid::chi_square_above;
use crate::linalg::{self, Matrix, Vector};
use crate::model::Filter;
use crate::plant::Plant;

/// `QC_WINDOW` in the header.
const WINDOW: usize = 16;
/// The chance of a false alarm in a window, with noise up to this many times the fitted one.
const FALSE_ALARM: f64 = 1e-9;
const LOUDER: f64 = 1.5;
/// A filter's unknown start has faded once it is down to this share.
const FADED: f64 = 1e-4;
/// A generous bound on the round-off of a float32 sum, as a share of its terms.
const BLUR: f64 = 1e-5;

pub struct Monitor {
    pub decay_rate: f32,
    pub slack: f32,
    pub safe_level: f32,
    /// The header's `factor`.
    pub numbers: Vec<f32>,
    /// For a statistical certificate: the rows of its exposure, and the steps that its filters
    /// take to forget their start.
    pub filtered: Option<[u8; 2]>,
    /// For one that follows set-points, rows over its reference: one whose product with the
    /// magnitudes bounds round-off, then those whose products bound the model's error.
    pub moving: Option<Matrix>,
}

impl Monitor {
    /// The value is xᵀPx, and the numbers are the upper triangle of a root of P.
    pub fn bounded(
        certificate: &Certificate,
        measured_rest: &[f64],
        follower: Option<&Follower>,
    ) -> Result<Self, Rejection> {
        let (guarantees, p) = (&certificate.guarantees, &certificate.p);
        let lower = linalg::cholesky(p)
            .ok_or_else(|| Rejection("P is too ill-conditioned to export".into()))?;
        // A float32 holds a reading near the operating point only to a few parts in 1e7.
        let round_off: f64 = measured_rest
            .iter()
            .enumerate()
            .map(|(i, rest)| 1e-6 * rest.abs() * p[(i, i)].sqrt())
            .sum();
        // The header sees a reading of the state, which must be inside by the reading's error.
        // With a reference it sees only the distance from that.
        let safe_level = if follower.is_some() { Some(0.0) } else { guarantees.safe_level };
        let seen_level = safe_level.map_or(f64::MAX, |level| {
            let room = level.sqrt() - guarantees.reading_error - round_off;
            if room > 0.0 { room * room } else { -1.0 }
        });
        let n = p.nrows();
        let monitor = Self {
            decay_rate: (guarantees.decay_rate as f32).next_up(),
            slack: ((guarantees.step_push + 2.0 * guarantees.reading_error + round_off) as f32)
                .next_up(),
            safe_level: (seen_level as f32).min(f32::MAX).next_down(),
            numbers: (0..n)
                .flat_map(|i| (i..n).map(move |j| (j, i)))
                .map(|at| lower[at] as f32)
                .collect(),
            filtered: None,
            moving: follower.map(|follower| moving_bounded(certificate, follower)).transpose()?,
        };
        monitor.if_finite("P is too large for float32; scale Q and R down")
    }

    /// The value is a window's squared prediction errors about their mean, in units of the noise;
    /// `previous` is the most that a plant in the set adds to it. The numbers are the reflections,
    /// then the rows that whiten a reading, predict the next whitened one, and give that allowance.
    pub fn statistical(
        certificate: &StatisticalCertificate,
        plant: &Plant,
        set: &Realised,
        follower: Option<&Follower>,
    ) -> Result<Self, Rejection> {
        let (p, equations) = (plant.layout().measured, &certificate.uncertainty.equations);
        let whitener = linalg::whitener(&set.noise.view((0, 0), (p, p)).into())
            .ok_or_else(|| Rejection("its noise is too ill-conditioned to export".into()))?;
        let h = linalg::feedback(&certificate.k);
        let exposures = set.pushes.iter().zip(&set.exposures).map(|(push, exposure)| {
            exposure * linalg::spectral_norm(&(&whitener * push.rows(0, p)))
        });
        let exposure =
            exposures.fold(Matrix::zeros(0, h.nrows()), |all, one| linalg::stacked(&all, &one));
        // The header adds the squares of the feedback's part and the reference's.
        let exposure = exposure * if follower.is_some() { SQRT_2 } else { 1.0 };
        let exposed = (&exposure * &h).qr().unpack_r();
        let moving = follower.map(|follower| {
            let (whole, top) = (follower.whole(), set.centre.rows(0, p).abs());
            let terms = whitener.abs() * (Matrix::identity(p, h.nrows()) + top) * whole.abs();
            let blur = Matrix::from_fn(1, h.nrows(), |_, j| BLUR * terms.column(j).norm());
            linalg::stacked(&blur, &(exposure * whole).qr().unpack_r())
        });
        let predictor = &whitener * set.centre.rows(0, p) * h;
        let rows = [&whitener, &predictor, &exposed].map(|rows| rows.transpose());
        let reflections = set.lattices.iter().flat_map(|lattice| &lattice.reflections);

        // The errors of separate equations may move together, which the whitener does not know.
        let by_chance = LOUDER
            * (equations.len() as f64 * chi_square_above((WINDOW - 1) * p, FALSE_ALARM)).sqrt();
        let settling = equations
            .iter()
            .map(|e| fading_steps(&e.structure.filter) + e.structure.stages()[1] + 2);
        let monitor = Self {
            decay_rate: 1.0,
            slack: (by_chance + (WINDOW as f64).sqrt() * from_actuators(plant, set, &whitener))
                as f32,
            safe_level: -1.0,
            numbers: reflections
                .chain(rows.iter().flatten())
                .map(|&number| number as f32)
                .collect(),
            filtered: Some(
                [exposed.nrows(), settling.max().unwrap_or(0)].map(|count| count.min(250) as u8),
            ),
            moving,
        };
        monitor.if_finite("its noise is too small for float32")
    }

    fn if_finite(self, otherwise: &str) -> Result<Self, Rejection> {
        let fits = self.numbers.iter().chain([&self.slack]).all(|entry| entry.is_finite());
        Rejection::unless(fits, otherwise).map(|()| self)
    }
}

/// The plant's error E, on the reference ψ, adds at most Σ ‖Δ's column j‖ |(W⁻¹ψ)ⱼ| to a step.
fn moving_bounded(certificate: &Certificate, follower: &Follower) -> Result<Matrix, Rejection> {
    let (set, whole, n) = (&certificate.uncertainty, follower.whole(), certificate.p.nrows());
    let sizes = |columns: &Matrix| {
        Vector::from_fn(columns.ncols(), |j, _| largest(&certificate.p, &columns.column(j).into()))
    };
    let radius = match set {
        Uncertainty::Box { radius, .. } => Some(radius.clone()),
        Uncertainty::Ball { .. } => set.entry_radius(),
    };
    let unbounded = || Rejection("its set is unbounded".into());
    let (radius, coordinates) =
        radius.zip(linalg::inverse(&set.directions())).ok_or_else(unbounded)?;
    let errors = Matrix::from_diagonal(&(sizes(&radius) * 1.01)) * coordinates * &whole;

    // Round-off in the reference acts as an error of the readings, and so of the commands too.
    let model = set.centre().abs() + set.entry_radius().ok_or_else(unbounded)?;
    let mut terms = model.clone();
    terms
        .columns_mut(0, n)
        .copy_from(&(linalg::identity(n) + model * linalg::feedback(&certificate.k).abs()));
    let blur = sizes(&(terms * whole.abs())) * BLUR;
    Ok(linalg::stacked(&Matrix::from_row_slice(1, blur.len(), blur.as_slice()), &errors))
}

fn fading_steps(filter: &Filter) -> usize {
    let c = filter.polynomial();
    let degree = c.len().max(2) - 1;
    let companion = Matrix::from_fn(degree, degree, |i, j| {
        if i == 0 { -c.get(j + 1).unwrap_or(&0.0) } else { f64::from(i == j + 1) }
    });
    let slowest =
        linalg::poles(&companion).and_then(|poles| Some(poles.first()?.norm_sqr().sqrt()));
    (FADED.ln() / slowest.unwrap_or(0.999).clamp(0.1, 0.999).ln()).ceil() as usize
}

/// The most that the actuators' steps, which the controller does not see, add to one error.
fn from_actuators(plant: &Plant, set: &Realised, whitener: &Matrix) -> f64 {
    let (p, n) = (whitener.nrows(), set.centre.nrows());
    let of_input = |(input, channel): (usize, &crate::plant::Channel)| {
        let mut x: Vector = set.centre.column(n + input) * (channel.quantizer.step() / 2.0);
        let step = |_| {
            let error = (whitener * x.rows(0, p)).norm();
            x.rows_mut(0, p).fill(0.0);
            x = set.centre.columns(0, n) * &x;
            error
        };
        (0..2000).map(step).sum::<f64>()
    };
    plant.description().inputs.iter().enumerate().map(of_input).sum()
}
