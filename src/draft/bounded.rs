//! The lags, the offset and the error bounds that a bounded method needs for a log.

use crate::base::text::{counted, figure};
use crate::identify::bounded::contradiction::Record;
use crate::identify::bounded::evidence::Evidence;
use crate::identify::bounded::least_squares::{Moments, RowFit};
use crate::identify::bounded::start;
use crate::identify::bounded::transitions::{self, Block};
use crate::plant::{Description, Plant};
use crate::snapshots::Numbered;

/// Lags of the states and of the inputs that are tried, fewest first.
const LAGS: [(usize, usize); 6] = [(0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (0, 3)];
/// More lags are taken only if they shrink the residuals by this factor.
const WORTH_A_LAG: f64 = 1.6;
/// Keeps the true plant in the set when the bounds are slightly too small.
const MARGIN: f64 = 1.25;

/// `one_sided` if some state never crosses zero.
pub fn fitted(
    mut spec: Description,
    data: &[Numbered],
    one_sided: bool,
    notes: &mut Vec<String>,
) -> Description {
    spec.offset = true;
    choose_lags(&mut spec, data, notes);
    spec.offset = one_sided || Trial::of(&spec, data).is_some_and(|trial| trial.shows_offset());
    notes.push(match spec.offset {
        true => "The offset is on, since the plant does not seem to rest at zero.".to_owned(),
        false => "The offset is off, since the plant seems to rest at zero.".to_owned(),
    });
    choose_bounds(&mut spec, data, notes);
    spec
}

/// The data, decoded for one trial description.
struct Trial {
    plant: Plant,
    blocks: Vec<Block>,
    moments: Moments,
}

impl Trial {
    fn of(spec: &Description, data: &[Numbered]) -> Option<Self> {
        let plant = Plant::described(spec.clone()).ok()?;
        let blocks = Block::decode(&plant, data);
        let enough = transitions::count(&blocks) >= 5 * plant.layout().regressors.len();
        enough.then(|| Self { moments: Moments::of(&plant, &blocks), plant, blocks })
    }

    /// Each state's root mean square residual, with its fit.
    fn residuals(&self) -> Option<Vec<(f64, RowFit)>> {
        let residual = |state: usize| {
            let fit = self.moments.fit_row(state, self.plant.known(state))?;
            let squares = transitions::each(&self.blocks)
                .map(|(block, t)| block.residual(t, state, fit.row.as_slice()).powi(2));
            Some(((squares.sum::<f64>() / self.moments.count()).sqrt(), fit))
        };
        (0..self.plant.roles().outputs).map(residual).collect()
    }

    /// The geometric mean of the residuals, none counted below its state's own error.
    fn misfit(&self) -> Option<f64> {
        let (residuals, errors) = (self.residuals()?, self.moments.errors());
        let logs = residuals.iter().zip(&errors).map(|((rms, _), error)| rms.max(*error).ln());
        Some((logs.sum::<f64>() / residuals.len() as f64).exp())
    }

    /// Whether some row's constant is five standard errors from zero.
    fn shows_offset(&self) -> bool {
        let (c, errors) = (self.plant.layout().varying(), self.moments.errors());
        self.residuals().unwrap_or_default().iter().zip(&errors).any(|((rms, fit), error)| {
            fit.row[c].abs()
                > 5.0 * rms.max(*error) * start::reaches(fit)[c] / self.moments.count().sqrt()
        })
    }
}

fn choose_lags(spec: &mut Description, data: &[Numbered], notes: &mut Vec<String>) {
    let (plain, mut least) = (spec.clone(), f64::INFINITY);
    for (state_lags, input_lags) in LAGS {
        let mut lagged = plain.clone();
        lagged.states.iter_mut().for_each(|state| state.lags = state_lags);
        lagged.inputs.iter_mut().for_each(|input| input.lags = input_lags);
        let misfit = Trial::of(&lagged, data).and_then(|trial| trial.misfit());
        if let Some(misfit) = misfit.filter(|misfit| misfit * WORTH_A_LAG < least) {
            (*spec, least) = (lagged, misfit);
        }
    }
    for (channels, kind, cause) in [
        (&spec.states, "state", "a velocity is not measured"),
        (&spec.inputs, "input", "the inputs are delayed"),
    ] {
        if channels[0].lags > 0 {
            let lags = counted(channels[0].lags, "lag");
            notes.push(format!("Each {kind} has {lags}, since the fit suggests that {cause}."));
        }
    }
}

fn choose_bounds(spec: &mut Description, data: &[Numbered], notes: &mut Vec<String>) {
    let Some(Trial { plant, blocks, moments }) = Trial::of(spec, data) else { return };
    if moments.fit(&plant).is_none() {
        notes.push("No model can be fitted to this log, so no bounds are suggested.".to_owned());
        return;
    }
    let nothing = Evidence::new(&plant);
    let record = Record {
        plant: &plant,
        batches: data,
        blocks: &blocks,
        earlier_moments: &nothing.moments,
        earlier_rows: &nothing.rows,
        moments: &moments,
    };
    for (index, state) in spec.states.iter_mut().enumerate() {
        if let Some(needed) = record.short_disturbance(index) {
            state.disturbance_bound = needed.suggested;
            let least = figure(needed.least_over_runs);
            notes.push(format!(
                "The disturbance_bound of {} is the {least} that this log needs, with a margin.",
                state.name
            ));
        }
    }
    if spec.states.iter().all(|state| state.disturbance_bound == 0.0) {
        spec.margin = MARGIN;
        notes.push(format!(
            "No disturbance shows in this log; margin {MARGIN} allows for one too small to see."
        ));
    }
}
