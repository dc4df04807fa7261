//! Responses in time, with their band over the set.
//!
//! The band is the envelope of plants on the set's edge: for each channel and a few instants, the two
//! that move it furthest to first order. So every curve in it is reached, and the true band is at
//! least as wide.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Brought, CertifiedLoop, Pid};
use crate::base::text::{Invalid, figure};
use crate::linalg::{self, Matrix, Vector};
use crate::model::controller::Controller;
use crate::model::{OutputFeedback, StateFeedback};
use crate::plant::{Mechanism, Role};

const POINTS: usize = 200;
const LONGEST: usize = 20_000;
/// A response has settled once it stays within this share of its swing.
const SETTLED: f64 = 0.02;
/// The instants at which the extreme plants are chosen, as shares of the response's length.
const INSTANTS: [f64; 6] = [0.15, 0.5, 0.05, 0.3, 1.0, 0.015];
/// Limits the instants: one matrix product for each extreme plant may take this many multiplications
/// in all.
const WORK: usize = 20_000_000;

/// How the loop moves after a step, measured from where it was.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct TimeResponse {
    /// The state whose set-point steps, or the input that is loaded.
    pub of: String,
    /// The time of each point.
    pub seconds: Vec<f64>,
    /// The measured states.
    pub outputs: Vec<Band>,
    /// The commands.
    pub commands: Vec<Band>,
    /// Where the state that steps ends; after a load, the first of `outputs`.
    pub ends_at: f64,
    /// For a set-point: from 10% to 90% of where it ends.
    pub rise_seconds: Option<f64>,
    /// For a set-point: how far it goes past where it ends, as a share of that.
    pub overshoot: Option<f64>,
    /// Until the outputs stay within 2% of their swing; null if that takes over 20,000 samples.
    pub settling_seconds: Option<f64>,
}

/// A curve for the set's centre, between the lowest and highest found over the set.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Band {
    /// The channel.
    pub name: String,
    /// On the plant at the set's centre.
    pub centre: Vec<f64>,
    /// The lowest found.
    pub low: Vec<f64>,
    /// The highest found.
    pub high: Vec<f64>,
}

/// A loop under a step, as an autonomous system whose last state is the constant 1.
struct Driven {
    next: Matrix,
    start: Vector,
    /// The plant's [x; u].
    signals: Matrix,
    /// The outputs, then the commands.
    channels: Matrix,
}

impl CertifiedLoop<'_> {
    /// With integrators, a set-point enters the running controller. Without, it is an error of the reading.
    pub fn own_steps(&self) -> Vec<TimeResponse> {
        let integrated = &self.running.integrated;
        if integrated.is_empty() {
            let outputs = self.shown_outputs().into_iter().take(self.set.inputs());
            return outputs.map(|output| self.step_of_error(&self.own, output)).collect();
        }
        if self.plant.mechanism().is_some_and(Mechanism::is_position) {
            return Vec::new();
        }
        let (feedback, setpoints) = Controller::linearised(self.running.clone());
        let of_output =
            |&output: &usize| self.response(&feedback, setpoints.column(output).into(), output);
        integrated.iter().take(self.shown_outputs().len()).map(of_output).collect()
    }

    /// The steps and loads under a controller that is stable on the set's centre. Only a PID has a
    /// set-point.
    pub fn responses_under(
        &self,
        brought: &Brought,
    ) -> Result<(Vec<TimeResponse>, Vec<TimeResponse>), Invalid> {
        let law = brought.law(&self.plant, &self.own)?;
        let mut steps = Vec::new();
        if let Some(pid) = &brought.pid {
            let output = Pid::output_of(&self.plant, pid.output.as_deref())?;
            steps.push(self.step_of_error(&law, output));
        }
        Ok((steps, self.loads(&law)))
    }

    /// The controller acts on the reading less the set-point.
    fn step_of_error(&self, law: &StateFeedback, output: usize) -> TimeResponse {
        let feedback = self.feedback(law);
        let to_controller = linalg::stacked(&feedback.k, &-&feedback.next).column(output).into();
        self.response(&feedback, to_controller, output)
    }

    pub fn loads(&self, law: &StateFeedback) -> Vec<TimeResponse> {
        let (feedback, roles) = (self.feedback(law), self.plant.roles());
        let nothing = Vector::zeros(feedback.k.nrows() + feedback.next.nrows());
        let of_input = |input| self.response(&feedback, nothing.clone(), roles.input(input));
        self.shown_inputs().map(of_input).collect()
    }

    fn driven(&self, feedback: &OutputFeedback, to_controller: Vector, of: usize) -> Driven {
        let (ports, n, m) =
            (feedback.ports(&self.set.centre), self.set.states(), self.set.inputs());
        let side = ports.closed.nrows();
        let commands =
            linalg::beside(&ports.to_commands, &Matrix::from(to_controller.view((0, 0), (m, 1))));
        let mut applied = commands.clone();
        if let Role::Input(input) = self.plant.roles().of(of) {
            applied[(input, side)] += 1.0;
        }
        let mut entering = &ports.from_loads * applied.column(side);
        entering.rows_range_mut(n..).copy_from(&to_controller.rows_range(m..));
        let mut next = linalg::block_diagonal(&ports.closed, &linalg::identity(1));
        next.view_mut((0, side), (side, 1)).copy_from(&entering);
        Driven {
            next,
            start: Vector::zeros(side).push(1.0),
            signals: linalg::stacked(&Matrix::identity(n, side + 1), &applied),
            channels: linalg::stacked(&Matrix::identity(self.set.measured(), side + 1), &commands),
        }
    }

    /// `of` is the channel that steps: an output's set-point, or a load on an input, which the
    /// controller does not see. The step adds `to_controller` to the commands, then to the
    /// controller's next states.
    fn response(
        &self,
        feedback: &OutputFeedback,
        to_controller: Vector,
        of: usize,
    ) -> TimeResponse {
        let (driven, roles) = (self.driven(feedback, to_controller, of), self.plant.roles());
        let (ends, p, outputs) = (driven.ends(), self.set.measured(), self.shown_outputs());
        let watched = if roles.is_input(of) { outputs.clone() } else { vec![of] };
        let settled = driven.settling_steps(&ends, &watched);
        let stride = (settled.unwrap_or(LONGEST) * 3 / 2).div_ceil(POINTS).max(1);
        let points = (settled.unwrap_or(LONGEST) * 3 / 2 / stride).max(20) + 1;
        let states = path(&driven.next, &driven.start, stride * points);
        let (signals, centre) = (&driven.signals * &states, &driven.channels * &states);

        let inputs = self.shown_inputs().map(|j| roles.input(j));
        let shown: Vec<usize> = outputs.iter().copied().chain(inputs).collect();
        let thinned = centre.select_columns(&(0..points).map(|k| k * stride).collect::<Vec<_>>());
        let (mut low, mut high) = (thinned.clone(), thinned.clone());
        let instants = (WORK / (2 * shown.len() * driven.next.nrows().pow(3))).max(1);
        for &channel in &shown {
            let row = driven.channels.row(channel).transpose();
            let costates = path(&driven.next.transpose(), &row, signals.ncols());
            for share in INSTANTS.iter().take(instants) {
                let t = (share * signals.ncols() as f64).ceil() as usize;
                let reversed = Matrix::from_fn(p, t, |i, earlier| costates[(i, t - 1 - earlier)]);
                let error = self.set.extreme(&(reversed * signals.columns(0, t).transpose()));
                let change = (error * &driven.signals).resize_vertically(driven.next.nrows(), 0.0);
                for next in [&driven.next + &change, &driven.next - change] {
                    let other =
                        &driven.channels * path(&next.pow(stride as u32), &driven.start, points);
                    (low, high) = (low.inf(&other), high.sup(&other));
                }
            }
        }
        let band = |&channel: &usize| {
            let [centre, low, high] =
                [&thinned, &low, &high].map(|all| all.row(channel).iter().copied().collect());
            Band { name: self.channel_name(channel), centre, low, high }
        };
        let moved = centre.row(of) / ends[of];
        let is_step = roles.is_output(of) && ends[of].abs() > 1e-3;
        let reaches =
            |share: f64| moved.iter().position(|&so_far| so_far >= share).filter(|_| is_step);
        let rise = reaches(0.1).zip(reaches(0.9));
        TimeResponse {
            of: self.channel_name(of),
            seconds: (0..points).map(|k| (k * stride) as f64 * self.period()).collect(),
            outputs: shown[..outputs.len()].iter().map(band).collect(),
            commands: shown[outputs.len()..].iter().map(band).collect(),
            ends_at: ends[watched[0]],
            rise_seconds: rise.map(|(from, to)| (to - from) as f64 * self.period()),
            overshoot: is_step.then(|| (moved.max() - 1.0).max(0.0)),
            settling_seconds: settled.map(|steps| steps as f64 * self.period()),
        }
    }
}

impl TimeResponse {
    pub const STEP_HEADINGS: [&str; 5] =
        ["A step of 1 in", "Rises in", "Overshoot", "Settles in", "Ends at"];
    pub const LOAD_HEADINGS: [&str; 4] = ["A load of 1 on", "Moves", "Settles in", "Ends at"];

    /// For a table under [`Self::STEP_HEADINGS`].
    pub fn step_cells(&self) -> [String; 5] {
        let overshoot =
            self.overshoot.map_or("–".to_owned(), |share| format!("{:.0}%", 100.0 * share));
        let [rise, settling] = [self.rise_seconds, self.settling_seconds].map(seconds);
        [self.of.clone(), rise, overshoot, settling, figure(self.ends_at)]
    }

    /// For a table under [`Self::LOAD_HEADINGS`].
    pub fn load_cells(&self) -> [String; 4] {
        let Band { name, centre, .. } = &self.outputs[0];
        let peak = centre.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let end = if self.ends_at.abs() < 1e-6 * peak.abs() { 0.0 } else { self.ends_at };
        let moves = format!("{name} by {}", figure(peak));
        [self.of.clone(), moves, seconds(self.settling_seconds), figure(end)]
    }
}

fn seconds(time: Option<f64>) -> String {
    time.map_or("–".to_owned(), |time| format!("{} s", figure(time)))
}

/// The states from `start` on, as columns.
fn path(next: &Matrix, start: &Vector, steps: usize) -> Matrix {
    let mut states = Matrix::zeros(start.len(), steps);
    states.set_column(0, start);
    for t in 1..steps {
        let (before, mut now) = states.columns_range_pair_mut(t - 1, t);
        now.gemv(1.0, next, &before, 0.0);
    }
    states
}

impl Driven {
    /// Where each channel ends.
    fn ends(&self) -> Vector {
        let side = self.start.len() - 1;
        let i_minus_a = linalg::identity(side) - self.next.view((0, 0), (side, side));
        let steady = linalg::solve(&i_minus_a, &self.next.view((0, side), (side, 1)).into());
        let steady = steady.map(|steady| Vector::from(steady.column(0)).push(1.0));
        &self.channels * steady.unwrap_or_else(|| self.start.map(|_| f64::NAN))
    }

    fn settling_steps(&self, ends: &Vector, outputs: &[usize]) -> Option<usize> {
        let (mut x, mut next, mut settled) = (self.start.clone(), self.start.clone(), 0);
        let mut swings = vec![0.0; outputs.len()];
        for step in 0..2 * LONGEST {
            for (swing, &output) in swings.iter_mut().zip(outputs) {
                let off = (x[output] - ends[output]).abs();
                *swing = off.max(*swing);
                settled = if off <= SETTLED * *swing { settled } else { step + 1 };
            }
            if settled > LONGEST || step > 4 * settled + 100 {
                break;
            }
            self.next.mul_to(&x, &mut next);
            std::mem::swap(&mut x, &mut next);
        }
        (settled <= LONGEST).then_some(settled)
    }
}
