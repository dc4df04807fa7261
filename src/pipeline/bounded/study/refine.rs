//! Tightens a box that is barely tolerable: cuts each row into cells, and rotates the box again.

use super::{Attempt, BoundedStudy};
use crate::base::deadline::TimedOut;
use crate::base::parallel;
use crate::base::settings::SETTINGS;
use crate::certificate::Uncertainty;
use crate::identify::bounded::cells::Cell;
use crate::identify::bounded::row_set::RowSet;
use crate::identify::bounded::search::{Search, Stop};
use crate::identify::bounded::start::Bounds;
use crate::linalg::{Matrix, Vector};
use crate::pipeline::SetKind;
use crate::pipeline::bounded::sets;
use crate::pipeline::method::Halt;
use crate::synthesize::{Sensitivity, Synthesis};

const TURNS: usize = 3;
/// A set that is too large is shrunk this far below the largest tolerable one, so that it has a gain.
const SPARE: f64 = 1.15;

impl BoundedStudy<'_> {
    pub(super) fn refine(&mut self, rows: Vec<RowSet>, depth: u32) -> Result<(), Halt> {
        let (layout, Some(best)) = (self.plant.layout(), self.nearest_box()) else { return Ok(()) };
        let is_worth = match best.design() {
            Some(design) => design.cost_bound > SETTINGS.loose_for_a_box * best.centre_cost,
            None => best.times_too_large().is_some_and(|times| times < SETTINGS.within_reach),
        };
        if !is_worth {
            return Ok(());
        }
        let (mut sensitivity, search) = (self.sensitivity(best)?, self.search());
        let cells = parallel::map(rows.into_iter(), |row| Cell::of(row, depth, search));
        let mut cells: Vec<Cell> = cells.into_iter().collect::<Result<_, _>>()?;
        let boxes = self.bound_cells(&mut cells, |cell, _| cell.bounds())?;
        let upright = sets::upright_box(layout, &boxes);
        self.keep_if_better(self.outcome(SetKind::Box, upright, cells.clone())?);
        let mut vertices: Vec<Vec<Vector>> = cells.iter().map(Cell::vertices).collect();
        for _ in 0..TURNS {
            let directions = sensitivity.and_then(|at| self.directions(&boxes, &vertices, &at));
            let Some(directions) = directions else { break };
            let padded = directions.clone().resize_vertically(layout.regressors.len(), 0.0);
            let mut probed = cells.clone();
            let extents =
                self.bound_cells(&mut probed, |cell, search| cell.extents(&padded, search))?;
            vertices.iter_mut().zip(&probed).for_each(|(seen, cell)| seen.extend(cell.vertices()));
            let Some(turned) = sets::turned_box(layout, &boxes, &directions, &extents) else {
                break;
            };
            let attempt = self.outcome(SetKind::TurnedBox, turned, probed)?;
            sensitivity = self.sensitivity(&attempt)?;
            self.keep_if_better(attempt);
        }
        Ok(())
    }

    fn nearest_box(&self) -> Option<&Attempt> {
        let boxes =
            self.attempts.iter().filter(|attempt| matches!(attempt.set, Uncertainty::Box { .. }));
        boxes.reduce(|best, next| if next.rank() < best.rank() { next } else { best })
    }

    fn keep_if_better(&mut self, attempt: Attempt) {
        match self.attempts.iter_mut().find(|old| old.kind == attempt.kind) {
            Some(old) if attempt.rank() < old.rank() => *old = attempt,
            Some(_) => {}
            None => self.attempts.push(attempt),
        }
    }

    fn search(&self) -> Search<'_> {
        Search::new(self.plant, &self.update.blocks, self.case.deadline)
    }

    fn bound_cells(
        &mut self,
        cells: &mut [Cell],
        work: impl Fn(&mut Cell, Search) -> Result<Bounds, Stop> + Sync,
    ) -> Result<Vec<Bounds>, Halt> {
        let search = self.search();
        let results = parallel::map(cells.iter_mut(), |cell| {
            work(cell, search).map_err(|stop| (cell.row.state, stop))
        });
        results.into_iter().collect::<Result<_, _>>().map_err(|stop| self.stopped_at(stop))
    }

    /// At the attempt's design or, if its set is too large, at the design for a shrunken set.
    fn sensitivity(&self, attempt: &Attempt) -> Result<Option<Sensitivity>, TimedOut> {
        let mut set = attempt.set.clone();
        if let (Uncertainty::Box { radius, .. }, Some(times)) =
            (&mut set, attempt.times_too_large())
        {
            *radius /= SPARE * times;
        }
        let Some(problem) = self.problem(&set) else { return Ok(None) };
        if let Some(design) = attempt.design() {
            return Ok(problem.sensitivity(Some(&design.policy)));
        }
        let Synthesis::Found(design) = problem.synthesize(None)? else { return Ok(None) };
        Ok(problem.sensitivity(Some(&design.policy)))
    }

    fn directions(
        &self,
        boxes: &[Bounds],
        vertices: &[Vec<Vector>],
        at: &Sensitivity,
    ) -> Option<Matrix> {
        let layout = self.plant.layout();
        let clouds = vertices.iter().zip(boxes).enumerate().map(|(i, (vertices, bounds))| {
            let (mut cloud, centre) = (Matrix::from_columns(vertices), bounds.centre());
            cloud.column_iter_mut().for_each(|mut vertex| vertex -= &centre);
            cloud.rows(0, layout.varying()) * at.costate[(i, i)].sqrt()
        });
        sets::directions_around(layout, clouds, &self.update.evidence.moments, &at.signals)
    }
}
