//! What a check proves, and what it has to take on trust. The words come from the numbers and the
//! plant's description, never from the certificate's own statements.

use super::Document;
use crate::base::text::{counted, listed, rounded};
use crate::plant::{Channel, Plant, Quantizer};

/// Something that no check of the certificate alone can show.
pub struct Trusted {
    pub claim: String,
    /// What would settle it, or at least test it.
    pub remedy: &'static str,
}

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
        let (mut proved, has_offset) = (Vec::new(), plant.description().offset);
        let is_bounded = matches!(self, Self::Bounded(_));
        proved.push("In exact arithmetic: the loop is stable and within the cost bound on every plant in the set.");
        proved.push(match is_bounded {
            true => "In floating point: the figures for settling and saturation follow from the set and the error bounds.",
            false => "In floating point: the estimates are those of the model at the set's centre.",
        });
        proved.extend(self.following().map(
            |_| "In floating point: the reference model is stable, and rests at each set-point.",
        ));
        proved.extend(grounds.has_data.then_some(match (is_bounded, has_offset) {
            (true, false) => "Every plant that explains the data within the assumptions is in the set.",
            (true, true) => "Every plant that explains the data within the assumptions is in the set, and rests near the operating point.",
            (false, _) => "Fitting the data again gives this set and operating point, and no rival model objects.",
        }));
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
        match self {
            Self::Bounded(_) => {
                trust(linearity(plant), "Data can disprove this, but not prove it.");
                trust(
                    error_bounds(plant),
                    "Data sheets settle the sensors' part; data can only disprove it.",
                );
                if let Some(claim) = known_entries(plant) {
                    trust(claim, "Certifying without \"known\" would identify them.");
                }
            }
            Self::Statistical(certificate) => {
                let (order, risk) = (certificate.uncertainty.order(), certificate.risk);
                trust(
                    format!(
                        "The plant is linear and of order {order} at most, and its noise is random, so that the risk is about {risk}."
                    ),
                    "A second log would test that: a server revokes the certificate if it disagrees.",
                );
                if grounds.has_data {
                    trust(
                        "The fit is right: it is repeated by the code that issued it.".into(),
                        "The filters, taps and coefficients are in the certificate, for another tool to fit.",
                    );
                }
            }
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

fn linearity(plant: &Plant) -> String {
    let offset = if plant.description().offset { " + c" } else { "" };
    format!(
        "The plant obeys x⁺ = Ax + Bu{offset} + w, where x is {}.",
        listed(&plant.state_names())
    )
}

fn error_bounds(plant: &Plant) -> String {
    let of_channel = |(index, channel): (usize, &Channel)| {
        let error = match plant.present_error_bound(index) {
            0.0 => "is exact".to_owned(),
            bound => format!("errs by at most {}", rounded(bound, 4)),
        };
        let never_clips = matches!(channel.quantizer, Quantizer::Range(range) if !range.clips);
        let disturbance =
            (index < plant.layout().measured).then(|| match plant.disturbance_bound(index) {
                0.0 => "is not disturbed".to_owned(),
                bound => format!("is disturbed by at most {}", rounded(bound, 4)),
            });
        let parts: Vec<String> =
            [Some(error), never_clips.then(|| "never clips".to_owned()), disturbance]
                .into_iter()
                .flatten()
                .collect();
        format!("{} {}", channel.name, listed(&parts))
    };
    let channels: Vec<String> = plant.channels().enumerate().map(of_channel).collect();
    format!("At each step, and apart from any rounding that a log shows, {}.", channels.join("; "))
}

fn known_entries(plant: &Plant) -> Option<String> {
    let (layout, mut known) = (plant.layout(), Vec::new());
    for state in 0..layout.measured {
        for (&signal, entry) in layout.regressors.iter().zip(plant.known(state)) {
            let (from, to) = (plant.name_of(signal), &plant.channel(state).name);
            known.extend(entry.map(|entry| format!("{} from {from} to {to}", rounded(entry, 6))));
        }
    }
    let all = counted(layout.measured * layout.varying(), "coefficient");
    (!known.is_empty()).then(|| {
        format!(
            "Of the {all} in A and B, {} declared known, and not identified from data: {}.",
            if known.len() == 1 { "1 is".to_owned() } else { format!("{} are", known.len()) },
            known.join(", ")
        )
    })
}
