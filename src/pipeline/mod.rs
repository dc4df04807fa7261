//! Batches in, a certificate or a refusal out.
//!
//! ```
//! use quantcert::pipeline::assess;
//! use quantcert::simulate::{Recording, System};
//!
//! let spring = System::example("mass_spring_damper").unwrap();
//! let Recording { plant, batch } = spring.record(8, 0).unwrap();
//! let certificate = assess("spring", &plant, [batch]).certificate.unwrap();
//! assert!(certificate.check().is_ok());
//! ```

mod bounded;
mod finding;
mod history;
mod method;
mod methods;
mod raise;
mod road;

pub use finding::{Candidate, Finding, Model, SetKind, Status};
pub use history::History;
pub(crate) use history::Ledger;
pub(crate) use method::Summary;
pub use methods::{Source, follows_from};
pub(crate) use methods::{says_the_same, watch};
pub(crate) use raise::Tries;
pub use road::Assessment;

pub use crate::advise::{Excess, MissingData, Refusal, RefusalCode};
use crate::deadline::Deadline;
pub use crate::draft::{DraftOptions, draft};
pub use crate::identify::bounded::contradiction::{Contradiction, NeededDisturbance, Pattern};
pub use crate::identify::bounded::directions::{Cause, Direction, Term, Unexcited};
pub use crate::identify::bounded::fit::StateFit;
pub use crate::identify::bounded::rho::Excitation;
pub use crate::identify::bounded::transitions::Place;
use crate::plant::Plant;
pub use crate::released::pipeline::{
    Conclusion, Identification, Reason, ReasonCode, certify, confirm,
};
use crate::snapshots::{Batch, Numbered};

/// Certifies a plant from batches recorded for it, which are numbered from 1.
pub fn assess(
    name: &str,
    plant: &Plant,
    batches: impl IntoIterator<Item = Batch, IntoIter: Clone>,
) -> Assessment {
    let (batches, mut tries) = (batches.into_iter(), Tries::new(plant));
    loop {
        let mut history = History::new(tries.plant().clone());
        let mut numbered =
            (1..).zip(batches.clone()).map(|(number, batch)| Numbered { number, batch });
        let assessed = numbered
            .try_for_each(|batch| history.push(batch, Deadline::NEVER))
            .and_then(|()| history.assess(name, Deadline::NEVER));
        let assessed = assessed.unwrap_or_else(|_| Assessment::failed(RefusalCode::TimedOut));
        if let Some(outcome) = tries.take(assessed) {
            return outcome;
        }
    }
}
