//! A log as each kind of method reads it. The two differ only if it is sampled unevenly.

use crate::base::text::Invalid;
use crate::logs::{Log, LogFile, Noticed, Reading};
use crate::pipeline::{Assessment, assess};
use crate::plant::{MethodName, Plant};
use crate::snapshots::Numbered;

/// A draft looks at no more transitions than this.
const ENOUGH: usize = 400_000;

pub struct Readings {
    /// Empty if only the statistical reading is wanted, or possible.
    pub bounded: Vec<Numbered>,
    /// `None` if it is the same, or not wanted.
    pub statistical: Option<Vec<Numbered>>,
    /// Whether uneven sampling widens a bounded method's errors, or costs it half of the log.
    pub is_uneven: bool,
    pub noticed: Noticed,
}

impl Readings {
    /// `plain` has a bounded method.
    pub fn of(
        plain: &Plant,
        files: &[LogFile],
        reading: &Reading,
        method: Option<MethodName>,
    ) -> Result<Self, Invalid> {
        let statistical = Plant::described(plain.description().clone().into_statistical());
        if method == Some(MethodName::Statistical) {
            let Sample { batches, noticed, .. } = Sample::of(&statistical?, files, reading)?;
            return Ok(Self {
                bounded: Vec::new(),
                statistical: Some(batches),
                is_uneven: false,
                noticed,
            });
        }
        let bounded = Sample::of(plain, files, reading);
        let may_differ = method.is_none() && !bounded.as_ref().is_ok_and(|sample| sample.is_tidy);
        let Some(statistical) = statistical.ok().filter(|_| may_differ) else {
            let Sample { batches, noticed, .. } = bounded?;
            return Ok(Self { bounded: batches, statistical: None, is_uneven: false, noticed });
        };
        let statistical = Sample::of(&statistical, files, reading)?;
        let is_even = bounded.as_ref().is_ok_and(|sample| {
            sample.batches[0].batch.widening() == statistical.batches[0].batch.widening()
                && 2 * sample.transitions > statistical.transitions
        });
        let bounded = bounded.map(|sample| sample.batches).unwrap_or_default();
        Ok(Self {
            bounded,
            statistical: Some(statistical.batches),
            is_uneven: !is_even,
            noticed: statistical.noticed,
        })
    }
}

/// The logs, or the start of each very long one.
struct Sample {
    batches: Vec<Numbered>,
    /// In the whole logs.
    transitions: usize,
    is_tidy: bool,
    /// In any of the logs.
    noticed: Noticed,
}

impl Sample {
    fn of(plant: &Plant, files: &[LogFile], reading: &Reading) -> Result<Self, Invalid> {
        let (mut sample, most) = (
            Self {
                batches: Vec::new(),
                transitions: 0,
                is_tidy: true,
                noticed: Noticed::default(),
            },
            ENOUGH / files.len(),
        );
        for (number, &file) in (1..).zip(files) {
            let placed = |fault: Invalid| match files.len() {
                1 => fault,
                _ => Invalid::new(format!("log {number}, {}", fault.place), fault.cause),
            };
            let (Log { batch, notes }, noticed) =
                Log::examined(plant, file, reading).map_err(placed)?;
            let all = &mut sample.noticed;
            all.needs_trimming |= noticed.needs_trimming;
            all.has_a_lower_gain |= noticed.has_a_lower_gain;
            all.trimmed = all.trimmed.take().or(noticed.trimmed);
            all.late_commands.extend(noticed.late_commands);
            all.late_commands.sort_unstable();
            all.late_commands.dedup();
            sample.transitions += batch.transitions();
            sample.is_tidy &= notes.is_empty();
            let batch = if batch.transitions() > most {
                batch.split(most, 0).swap_remove(0)
            } else {
                batch
            };
            sample.batches.push(Numbered { number, batch });
        }
        Ok(sample)
    }
}

pub fn assessed(plant: &Plant, log: &[Numbered]) -> Assessment {
    assess("", plant, log.iter().map(|numbered| numbered.batch.clone()))
}
