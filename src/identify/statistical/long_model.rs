//! From data to the structure of its long model, by way of a low-order fit and of what that cannot see.

use tracing::debug;

use super::fit::Fit;
use super::formula::corrected::{correct, is_smooth, without_spikes};
use super::tones::Peaks;
use crate::plant::{Plant, Timing};

use super::runs::{Data, Run};
use super::search::{Search, least_gain};
use super::{actuator, band, keep, tones};
use crate::base::deadline::{Deadline, TimedOut};
use crate::base::parallel;
use crate::base::settings::SETTINGS;
use crate::linalg;
use crate::model::{Corrections, Notch, Phasor, Structure};

/// Limits are looked for in this many values, over all the channels, and tones in three times as many.
const INSPECTED: usize = 8000;
/// What is added to the criterion of a model that has a tone among its poles.
const TONE_AS_A_MODE: f64 = 0.1;

pub struct Identified {
    pub corrections: Corrections,
    /// The data with those applied.
    pub runs: Vec<Run>,
    /// The best fit of low order. It gives the long model its filter and delay.
    pub fit: Fit,
    pub structure: Structure,
    /// Akaike's criterion for the long model, for each sample that was searched.
    akaike: f64,
}

/// `None` if nothing can be fitted. `done` is told the share of the work that each step was.
pub fn identify(
    raw: &Data,
    deadline: Deadline,
    done: &(dyn Fn(f64) + Sync),
) -> Result<Option<Identified>, TimedOut> {
    let clean = without_spikes(raw);
    let corrected = |corrections: &Corrections| {
        let mut runs = clean.clone();
        correct(&mut runs, corrections, &raw.means, raw.roles.outputs);
        runs
    };
    let under = |corrections: Corrections, done: &(dyn Fn(f64) + Sync)| {
        let runs = corrected(&corrections);
        // The long model has only this fit's filter, and one that is too short can hide a slow mode as drift.
        let fits = Search::new(&raw.of_runs(&runs), deadline).fits(done)?;
        let ruled_out = fits.first().map_or(0.0, |best| best.bic + SETTINGS.bic_margin);
        let fit = fits.into_iter().filter(|fit| fit.bic < ruled_out).max_by_key(Fit::order);
        Ok(fit.map(|fit| Identified::of(raw, corrections, runs, fit)))
    };
    let Some(mut best) = under(Corrections::default(), done)? else { return Ok(None) };
    let rows = (INSPECTED / raw.means.len()).max(1000);
    let longest = clean.iter().max_by_key(|run| run.len());
    let smooth = Vec::from_iter(
        (0..raw.roles.inputs)
            .filter(|&input| longest.is_some_and(|run| is_smooth(run, raw.roles.outputs, input))),
    );
    // One correction can uncover another.
    loop {
        let known @ Corrections { actuators, tones, .. } = &best.corrections;
        let inspected = keep::most_informative(&raw.of_runs(&best.runs), 3 * rows);
        let (Peaks { tones: more_tones, unexplained }, more_actuators) =
            parallel::join(
                || tones::find(&inspected, &best.fit, SETTINGS.most_tones - tones.len()),
                || {
                    // A limit acts on the command as it was, before any notch.
                    let plain = corrected(&Corrections { tones: Vec::new(), ..known.clone() });
                    let plain = keep::most_informative(&raw.of_runs(&plain), rows);
                    let open = (0..raw.roles.inputs)
                        .filter(|&input| actuators.iter().all(|known| known.input != input));
                    Vec::from_iter(open.filter_map(|input| {
                        actuator::find(&plain, tones, &best.fit.structure, input)
                    }))
                },
            );
        // A short model gains from anything that stands in for the lags it lacks, so the long one decides.
        let margin = least_gain(&inspected) / inspected.rows() as f64;
        let with_mode = |fit: &Fit, peak: &Notch| {
            let fit = Search::new(&raw.of_runs(&best.runs), deadline).with_mode(fit, peak)?;
            Some(Identified::of(raw, known.clone(), best.runs.clone(), fit))
        };
        let candidates = [
            Corrections { smooth: smooth.clone(), ..known.clone() },
            Corrections { tones: [&tones[..], &more_tones].concat(), ..known.clone() },
            Corrections { actuators: [&actuators[..], &more_actuators].concat(), ..known.clone() },
        ];
        let (enough, mut better) = (best.akaike - margin, None);
        for candidate in candidates.into_iter().filter(|candidate| candidate != known) {
            // A mode can explain all that a notch does, so it must explain more: that the inputs drive it.
            let most = if candidate.tones == *tones { enough } else { best.akaike + margin };
            better = under(candidate, &|_| ())?.filter(|tried| tried.akaike < most);
            if better.is_some() {
                break;
            }
        }
        let to_beat =
            better.as_ref().map_or(enough, |other| other.akaike - margin / 4.0).min(enough);
        // The fit under a new notch is of the rest of the plant, so it is a start for that mode too.
        let notched = better.as_ref().and_then(|other| {
            Some((&other.fit, other.corrections.tones.get(tones.len())?.notches.first()?))
        });
        let modes = unexplained
            .iter()
            .map(|peak| (&best.fit, peak))
            .chain(notched)
            .filter_map(|(fit, peak)| with_mode(fit, peak));
        match modes
            .min_by(|a, b| a.akaike.total_cmp(&b.akaike))
            .filter(|mode| mode.akaike < to_beat)
            .or(better)
        {
            Some(better) => best = better,
            None => return Ok(Some(best)),
        }
    }
}

impl Identified {
    fn of(raw: &Data, corrections: Corrections, runs: Vec<Run>, fit: Fit) -> Self {
        let searched = keep::most_informative(&raw.of_runs(&runs), SETTINGS.searched_samples);
        let (structure, akaike) = lengthened(&searched, &fit);
        // A mode that never dies down is a tone. It fits as well as a notch does, but no gain could be proved on it.
        let rings_on = |pole: &Phasor| {
            pole.im.atan2(pole.re) * searched.rows() as f64 > 30.0
                && (pole.norm_sqr().ln() * searched.rows() as f64).abs() < 3.0
        };
        let has_a_tone =
            linalg::poles(&fit.plant().a).is_some_and(|poles| poles.iter().any(rings_on));
        let akaike = akaike + if has_a_tone { TONE_AS_A_MODE } else { 0.0 };
        let (tones, actuators) = (corrections.tones.len(), corrections.actuators.len());
        debug!(
            order = fit.structure.order(),
            lags = structure.order(),
            tones,
            actuators,
            akaike,
            "fitted a model"
        );
        Self { corrections, runs, fit, structure, akaike }
    }
}

/// The length that Akaike's criterion picks, with lags to spare. Its poles need not mean anything.
fn lengthened(data: &Data, fit: &Fit) -> (Structure, f64) {
    let (short, p, channels) = (fit.served(), data.roles.outputs, data.means.len());
    let order = short.order().max(1);
    let late = (short.last_tap() + 1).saturating_sub(order);
    let regressors = SETTINGS.most_regressors.min(data.rows() / SETTINGS.samples_per_regressor);
    let most =
        SETTINGS.most_lags.min(regressors / channels).min(data.memory - 1 - late).max(order + 2);
    let with_lags = |lags: usize| short.with_orders(&vec![lags; p]).with_taps(0..=lags + late - 1);

    // With the columns in the order in which they join, one factor holds every length.
    let longest = with_lags(most);
    let mut columns = Vec::from_iter(longest.linear());
    columns.sort_by_key(|(_, r)| r.lag + if data.roles.is_output(r.source) { late } else { 0 });
    let nested = band::regression(&longest, data, &[]).on(columns.iter().map(|(j, _)| *j));
    let akaike = |lags: usize| {
        let used = channels * lags + data.roles.inputs * late;
        (nested.deviance_with(used) + (2 * p * used) as f64, lags)
    };
    let (least, picked) =
        (order..=most).map(akaike).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, order));
    (with_lags(most.min(picked + SETTINGS.spare_states.div_ceil(p))), least / data.rows() as f64)
}

/// Whether a command changes at most samples, so that it may have changed between them too, in a way
/// that neither `corrections` nor its declared timing allow for.
pub fn may_not_be_held(plant: &Plant, data: &Data, corrections: &Corrections) -> bool {
    let is_known = |input: &usize| {
        corrections.smooth.contains(input) || plant.inputs()[*input].timing == Some(Timing::Held)
    };
    (0..data.roles.inputs).filter(|input| !is_known(input)).any(|input| {
        let pairs = data
            .stretches
            .iter()
            .flat_map(|stretch| stretch.channel(data.roles.input(input)).windows(2));
        pairs.filter(|pair| pair[0] != pair[1]).count() as f64
            > SETTINGS.restless_share * data.transitions() as f64
    })
}
