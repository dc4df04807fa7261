//! A model that lacks a state or a delay can still meet its error bounds on a log, and a high gain
//! then excites the unmodelled dynamics. So richer models are fitted to the same data, as rivals.

use crate::base::deadline::TimedOut;
use crate::base::settings::SETTINGS;
use crate::identify::statistical::LongArx;
use crate::identify::statistical::fit::Fit;
use crate::identify::statistical::keep::Kept;

use crate::identify::statistical::runs::{Data, Run};
use crate::identify::statistical::search::{self, Search};
use crate::model::{Lagged, OutputFeedback, Rival, withstands};
use crate::pipeline::method::Case;
use crate::plant::{Plant, Signal};
use crate::snapshots::Numbered;

/// `kept`, with the most informative samples of `batches`.
pub fn keeping(mut kept: Kept, plant: &Plant, batches: &[Numbered]) -> Kept {
    kept.add(Run::decode(plant, batches).0);
    kept.thin_to(plant, SETTINGS.rival_samples);
    kept
}

/// The data that rivals are fitted to, with the fits that need no gain and so can run early.
pub struct RivalData {
    kept: Kept,
    rows: usize,
    is_rich: bool,
    /// The plant of the long ARX model.
    long: Option<Lagged>,
}

impl RivalData {
    /// `None` if the data is too little for any rival.
    pub fn of(earlier: &Kept, plant: &Plant, recent: &[Numbered]) -> Option<Self> {
        let kept = keeping(earlier.clone(), plant, recent);
        let data = kept.data(plant);
        let rows = data.rows();
        if rows < search::samples_needed(2, data.roles) || data.deviations.contains(&0.0) {
            return None;
        }
        let long_arx = LongArx::within(&data, SETTINGS.screened_lags);
        let (is_rich, long) = (long_arx.is_rich(&data), long_arx.plant());
        Some(Self { kept, rows, is_rich, long })
    }
}

pub fn of(
    rival_data: &RivalData,
    case: Case,
    feedback: &OutputFeedback,
) -> Result<Vec<Rival>, TimedOut> {
    let (plant, &RivalData { ref kept, rows, is_rich, ref long }) = (case.plant, rival_data);
    let is_safe = |long| withstands(long, feedback, rows, SETTINGS.ample_gain_margin);
    if is_rich && !plant.declares_more_than_quantization() && long.as_ref().is_some_and(is_safe) {
        return Ok(Vec::new());
    }
    let data = kept.data(plant);
    let fits = Search::new(&data, case.deadline).fits(&|_| ())?;
    let Some(own) = declared_model(plant, &data, &fits) else { return Ok(Vec::new()) };
    // Entries that are declared known stand in for the excitation that the data lacks.
    let is_settled = is_rich || plant.description().known != Default::default();
    let rival = |other: &Fit| {
        let (order, delay) = (other.structure.order(), other.structure.first_tap());
        let is_better = other.bic + SETTINGS.bic_margin < own.bic;
        // A poor experiment cannot rank the orders, so then every higher one is a rival.
        let is_possible = !is_settled && order > own.structure.order();
        (is_better || is_possible).then(|| Rival {
            order,
            delay,
            is_better,
            plant: other.plant(),
            rows,
        })
    };
    Ok(fits.iter().filter_map(rival).collect())
}

/// The plant's own lags, with the filter that suits them best.
fn declared_model(plant: &Plant, data: &Data, fits: &[Fit]) -> Option<Fit> {
    let most = |channels: &[Signal]| channels.iter().map(|channel| channel.lags).max().unwrap_or(0);
    let order = 1 + most(&plant.signals()[..plant.roles().outputs]);
    let nearest = &fits.iter().min_by_key(|fit| fit.structure.order().abs_diff(order))?.structure;
    let last_tap = most(plant.inputs()).min(search::oldest_tap(data));
    Fit::of(data, nearest.with_taps(0..=last_tap))?.optimised(data)
}
