//! Finds the transitions and multipliers behind a set. Nothing trusts them before they are checked.

use std::collections::HashMap;

use nalgebra::DVectorView;

use super::sets;
use crate::base::parallel;
use crate::certificate::witness::{self, Along, Face, RowWitness, Split, Weighting};
use crate::certificate::{BoundedCertificate, Certificate, Uncertainty, Witness};
use crate::identify::bounded::cells::{self, Cell, Cut};
use crate::identify::bounded::dual::Dual;
use crate::identify::bounded::evidence::Evidence;
use crate::identify::bounded::row_set::RowSet;
use crate::identify::bounded::search::Search;
use crate::identify::bounded::start::{self, Bounds};
use crate::identify::bounded::transitions::{self, Block};
use crate::linalg::{Matrix, Vector};
use crate::plant::Plant;

/// The directions other than entries in which a certificate makes claims, with their names.
pub struct Claims {
    directions: Matrix,
    names: Vec<(Along, usize)>,
}

impl Claims {
    pub fn of(plant: &Plant, certificate: &Certificate) -> Self {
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

    /// Its directions of one kind, as columns, if it has any.
    pub fn along(&self, kind: Along) -> Option<Matrix> {
        let columns = Vec::from_iter((0..self.names.len()).filter(|&k| self.names[k].0 == kind));
        (!columns.is_empty()).then(|| self.directions.select_columns(&columns))
    }

    /// Every name that a direction has, and whether it is that one or its opposite.
    fn named(&self, direction: &Vector) -> Vec<(Along, usize, bool)> {
        if direction.iter().all(|&entry| entry == 0.0) {
            return vec![(Along::Nothing, 0, true)];
        }
        let mut entries = direction.iter().enumerate().filter(|(_, entry)| **entry != 0.0);
        let entry =
            entries.next().filter(|(_, entry)| entry.abs() == 1.0 && entries.next().is_none());
        let name = |(candidate, &(along, index)): (DVectorView<f64>, _)| {
            let is = |sign: f64| candidate.iter().zip(direction).all(|(a, b)| *a == sign * b);
            (is(1.0) || is(-1.0)).then(|| (along, index, is(1.0)))
        };
        let others = self.directions.column_iter().zip(&self.names).filter_map(name);
        entry.map(|(j, &sign)| (Along::Entry, j, sign > 0.0)).into_iter().chain(others).collect()
    }

    fn witness<'a>(&self, duals: impl IntoIterator<Item = &'a Dual>) -> RowWitness {
        let (mut witness, mut places) = (RowWitness::default(), HashMap::new());
        for Dual { direction, terms, .. } in duals {
            let terms: Vec<_> = terms.iter().filter(|(_, multiplier)| *multiplier > 0.0).collect();
            let names = self.named(direction);
            if terms.is_empty() || names.is_empty() {
                continue;
            }
            let mut runs = Vec::new();
            for (run, _) in &terms {
                let pivot = if run.length > 1 { run.pivot } else { 0.0 };
                let place = places.entry((run.last, run.length, pivot.to_bits()));
                runs.push(*place.or_insert_with(|| {
                    witness.last.push(run.last);
                    witness.length.push(run.length);
                    witness.pivot.push(pivot);
                    witness.last.len() - 1
                }));
            }
            let multipliers: Vec<f64> = terms.iter().map(|(run, size)| run.sign * size).collect();
            for (along, index, upper) in names {
                let (runs, multipliers) = (runs.clone(), multipliers.clone());
                witness.faces.push(Face { along, index, upper, runs, multipliers });
            }
        }
        witness
    }

    fn split(&self, cell: &Cell) -> Option<Box<Split>> {
        let Cut { entry, at, ref sides } = **cell.cut.as_ref()?;
        let [below, above] = sides.each_ref().map(|side| RowWitness {
            split: self.split(side),
            is_fresh: side.row.trail.is_some(),
            ..self.witness(side.row.trail.as_ref().unwrap_or(&side.row.duals))
        });
        Some(Box::new(Split { entry, at, below, above }))
    }
}

/// The witness that is served: the duals of the last pass. Applied repeatedly, they shrink a first box
/// as the earlier passes did. A ball needs no witness, except for its operating point.
pub fn brief(
    plant: &Plant,
    evidence: &Evidence,
    cells: &[Cell],
    certificate: &Certificate,
) -> Option<Witness> {
    let is_ball = matches!(certificate.uncertainty, Uncertainty::Ball { .. });
    (!is_ball || certificate.operating_point.is_some()).then_some(())?;
    let claims = Claims::of(plant, certificate);
    let of_row = |row: &RowSet| match cells.get(row.state) {
        Some(cell) => {
            let is_other =
                |dual: &&Dual| cell.row.duals.iter().all(|own| own.direction != dual.direction);
            let duals = cell.row.duals.iter().chain(row.duals.iter().filter(is_other));
            RowWitness { split: claims.split(cell), ..claims.witness(duals) }
        }
        None => claims.witness(&row.duals),
    };
    Some(Witness { rows: evidence.rows.iter().map(of_row).collect() })
}

/// Every pass from a first box to the last, on all the data, and the certificate's own cuts.
pub fn full(evidence: &Evidence, certificate: &BoundedCertificate, search: Search) -> Witness {
    let (plant, claims) = (search.plant, Claims::of(search.plant, certificate));
    let of_row = |row: &RowSet| {
        let (first, weighting) = match start::from_moments(plant, row.state, &evidence.moments) {
            Some(first) => (Some(first), None),
            None => reweighted_start(plant, row.state, search.blocks).unzip(),
        };
        let duals = first.and_then(|first| row.trail(first, &claims.directions, search).ok());
        let own = certificate.witness.as_ref().and_then(|own| own.rows.get(row.state));
        RowWitness {
            split: own.and_then(|own| own.split.clone()),
            weightings: Vec::from_iter(weighting),
            is_fresh: true,
            ..claims.witness(&duals.unwrap_or_default())
        }
    };
    Witness { rows: parallel::map(evidence.rows.iter(), of_row) }
}

/// Gives a witness the cuts that an issuer makes from `evidence`, with every pass in each cell.
pub fn cut_again(
    witness: &mut Witness,
    evidence: &Evidence,
    certificate: &Certificate,
    search: Search,
) {
    let (claims, depth) = (Claims::of(search.plant, certificate), cells::depth_for(search.plant));
    let turned = claims.along(Along::Direction);
    let split = |row: &RowSet| {
        let mut cell = Cell::of(row.keeping_trail(), depth?, search).ok()?;
        if let Some(turned) = &turned {
            cell.extents(turned, search).ok();
        }
        claims.split(&cell)
    };
    let splits = parallel::map(evidence.rows.iter(), split);
    witness.rows.iter_mut().zip(splits).for_each(|(row, split)| row.split = split);
}

/// A first box under weights: from all the blocks together or, failing that, from one of them.
fn reweighted_start(plant: &Plant, state: usize, blocks: &[Block]) -> Option<(Bounds, Weighting)> {
    let mut choices = [blocks].into_iter().chain(blocks.chunks(1));
    choices.find_map(|blocks| {
        (transitions::count(blocks) > 0).then_some(())?;
        let (moments, weights) = start::reweighted(plant, state, blocks)?;
        let bounds = start::from_moments(plant, state, &moments)?;
        Some((bounds, Weighting { first: blocks[0].first, weights }))
    })
}
