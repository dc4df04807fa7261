//! Searches PID gains for the least cost on the set's centre, with a penalty as the small-gain ratio
//! nears 1.
//!
//! With c the PID's response, the loop's response from the LFT's input to its output is the open
//! loop's less a term of rank one: A − t·b·eᵀ, where t = c/(1 + cG). So its Frobenius norm at a
//! frequency follows from three numbers.

use nalgebra::ComplexField;

use super::super::bode::OpenLoop;
use super::super::{CertifiedLoop, Pid};
use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::linalg::{self, Vector};
use crate::model::{Phasor, Reference, angles, phasors};
use crate::synthesize::following::integral_weight;
use crate::synthesize::given::ScaledSmallGain;

/// Above this small-gain ratio the barrier becomes a finite penalty, so that the search can back off.
const STEEP: f64 = 0.9;
/// The first and last strides, in the logarithms of Kp, Ti, Td and Tf.
const STRIDES: [f64; 2] = [0.7, 0.03];
const MOST_SWEEPS: usize = 60;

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

/// The open loop at one frequency.
struct Line {
    angle: f64,
    plant: Phasor,
    /// ‖A‖², ⟨A, b·eᵀ⟩ and ‖b·eᵀ‖².
    open: f64,
    cross: Phasor,
    fed_back: f64,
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
        let (set, open) = (&subject.set, OpenLoop::of(&subject.set));
        let block = set.folded(&ScaledSmallGain::of(set, &subject.own)?.scaling);
        let (input, seen) = (phasors(&block.input), phasors(&block.output));
        let mut poles = subject.open_loop_poles()?;
        poles.retain(|pole| (pole - 1.0).modulus() > 1e-4);
        poles.extend(linalg::poles(&subject.own.closed(&set.centre))?);
        let line = |angle: f64| {
            let point = open.at(angle);
            let disturbed = &point.from_disturbances * &input;
            let (open, fed_back) =
                (&seen * &disturbed, &seen * &point.from_inputs * disturbed.rows(output, 1));
            Line {
                angle,
                plant: point.from_inputs[output],
                open: open.norm_squared(),
                cross: open.dotc(&fed_back),
                fed_back: fed_back.norm_squared(),
            }
        };
        let lines = angles(&poles, None, 1.1).into_iter().map(line).collect();
        let integral = weight_of_integral(subject, output).unwrap_or(0.0);
        Some(Self { subject, output, lines, integral })
    }

    /// Gains of three digits, with their objective. `caution` multiplies the small-gain ratio.
    pub fn best(&self, form: Form, caution: f64) -> Option<(Pid, f64)> {
        let objective = |at: Parameters| self.objective(form, at, caution);
        let mut starts =
            Vec::from_iter(self.starts(form).filter_map(|at| Some((objective(at)?, at))));
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut least, mut best) =
            starts.into_iter().find(|(_, at)| self.satisfies_rivals(form, *at))?;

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
                if let Some(lower) = lower.filter(|_| self.satisfies_rivals(form, moved)) {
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
        let integral_times: &[f64] = if form.has_integral() { &[0.3, 3.0, 20.0] } else { &[1.0] };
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

    /// The log of the cost, plus penalties for small-gain ratio and sensitivity; `None` if unstable.
    fn objective(&self, form: Form, parameters: Parameters, caution: f64) -> Option<f64> {
        let (pid, mut small_gain, mut sensitivity) = (gains(form, parameters), 0f64, 0f64);
        for Line { angle, plant, open, cross, fed_back } in &self.lines {
            let response = self.response(&pid, *angle);
            let left = (response * plant + 1.0).inv();
            let t = response * left;
            small_gain = small_gain.max(open - 2.0 * (t * cross).re + t.norm_sqr() * fed_back);
            sensitivity = sensitivity.max(left.modulus());
        }
        let small_gain = caution * small_gain.sqrt();
        let penalties = -0.5 * (1.0 - small_gain.min(STEEP).powi(2)).ln()
            + 20.0 * (small_gain / STEEP).max(1.0).ln()
            + 3.0 * (sensitivity / SETTINGS.pid_peak_sensitivity).max(1.0).ln();
        let law = self.subject.pid_law(&pid, self.output);
        let (covariance, n) = (self.subject.covariance(&law)?, law.shared());
        let summed = if form.has_integral() { self.integral * covariance[(n, n)] } else { 0.0 };
        Some((self.subject.cost(&law, &covariance) + summed).ln() + penalties)
            .filter(|objective| objective.is_finite())
    }

    fn satisfies_rivals(&self, form: Form, parameters: Parameters) -> bool {
        let feedback =
            self.subject.feedback(&self.subject.pid_law(&gains(form, parameters), self.output));
        !self.subject.certificate.head().rivals.iter().any(|rival| rival.objects_to(&feedback))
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
