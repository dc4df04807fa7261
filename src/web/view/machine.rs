//! A machine as it really moves: a large move with its commands, its constants, and its model over the log.

use maud::{Markup, html};

use super::{axis_label, table};
use crate::analyse::{Analysis, CertifiedLoop, Feedforward, Move};
use crate::plant::Plant;
use crate::snapshots::Numbered;
use crate::web::chart::{self, BLUE, BREAK, Chart, GREY, Mark, ORANGE};
use crate::web::view::analysis::COLOURS;

pub fn sections(subject: &CertifiedLoop, analysis: &Analysis, batches: &[Numbered]) -> Markup {
    let (plant, runs) = (&subject.plant, subject.simulated_over(batches));
    html! {
        @if !analysis.moves.is_empty() {
            section #move {
                h2 { "A real move" }
                p.soft { "The exported controller on the fitted model, with its profile, its limits, and any friction and gravity. It is an estimate, and has no noise." }
                (table(Move::HEADINGS, analysis.moves.iter().map(Move::cells)))
                @for it in &analysis.moves { (chart::rows(&moved(plant, it))) }
            }
        }
        @if let Some(constants) = &analysis.feedforward {
            section #mechanism {
                h2 { "The mechanism" }
                p.soft { "u = kS·sign(v) + kV·v + kA·dv/dt + kG·g. The model runs on the logged commands alone. It takes up the readings again where the machine stands still, and every 500 samples. Runs are drawn end to end." }
                (table(Feedforward::HEADINGS, constants.rows()))
                @if !runs.is_empty() { (chart::rows(&[over_the_log(plant, &runs)])) }
            }
        }
    }
}

fn moved(plant: &Plant, it: &Move) -> [Chart; 2] {
    let timed = |values: &[f64]| {
        Vec::from_iter(it.seconds.iter().zip(values).map(|(&t, &value)| [t, value]))
    };
    let level = |value: f64| [[0.0, value], [it.seconds[it.seconds.len() - 1], value], BREAK];
    let channel = plant.signals().iter().position(|signal| signal.name == it.of).unwrap_or(0);
    let state = Chart::over_time(format!("A move of {}", it.of), axis_label(plant, channel))
        .with("set-point", GREY, Mark::Dashed, level(it.to))
        .with("fitted model", BLUE, Mark::Line, timed(&it.state));
    let label = if it.commands.len() == 1 {
        axis_label(plant, plant.roles().input(0))
    } else {
        "command".to_owned()
    };
    let limits =
        plant.inputs().iter().filter_map(|input| input.linear_range()).flatten().flat_map(level);
    let mut commands =
        Chart::over_time("The commands", label).with("limits", GREY, Mark::Dashed, limits);
    for ((values, input), colour) in it.commands.iter().zip(plant.inputs()).zip(COLOURS) {
        commands = commands.with(&input.name, colour, Mark::Line, timed(values));
    }
    [state, commands]
}

fn over_the_log(plant: &Plant, runs: &[Vec<[f64; 2]>]) -> Chart {
    let line = |which: usize| {
        let samples =
            runs.iter().flat_map(|run| run.iter().map(|pair| pair[which]).chain([f64::NAN]));
        Vec::from_iter(samples.enumerate().map(|(t, value)| {
            if value.is_nan() { BREAK } else { [t as f64 * plant.period(), value] }
        }))
    };
    Chart::over_time("The model over the log", axis_label(plant, 0))
        .with("logged", BLUE, Mark::Line, line(0))
        .with("simulated", ORANGE, Mark::Dashed, line(1))
}
