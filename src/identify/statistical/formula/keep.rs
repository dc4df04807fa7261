//! Chooses the most informative stretches of data: those whose commands are least predictable.
//!
//! The choice looks at the commands, not at how well a model fits, so it does not bias the fit.

use super::long_arx::LongArx;
use super::repeats::new_stretches;
use super::runs::{Data, Run, SHORTEST_RUN, Stretch};
use crate::plant::Plant;

/// Data is chosen in pieces of about this many samples.
const PIECE: usize = 1000;

/// Of the condensed batches, a statistical fit keeps this many samples.
pub const KEPT: usize = 100_000;

/// Runs that are long enough to fit to.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Kept(Vec<Run>);

impl Kept {
    /// Returns how many of their transitions are copies of earlier ones.
    pub fn add(&mut self, runs: Vec<Run>) -> usize {
        let known = self.0.len();
        self.0.extend(runs.into_iter().filter(|run| run.len() >= SHORTEST_RUN));
        let (given, new) =
            (self.0[known..].iter().map(|run| run.len() - 1), new_stretches(&self.0, known));
        let copies =
            given.sum::<usize>() - new.iter().map(|stretch| stretch.len() - 1).sum::<usize>();
        if copies > 0 {
            let new = Vec::from_iter(
                new.iter().filter(|it| it.len() >= SHORTEST_RUN).map(Stretch::to_run),
            );
            self.0.splice(known.., new);
        }
        copies
    }

    pub fn runs(&self) -> &[Run] {
        &self.0
    }

    pub fn data(&self, plant: &Plant) -> Data<'_> {
        Data::of(&self.0, plant.roles())
    }

    /// Drops all but about `rows` samples.
    pub fn thin_to(&mut self, plant: &Plant, rows: usize) {
        if self.0.iter().map(Run::len).sum::<usize>() > rows + PIECE {
            let kept = most_informative(&self.data(plant), rows);
            self.0 = kept.stretches.iter().map(Stretch::to_run).collect();
        }
    }
}

/// About `rows` samples of `data`, in their order. The inputs take turns to choose.
pub fn most_informative<'a>(data: &Data<'a>, rows: usize) -> Data<'a> {
    if data.rows() < rows + PIECE {
        return data.clone();
    }
    let pieces = data.parts(PIECE);
    let surprises: Vec<Vec<f64>> =
        pieces.iter().map(|piece| LongArx::within(piece, 3).surprises()).collect();
    let mut chosen = vec![false; pieces.len()];
    for input in (0..data.roles.inputs).cycle().take(rows / PIECE) {
        let open = (0..pieces.len()).filter(|&piece| !chosen[piece]);
        if let Some(best) =
            open.max_by(|&a, &b| surprises[a][input].total_cmp(&surprises[b][input]))
        {
            chosen[best] = true;
        }
    }
    let mut stretches: Vec<Stretch> = Vec::new();
    for next in
        pieces.into_iter().zip(chosen).filter(|piece| piece.1).flat_map(|piece| piece.0.stretches)
    {
        match stretches.last_mut() {
            Some(last)
                if std::ptr::eq(last.run, next.run) && last.samples.end >= next.samples.start =>
            {
                last.samples.end = next.samples.end;
            }
            _ => stretches.push(next),
        }
    }
    data.with(stretches)
}
