//! What every export is written from.

use crate::base::text::joined;
use crate::certificate::{
    CertificateFormat, Head, NoteKind, Precision, Rejection, SigningKey, is_too_coarse,
};
use crate::model::controller::ControlLaw;
use crate::plant::Plant;

/// A checked certificate, whose gain is already rounded to `precision`.
pub struct Source<'a> {
    pub certificate: &'a dyn CertificateFormat,
    pub plant: Plant,
    pub law: ControlLaw,
    pub precision: Precision,
    pub key: Option<&'a SigningKey>,
    /// Which of the certificate's states the controller keeps.
    pub kept: Vec<usize>,
    tolerances: Vec<f64>,
}

impl<'a> Source<'a> {
    pub fn new(
        certificate: &'a dyn CertificateFormat,
        precision: Precision,
        key: Option<&'a SigningKey>,
    ) -> Result<Self, Rejection> {
        let plant = certificate.assumed_plant()?;
        let model = certificate.model(&plant.in_the_loop())?;
        let law = certificate.control_law(&plant, &model, precision != Precision::Float64)?;
        Ok(Self {
            certificate,
            plant,
            law,
            precision,
            key,
            kept: model.kept,
            tolerances: model.tolerances,
        })
    }

    /// Refuses an operating point so far from zero that float32 is coarser than the channels there.
    pub fn check_fits_float32(&self) -> Result<(), Rejection> {
        let is_coarse = |&c: &usize| is_too_coarse(self.law.rest[c], self.tolerances[c]);
        let Some(channel) = self.law.roles.channels().find(is_coarse) else { return Ok(()) };
        let (name, rest) =
            (&self.plant.signal(self.plant.loop_channels()[channel]).name, self.law.rest[channel]);
        Err(Rejection(format!(
            "float32 is too coarse for {name} near {rest}; measure it from a nearer zero, or export as float64"
        )))
    }

    /// What the controller is, in characters that are harmless in any language's comments.
    pub fn description(&self) -> Vec<String> {
        let head @ Head { plant, version, states, inputs, .. } = self.certificate.head();
        let mut lines = vec![
            format!("Controller for {plant}, from quantcert certificate version {version}."),
            format!("Run it every {} s. K is verified as {}.", self.law.period, self.precision),
            format!(
                "Measured: {}.",
                joined(&self.plant.description().states, |state| state.name.clone())
            ),
            format!("Commands: {}.", inputs.join(", ")),
            format!("Columns of K: {}.", joined(&self.kept, |&state| states[state].clone())),
        ];
        lines.extend(head.notes(NoteKind::Unwrap).into_iter().map(|note| note.text));
        lines.extend(self.certificate.summary());
        if self.law.follower.is_some() {
            let named = joined(&self.law.integrated, |&state| {
                format!("{} in setpoint[{state}]", states[state])
            });
            lines.extend([
                format!("Follows {named}, counted from 0. The figures above are for the operating point."),
                "Commands stay within their limits. Nothing is proved while one is clipped.".to_owned(),
            ]);
        }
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
