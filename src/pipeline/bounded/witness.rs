//! Finds the transitions and multipliers behind a set. Nothing trusts them before they are checked.

use std::collections::HashMap;

use super::sets;
use crate::base::deadline::Deadline;
use crate::base::parallel;
use crate::certificate::witness::{self, Along, Face, RowWitness, Weighting};
use crate::certificate::{Certificate, Uncertainty, Witness};
use crate::identify::bounded::evidence::Evidence;
use crate::identify::bounded::row_set::{Dual, RowSet, Search};
use crate::identify::bounded::start::{self, Bounds};
use crate::identify::bounded::transitions::{self, Block};
use crate::linalg::{Matrix, Vector};
use crate::plant::Plant;

/// On a box this much wider, constraints hold each face in place, rather than the box itself.
const LOOSER: f64 = 1.001;
/// A search with this tolerance makes one pass.
const ONE_PASS: f64 = 0.1;

/// The directions other than entries in which a certificate makes claims, with their names.
struct Claims {
    directions: Matrix,
    names: Vec<(Along, usize)>,
}

impl Claims {
    fn of(plant: &Plant, certificate: &Certificate) -> Self {
        let layout = plant.layout();
        let all = witness::directions(plant, &certificate.uncertainty);
        let is_turned =
            |&k: &usize| all.column(k).iter().filter(|&&entry| entry != 0.0).count() > 1;
        let turned: Vec<usize> = (0..all.ncols()).filter(is_turned).collect();
        let mut names: Vec<_> = turned.iter().map(|&k| (Along::Direction, k)).collect();
        let mut directions = all.select_columns(&turned);
        if let Some(point) = &certificate.operating_point {
            let resting = sets::resting_regressor(layout, &point.by_channel(layout.measured));
            directions = crate::linalg::beside(&directions, &resting);
            names.push((Along::Rest, 0));
        }
        Self { directions, names }
    }

    /// Every name that a direction has, and whether it is that one or its opposite.
    fn named(&self, direction: &Vector) -> Vec<(Along, usize, bool)> {
        let d = direction.len();
        let entries =
            (0..d).map(|j| (Vector::from_fn(d, |k, _| f64::from(k == j)), (Along::Entry, j)));
        let others = self.directions.column_iter().map(Vector::from).zip(self.names.clone());
        let name = |(candidate, (along, index)): (Vector, (Along, usize))| {
            let is_upper = candidate == *direction;
            (is_upper || candidate == -direction).then_some((along, index, is_upper))
        };
        entries.chain(others).filter_map(name).collect()
    }

    fn witness(&self, row: &RowSet, from: Option<Bounds>, search: Search) -> RowWitness {
        let duals = from.and_then(|from| row.duals(from, &self.directions, search).ok());
        let (mut witness, mut places) = (RowWitness::default(), HashMap::new());
        for Dual { direction, terms } in
            duals.iter().flatten().filter(|dual| !dual.terms.is_empty())
        {
            let mut runs = Vec::new();
            for (run, _) in terms {
                let pivot = if run.length > 1 { run.pivot } else { 0.0 };
                runs.push(*places.entry((run.last, run.length, pivot.to_bits())).or_insert_with(
                    || {
                        witness.last.push(run.last);
                        witness.length.push(run.length);
                        witness.pivot.push(pivot);
                        witness.last.len() - 1
                    },
                ));
            }
            let multipliers: Vec<f64> = terms.iter().map(|(run, size)| run.sign * size).collect();
            for (along, index, upper) in self.named(direction) {
                let (runs, multipliers) = (runs.clone(), multipliers.clone());
                witness.faces.push(Face { along, index, upper, runs, multipliers });
            }
        }
        witness
    }
}

/// The last pass alone, from the constraints at hand. Repeated, it shrinks a first box as the earlier
/// passes did. A ball needs no witness, except for its operating point.
pub fn brief(
    plant: &Plant,
    evidence: &Evidence,
    certificate: &Certificate,
    deadline: Deadline,
) -> Option<Witness> {
    let is_ball = matches!(certificate.uncertainty, Uncertainty::Ball { .. });
    (!is_ball || certificate.operating_point.is_some()).then_some(())?;
    let claims = Claims::of(plant, certificate);
    let of_row = |row: &RowSet| {
        let from = row.bounds.as_ref().map(|b| Bounds::around(&b.centre(), &(b.radius() * LOOSER)));
        claims.witness(row, from, Search { plant, blocks: &[], tolerance: ONE_PASS, deadline })
    };
    Some(Witness { rows: parallel::map(evidence.rows.iter(), of_row) })
}

/// Every pass from a first box to the last, on all the data.
pub fn full(evidence: &Evidence, certificate: &Certificate, search: Search) -> Witness {
    let (plant, claims) = (search.plant, Claims::of(search.plant, certificate));
    let of_row = |row: &RowSet| {
        let first = start::from_moments(plant, row.state, &evidence.moments);
        let (first, weighting) = match first {
            Some(first) => (Some(first), None),
            None => reweighted_start(plant, row.state, search.blocks).unzip(),
        };
        RowWitness {
            weightings: Vec::from_iter(weighting),
            is_fresh: true,
            ..claims.witness(row, first, search)
        }
    };
    Witness { rows: parallel::map(evidence.rows.iter(), of_row) }
}

/// From all the blocks together or, failing that, from one of them.
fn reweighted_start(plant: &Plant, state: usize, blocks: &[Block]) -> Option<(Bounds, Weighting)> {
    let mut choices = [blocks].into_iter().chain(blocks.chunks(1));
    choices.find_map(|blocks| {
        (transitions::count(blocks) > 0).then_some(())?;
        let (moments, weights) = start::reweighted(plant, state, blocks)?;
        let bounds = start::from_moments(plant, state, &moments)?;
        Some((bounds, Weighting { first: blocks[0].first, weights }))
    })
}
