//! What a check proves, and what it has to take on trust. The words come from the numbers and the
//! plant's description, never from the certificate's own statements.

use super::{Document, Trusted};
use crate::plant::Plant;

/// What else was at hand for a check.
#[derive(Clone, Copy)]
pub struct Grounds {
    pub has_data: bool,
    pub has_own_plant: bool,
    pub has_key: bool,
}

impl Document {
    /// What has been shown once it passes its check on these grounds.
    pub(crate) fn proved(&self, plant: &Plant, grounds: Grounds) -> Vec<&'static str> {
        let (scope, follows) = (self.format().scope(plant), self.head().following.is_some());
        let proved = [
            (
                true,
                "In exact arithmetic: the loop is stable and within the cost bound on every plant in the set.",
            ),
            (
                self.disk_margin() > 0.0,
                "In exact arithmetic: it has its disk margin on the plant at the set's centre.",
            ),
            (true, scope.figures),
            (
                follows,
                "In floating point: the reference model is stable, and rests at each set-point.",
            ),
            (grounds.has_data, scope.from_data),
            (grounds.has_own_plant, "Its assumptions are those of your plant file."),
            (grounds.has_key, "It is signed by the key given, and unchanged since."),
        ];
        proved.into_iter().filter_map(|(holds, sentence)| holds.then_some(sentence)).collect()
    }

    pub(crate) fn trusted(&self, plant: &Plant, grounds: Grounds) -> Vec<Trusted> {
        let Grounds { has_data, has_own_plant, has_key } = grounds;
        let (scope, has_offset) = (self.format().scope(plant), plant.description().offset);
        let trust = |(applies, claim, remedy): (bool, &str, _)| {
            applies.then(|| Trusted { claim: claim.to_owned(), remedy })
        };
        let first = [
            (!has_data, "The set holds your plant.", "--data proves that it follows from a log."),
            (
                !has_data && has_offset,
                "Your plant rests near the operating point.",
                "--data proves that too.",
            ),
            (
                !has_own_plant,
                "What follows is what you declared.",
                "--plant holds it against your plant file.",
            ),
        ];
        let last = [
            (
                true,
                "The plant is the same in operation as when it was recorded.",
                "The robot's monitor watches for a change.",
            ),
            (
                !has_key,
                "It comes from whom you think.",
                "--public-key insists on one server's signature.",
            ),
        ];
        let own = scope.assumed.into_iter().chain(scope.with_data.filter(|_| has_data));
        first
            .into_iter()
            .filter_map(trust)
            .chain(own)
            .chain(last.into_iter().filter_map(trust))
            .collect()
    }
}
