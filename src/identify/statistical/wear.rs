//! Tests whether newer data has a mechanism's constants.

use serde::{Deserialize, Serialize};

use super::constants::{self, COMMAND, ROWS_PER_ERROR, SNAP};
use super::formula::movements::Movement;
use super::linear_part::despiked;
use super::runs::Run;
use crate::base::settings::SETTINGS;
use crate::linalg::{self, Matrix, factor};
use crate::model::Constants;
use crate::plant::Plant;

/// A change must be this many standard errors, since it is looked for after every batch.
const STANDARD_ERRORS: f64 = 5.0;
/// The same tests give a changed mechanism up to this many times the effort.
const SAME_EFFORT: f64 = 1.1;
/// The fewest independent errors that are tested.
const FEWEST_ERRORS: f64 = 20.0;

/// Constants that newer data disagrees with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Wear {
    pub batch: i64,
    /// Each by its place in [`Constants::all`], with its new value. The largest effect comes first.
    pub moved: Vec<(usize, f64)>,
    /// The root mean square of the command that the old ones leave unexplained, and the new ones.
    pub errors: [f64; 2],
    pub samples: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct WearTest {
    /// The triangular factor of the four terms and the command, and how many rows it has.
    window: Option<(Matrix, usize)>,
    pub found: Option<Wear>,
}

/// The parts of a mechanism's runs that take no more effort than its fit saw. Beyond that a current limit may hold
/// it back, which is no change.
pub fn within_effort(runs: &[Run], plant: &Plant, constants: &Constants) -> Vec<Run> {
    let (most, mut kept) = (SAME_EFFORT * constants.top_effort, Vec::new());
    for run in runs {
        let mut start = 0;
        let efforts = constants::efforts(run, plant, constants.kv.value);
        let beyond = efforts.enumerate().filter(|(_, effort)| *effort > most).map(|(t, _)| t);
        for end in beyond.chain([run.len() - 1]) {
            let part = || run.channels.iter().map(|values| values[start..=end].to_vec()).collect();
            kept.extend((end > start).then(|| Run { batch: run.batch, channels: part() }));
            start = end + 2 + constants.delay.ceil() as usize;
        }
    }
    kept
}

impl WearTest {
    /// Adds one batch's runs, and tests the window.
    pub fn add(&mut self, plant: &Plant, constants: &Constants, runs: &[Run]) {
        let (Some(mechanism), None) = (plant.mechanism(), &self.found) else { return };
        let runs = despiked(runs, plant);
        let movements = Movement::all(&runs, plant, mechanism, constants);
        let mut rows =
            constants::rows(&movements, plant, mechanism, [constants.window, constants.delay]);
        let rigid =
            rows.column(COMMAND) + rows.column(SNAP) * constants.compliance * constants.ka.value;
        rows.set_column(SNAP, &rigid);
        let (earlier, count) = self.window.take().unwrap_or((Matrix::zeros(0, 5), 0));
        let (triangle, count) =
            (factor::joined(&earlier, &rows.columns(0, 5).into()), count + rows.nrows());
        let samples = count * constants.window as usize;
        if let Some(run) = runs.first().filter(|_| count as f64 >= FEWEST_ERRORS * ROWS_PER_ERROR) {
            let wear = |(moved, errors)| Wear { batch: run.batch, moved, errors, samples };
            self.found = moved(constants, &triangle, count as f64).map(wear);
        }
        self.window = (samples < SETTINGS.change_window.max(100 * constants.window as usize))
            .then_some((triangle, count));
    }
}

type Moved = (Vec<(usize, f64)>, [f64; 2]);

fn moved(constants: &Constants, triangle: &Matrix, rows: f64) -> Option<Moved> {
    let (old, terms, command) = (constants.all(), triangle.columns(0, 4), triangle.column(4));
    let left = command - terms * linalg::Vector::from_iterator(4, old.map(|it| it.value));
    // Each is known beforehand to about its own size, which settles those that this motion cannot tell apart.
    let scatter = (command[4].abs() + 1e-3 * command.norm()) * (ROWS_PER_ERROR / rows).sqrt();
    let priors = old.map(|it| (scatter / (it.value.abs() + it.reach()).max(1e-100)).powi(2));
    let covariance = linalg::definite_inverse(&(terms.tr_mul(&terms) + linalg::diagonal(&priors)))?;
    let changes = &covariance * terms.tr_mul(&left);
    let [of_itself, of_the_command] = SETTINGS.changed_constant;
    let has_moved = |&which: &usize| {
        let doubt =
            old[which].reach() + STANDARD_ERRORS * scatter * covariance[(which, which)].sqrt();
        let change = changes[which].abs();
        change > doubt.max(of_itself * old[which].value.abs())
            && change * terms.column(which).norm() > of_the_command * command.norm()
    };
    let effect = |which: usize| changes[which].abs() * terms.column(which).norm();
    let mut moved = Vec::from_iter(
        (0..4).filter(has_moved).map(|which| (which, old[which].value + changes[which])),
    );
    moved.sort_by(|a, b| effect(b.0).total_cmp(&effect(a.0)));
    let errors = [left.norm(), (left - terms * changes).norm()].map(|size| size / rows.sqrt());
    (!moved.is_empty()).then_some((moved, errors))
}
