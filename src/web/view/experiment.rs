//! A designed experiment.

use maud::{Markup, html};

use super::table;
use crate::experiment::{Experiment, Predicted, Representation, Signal};
use crate::web::chart::{self, BLUE, Chart, Mark};

/// The plot shows about this many of the longest holds.
const HOLDS: usize = 25;

/// `link` gives where each form of it is downloaded from.
pub fn design(experiment: &Experiment, link: impl Fn(Representation) -> String) -> Markup {
    let chart = |signal: &Signal| {
        let shown = experiment.samples.min(HOLDS * usize::from(signal.holds.longest));
        let values: Vec<f64> = signal.values().take(shown).collect();
        let is_corner = |&t: &usize| t == 0 || t + 1 == shown || values[t] != values[t - 1];
        let corners = (0..shown).filter(is_corner).flat_map(|t| {
            [values[t.saturating_sub(1)], values[t]]
                .map(|value| [t as f64 * experiment.sample_period, value])
        });
        let title =
            signal.name.clone() + if shown < experiment.samples { ": its start" } else { "" };
        Chart::over_time(title, &signal.name).with("", BLUE, Mark::Line, corners)
    };
    html! {
        section #design {
            h2 { "The experiment" }
            p { strong { (experiment.length_in_words()) } @for signal in &experiment.signals { " " (signal.in_words()) } }
            p { (experiment.expected) }
            ul.soft { @for note in &experiment.notes { li { (note) } } }
            div.row {
                a #download-csv .button.primary href=(link(Representation::Csv)) { "The signal as CSV" }
                a #download-c .button href=(link(Representation::C)) { "Its generator in C" }
            }
            (chart::rows(&experiment.signals.iter().map(chart).collect::<Vec<_>>()))
            (table(Predicted::HEADINGS, experiment.predicted.iter().map(Predicted::cells)))
        }
    }
}
