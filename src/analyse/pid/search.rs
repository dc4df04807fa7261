//! Searches PID gains for the least cost on the set's centre, away from the set's edge.
//!
//! With c the PID's response, the loop's V M D is the open loop's less a term of rank one:
//! A − t·b·eᵀ, where t = c/(1 + cG). So its size at a frequency takes three numbers.

use nalgebra::ComplexField;

use super::super::bode::Open;
use super::super::{CertifiedLoop, Pid};
use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::linalg::{self, Vector};
use crate::model::{Phasor, Reference, angles, phasors};
use crate::synthesize::following::integral_weight;
use crate::synthesize::given::ScaledSmallGain;

/// The price of nearing the set's edge goes on straight from this small_gain.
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
    fn sums(self) -> bool {
        matches!(self, Self::Pi | Self::Pid)
    }

    fn filters(self) -> bool {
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
        let (set, open) = (&subject.set, Open::of(&subject.set));
        let block = set.folded(&ScaledSmallGain::of(set, &subject.own)?.scaling);
        let (input, seen) = (phasors(&block.input), phasors(&block.output));
        let mut poles = linalg::poles(&set.centre.columns(0, set.states()).into())?;
        poles.retain(|pole| (pole - 1.0).modulus() > 1e-4);
        poles.extend(linalg::poles(&subject.own.closed(&set.centre))?);
        let line = |angle: f64| {
            let point = open.at(angle);
            let pushed = &point.from_disturbances * &input;
            let (open, fed_back) =
                (&seen * &pushed, &seen * &point.from_inputs * pushed.rows(output, 1));
            Line {
                angle,
                plant: point.from_inputs[output],
                open: open.norm_squared(),
                cross: open.dotc(&fed_back),
                fed_back: fed_back.norm_squared(),
            }
        };
        let lines = angles(&poles, None, 1.1).into_iter().map(line).collect();
        Some(Self {
            subject,
            output,
            lines,
            integral: weight_of_integral(subject, output).unwrap_or(0.0),
        })
    }

    /// Gains of three digits, with their score. `caution` multiplies the small_gain of the set.
    pub fn best(&self, form: Form, caution: f64) -> Option<(Pid, f64)> {
        let mut starts: Vec<(f64, Parameters)> = self
            .starts(form)
            .filter_map(|parameters| Some((self.score(form, parameters, caution)?, parameters)))
            .collect();
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut least, mut best) =
            starts.into_iter().find(|(_, parameters)| self.satisfies_rivals(form, *parameters))?;

        let turning = [true, form.sums(), form.filters(), form.filters()];
        let alone = (0..4)
            .filter(|&parameter| turning[parameter])
            .map(|parameter| [0, 1, 2, 3].map(|k| f64::from(k == parameter)));
        // Kp with Ki and Kd held, and the whole loop made faster.
        let together = [[1.0, 1.0, -1.0, 0.0], [1.0, -0.5, -0.5, -0.5]]
            .into_iter()
            .filter(|_| form != Form::P);
        let (moves, mut stride): (Vec<[f64; 4]>, _) = (alone.chain(together).collect(), STRIDES[0]);
        for _ in 0..MOST_SWEEPS {
            let before = least;
            for (along, side) in moves.iter().flat_map(|along| [(along, stride), (along, -stride)])
            {
                let moved =
                    Parameters(best.0, std::array::from_fn(|k| best.1[k] + side * along[k]));
                let score = self.score(form, moved, caution).filter(|&score| score < least - 1e-4);
                if let Some(score) = score.filter(|_| self.satisfies_rivals(form, moved)) {
                    (least, best) = (score, moved);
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
        let sums: &[f64] = if form.sums() { &[0.3, 3.0, 20.0] } else { &[1.0] };
        let leads: &[f64] = if form.filters() { &[0.3, 1.0, 3.0] } else { &[1.0] };
        let mut next = 0.0;
        let crossovers = self.lines.iter().filter(move |line| {
            let is_far = line.angle >= next;
            next = if is_far { 1.6 * line.angle } else { next };
            is_far
        });
        crossovers.flat_map(move |line| {
            let seconds = self.subject.period() / line.angle;
            let shapes = sums
                .iter()
                .flat_map(move |sum| leads.iter().map(move |lead| [*sum, *lead, lead / 8.0]));
            shapes.flat_map(move |shape| {
                let [ti, td, tf] = shape.map(|times| (times * seconds).ln());
                let looped = self
                    .response(&gains(form, Parameters(1.0, [0.0, ti, td, tf])), line.angle)
                    * line.plant;
                let size = -looped.modulus().ln();
                let signs = [1.0, -1.0]
                    .into_iter()
                    .filter(move |sign| sign * looped.im < 0.0 || sign * looped.re > 0.0);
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

    /// The logarithm of the cost, with prices for small_gain and sensitivity. `None` if it is unstable.
    fn score(&self, form: Form, parameters: Parameters, caution: f64) -> Option<f64> {
        let (pid, mut small_gain, mut sensitivity) = (gains(form, parameters), 0f64, 0f64);
        for Line { angle, plant, open, cross, fed_back } in &self.lines {
            let response = self.response(&pid, *angle);
            let left = (response * plant + 1.0).inv();
            let t = response * left;
            small_gain = small_gain.max(open - 2.0 * (t * cross).re + t.norm_sqr() * fed_back);
            sensitivity = sensitivity.max(left.modulus());
        }
        let small_gain = caution * small_gain.sqrt();
        let prices = -0.5 * (1.0 - small_gain.min(STEEP).powi(2)).ln()
            + 20.0 * (small_gain / STEEP).max(1.0).ln()
            + 3.0 * (sensitivity / SETTINGS.pid_peak_sensitivity).max(1.0).ln();
        let law = self.subject.pid_law(&pid, self.output);
        let (covariance, n) = (self.subject.covariance(&law)?, law.shared());
        let summed = if form.sums() { self.integral * covariance[(n, n)] } else { 0.0 };
        Some((self.subject.cost(&law, &covariance) + summed).ln() + prices)
            .filter(|score| score.is_finite())
    }

    fn satisfies_rivals(&self, form: Form, parameters: Parameters) -> bool {
        let feedback =
            self.subject.feedback(&self.subject.pid_law(&gains(form, parameters), self.output));
        !self.subject.certificate.head().rivals.iter().any(|rival| rival.objects_to(&feedback))
    }
}

fn gains(form: Form, Parameters(sign, logarithms): Parameters) -> Pid {
    let [size, ti, td, tf] = logarithms.map(f64::exp);
    let (kp, filters) = (sign * size, f64::from(form.filters()));
    Pid {
        kp,
        ki: if form.sums() { kp / ti } else { 0.0 },
        kd: kp * td * filters + 0.0,
        filter_seconds: tf.min(td) * filters,
        output: None,
    }
}

/// The certificate's own, or else the one that `follow` would choose at the speed of its loop.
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
    let price = steady.dot(&(weight * &steady));
    let reference =
        Reference { gain: own.k.columns(0, set.states()).into(), model, steady, followed };
    Some(integral_weight(price, reference.move_steps()?[0] * subject.period()))
}
