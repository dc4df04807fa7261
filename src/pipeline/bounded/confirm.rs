//! Checks that a certificate's uncertainty set follows from data.

use super::{Bounded, sets};
use crate::certificate::{Certificate, Rejection, Uncertainty};
use crate::deadline::Deadline;
use crate::identify::bounded::evidence::{Evidence, TOLERANCE, Update, emptied};
use crate::identify::bounded::rho;
use crate::identify::bounded::row_set::Search;
use crate::identify::bounded::start::Bounds;
use crate::identify::bounded::transitions::Block;
use crate::linalg::{self, Matrix};
use crate::pipeline::history::Ledger;
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// Far closer to the exact set than a served box, so that any true one is confirmed.
const FINE: f64 = TOLERANCE * 1e-4;

fn contradicted<T>(_: T) -> Rejection {
    Rejection("the data contradicts its assumptions".to_owned())
}

/// Proves that every plant that explains `batches` is in the certificate's set.
///
/// The certificate must have passed its own check.
pub fn confirm(certificate: &Certificate, batches: &[Numbered]) -> Result<(), Rejection> {
    let plant = certificate.assumed_plant()?;
    let history =
        Ledger::of(&plant, Box::new(Bounded::new(&plant)), batches).map_err(contradicted)?;
    let mut update = history
        .earlier
        .evidence
        .with(&plant, &history.recent, Deadline::NEVER)
        .map_err(contradicted)?;
    if update.evidence.inconsistent {
        return Err(contradicted(()));
    }
    // Retracing the issuer's searches first finds its very constraints; the rest can only tighten.
    let layout = plant.layout();
    let directions = certificate.uncertainty.directions().select_rows(&layout.regressor_columns());
    let turned = directions.select_columns(&layout.regressor_columns());
    let values =
        certificate.operating_point.as_ref().map(|point| point.by_channel(layout.measured));
    let resting = values.as_ref().map(|values| sets::resting_regressor(layout, values));
    for retraced in
        (turned != linalg::identity(turned.nrows())).then_some(&turned).into_iter().chain(&resting)
    {
        update.extents(&plant, retraced, TOLERANCE, Deadline::NEVER).map_err(contradicted)?;
    }
    update.blocks = Block::decode(&plant, batches);
    let search = Search {
        plant: &plant,
        blocks: &update.blocks,
        tolerance: FINE,
        deadline: Deadline::NEVER,
    };
    let Evidence { rows, strict_rows, .. } = &mut update.evidence;
    for (rows, tolerance) in [(rows, FINE), (strict_rows, TOLERANCE)] {
        if !emptied(rows, Search { tolerance, ..search }).map_err(contradicted)?.is_empty() {
            return Err(contradicted(()));
        }
    }
    let boxes = update
        .evidence
        .boxes()
        .ok_or_else(|| Rejection("the data does not bound the model".to_owned()))?;

    let covered = match &certificate.uncertainty {
        Uncertainty::Ball { .. } => ball_covers(&plant, &update, &certificate.uncertainty),
        Uncertainty::Box { .. } => {
            box_covers(&plant, &mut update, &boxes, &certificate.uncertainty)?
        }
    };
    Rejection::unless(covered, "the data allows plants outside its uncertainty set")?;
    if let (Some(point), Some(values), Some(resting)) =
        (&certificate.operating_point, values, resting)
    {
        let next = extents(&plant, &mut update, &resting)?;
        let derived = sets::operating_point(layout, &values, &boxes, &next);
        let drifts = point
            .drift
            .iter()
            .zip(&derived.drift)
            .all(|(claimed, d)| claimed * sets::HEADROOM >= *d);
        let c = layout.varying();
        let offsets = point
            .offset
            .iter()
            .zip(&boxes)
            .all(|([low, high], b)| *low <= b.low[c] && b.high[c] <= *high);
        Rejection::unless(
            drifts && offsets && point.state == derived.state,
            "its operating point does not follow from the data",
        )?;
    }
    Ok(())
}

fn extents(
    plant: &Plant,
    update: &mut Update,
    directions: &Matrix,
) -> Result<Vec<Bounds>, Rejection> {
    update
        .extents(plant, directions, FINE, Deadline::NEVER)
        .map_err(contradicted)?
        .ok_or_else(|| contradicted(()))
}

fn ball_covers(plant: &Plant, update: &Update, claimed: &Uncertainty) -> bool {
    let Some(ball) = rho::norm_ball(plant, &update.evidence.moments) else { return false };
    let radius = ball.safe.rho.min(ball.safe.rho_prime);
    let derived = sets::ball(plant, &ball.centre, radius);
    let (shift, uncertain) = (derived.centre() - claimed.centre(), claimed.uncertain_rows());
    let exact_rows_are_exact = (0..shift.nrows())
        .filter(|i| !uncertain.contains(i))
        .all(|i| !derived.uncertain_rows().contains(&i) && shift.row(i).amax() == 0.0);
    exact_rows_are_exact
        && matches!(claimed, Uncertainty::Ball { rho, .. } if (linalg::spectral_norm(&shift) + radius) * (1.0 + 1e-9) <= *rho)
}

fn box_covers(
    plant: &Plant,
    update: &mut Update,
    boxes: &[Bounds],
    claimed: &Uncertainty,
) -> Result<bool, Rejection> {
    let Uncertainty::Box { a, b, radius, directions } = claimed else { return Ok(false) };
    let (layout, d) = (plant.layout(), plant.layout().varying());
    let (centre, directions) =
        (layout.measured_rows(a, b), directions.select_rows(&layout.regressor_columns()));
    let extents = extents(plant, update, &directions)?;
    Ok((0..layout.measured).all(|i| {
        let centre = centre.row(i).transpose();
        let by_programs = sets::reach_from(&centre, &directions, &extents[i]);
        // The upright box has no round-off along an entry that is known.
        let apart = (boxes[i].high.rows(0, d) - &centre).sup(&(&centre - boxes[i].low.rows(0, d)));
        let by_box = directions.abs().tr_mul(&apart) * (1.0 + 1e-12);
        by_programs.inf(&by_box).iter().zip(&radius.row(i)).all(|(reach, radius)| reach <= radius)
    }))
}
