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
        let scope = self.format().scope(plant);
        let mut proved = vec![
            "In exact arithmetic: the loop is stable and within the cost bound on every plant in the set.",
            scope.figures,
        ];
        proved.extend(self.head().following.map(
            |_| "In floating point: the reference model is stable, and rests at each set-point.",
        ));
        proved.extend(grounds.has_data.then_some(scope.from_data));
        proved.extend(
            grounds.has_own_plant.then_some("Its assumptions are those of your plant file."),
        );
        proved.extend(
            grounds.has_key.then_some("It is signed by the key given, and unchanged since."),
        );
        proved
    }

    pub(crate) fn trusted(&self, plant: &Plant, grounds: Grounds) -> Vec<Trusted> {
        let mut trusted = Vec::new();
        let mut trust = |claim: String, remedy| trusted.push(Trusted { claim, remedy });
        if !grounds.has_data {
            trust("The set holds your plant.".into(), "--data proves that it follows from a log.");
            if plant.description().offset {
                let claim = "Your plant rests near the operating point.";
                trust(claim.into(), "--data proves that too.");
            }
        }
        if !grounds.has_own_plant {
            trust(
                "What follows is what you declared.".into(),
                "--plant holds it against your plant file.",
            );
        }
        let scope = self.format().scope(plant);
        for Trusted { claim, remedy } in
            scope.assumed.into_iter().chain(scope.with_data.filter(|_| grounds.has_data))
        {
            trust(claim, remedy);
        }
        trust(
            "The plant is the same in operation as when it was recorded.".into(),
            "The robot's monitor watches for a change.",
        );
        if !grounds.has_key {
            trust(
                "It comes from whom you think.".into(),
                "--public-key insists on one server's signature.",
            );
        }
        trusted
    }
}
