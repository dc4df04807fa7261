//! What each drafted tuning would do about a load.

use maud::Markup;

use super::analysis::COLOURS;
use super::{axis_label, free_response};
use crate::draft::Preview;
use crate::linalg::{self, Matrix, Vector};
use crate::model::Ports;
use crate::plant::Plant;
use crate::web::chart::{self, Chart, Mark};

const POINTS: usize = 200;

pub fn after_a_load(plant: &Plant, previews: &[Preview]) -> Markup {
    let (input, period) = (plant.roles().input(0), plant.period());
    let estimates = previews
        .iter()
        .zip(COLOURS)
        .filter_map(|(preview, colour)| Some((preview, colour, preview.estimated.as_ref()?)));
    let settling = estimates.clone().map(|(.., estimated)| estimated.settling_seconds);
    let Some(slowest) = settling.reduce(f64::max) else { return Markup::default() };
    let steps = (1.2 * slowest / period) as usize + 10;
    let stride = steps.div_ceil(POINTS);
    let title = format!("A load of 1 on {}", plant.signal(input).name);
    let mut output = Chart::over_time(title, axis_label(plant, 0));
    let mut command = Chart::over_time("The command", axis_label(plant, input));
    for (preview, colour, estimated) in estimates {
        let Ports { closed, from_loads, to_commands, .. } = &estimated.ports;
        // The load is one more state, which stays at 1.
        let side = closed.nrows();
        let mut next = linalg::block_diagonal(closed, &linalg::identity(1));
        next.view_mut((0, side), (side, 1)).copy_from(&from_loads.column(0));
        let start = Vector::zeros(side).push(1.0);
        let path = free_response(&next, start, stride as u32, steps / stride + 1);
        let line = |chart: Chart, row: Matrix| {
            let times = (0..).map(|k: usize| (k * stride) as f64 * period);
            let points = times.zip(&path).map(|(time, x)| [time, (&row * x.rows(0, side))[0]]);
            chart.with(preview.tuning.name(), colour, Mark::Line, points)
        };
        output = line(output, Matrix::identity(1, side));
        command = line(command, to_commands.rows(0, 1).into());
    }
    chart::rows(&[output, command])
}
