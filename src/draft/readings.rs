//! A log as each kind of method reads it. The two differ only if its time is untidy.

use crate::logs::{Log, LogFile, Reading};
use crate::plant::{MethodName, Plant};
use crate::snapshots::Numbered;
use crate::text::Invalid;

pub struct Readings {
    /// Empty if only the statistical reading is wanted, or possible.
    pub bounded: Vec<Numbered>,
    /// `None` if it is the same, or not wanted.
    pub statistical: Option<Vec<Numbered>>,
    /// Whether a bounded method pays for the log's time, or loses much of the log to it.
    pub is_uneven: bool,
}

impl Readings {
    /// `plain` has a bounded method.
    pub fn of(
        plain: &Plant,
        file: LogFile,
        reading: &Reading,
        method: Option<MethodName>,
    ) -> Result<Self, Invalid> {
        let numbered = |log: Log| vec![Numbered { number: 1, batch: log.batch }];
        let statistical = Plant::described(plain.description().clone().into_statistical());
        if method == Some(MethodName::Statistical) {
            let statistical = Some(numbered(Log::open(&statistical?, file, reading)?));
            return Ok(Self { bounded: Vec::new(), statistical, is_uneven: false });
        }
        let bounded = Log::open(plain, file, reading);
        let may_differ =
            method.is_none() && !bounded.as_ref().is_ok_and(|log| log.notes.is_empty());
        let Some(statistical) = statistical.ok().filter(|_| may_differ) else {
            return Ok(Self { bounded: numbered(bounded?), statistical: None, is_uneven: false });
        };
        let statistical = Log::open(&statistical, file, reading)?;
        let is_even = bounded.as_ref().is_ok_and(|Log { batch, .. }| {
            batch.widening() == statistical.batch.widening()
                && 2 * batch.transitions() > statistical.batch.transitions()
        });
        let bounded = bounded.map(numbered).unwrap_or_default();
        Ok(Self { bounded, statistical: Some(numbered(statistical)), is_uneven: !is_even })
    }
}
