//! The robot's monitor for a statistical certificate: a χ² test on the prediction errors.

use std::f64::consts::SQRT_2;

use super::Realised;
use crate::base::chi_square::chi_square_above;
use crate::certificate::Rejection;
use crate::certificate::monitor::{Monitor, ROUND_OFF};
use crate::linalg::{self, Matrix, Vector};
use crate::model::controller::ControlLaw;
use crate::model::{Ellipsoid, Filter, Lft, Spectra, Structure, Tone};
use crate::plant::Plant;

/// `QC_WINDOW` in the header.
const WINDOW: usize = 16;
/// The chance of a false alarm in a window, with noise up to this many times the fitted one.
const FALSE_ALARM: f64 = 1e-9;
const LOUDER: f64 = 1.5;
/// A filter's unknown start has faded once it is down to this share.
const FADED: f64 = 1e-4;

/// The value is a window's squared prediction errors about their mean, in units of the noise;
/// `previous` is the most that a plant in the set adds to it. The numbers are the reflections,
/// then the rows that whiten a reading, predict the next whitened one, and give that allowance.
/// Feedforward may have `missed` a load of this size on each input.
pub fn of(
    plant: &Plant,
    realised: &Realised,
    equations: &[Ellipsoid],
    (tones, missed): (&[Tone], &[f64]),
    law: &ControlLaw,
) -> Result<Monitor, Rejection> {
    let (p, follower) = (law.roles.outputs, law.follower.as_ref());
    let whitener = linalg::whitener(&realised.noise.view((0, 0), (p, p)).into())
        .ok_or_else(|| Rejection("its noise is too ill-conditioned to export".into()))?;
    let h = linalg::feedback(&law.k);
    // The LFT's output matrices, each times the gain from its block to the whitened readings.
    let scaled = |Lft { input, output }| output * linalg::spectral_norm(&(&whitener * input));
    let blocks = realised.set.blocks().map(scaled);
    let output = blocks.fold(Matrix::zeros(0, h.nrows()), |all, one| linalg::stacked(&all, &one));
    // A mechanism's tests leave its set so wide near the loop's limit that it would excuse any oscillation there.
    // It gets only the allowance for what its feedforward misses.
    let is_mechanism = law.feedforward.as_ref().is_some_and(|it| it.drive.is_some());
    let output = if is_mechanism { Matrix::zeros(1, h.nrows()) } else { output };
    // The header adds the squares of the feedback's part and the reference's.
    let output = output * if follower.is_some() { SQRT_2 } else { 1.0 };
    let allowance = (&output * &h).qr().unpack_r();
    let moving = follower.map(|follower| {
        let (whole, top) = (follower.whole(), realised.set.centre.rows(0, p).abs());
        let terms = whitener.abs() * (Matrix::identity(p, h.nrows()) + top) * whole.abs();
        let round_off = Matrix::from_fn(1, h.nrows(), |_, j| ROUND_OFF * terms.column(j).norm());
        linalg::stacked(&round_off, &(output * whole).qr().unpack_r())
    });
    let predictor = &whitener * realised.set.centre.rows(0, p) * h;
    let rows = [&whitener, &predictor, &allowance].map(|rows| rows.transpose());
    let reflections = realised.lattices.iter().flat_map(|lattice| &lattice.reflections);

    // The errors of separate equations may move together, which the whitener does not know.
    let by_chance =
        LOUDER * (equations.len() as f64 * chi_square_above((WINDOW - 1) * p, FALSE_ALARM)).sqrt();
    let steps = |of: &Structure| fading_steps(&of.filter) + of.stages(law.roles.input(0)) + 2;
    let settling = equations.iter().map(|equation| steps(&equation.structure)).max().unwrap_or(0);
    let steps = plant.inputs().iter().map(|input| input.quantizer.step() / 2.0);
    let loads = Vec::from_iter(steps.zip(missed).map(|(step, missed)| step + missed));
    let by_rounding = (WINDOW as f64).sqrt() * from_loads(&loads, realised, &whitener);
    let by_tones = (WINDOW as f64).sqrt()
        * LOUDER
        * tones.iter().map(|tone| from_tone(tone, &equations[0], &whitener)).sum::<f64>();
    let monitor = Monitor {
        decay_rate: 1.0,
        slack: (by_chance + by_rounding + by_tones) as f32,
        safe_level: -1.0,
        numbers: reflections.chain(rows.iter().flatten()).map(|&number| number as f32).collect(),
        filtered: Some([allowance.nrows(), settling].map(|count| count.min(250) as u8)),
        moving,
    };
    monitor.if_finite("its noise is too small for float32")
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

/// The most that loads of these sizes on the inputs, which the controller does not see, add to one error.
fn from_loads(loads: &[f64], realised: &Realised, whitener: &Matrix) -> f64 {
    let (p, n) = (whitener.nrows(), realised.set.centre.nrows());
    let of_input = |(input, &load): (usize, &f64)| {
        let mut x: Vector = realised.set.centre.column(n + input) * load;
        let step = |_| {
            let error = (whitener * x.rows(0, p)).norm();
            x.rows_mut(0, p).fill(0.0);
            x = realised.set.centre.columns(0, n) * &x;
            error
        };
        (0..2000).map(step).sum::<f64>()
    };
    loads.iter().enumerate().map(of_input).sum()
}

/// The root mean square that a tone, which the model leaves out, may add to one error.
fn from_tone(tone: &Tone, equation: &Ellipsoid, whitener: &Matrix) -> f64 {
    let (filter, p) = (&equation.structure.filter, whitener.nrows());
    let angles = tone.across();
    let constant = |matrix: &Matrix| Spectra::constant(matrix, angles.len());
    let fitted = Spectra::of_regressors(&equation.theta, &equation.structure, &angles);
    let left = constant(&linalg::identity(p)) - &fitted.block(0..p, 0..p);
    let errors = &(&constant(whitener) * &left) * &constant(&linalg::diagonal(&tone.rms));
    let filtered = angles
        .iter()
        .zip(errors.squares())
        .map(|(&angle, square)| p as f64 * square * filter.at(angle).norm_sqr());
    filtered.fold(0.0, f64::max).sqrt()
}
