//! What a drafted channel is called: its signal's name, unless that is too long or the user gave one.

use super::DraftOptions;
use crate::base::text::Invalid;
use crate::logs::{Column, LogFile, Reading, Survey};
use crate::plant::{Description, folded};

const LONGEST: usize = 64;

pub struct Names {
    /// With the signals' names alone.
    pub options: DraftOptions,
    /// Signals that are measured, but not fed back.
    pub others: Vec<String>,
    /// Each name that was given, with its signal.
    given: Vec<(String, String)>,
}

impl Names {
    /// A signal may itself have an equals sign, so `NAME=SIGNAL` is only tried first.
    pub fn surveyed(
        file: LogFile,
        reading: &Reading,
        options: &DraftOptions,
        others: &[String],
    ) -> Result<(Survey, Self), Invalid> {
        let survey = |names: Self| {
            let DraftOptions { states, inputs, .. } = &names.options;
            let are_enough = !states.is_empty() && !inputs.is_empty();
            Ok((
                Survey::of(
                    file,
                    reading,
                    &[&states[..], inputs, &names.others].concat(),
                    are_enough,
                )?,
                names,
            ))
        };
        let plain =
            || Self { options: options.clone(), others: others.to_vec(), given: Vec::new() };
        let mut names = plain();
        for entry in names
            .options
            .states
            .iter_mut()
            .chain(&mut names.options.inputs)
            .chain(&mut names.others)
        {
            if let Some((name, signal)) = entry.clone().split_once('=') {
                signal.trim().clone_into(entry);
                names.given.push((name.trim().to_owned(), entry.clone()));
            }
        }
        let has_names = !names.given.is_empty();
        survey(names).or_else(|fault: Invalid| match has_names {
            true => survey(plain()).map_err(|_| fault),
            false => Err(fault),
        })
    }

    /// Renames the channels, and records their sources.
    pub fn give<'a>(
        &self,
        spec: &mut Description,
        columns: impl Iterator<Item = &'a Column>,
        notes: &mut Vec<String>,
    ) {
        for (channel, column) in spec.states.iter_mut().chain(&mut spec.inputs).zip(columns) {
            let given =
                self.given.iter().find(|(_, signal)| folded(signal) == folded(&channel.name));
            let spare = channel.name.chars().count().saturating_sub(LONGEST);
            let tail = || channel.name.chars().skip(spare).collect();
            let name = given.map_or_else(tail, |(name, _)| name.clone());
            let mut source = std::mem::replace(&mut channel.name, name.clone());
            if let Some(keyed) = &column.stands_for {
                notes.push(format!("{source} is {keyed} in this log. {name} is read by that name, since its place may change."));
                source.clone_from(keyed);
            }
            if name != source {
                spec.sources.insert(name, source);
            }
        }
    }
}
