//! The figures of a sweep.

use maud::Markup;

use super::chart::{self, BLUE, BREAK, Chart, GREEN, GREY, Mark, ORANGE};
use crate::linalg::Vector;
use crate::simulate::sweep::{METHODS, Sweep, Trial};

const COLOURS: [&str; 2] = [ORANGE, BLUE];
const PORTRAIT_POINTS: usize = 80;

/// Errors in A and B, ρ, and the cost with its bound; medians against the word length.
pub fn summary(sweep: &Sweep) -> Markup {
    let medians = |figure: &dyn Fn(&Trial) -> Option<f64>| -> Vec<[f64; 2]> {
        let point = |bits: u32| [bits.into(), sweep.median(bits, figure).unwrap_or(f64::NAN)];
        sweep.bits.clone().map(point).collect()
    };
    let chart = |title: &str, label: &str| {
        let title = format!("{}: {title}", sweep.system.name);
        Chart::new(title, "word length (bits)", label).log_y().whole_x()
    };
    let error = |matrix: usize, name: &str| {
        let fitted = medians(&|trial| Some(trial.errors?[matrix]));
        let centre = medians(&|trial| Some(trial.controllers[1].as_ref()?.errors[matrix]));
        chart(&format!("error in {name}"), "relative error, spectral norm")
            .with("least squares", ORANGE, Mark::Beaded, fitted)
            .with("centre of the consistent set", BLUE, Mark::Beaded, centre)
    };
    let rho =
        chart("the paper's bound", "ρ").with("ρ", GREEN, Mark::Beaded, medians(&|trial| trial.rho));
    let optimum = medians(&|_| Some(sweep.optimum));
    let mut cost =
        chart("cost and bound", "cost from x0").with("optimum", GREY, Mark::Line, optimum);
    for (index, method) in METHODS.iter().enumerate() {
        let bounds = medians(&|trial| Some(trial.controllers[index].as_ref()?.bound));
        let costs = medians(&|trial| Some(trial.controllers[index].as_ref()?.cost));
        cost = cost
            .with(&format!("{} bound", method.name()), COLOURS[index], Mark::Beaded, bounds)
            .with("its cost", COLOURS[index], Mark::Dashed, costs);
    }
    chart::grid(&[error(0, "A"), error(1, "B"), rho, cost], 2)
}

/// Every repetition's regulation of the true plant, with the methods side by side.
pub fn portraits(sweep: &Sweep) -> Markup {
    let system = &sweep.system;
    let stride = (sweep.bits.clone().count() / 4).max(1);
    let name =
        |state: usize| system.channels.get(state).cloned().unwrap_or_else(|| format!("x{state}"));
    // A single state is plotted against the step, and otherwise the second against the first.
    let is_scalar = system.a.nrows() == 1;
    let (x_label, y_state) = if is_scalar { ("step".to_owned(), 0) } else { (name(0), 1) };
    let portrait = |bits: u32, index: usize| {
        let certified = sweep.at(bits).filter_map(|trial| trial.controllers[index].as_ref());
        let gains: Vec<_> = certified.map(|controller| &controller.k).collect();
        let (method, trials) = (METHODS[index].name(), sweep.at(bits).count());
        let title = format!("{bits} bits, {method}: {} of {trials} certified", gains.len());
        let path = |k| {
            // Early steps move most, so the later ones are thinned.
            let kept = |&(step, _): &(usize, _)| step < 20 || step.is_multiple_of(step / 5);
            let states =
                system.regulate(k).enumerate().take(5000).filter(kept).take(PORTRAIT_POINTS);
            let point = |(step, x): (usize, Vector)| {
                [if is_scalar { step as f64 } else { x[0] }, x[y_state]]
            };
            states.map(point).chain([BREAK])
        };
        let chart = Chart::new(title, &x_label, name(y_state));
        chart.with("", COLOURS[index], Mark::Faint, gains.into_iter().flat_map(path))
    };
    let shown = sweep.bits.clone().step_by(stride);
    let charts: Vec<_> = shown.flat_map(|bits| [portrait(bits, 0), portrait(bits, 1)]).collect();
    chart::grid(&charts, 2)
}
