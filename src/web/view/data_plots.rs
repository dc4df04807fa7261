//! Plots of the data: the signals, held-out predictions and residuals.

use super::{PlantView, axis_label};
use crate::identify::bounded::fit::{self, HORIZON};
use crate::identify::bounded::least_squares::Moments;
use crate::identify::bounded::transitions::{self, Block};
use crate::linalg::{Matrix, rows};
use crate::pipeline::{Contradiction, Finding, Pattern, Place};
use crate::plant::Plant;
use crate::snapshots::Numbered;
use crate::web::chart::{BLUE, Chart, GREY, Mark, ORANGE, RED};

const SHOWN_SAMPLES: usize = 1000;
const SHOWN_TRAJECTORIES: usize = 4;
const RESIDUAL_STRETCHES: usize = 250;
const BREAK: [f64; 2] = [f64::NAN; 2];

pub struct Data<'a> {
    plant: &'a Plant,
    batches: &'a [Numbered],
    blocks: Vec<Block>,
    /// The least-squares rows, and those fitted without the held-out data.
    fitted: Option<Vec<Vec<f64>>>,
    trained: Option<Matrix>,
    contradiction: Option<&'a Contradiction>,
}

struct Sample<'a> {
    key: (i64, usize, usize),
    codes: &'a [f64],
    batch: &'a Numbered,
}

fn key(place: Place) -> (i64, usize, usize) {
    (place.batch, place.trajectory, place.sample)
}

impl<'a> Data<'a> {
    pub fn of(view: &PlantView<'a>) -> Option<Self> {
        let (plant, batches) = (view.plant, view.batches);
        batches.first()?;
        let (blocks, mut moments) = (Block::decode(plant, batches), Moments::new(plant));
        let trained = moments.absorb_holding_out(plant, &blocks);
        let contradiction = view.identification.and_then(Finding::contradiction);
        Some(Self {
            plant,
            batches,
            fitted: moments
                .fit(plant)
                .filter(|_| !plant.errors_average_out())
                .as_ref()
                .map(rows::of),
            trained,
            blocks,
            contradiction,
        })
    }

    pub fn caption(&self) -> String {
        let (first, last) = (self.batches[0].number, self.batches[self.batches.len() - 1].number);
        let source = if first == last {
            format!("batch {first}")
        } else {
            format!("batches {first} to {last}")
        };
        let stretch = if self.contradiction.is_some() {
            "The samples around the contradiction"
        } else {
            "The newest samples"
        };
        format!("{stretch}, from {source}. Trajectories are drawn end to end.")
    }

    /// A stretch around the contradiction, or else the newest.
    fn shown(&self) -> Vec<Sample<'a>> {
        let mut all = Vec::new();
        for batch in self.batches {
            for (index, trajectory) in batch.batch.trajectories().enumerate() {
                all.extend(trajectory.samples().enumerate().map(|(t, codes)| Sample {
                    key: (batch.number, index, t),
                    codes,
                    batch,
                }));
            }
        }
        let trajectories: usize =
            self.batches.iter().map(|numbered| numbered.batch.trajectory_count()).sum();
        let length = (SHOWN_TRAJECTORIES * all.len() / trajectories).clamp(100, SHOWN_SAMPLES);
        let focus = self
            .contradiction
            .and_then(|found| all.iter().position(|sample| sample.key == key(found.at)));
        let end = focus.map_or(all.len(), |focus| (focus + length / 2).max(length).min(all.len()));
        all.drain(end.saturating_sub(length)..end).collect()
    }

    /// The samples of a state that contradict the model, in order.
    fn contradicting(&self, state: usize) -> Vec<(i64, usize, usize)> {
        let Some(found) = self.contradiction.filter(|_| state < self.plant.layout().measured)
        else {
            return Vec::new();
        };
        let mut keys: Vec<_> = (found.channel == self.plant.signal(state).name)
            .then(|| key(found.at))
            .into_iter()
            .collect();
        // An outlier drags the least-squares fit with it, so that fit cannot judge the others.
        if let Some(fitted) =
            self.fitted.as_ref().filter(|_| found.pattern >= Pattern::ChangedPlant)
        {
            let row = &fitted[state];
            let over = |&(block, t): &(&Block, usize)| {
                block.residual(t, state, row).abs() > block.allowance(self.plant, state, row)
            };
            keys.extend(
                transitions::each(&self.blocks).filter(over).map(|(block, t)| key(block.place(t))),
            );
        }
        keys.sort_unstable();
        keys
    }

    fn chart(&self, channel: usize, label: String) -> Chart {
        Chart::new(&self.plant.signal(channel).name, "time (s)", label)
    }

    fn time(&self, step: usize) -> f64 {
        step as f64 * self.plant.period()
    }

    pub fn signals(&self) -> Vec<Chart> {
        let shown = self.shown();
        let chart = |channel: usize| {
            let contradicting = self.contradicting(channel);
            let (mut line, mut clipped, mut marked) = (Vec::new(), Vec::new(), Vec::new());
            for (step, sample) in shown.iter().enumerate() {
                let Some(&code) = sample.codes.get(channel) else { continue };
                let scale = sample.batch.batch.scale(channel);
                let point = [self.time(step), scale.quantizer.decode(code)];
                line.extend((sample.key.2 == 0).then_some(BREAK).into_iter().chain([point]));
                clipped.extend(self.plant.is_clipped(channel, &scale, code).then_some(point));
                marked.extend(contradicting.binary_search(&sample.key).is_ok().then_some(point));
            }
            let mark =
                if shown.iter().all(|sample| sample.key.2 < 2) { Mark::Specks } else { Mark::Line };
            let blame = if marked.len() > 30 { Mark::Specks } else { Mark::Crosses };
            self.chart(channel, axis_label(self.plant, channel))
                .with("", BLUE, mark, line)
                .with("clipped, so left out", ORANGE, Mark::Dots, clipped)
                .with("contradicts the model", RED, blame, marked)
        };
        (0..self.plant.signals().len()).map(chart).collect()
    }

    pub fn predictions(&self) -> Vec<Chart> {
        let Some(trained) = &self.trained else { return Vec::new() };
        let measured = self.plant.layout().measured;
        let predicted = fit::predict(self.plant, &self.blocks, trained, HORIZON);
        let held_out = transitions::each(&self.blocks)
            .skip(fit::held_out_from(&self.blocks))
            .zip(predicted.chunks(measured));
        let held_out: Vec<_> = held_out.collect();
        let shown = &held_out[held_out.len().saturating_sub(200)..];
        let chart = |state: usize| {
            let points = shown.iter().enumerate();
            let real = points
                .clone()
                .map(|(step, &((block, t), _))| [self.time(step), block.next(t, state)]);
            let model = points.flat_map(|(step, &((block, t), next))| {
                (!block.follows[t])
                    .then_some(BREAK)
                    .into_iter()
                    .chain([[self.time(step), next[state]]])
            });
            let mark = if shown.iter().any(|&((block, t), _)| block.follows[t]) {
                Mark::Line
            } else {
                Mark::Specks
            };
            self.chart(state, axis_label(self.plant, state))
                .with("predicted", ORANGE, mark, model)
                .with("measured", BLUE, Mark::Specks, real)
        };
        (0..measured).map(chart).collect()
    }

    pub fn residuals(&self) -> Vec<Chart> {
        let all: Vec<(usize, (&Block, usize))> =
            transitions::each(&self.blocks).enumerate().collect();
        let chart = |(state, row): (usize, &Vec<f64>)| {
            let (mut within, mut over, mut allowed) = (Vec::new(), Vec::new(), Vec::new());
            for stretch in all.chunks(all.len().div_ceil(RESIDUAL_STRETCHES).max(1)) {
                let residuals = stretch
                    .iter()
                    .map(|&(step, (block, t))| (block.residual(t, state, row), step, block));
                let by_size = |a: &(f64, _, _), b: &(f64, _, _)| a.0.total_cmp(&b.0);
                for (residual, step, block) in
                    residuals.clone().min_by(by_size).into_iter().chain(residuals.max_by(by_size))
                {
                    let allowance = block.allowance(self.plant, state, row);
                    let blamed = self.contradiction.is_some() && residual.abs() > allowance;
                    if blamed { &mut over } else { &mut within }.push([self.time(step), residual]);
                }
                let (step, (block, _)) = stretch[0];
                allowed.push([self.time(step), block.allowance(self.plant, state, row)]);
            }
            let both_sides = allowed
                .iter()
                .copied()
                .chain([BREAK])
                .chain(allowed.iter().map(|&[time, size]| [time, -size]));
            self.chart(state, format!("error in {}", axis_label(self.plant, state)))
                .with("within", BLUE, Mark::Specks, within)
                .with("over", RED, Mark::Specks, over)
                .with("allowed", GREY, Mark::Dashed, both_sides)
        };
        self.fitted.iter().flatten().enumerate().map(chart).collect()
    }
}
