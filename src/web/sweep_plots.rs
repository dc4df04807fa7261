//! The figures of a sweep.

use maud::Markup;

use super::chart::{self, BLUE, Chart, GREEN, GREY, Mark, ORANGE};
use crate::simulate::sweep::{METHODS, Sweep, Trial};

const COLOURS: [&str; 2] = [ORANGE, BLUE];
const PORTRAIT_POINTS: usize = 80;

/// Errors in A and B, ρ, and the cost with its bound; medians against the word length.
pub fn summary(sweep: &Sweep) -> Markup {
    let medians = |figure: &dyn Fn(&Trial) -> Option<f64>| -> Vec<[f64; 2]> {
        sweep
            .bits
            .clone()
            .map(|bits| [bits.into(), sweep.median(bits, figure).unwrap_or(f64::NAN)])
            .collect()
    };
    let chart = |title: &str, label: &str| {
        Chart::new(format!("{}: {title}", sweep.system.name), "word length (bits)", label)
            .log_y()
            .whole_x()
    };
    let error = |matrix: usize, name: &str| {
        chart(&format!("error in {name}"), "relative error, spectral norm")
            .with(
                "least squares",
                ORANGE,
                Mark::Beaded,
                medians(&|trial| Some(trial.errors?[matrix])),
            )
            .with(
                "centre of the consistent set",
                BLUE,
                Mark::Beaded,
                medians(&|trial| Some(trial.controllers[1].as_ref()?.errors[matrix])),
            )
    };
    let rho =
        chart("the paper's bound", "ρ").with("ρ", GREEN, Mark::Beaded, medians(&|trial| trial.rho));
    let mut cost = chart("cost and bound", "cost from x0").with(
        "optimum",
        GREY,
        Mark::Line,
        medians(&|_| Some(sweep.optimum)),
    );
    for (index, method) in METHODS.iter().map(|method| method.name()).enumerate() {
        cost = cost
            .with(
                &format!("{method} bound"),
                COLOURS[index],
                Mark::Beaded,
                medians(&|trial| Some(trial.controllers[index].as_ref()?.bound)),
            )
            .with(
                "its cost",
                COLOURS[index],
                Mark::Dashed,
                medians(&|trial| Some(trial.controllers[index].as_ref()?.cost)),
            );
    }
    chart::grid(&[error(0, "A"), error(1, "B"), rho, cost], 2)
}

/// Every repetition's regulation of the true plant, with the methods side by side.
pub fn portraits(sweep: &Sweep) -> Markup {
    let system = &sweep.system;
    let stride = (sweep.bits.clone().count() / 4).max(1);
    let name =
        |state: usize| system.channels.get(state).cloned().unwrap_or_else(|| format!("x{state}"));
    let is_scalar = system.a.nrows() == 1;
    let portrait = |bits: u32, index: usize| {
        let gains: Vec<_> = sweep
            .at(bits)
            .filter_map(|trial| Some(&trial.controllers[index].as_ref()?.k))
            .collect();
        let title = format!(
            "{} bits, {}: {} of {} certified",
            bits,
            METHODS[index].name(),
            gains.len(),
            sweep.at(bits).count()
        );
        let path = |k| {
            // Early steps move most, so the later ones are thinned.
            let kept = |&(step, _): &(usize, _)| step < 20 || step.is_multiple_of(step / 5);
            let states =
                system.regulate(k).enumerate().take(5000).filter(kept).take(PORTRAIT_POINTS);
            states
                .map(|(step, x)| if is_scalar { [step as f64, x[0]] } else { [x[0], x[1]] })
                .chain([[f64::NAN; 2]])
        };
        let chart = if is_scalar {
            Chart::new(title, "step", name(0))
        } else {
            Chart::new(title, name(0), name(1))
        };
        chart.with("", COLOURS[index], Mark::Faint, gains.into_iter().flat_map(path))
    };
    let charts: Vec<Chart> = sweep
        .bits
        .clone()
        .step_by(stride)
        .flat_map(|bits| [portrait(bits, 0), portrait(bits, 1)])
        .collect();
    chart::grid(&charts, 2)
}
