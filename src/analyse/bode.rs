//! The plant's frequency response, with its band over the set and the data's own beside it.

use std::f64::consts::{PI, TAU};

use nalgebra::ComplexField;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Band, CertifiedLoop, spectrum};
use crate::identify::statistical::runs::Run;
use crate::linalg::{self, Matrix};
use crate::model::{Phasor, Phasors, PlantSet, Transfer, angles, phasors};
use crate::snapshots::Numbered;

/// The plant from one input to one output.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Bode {
    /// The input.
    pub input: String,
    /// The measured state.
    pub output: String,
    /// The frequency of each point.
    pub hz: Vec<f64>,
    /// In the output's unit over the input's.
    pub gain: Band,
    /// Unwrapped.
    pub phase_degrees: Band,
    /// The data's own response, where the inputs explain most of the output. In a log recorded under
    /// feedback it is biased.
    pub measured: Vec<Measured>,
}

/// One frequency of the data's own response.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Measured {
    /// The frequency.
    pub hz: f64,
    /// As the model's.
    pub gain: f64,
    /// Within half a turn of the model's.
    pub phase_degrees: f64,
    /// The share of the output that the inputs explain.
    pub coherence: f64,
}

/// The open loop, from the inputs and from disturbances on the measured states.
pub(super) struct OpenLoop<'a> {
    set: &'a PlantSet,
    transfer: Transfer,
}

/// Its response in ψ = [x; u] at one frequency.
pub(super) struct Point<'a> {
    set: &'a PlantSet,
    pub from_inputs: Phasors,
    pub from_disturbances: Phasors,
}

impl<'a> OpenLoop<'a> {
    pub fn of(set: &'a PlantSet) -> Self {
        Self::disturbed_by(set, &Matrix::identity(set.states(), set.measured()))
    }

    /// With disturbances that enter the state through these columns instead.
    pub fn disturbed_by(set: &'a PlantSet, entries: &Matrix) -> Self {
        let (n, width) = set.centre.shape();
        let (a, b) = (set.centre.columns(0, n).into(), set.centre.columns_range(n..).into());
        let entries = linalg::beside(&b, entries);
        Self { set, transfer: Transfer::new(&a, &entries, &Matrix::identity(width, n)) }
    }

    pub fn at(&self, angle: f64) -> Point<'a> {
        let (mut both, n, m) = (self.transfer.at(angle), self.set.states(), self.set.inputs());
        both.view_mut((n, 0), (m, m)).fill_with_identity();
        Point {
            set: self.set,
            from_inputs: both.columns(0, m).into(),
            from_disturbances: both.columns_range(m..).into(),
        }
    }
}

impl Point<'_> {
    /// For each of `turns`, the response of the plant on the set's edge that moves it furthest, to
    /// first order, in the direction turn × nominal response: ±1 for gain, and ±i for phase.
    pub fn extremes(&self, output: usize, input: usize, turns: &[Phasor]) -> Vec<Phasor> {
        let (signals, to_output) =
            (self.from_inputs.columns(input, 1), self.from_disturbances.rows(output, 1));
        let slope = (signals * to_output).transpose() / signals[output];
        let of_plant = |turn: &Phasor| {
            let error = phasors(&self.set.extreme(&slope.map(|slope| (slope / turn).re)));
            let looped =
                Phasors::identity(error.nrows(), error.nrows()) - &error * &self.from_disturbances;
            Some(signals[output] + (to_output * looped.lu().solve(&(error * signals))?)[0])
        };
        turns.iter().filter_map(of_plant).collect()
    }
}

impl CertifiedLoop<'_> {
    pub(super) fn bode(&self, batches: &[Numbered]) -> Vec<Bode> {
        let (open, poles) = (OpenLoop::of(&self.set), self.open_loop_poles().unwrap_or_default());
        let grid = angles(&poles, Some(self.lowest_angle()), 1.1);
        let points: Vec<Point> = grid.iter().map(|&angle| open.at(angle)).collect();
        let spectrum = spectrum::of(&Run::of_the_loop(&self.recorded, batches), self.plant.roles());
        let turns = [1.0, -1.0].map(|side| [Phasor::new(side, 0.0), Phasor::new(0.0, side)]);
        let of_pair = |(output, input): (usize, usize)| {
            let name = self.channel_name(output);
            let mut gain = Band { name, centre: Vec::new(), low: Vec::new(), high: Vec::new() };
            // An integrator starts at −90°, and two at −180°.
            let (mut phase, mut turned) = (gain.clone(), -PI / 2.0 - 0.5);
            for point in &points {
                let centre = point.from_inputs[(output, input)];
                let others = point.extremes(output, input, turns.as_flattened());
                turned = nearest_turn(centre.argument(), turned);
                gain.push(centre.modulus(), others.iter().map(|other| other.modulus()));
                let phases = others.iter().map(|other| nearest_turn(other.argument(), turned));
                phase.push(turned.to_degrees(), phases.map(f64::to_degrees));
            }
            let measured = spectrum.iter().filter(|line| line.is_clear(output)).map(|line| {
                let response = line.response[(output, input)];
                let at = grid.partition_point(|&angle| angle < line.angle);
                let near = phase.centre[at.min(grid.len() - 1)].to_radians();
                Measured {
                    hz: self.hertz(line.angle),
                    gain: response.modulus(),
                    phase_degrees: nearest_turn(response.argument(), near).to_degrees(),
                    coherence: line.coherence[output],
                }
            });
            Bode {
                input: self.input_name(input),
                output: self.channel_name(output),
                hz: grid.iter().map(|&angle| self.hertz(angle)).collect(),
                measured: measured.collect(),
                gain,
                phase_degrees: phase,
            }
        };
        self.shown_pairs().map(of_pair).collect()
    }
}

impl Band {
    fn push(&mut self, centre: f64, others: impl Iterator<Item = f64> + Clone) {
        self.centre.push(centre);
        self.low.push(others.clone().fold(centre, f64::min));
        self.high.push(others.fold(centre, f64::max));
    }
}

fn nearest_turn(phase: f64, near: f64) -> f64 {
    phase + ((near - phase) / TAU).round() * TAU
}
