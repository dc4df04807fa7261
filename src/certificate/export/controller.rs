//! The numbers that every export is written from.

use super::Precision;
use crate::certificate::{Certificate, Rejection};
use crate::linalg;
use crate::plant::{Plant, Signal};

/// A verified gain with what it takes to run it.
pub struct Controller<'a> {
    pub certificate: &'a Certificate,
    pub plant: Plant,
    pub precision: Precision,
    /// Each channel's value at the operating point.
    pub rest: Vec<f64>,
    /// For each state that is not measured, where in [x; u] its next value comes from.
    pub sources: Vec<usize>,
    /// The states before this one are samples; the others integrate their source.
    pub first_integrator: usize,
}

/// What the monitor needs: a step is forbidden if ‖x⁺‖ > λ‖x‖ + slack, with ‖x‖ = |factor·x|.
pub struct Monitor {
    pub decay_rate: f32,
    pub slack: f32,
    pub safe_level: f32,
    /// The upper triangle, row after row.
    pub factor: Vec<f32>,
}

impl<'a> Controller<'a> {
    pub fn of(certificate: &'a Certificate, precision: Precision) -> Result<Self, Rejection> {
        let plant = certificate.assumed_plant()?;
        let layout = plant.layout();
        let rest = match &certificate.operating_point {
            Some(point) => point.by_channel(layout.measured),
            None => vec![0.0; layout.measured + layout.inputs],
        };
        let sources = layout.states[layout.measured..]
            .iter()
            .filter_map(|&state| layout.source_of(state))
            .collect();
        let first_integrator =
            layout.states.iter().filter(|state| matches!(state, Signal::Sample { .. })).count();
        Ok(Self { certificate, precision, rest, sources, first_integrator, plant })
    }

    /// Refuses an operating point so far from zero that float32 would blur the channels there.
    pub fn check_fits_float32(&self) -> Result<(), Rejection> {
        let (plant, measured) = (&self.plant, self.plant.layout().measured);
        let error = |channel: usize| plant.present_error_bound(channel);
        for (channel, rest) in self.rest.iter().enumerate() {
            let fed_back =
                |j: usize| (0..measured).map(|i| self.certificate.k[(j, i)].abs() * error(i)).sum();
            let allowed = error(channel) + channel.checked_sub(measured).map_or(0.0, fed_back);
            let name = &plant.channel(channel).name;
            Rejection::unless(
                allowed == 0.0 || rest.abs() * f64::from(f32::EPSILON) <= 0.1 * allowed,
                format!(
                    "float32 is too coarse for {name} near {rest}; measure it from a nearer zero, or export as float64"
                ),
            )?;
        }
        Ok(())
    }

    pub fn monitor(&self) -> Result<Monitor, Rejection> {
        let (guarantees, n) = (&self.certificate.guarantees, self.certificate.p.nrows());
        let lower = linalg::cholesky(&self.certificate.p)
            .ok_or_else(|| Rejection("P is too ill-conditioned to export".into()))?;
        // A float32 holds a reading near the operating point only to a few parts in 1e7.
        let measured = self.plant.layout().measured;
        let round_off: f64 = (0..measured)
            .map(|i| 1e-6 * self.rest[i].abs() * self.certificate.p[(i, i)].sqrt())
            .sum();
        let monitor = Monitor {
            decay_rate: (guarantees.decay_rate as f32).next_up(),
            slack: ((guarantees.step_push + 2.0 * guarantees.reading_error + round_off) as f32)
                .next_up(),
            safe_level: (guarantees.safe_level.unwrap_or(f64::MAX) as f32)
                .min(f32::MAX)
                .next_down()
                .max(0.0),
            factor: (0..n)
                .flat_map(|i| (i..n).map(move |j| (j, i)))
                .map(|at| lower[at] as f32)
                .collect(),
        };
        let fits = monitor.factor.iter().chain([&monitor.slack]).all(|entry| entry.is_finite());
        Rejection::unless(fits, "P is too large for float32; scale Q and R down")?;
        Ok(monitor)
    }

    /// What the controller is, in characters that are harmless in any language's comments.
    pub fn description(&self) -> Vec<String> {
        let Certificate { plant, version, cost_bound, guarantees, states, inputs, .. } =
            self.certificate;
        let measured = self.plant.layout().measured;
        let lines = [
            format!("Controller for {plant}, from quantcert certificate version {version}."),
            format!(
                "Run it every {} s. K is verified as {}.",
                self.plant.description().sample_period,
                self.precision
            ),
            format!("Cost bound {cost_bound:?}, decay rate {:?}.", guarantees.decay_rate),
            format!("Measured: {}.", states[..measured].join(", ")),
            format!("Commands: {}.", inputs.join(", ")),
            format!("Columns of K: {}.", states.join(", ")),
        ];
        lines.iter().map(|line| harmless(line)).collect()
    }
}

pub fn harmless(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_ascii_alphanumeric() || " .,:-+()[]".contains(c) { c } else { '_' })
        .collect()
}

/// A plant's name as an identifier in any of the languages.
pub fn identifier(name: &str) -> String {
    let name: String =
        name.chars().take(40).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) { name } else { format!("plant_{name}") }
}

/// The values, separated by commas.
pub fn joined<T>(values: impl IntoIterator<Item = T>, write: impl Fn(T) -> String) -> String {
    values.into_iter().map(write).collect::<Vec<_>>().join(", ")
}
