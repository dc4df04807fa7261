//! The tests of WPILib's SysId, which split a log into runs.

use super::rows::Rows;
use super::time::clock::differences;
use crate::base::text::{Invalid, counted, listed};
use crate::plant::folded;

/// The moments at which a text entry names one of SysId's tests, or none.
pub struct Tests {
    pub entry: String,
    pub changes: Vec<(f64, Option<&'static str>)>,
}

impl Tests {
    /// The tests of the mechanism that the rows are of. The user may have `asked` for an entry, or for none.
    pub fn of(
        mut all: Vec<Self>,
        rows: &Rows,
        asked: Option<&str>,
    ) -> Result<Option<Self>, Invalid> {
        all.retain(|tests| tests.changes.iter().any(|(_, test)| test.is_some()));
        let Some(asked) = asked else {
            // A mechanism's name is in its signals' too. Failing that, it is the one that moves in its tests.
            let rank = |tests: &Self| (tests.shared_words(rows), tests.movement(rows).to_bits());
            return Ok(all.into_iter().max_by_key(rank));
        };
        let entries =
            listed(&Vec::from_iter(all.iter().map(|tests| &*tests.entry).chain(["none"])));
        let unknown =
            format!("no entry of SysId's test states is called {asked}; the choices are {entries}");
        match all.into_iter().find(|tests| folded(&tests.entry).contains(&folded(asked))) {
            _ if asked == "none" => Ok(None),
            found => found.map(Some).ok_or_else(|| Invalid::new("run column", unknown)),
        }
    }

    fn shared_words(&self, rows: &Rows) -> usize {
        let words = |name: &str| {
            Vec::from_iter(name.split(['/', '-', '_', ':', ' ']).map(str::to_lowercase))
        };
        let own = words(&self.entry);
        // Any mechanism's entries may lie under these.
        let is_telling = |word: &String| {
            !["", "nt", "realoutputs", "replayoutputs", "advantagekit"].contains(&&**word)
        };
        let signals = rows.signals.iter().flat_map(|signal| words(&signal.name));
        signals.filter(|word| is_telling(word) && own.contains(word)).count()
    }

    /// How much the first signal moves within the tests.
    fn movement(&self, rows: &Rows) -> f64 {
        let moves = differences(&rows.signals[0].values).zip(&rows.times);
        let within =
            moves.filter(|(change, time)| change.is_finite() && self.running_at(**time).is_some());
        within.fold(0.0, |sum, (change, _)| sum + change * change)
    }

    /// The change that started the test which runs at this time.
    fn running_at(&self, time: f64) -> Option<usize> {
        let last = self.changes.partition_point(|&(at, _)| at <= time).checked_sub(1)?;
        self.changes[last].1.map(|_| last)
    }

    /// Makes each test a run, and leaves out what lies between them.
    pub fn split(&self, rows: &mut Rows) {
        rows.retain(|rows, row| self.running_at(rows.times[row]).is_some());
        let (mut last, mut count) = (None, 0);
        for (run, &time) in rows.runs.iter_mut().zip(&rows.times) {
            let now = Some((*run, self.running_at(time)));
            count += u32::from(std::mem::replace(&mut last, now) != now);
            *run = count;
        }
        rows.notes.push_loss(format!(
            "{} splits the log into {}; what lies between them is left out.",
            self.entry,
            counted(count as usize, "test")
        ));
    }
}
