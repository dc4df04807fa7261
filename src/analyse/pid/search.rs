//! Searches PID gains for the least cost on the set's centre, with penalties as the small-gain ratio
//! nears 1, as the disk margin falls under its floor, and for gain where a sharp mode could hide.
//!
//! With c the PID's response, each response of the loop is the open loop's less a term of rank one:
//! A − t·b·eᵀ, where t = c/(1 + cG). So its Frobenius norm at a frequency follows from three numbers.

use std::f64::consts::TAU;

use nalgebra::ComplexField;

use super::super::bode::OpenLoop;
use super::super::{CertifiedLoop, Pid};
use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::linalg::{self, Vector};
use crate::model::{
    HALF_A_SAMPLE, Phasor, Phasors, Reference, Rival, angles, phasors, polynomial_at,
};
use crate::synthesize::following::integral_weight;
use crate::synthesize::given::ScaledSmallGain;

/// Above this small-gain ratio the barrier becomes a finite penalty, so that the search can back off.
const STEEP: f64 = 0.9;
/// The first and last strides, in the logarithms of Kp, Ti, Td and Tf.
const STRIDES: [f64; 2] = [0.7, 0.03];
const MOST_SWEEPS: usize = 60;
/// Below any integrator's speed.
const LOWEST_ANGLE: f64 = 1e-6;
/// The search aims this far above the floor, since its gains are rounded.
const ABOVE_THE_FLOOR: f64 = 1.02;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    P,
    Pd,
    Pi,
    Pid,
}

impl Form {
    fn has_integral(self) -> bool {
        matches!(self, Self::Pi | Self::Pid)
    }

    fn has_derivative(self) -> bool {
        matches!(self, Self::Pd | Self::Pid)
    }
}

/// ‖A − t·B‖² as a function of t: `least` + `curvature`·|t − `best`|².
struct Parabola {
    least: f64,
    curvature: f64,
    best: Phasor,
}

impl Parabola {
    fn of(open: Phasors, fed_back: Phasors) -> Self {
        let curvature = fed_back.norm_squared();
        let best = fed_back.dotc(&open) / curvature.max(1e-300);
        Self { least: (open - fed_back * best).norm_squared(), curvature, best }
    }

    fn at(&self, t: Phasor) -> f64 {
        self.least + self.curvature * (t - self.best).norm_sqr()
    }
}

/// The open loop at one frequency.
struct Line {
    angle: f64,
    plant: Phasor,
    /// The same with half a sample more delay, if the certificate allows for that.
    later: Option<Phasor>,
    small_gain: Parabola,
    /// Times |t|², the square of that ratio for a sharp mode that is too weak to have shown.
    exposure: f64,
    /// The cost, and the square of the reading's integral without feedback. Both sum over the lines.
    cost: Parabola,
    integral: f64,
}

fn lines(subject: &CertifiedLoop, output: usize, grid: &[f64]) -> Option<Vec<Line>> {
    let set = &subject.set;
    let block = set.folded(&ScaledSmallGain::of(set, &subject.own)?.scaling);
    let (starts, errors) = (linalg::root(&subject.starts)?, block.input.ncols());
    let entries = linalg::beside(&block.input.resize_vertically(set.states(), 0.0), &starts);
    let may_be_late = subject.certificate.band().is_some_and(|band| band.may_be_late);
    let (open, unseen) = (OpenLoop::disturbed_by(set, &entries), subject.unseen_mode());
    let (seen, priced) =
        (phasors(&block.output), phasors(&linalg::root(&subject.weight)?.transpose()));
    let line = |(k, &angle): (usize, &f64)| {
        let width = grid[(k + 1).min(grid.len() - 1)] - if k == 0 { -angle } else { grid[k - 1] };
        let (point, share) = (open.at(angle), width / TAU);
        let parabola = |rows: &Phasors, disturbed: &Phasors| {
            Parabola::of(rows * disturbed, rows * &point.from_inputs * disturbed.rows(output, 1))
        };
        let started = point.from_disturbances.columns_range(errors..) * Phasor::from(share.sqrt());
        Line {
            angle,
            plant: point.from_inputs[output],
            later: may_be_late
                .then(|| point.from_inputs[output] * polynomial_at(&HALF_A_SAMPLE, angle)),
            small_gain: parabola(&seen, &point.from_disturbances.columns(0, errors).into()),
            exposure: unseen.as_ref().map_or(0.0, |unseen| unseen(angle).powi(2))
                * (&seen * &point.from_inputs).norm_squared()
                * point.from_disturbances.view((output, 0), (1, errors)).norm_squared(),
            integral: started.row(output).norm_squared()
                * (subject.period() / (2.0 * (angle / 2.0).sin())).powi(2),
            cost: parabola(&priced, &started),
        }
    };
    Some(grid.iter().enumerate().map(line).collect())
}

/// The sign of Kp, and the logarithms of |Kp|, Ti, Td and Tf.
#[derive(Clone, Copy)]
struct Parameters(f64, [f64; 4]);

pub struct Search<'a> {
    subject: &'a CertifiedLoop<'a>,
    output: usize,
    lines: Vec<Line>,
    /// The weight of the reading's integral.
    integral: f64,
}

impl<'a> Search<'a> {
    pub fn new(subject: &'a CertifiedLoop, output: usize) -> Option<Self> {
        let mut poles = subject.open_loop_poles()?;
        poles.retain(|pole| (pole - 1.0).modulus() > 1e-4);
        poles.extend(linalg::poles(&subject.own.closed(&subject.set.centre))?);
        let grid = angles(&poles, Some(LOWEST_ANGLE), 1.1);
        let lines = lines(subject, output, &grid)?;
        let integral = weight_of_integral(subject, output).unwrap_or(0.0);
        Some(Self { subject, output, lines, integral })
    }

    /// Gains of three digits, with their objective. `caution` multiplies the small-gain ratio.
    pub fn best(&self, form: Form, caution: f64) -> Option<(Pid, f64)> {
        let objective = |at: Parameters| self.objective(form, at, caution);
        let mut starts =
            Vec::from_iter(self.starts(form).filter_map(|at| Some((objective(at)?, at))));
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut least, mut best) = starts.into_iter().find(|(_, at)| self.is_stable(form, *at))?;

        let is_free = [true, form.has_integral(), form.has_derivative(), form.has_derivative()];
        let alone = (0..4).filter(|&j| is_free[j]).map(|j| [0, 1, 2, 3].map(|k| f64::from(k == j)));
        // Kp with Ki and Kd held, and the whole loop made faster.
        let together = [[1.0, 1.0, -1.0, 0.0], [1.0, -0.5, -0.5, -0.5]];
        let moves = Vec::from_iter(alone.chain(together.into_iter().filter(|_| form != Form::P)));
        let mut stride = STRIDES[0];
        for _ in 0..MOST_SWEEPS {
            let before = least;
            for (along, side) in moves.iter().flat_map(|along| [(along, stride), (along, -stride)])
            {
                let moved =
                    Parameters(best.0, std::array::from_fn(|k| best.1[k] + side * along[k]));
                let lower = objective(moved).filter(|&value| value < least - 1e-4);
                if let Some(lower) = lower.filter(|_| self.is_stable(form, moved)) {
                    (least, best) = (lower, moved);
                }
            }
            stride *= if least < before - 1e-3 { 1.0 } else { 0.5 };
            if stride < STRIDES[1] {
                break;
            }
        }
        let Pid { kp, ki, kd, filter_seconds, .. } = gains(form, best);
        let [kp, ki, kd, filter_seconds] =
            [kp, ki, kd, filter_seconds].map(|gain| to_digits(gain, 3));
        Some((Pid { kp, ki, kd, filter_seconds, output: None }, least))
    }

    /// For each of many crossovers and a few shapes, the gain that crosses there with phase to spare.
    fn starts(&self, form: Form) -> impl Iterator<Item = Parameters> {
        // The first is nearly all integral, for a resonance that allows little else.
        let integral_times: &[f64] =
            if form.has_integral() { &[0.01, 0.3, 3.0, 20.0] } else { &[1.0] };
        let derivative_times: &[f64] =
            if form.has_derivative() { &[0.3, 1.0, 3.0] } else { &[1.0] };
        let mut next = 0.0;
        let crossovers = self.lines.iter().filter(move |line| {
            let is_far = line.angle >= next;
            next = if is_far { 1.6 * line.angle } else { next };
            is_far
        });
        crossovers.flat_map(move |line| {
            let seconds = self.subject.period() / line.angle;
            let with_ti = move |&ti| derivative_times.iter().map(move |&td| [ti, td, td / 8.0]);
            let shapes = integral_times.iter().flat_map(with_ti);
            shapes.flat_map(move |shape| {
                let [ti, td, tf] = shape.map(|times: f64| (times * seconds).ln());
                let unit = gains(form, Parameters(1.0, [0.0, ti, td, tf]));
                let looped = self.response(&unit, line.angle) * line.plant;
                let size = -looped.modulus().ln();
                let has_margin = move |sign: &f64| sign * looped.im < 0.0 || sign * looped.re > 0.0;
                let signs = [1.0, -1.0].into_iter().filter(has_margin);
                signs.map(move |sign| Parameters(sign, [size, ti, td, tf]))
            })
        })
    }

    fn response(&self, pid: &Pid, angle: f64) -> Phasor {
        let (period, back) = (self.subject.period(), Phasor::new(angle.cos(), -angle.sin()));
        let change = 1.0 - back;
        pid.kp
            + pid.ki * period * back / change
            + pid.kd * change / (period + pid.filter_seconds * change)
    }

    /// The log of the cost, plus penalties. It means nothing for a loop that is unstable.
    fn objective(&self, form: Form, parameters: Parameters, caution: f64) -> Option<f64> {
        let (pid, [mut small_gain, mut exposure, mut sensitivity, mut disk, mut cost]) =
            (gains(form, parameters), [0f64; 5]);
        let integral = if form.has_integral() { self.integral } else { 0.0 };
        for line in &self.lines {
            let response = self.response(&pid, line.angle);
            let left = (response * line.plant + 1.0).inv();
            small_gain = small_gain.max(line.small_gain.at(response * left));
            exposure = exposure.max(line.exposure * (response * left).norm_sqr());
            (sensitivity, disk) =
                (sensitivity.max(left.norm_sqr()), disk.max((left - 0.5).norm_sqr()));
            disk = line.later.iter().fold(disk, |disk, later| {
                disk.max(((response * later + 1.0).inv() - 0.5).norm_sqr())
            });
            cost += line.cost.at(response * left) + integral * line.integral * left.norm_sqr();
        }
        let (small_gain, floor) =
            (caution * small_gain.sqrt(), ABOVE_THE_FLOOR * self.subject.certificate.disk_margin());
        let penalties = -0.5 * (1.0 - small_gain.min(STEEP).powi(2)).ln()
            + 40.0 * (small_gain / STEEP).max(1.0).ln()
            + 0.5 * exposure.sqrt().max(1.0).ln()
            + 20.0 * (floor * disk.sqrt()).max(1.0).ln()
            + 3.0 * (sensitivity.sqrt() / SETTINGS.pid_peak_sensitivity).max(1.0).ln();
        Some(cost.ln() + penalties).filter(|objective| objective.is_finite())
    }

    /// Whether it stabilises the set's centre, and satisfies any rivals.
    fn is_stable(&self, form: Form, parameters: Parameters) -> bool {
        let law = self.subject.pid_law(&gains(form, parameters), self.output);
        let objects = |rival: &Rival| rival.objects_to(&self.subject.feedback(&law));
        linalg::spectral_radius(&law.closed(&self.subject.set.centre)) < 1.0
            && !self.subject.certificate.head().rivals.iter().any(objects)
    }
}

fn gains(form: Form, Parameters(sign, logarithms): Parameters) -> Pid {
    let [size, ti, td, tf] = logarithms.map(f64::exp);
    let (kp, filters) = (sign * size, f64::from(form.has_derivative()));
    Pid {
        kp,
        ki: if form.has_integral() { kp / ti } else { 0.0 },
        kd: kp * td * filters + 0.0,
        filter_seconds: tf.min(td) * filters,
        output: None,
    }
}

/// The cost's weight on the integral: the certificate's own, or else the one that `follow` would
/// choose at the speed of its loop.
fn weight_of_integral(subject: &CertifiedLoop, output: usize) -> Option<f64> {
    let CertifiedLoop { plant, set, own, weight, .. } = subject;
    if let Some(which) = plant.integrated().iter().position(|&state| state == output) {
        let place = plant.layout().states.len() - plant.integrated().len() + which;
        return Some(plant.cost().q[(place, place)]);
    }
    let (model, followed, sizes) =
        (set.centre.clone(), vec![output], Vector::repeat(weight.nrows(), 1.0));
    let steady = Reference::at_rest(&model, set.measured())?
        * Reference::equilibria(&model, set.measured(), &followed, weight, &sizes)?;
    let steady_cost = steady.dot(&(weight * &steady));
    let reference =
        Reference { gain: own.k.columns(0, set.states()).into(), model, steady, followed };
    Some(integral_weight(steady_cost, reference.move_steps()?[0] * subject.period()))
}
