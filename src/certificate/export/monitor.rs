//! The numbers of the robot's monitor. It raises the alarm when √value > rate·√previous + slack.

use crate::certificate::{Certificate, Realised, Rejection, StatisticalCertificate};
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

pub struct Monitor {
    pub decay_rate: f32,
    pub slack: f32,
    pub safe_level: f32,
    /// The header's `factor`.
    pub numbers: Vec<f32>,
    /// For a statistical certificate: the rows of its exposure, and the steps that its filters
    /// take to forget their start.
    pub filtered: Option<[u8; 2]>,
}

impl Monitor {
    /// The value is xᵀPx, and the numbers are the upper triangle of a root of P.
    pub fn bounded(certificate: &Certificate, measured_rest: &[f64]) -> Result<Self, Rejection> {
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
        let seen_level = guarantees.safe_level.map_or(f64::MAX, |level| {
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
    ) -> Result<Self, Rejection> {
        let (p, equations) = (plant.layout().measured, &certificate.uncertainty.equations);
        let whitener = linalg::whitener(&set.noise.view((0, 0), (p, p)).into())
            .ok_or_else(|| Rejection("its noise is too ill-conditioned to export".into()))?;
        let h = linalg::feedback(&certificate.k);
        let exposed = set.pushes.iter().zip(&set.exposures).fold(
            Matrix::zeros(0, h.ncols()),
            |all, (push, exposure)| {
                linalg::stacked(
                    &all,
                    &(exposure * &h * linalg::spectral_norm(&(&whitener * push.rows(0, p)))),
                )
            },
        );
        let exposed = exposed.qr().unpack_r();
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
        };
        monitor.if_finite("its noise is too small for float32")
    }

    fn if_finite(self, otherwise: &str) -> Result<Self, Rejection> {
        let fits = self.numbers.iter().chain([&self.slack]).all(|entry| entry.is_finite());
        Rejection::unless(fits, otherwise).map(|()| self)
    }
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
