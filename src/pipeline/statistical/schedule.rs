//! Several regions under one controller: the model that they share, and each one's gain.

use std::slice::from_ref;

use super::attempt::HEADROOM;
use super::linear::LinearPart;
use crate::base::settings::SETTINGS;
use crate::base::text::to_digits;
use crate::certificate::statistical::Region;
use crate::identify::statistical::corrected::corrected;
use crate::identify::statistical::long_model::Identified;
use crate::identify::statistical::regions::{self, Span};
use crate::identify::statistical::runs::Data;
use crate::identify::statistical::{LongArx, band, linear_part};
use crate::linalg::Matrix;
use crate::model::{RollOff, Structure};

fn gain_at(part: &LinearPart, structure: &Structure, theta: &Matrix, angle: f64) -> f64 {
    let roles = part.looped.roles();
    regions::gain_at(structure, theta, (&part.deviations[..roles.outputs], roles.inputs), angle)
}

/// About where a loop with this fit's delay can cross over.
fn crossover(identified: &Identified) -> f64 {
    0.4 / (identified.fit.structure.first_tap() + 3) as f64
}

/// The region with the highest gain, where a controller with no schedule would be the first to go unstable. Its
/// model gets as many lags as any other's, as far as each region's runs allow.
pub fn strongest(part: &LinearPart, mut all: Vec<Identified>) -> (usize, Identified) {
    let angle = all.iter().map(crossover).fold(f64::INFINITY, f64::min);
    let gain =
        |region: &usize| gain_at(part, &all[*region].fit.structure, &all[*region].fit.theta, angle);
    let own = (0..all.len()).max_by(|a, b| gain(a).total_cmp(&gain(b))).unwrap_or(0);
    let room = part.data(own).memory - 1;
    let most =
        |of: fn(&Structure) -> usize| all.iter().map(|it| of(&it.structure)).max().unwrap_or(0);
    let (order, last_tap) =
        (most(Structure::order).min(room), most(Structure::last_tap).min(room - 1));
    let mut identified = all.swap_remove(own);
    if !all.is_empty() {
        let orders = vec![order; identified.structure.roles.outputs];
        identified.structure = identified.structure.with_orders(&orders).with_taps(0..=last_tap);
    }
    (own, identified)
}

/// Each region's band, with the structure and the corrections of the `own` one. Empty without a schedule.
pub fn regions(
    part: &LinearPart,
    own: usize,
    identified: &Identified,
    roll_offs: &[RollOff],
) -> Option<Vec<Region>> {
    let (radius, memory) = (HEADROOM * band::radius(&part.looped), part.data(own).memory);
    let of_span = |(span, runs): (&Span, &Vec<_>)| {
        let raw = Data::with_memory(runs, part.fitted.roles(), memory);
        let runs = corrected(&raw, &identified.corrections);
        let data = Some(raw.of_runs(&runs))
            .filter(|data| data.rows() > 2 * identified.structure.regressors.len())?;
        let band = band::around(identified.structure.clone(), &data, radius, roll_offs)?;
        let mut levels = part.means.clone();
        levels[part.recorded.scheduling()?] = span.at;
        Some(Region {
            at: span.at,
            range: span.range,
            gain: gain_at(part, &band.structure, &band.theta, crossover(identified)),
            rest: linear_part::rest(part.recorded, from_ref(&band), &data, &levels),
            surprises: LongArx::of(&data).surprises(),
            equation: band.into(),
        })
    };
    let mut regions: Vec<Region> =
        part.spans.iter().zip(&part.runs).map(of_span).collect::<Option<_>>()?;
    let sizes = Vec::from_iter(regions.iter().map(|region| region.gain));
    let are_alike = sizes.iter().all(|a| sizes.iter().all(|b| *a < SETTINGS.worth_a_schedule * b));
    for region in &mut regions {
        region.gain =
            if are_alike { 1.0 } else { to_digits((sizes[own] / region.gain).clamp(1e-6, 1e6), 3) };
    }
    Some(regions)
}
