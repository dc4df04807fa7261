//! What the check of a bounded certificate proves, and what it takes on trust.

use crate::base::text::{counted, listed, rounded};
use crate::certificate::{Scope, Trusted};
use crate::plant::{Plant, Quantizer, Signal};

pub fn of(plant: &Plant) -> Scope {
    let assumed = [
        (Some(linearity(plant)), "Data can disprove this, but not prove it."),
        (
            Some(error_bounds(plant)),
            "Data sheets settle the sensors' part; data can only disprove it.",
        ),
        (known_entries(plant), "Certifying without \"known\" would identify them."),
    ];
    Scope {
        figures: "In floating point: the figures for settling and saturation follow from the set and the error bounds.",
        from_data: match plant.description().offset {
            false => "Every plant that explains the data within the assumptions is in the set.",
            true => {
                "Every plant that explains the data within the assumptions is in the set, and rests near the operating point."
            }
        },
        assumed: assumed
            .into_iter()
            .filter_map(|(claim, remedy)| Some(Trusted { claim: claim?, remedy }))
            .collect(),
        with_data: None,
    }
}

fn linearity(plant: &Plant) -> String {
    let offset = if plant.description().offset { " + c" } else { "" };
    let states = listed(&plant.state_names());
    format!("The plant obeys x⁺ = Ax + Bu{offset} + w, where x is {states}.")
}

fn error_bounds(plant: &Plant) -> String {
    let of_channel = |(index, channel): (usize, &Signal)| {
        let error = match plant.present_error_bound(index) {
            0.0 => "is exact".to_owned(),
            bound => format!("errs by at most {}", rounded(bound, 4)),
        };
        let never_clips = matches!(channel.quantizer, Quantizer::Range(range) if !range.clips);
        let disturbance = channel.is_output().then(|| match plant.disturbance_bound(index) {
            0.0 => "is not disturbed".to_owned(),
            bound => format!("is disturbed by at most {}", rounded(bound, 4)),
        });
        let parts = [Some(error), never_clips.then(|| "never clips".to_owned()), disturbance];
        format!("{} {}", channel.name, listed(&Vec::from_iter(parts.iter().flatten())))
    };
    let channels: Vec<String> = plant.signals().iter().enumerate().map(of_channel).collect();
    format!("At each step, and apart from any rounding that a log shows, {}.", channels.join("; "))
}

fn known_entries(plant: &Plant) -> Option<String> {
    let (layout, mut known) = (plant.layout(), Vec::new());
    for state in 0..layout.measured {
        for (&signal, entry) in layout.regressors.iter().zip(plant.known(state)) {
            let (from, to) = (plant.name_of(signal), &plant.signal(state).name);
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
