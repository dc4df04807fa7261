//! Batches in, a certificate or a refusal out.
//!
//! ```
//! use quantcert::pipeline::certify;
//! use quantcert::simulate::{Recording, System};
//!
//! let spring = System::example("mass_spring_damper").unwrap();
//! let Recording { plant, batch } = spring.record(8, 0).unwrap();
//! let certificate = certify("spring", &plant, [batch]).certificate.unwrap();
//! assert!(certificate.check().is_ok());
//! ```

mod conclude;
mod confirm;
mod history;
mod identification;
mod issue;
mod raise;
mod sets;

pub use crate::advise::{Excess, MissingData, Reason, ReasonCode};
pub use crate::draft::{DraftOptions, draft};
pub use conclude::Conclusion;
pub use confirm::{Source, confirm};
pub use history::History;
pub use identification::{Candidate, Identification, Model, SetKind, Status};
pub(crate) use raise::Raised;

use crate::deadline::Deadline;
pub use crate::identify::bounded::contradiction::{Contradiction, NeededDisturbance, Pattern};
pub use crate::identify::bounded::directions::{Cause, Direction, Term, Unexcited};
pub use crate::identify::bounded::fit::StateFit;
pub use crate::identify::bounded::rho::Excitation;
pub use crate::identify::bounded::transitions::Place;
use crate::plant::Plant;
use crate::snapshots::{Batch, Numbered};

/// Certifies a plant from batches recorded for it, which are numbered from 1.
pub fn certify(
    name: &str,
    plant: &Plant,
    batches: impl IntoIterator<Item = Batch, IntoIter: Clone>,
) -> Conclusion {
    let batches = batches.into_iter();
    let conclude = |plant: &Plant| {
        let mut history = History::new(plant.clone());
        let mut numbered =
            (1..).zip(batches.clone()).map(|(number, batch)| Numbered { number, batch });
        let pushed = numbered.try_for_each(|batch| history.push(batch, Deadline::NEVER));
        pushed
            .and_then(|()| history.conclude(name, Deadline::NEVER))
            .unwrap_or_else(|_| Conclusion::failed(ReasonCode::TimedOut))
    };
    let first = conclude(plant);
    let Some(raised) = Raised::after(&first, plant) else { return first };
    let second = conclude(&raised.plant);
    raised.choose(first, second)
}

impl Conclusion {
    pub(crate) fn failed(code: ReasonCode) -> Self {
        Self {
            identification: Identification::bare(Some(Reason::failure(code))),
            certificate: None,
            tested: Vec::new(),
        }
    }
}
