//! Bounds can hold on a log for a model that lacks a state or a delay, and a high gain then finds
//! what is missing. So richer models are fitted to the same data, as rivals.

use crate::base::deadline::TimedOut;
use crate::identify::statistical::keep::Kept;
use crate::identify::statistical::rivals::{self, Rival};
use crate::identify::statistical::runs::{Data, Run};
use crate::identify::statistical::screen::Screen;
use crate::identify::statistical::search::{self, Fit, Model, Search};
use crate::model::{Feedback, Lagged, Structure};
use crate::pipeline::method::Case;
use crate::plant::{Channel, Plant};
use crate::snapshots::Numbered;

/// Rivals are fitted to this many samples: those that tell most.
const SAMPLES: usize = 5000;
/// A gain this safe on one long regression needs no closer look.
const AMPLE_MARGIN: f64 = 1.3;
const SCREENED_LAGS: usize = 5;

/// `kept`, with what is worth keeping of `batches`.
pub fn keeping(mut kept: Kept, plant: &Plant, batches: &[Numbered]) -> Kept {
    kept.add(Run::decode(plant, batches).0);
    kept.thin_to(plant, SAMPLES);
    kept
}

/// The data that rivals are fitted to, and what it shows before any gain is known.
pub struct Screened {
    kept: Kept,
    rows: usize,
    is_rich: bool,
    /// One long regression.
    long: Option<Lagged>,
}

impl Screened {
    /// `None` if the data is too little for any rival.
    pub fn of(earlier: &Kept, plant: &Plant, recent: &[Numbered]) -> Option<Self> {
        let kept = keeping(earlier.clone(), plant, recent);
        let data = kept.data(plant);
        let rows = data.rows();
        if rows < search::samples_needed(2, data.outputs, data.inputs)
            || data.deviations.contains(&0.0)
        {
            return None;
        }
        let screen = Screen::within(&data, SCREENED_LAGS);
        let (is_rich, long) = (screen.is_rich(&data), screen.plant());
        Some(Self { kept, rows, is_rich, long })
    }
}

pub fn of(screened: &Screened, case: Case, feedback: &Feedback) -> Result<Vec<Rival>, TimedOut> {
    let (plant, &Screened { ref kept, rows, is_rich, ref long }) = (case.plant, screened);
    let is_safe = |long| rivals::withstands(long, feedback, rows, AMPLE_MARGIN);
    if is_rich && !plant.declares_more_than_quantization() && long.as_ref().is_some_and(is_safe) {
        return Ok(Vec::new());
    }
    let data = kept.data(plant);
    let models = Search::new(&data, case.deadline).shared(&|_| ())?;
    let Some(own) = declared_model(plant, &data, &models) else { return Ok(Vec::new()) };
    // Entries that are declared known stand in for the excitation that the data lacks.
    let is_settled = is_rich || plant.description().known != Default::default();
    let is_richer = |model: &Model| {
        model.order() > own.order() || model.score() + search::CLEARLY < own.score()
    };
    let richer: Vec<Model> = models.into_iter().filter(is_richer).collect();
    let mut rivals = Rival::of(&own, &richer, &data, is_settled);
    rivals.retain(|rival| rival.is_better || !is_settled);
    Ok(rivals)
}

/// The plant's own lags, with the filter that suits them best.
fn declared_model(plant: &Plant, data: &Data, models: &[Model]) -> Option<Model> {
    let most =
        |channels: &[Channel]| channels.iter().map(|channel| channel.lags).max().unwrap_or(0);
    let order = 1 + most(&plant.description().states);
    let nearest =
        &models.iter().min_by_key(|model| model.order().abs_diff(order))?.fits[0].structure;
    let last_tap = most(&plant.description().inputs).min(search::oldest_tap(data));
    let fit = Fit::of(data, Structure { first_tap: 0, last_tap, ..nearest.clone() })?;
    Some(Model { fits: vec![fit.polished(data)?] })
}
