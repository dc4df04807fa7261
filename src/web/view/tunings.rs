//! What each drafted tuning would do about a load.

use maud::Markup;

use super::analysis::COLOURS;
use super::axis_label;
use crate::draft::Preview;
use crate::linalg::{self, Matrix, Vector};
use crate::model::Ports;
use crate::plant::Plant;
use crate::web::chart::{self, Chart, Mark};

const POINTS: usize = 200;

pub fn after_a_load(plant: &Plant, previews: &[Preview]) -> Markup {
    let (measured, period) = (plant.layout().measured, plant.period());
    let estimates = || {
        previews
            .iter()
            .zip(COLOURS)
            .filter_map(|(preview, colour)| Some((preview, colour, preview.estimated.as_ref()?)))
    };
    let Some(slowest) =
        estimates().map(|(.., estimated)| estimated.settling_seconds).reduce(f64::max)
    else {
        return Markup::default();
    };
    let steps = (1.2 * slowest / period) as usize + 10;
    let stride = steps.div_ceil(POINTS);
    let title = format!("A load of 1 on {}", plant.signal(measured).name);
    let mut charts = [(title, 0), ("The command".to_owned(), measured)]
        .map(|(title, channel)| Chart::new(title, "time (s)", axis_label(plant, channel)));
    for (preview, colour, estimated) in estimates() {
        let Ports { closed, from_loads, to_commands, .. } = &estimated.ports;
        // The load is one more state, which stays at 1.
        let side = closed.nrows();
        let mut next = linalg::block_diagonal(closed, &linalg::identity(1));
        next.view_mut((0, side), (side, 1)).copy_from(&from_loads.column(0));
        let (leap, start) = (next.pow(stride as u32), Vector::zeros(side).push(1.0));
        let path: Vec<Vector> = std::iter::successors(Some(start), |x| Some(&leap * x))
            .take(steps / stride + 1)
            .collect();
        let line = |chart: Chart, row: Matrix| {
            let points = path
                .iter()
                .enumerate()
                .map(|(k, x)| [(k * stride) as f64 * period, (&row * x.rows(0, side))[0]]);
            chart.with(preview.tuning.name(), colour, Mark::Line, points)
        };
        let [output, command] = charts;
        charts =
            [line(output, Matrix::identity(1, side)), line(command, to_commands.rows(0, 1).into())];
    }
    chart::rows(&charts)
}
