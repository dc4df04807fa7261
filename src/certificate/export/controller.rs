//! The numbers that every export is written from.

use super::Precision;
use super::follower::Follower;
use super::monitor::Monitor;
use crate::base::text::at_most;
use crate::certificate::operation::is_too_coarse;
use crate::certificate::{
    BoundedCertificate, Guarantees, Head, Realised, Rejection, StatisticalCertificate,
};
use crate::linalg::rows;
use crate::plant::{Plant, Signal};

/// A verified gain with what it takes to run it.
///
/// After the measured states come stages, then integrators. A channel's stages form a lattice
/// filter; with reflections of zero they are its plain lags.
pub struct Controller<'a> {
    pub certificate: Head<'a>,
    pub plant: Plant,
    pub precision: Precision,
    /// Each channel's value at the operating point.
    pub rest: Vec<f64>,
    /// For each state that is not measured, the place in [x; u] of the channel that feeds it.
    pub sources: Vec<usize>,
    /// One for each stage.
    pub reflections: Vec<f64>,
    pub follower: Option<Follower>,
    /// Only the C exports need one.
    pub monitor: Result<Monitor, Rejection>,
    /// How far each channel may be off without harm.
    errors: Vec<f64>,
    summary: Vec<String>,
}

impl<'a> Controller<'a> {
    pub fn bounded(
        certificate: &'a BoundedCertificate,
        precision: Precision,
    ) -> Result<Self, Rejection> {
        let plant = certificate.assumed_plant()?;
        let (layout, measured) = (plant.layout(), plant.layout().measured);
        let rest = match &certificate.operating_point {
            Some(point) => point.by_channel(measured),
            None => vec![0.0; measured + layout.inputs],
        };
        let channels = layout.states[measured..].iter().filter_map(|state| state.channel());
        let lags =
            layout.states[measured..].iter().filter(|state| matches!(state, Signal::Sample { .. }));
        let error = |channel: usize| plant.present_error_bound(channel);
        let fed_back =
            |j: usize| (0..measured).map(|i| certificate.k[(j, i)].abs() * error(i)).sum();
        let follower = certificate.following.as_ref().zip(certificate.reference(&plant)?).map(
            |(following, model)| {
                Follower::new(&plant, following, &model, &certificate.k, precision)
            },
        );
        let follower = follower.transpose()?;
        Ok(Self {
            sources: places(channels, measured, layout.states.len()),
            reflections: vec![0.0; lags.count()],
            monitor: Monitor::bounded(certificate, &rest[..measured], follower.as_ref()),
            follower,
            errors: (0..rest.len())
                .map(|c| error(c) + c.checked_sub(measured).map_or(0.0, fed_back))
                .collect(),
            summary: summary(certificate, measured),
            certificate: certificate.head(),
            precision,
            rest,
            plant,
        })
    }

    pub fn statistical(
        certificate: &'a StatisticalCertificate,
        precision: Precision,
    ) -> Result<Self, Rejection> {
        let plant = certificate.assumed_plant()?;
        let (measured, set) =
            (plant.layout().measured, Realised::of(&plant, &certificate.uncertainty.equations)?);
        let stages = set
            .lattices
            .iter()
            .flat_map(|lattice| lattice.reflections.iter().map(|_| lattice.channel));
        let integrals =
            plant.layout().states[measured..].iter().filter_map(|state| state.channel());
        let noises = (0..measured).map(|i| set.noise[(i, i)].sqrt());
        let follower = certificate.following.as_ref().zip(certificate.reference(&plant)?).map(
            |(following, model)| {
                Follower::new(&plant, following, &model, &certificate.k, precision)
            },
        );
        let follower = follower.transpose()?;
        Ok(Self {
            sources: places(stages.chain(integrals), measured, certificate.states.len()),
            reflections: set
                .lattices
                .iter()
                .flat_map(|lattice| lattice.reflections.clone())
                .collect(),
            monitor: Monitor::statistical(certificate, &plant, &set, follower.as_ref()),
            follower,
            errors: noises.chain(certificate.estimates.command_rms.iter().copied()).collect(),
            summary: vec![format!(
                "Stable on a set that misses the plant with a chance of about {}.",
                certificate.risk
            )],
            rest: certificate.rest(),
            certificate: certificate.head(),
            precision,
            plant,
        })
    }

    /// The states before this one are samples and stages.
    pub fn first_integrator(&self) -> usize {
        self.plant.layout().measured + self.reflections.len()
    }

    /// What turns each reading into its cell's centre.
    pub fn to_centres(&self) -> Vec<f64> {
        self.plant.description().states.iter().map(|state| state.quantizer.shortfall()).collect()
    }

    pub fn monitor(&self) -> Result<&Monitor, Rejection> {
        self.monitor.as_ref().map_err(Rejection::clone)
    }

    /// The header's `following`, and how many of its rows bound the model's error.
    pub fn following_numbers(&self) -> Result<Option<(Vec<f32>, u8)>, Rejection> {
        let Some((follower, moving)) = self.follower.as_ref().zip(self.monitor()?.moving.as_ref())
        else {
            return Ok(None);
        };
        let numbers = follower.numbers().chain(rows::of(moving).into_iter().flatten());
        let numbers: Vec<f32> = numbers.map(|number| number as f32).collect();
        let fits = numbers.iter().all(|number| number.is_finite());
        Rejection::unless(fits, "its reference is too large for float32")?;
        Ok(Some((numbers, (moving.nrows() - 1) as u8)))
    }

    /// [`Self::sources`] as the C header takes them: there a plain lag names the one before it.
    pub fn header_sources(&self) -> Vec<usize> {
        let layout = self.plant.layout();
        match self.plant.is_statistical() {
            true => self.sources.clone(),
            false => layout.states[layout.measured..]
                .iter()
                .filter_map(|&state| layout.source_of(state))
                .collect(),
        }
    }

    /// Refuses an operating point so far from zero that float32 would blur the channels there.
    pub fn check_fits_float32(&self) -> Result<(), Rejection> {
        for ((channel, rest), &allowed) in self.plant.channels().zip(&self.rest).zip(&self.errors) {
            let name = &channel.name;
            Rejection::unless(
                !is_too_coarse(*rest, allowed),
                format!(
                    "float32 is too coarse for {name} near {rest}; measure it from a nearer zero, or export as float64"
                ),
            )?;
        }
        Ok(())
    }

    /// What the controller is, in characters that are harmless in any language's comments.
    pub fn description(&self) -> Vec<String> {
        let Head { plant, version, states, inputs, .. } = self.certificate;
        let measured = self.plant.layout().measured;
        let lines = [
            format!("Controller for {plant}, from quantcert certificate version {version}."),
            format!(
                "Run it every {} s. K is verified as {}.",
                self.plant.description().sample_period,
                self.precision
            ),
            format!("Measured: {}.", states[..measured].join(", ")),
            format!("Commands: {}.", inputs.join(", ")),
            format!("Columns of K: {}.", states.join(", ")),
        ];
        let following = self.follower.as_ref().map(|_| {
            let followed = self.plant.integrated().into_iter();
            let named = joined(followed, |state| format!("{} in setpoint[{state}]", states[state]));
            [
                format!("Follows {named}, counted from 0. The figures above are for the operating point."),
                "Commands stay within their limits. Nothing is proved while one is clipped.".to_owned(),
            ]
        });
        let unwrapping = self
            .certificate
            .statements
            .iter()
            .filter(|said| said.starts_with(crate::plant::UNWRAP));
        let all =
            lines.iter().chain(unwrapping).chain(&self.summary).chain(following.iter().flatten());
        all.map(|line| harmless(line)).collect()
    }
}

/// The figures of this very gain, which may be rounded.
fn summary(certificate: &BoundedCertificate, measured: usize) -> Vec<String> {
    let Guarantees { decay_rate, settles_within, .. } = &certificate.guarantees;
    let ends = certificate.states.iter().zip(settles_within).take(measured);
    let ends = joined(ends, |(name, &bound)| format!("{name} {}", at_most(bound)));
    let from = certificate.operating_point.as_ref().map(|_| " from the true equilibrium");
    vec![
        format!(
            "Cost bound {:?}{}, decay rate {decay_rate:?}.",
            certificate.cost_bound,
            from.unwrap_or_default()
        ),
        format!("While nothing saturates, this K settles within: {ends}."),
    ]
}

/// Where each channel is in [x; u].
fn places(channels: impl Iterator<Item = usize>, measured: usize, states: usize) -> Vec<usize> {
    channels
        .map(|channel| channel.checked_sub(measured).map_or(channel, |input| states + input))
        .collect()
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
