//! Plots of the data: the signals, held-out predictions and residuals.

use super::{PlantView, axis_label};
use crate::identify::bounded::fit::{self, HORIZON};
use crate::identify::bounded::least_squares::Moments;
use crate::identify::bounded::transitions::{self, Block};
use crate::linalg::{Matrix, rows};
use crate::pipeline::{Contradiction, Finding, Pattern, Place};
use crate::plant::{Plant, Role};
use crate::snapshots::Numbered;
use crate::web::chart::{BLUE, BREAK, Chart, GREY, Mark, ORANGE, RED, extremes};

const SHOWN_SAMPLES: usize = 1000;
const SHOWN_TRAJECTORIES: usize = 4;
const RESIDUAL_STRETCHES: usize = 250;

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
        let fitted = moments.fit(plant).filter(|_| !plant.errors_average_out());
        Some(Self {
            plant,
            batches,
            fitted: fitted.as_ref().map(rows::of),
            trained,
            blocks,
            contradiction,
        })
    }

    pub fn caption(&self) -> String {
        let (first, last) = (self.batches[0].number, self.batches[self.batches.len() - 1].number);
        let source = match first == last {
            true => format!("batch {first}"),
            false => format!("batches {first} to {last}"),
        };
        let stretch = match self.contradiction {
            Some(_) => "The samples around the contradiction",
            None => "The newest samples",
        };
        format!("{stretch}, from {source}. Trajectories are drawn end to end.")
    }

    /// A stretch around the contradiction, or else the newest.
    fn shown(&self) -> Vec<Sample<'a>> {
        let mut all = Vec::new();
        for batch in self.batches {
            for (index, trajectory) in batch.batch.trajectories().enumerate() {
                for (t, codes) in trajectory.samples().enumerate() {
                    all.push(Sample { key: (batch.number, index, t), codes, batch });
                }
            }
        }
        let trajectories: usize =
            self.batches.iter().map(|numbered| numbered.batch.trajectory_count()).sum();
        let length = (SHOWN_TRAJECTORIES * all.len() / trajectories).clamp(100, SHOWN_SAMPLES);
        let blamed = self.contradiction.map(|found| key(found.at));
        let focus = all.iter().position(|sample| Some(sample.key) == blamed);
        let end = focus.map_or(all.len(), |focus| (focus + length / 2).max(length).min(all.len()));
        all.drain(end.saturating_sub(length)..end).collect()
    }

    /// The samples of a channel that contradict the model, in order. An input has none.
    fn contradicting(&self, channel: usize) -> Vec<(i64, usize, usize)> {
        let signal = self.plant.signal(channel);
        let (Some(found), Role::Output(state)) = (self.contradiction, signal.role) else {
            return Vec::new();
        };
        let mut keys = Vec::from_iter((found.channel == signal.name).then(|| key(found.at)));
        // An outlier drags the least-squares fit with it, so that fit cannot judge the others.
        if let Some(fitted) = &self.fitted
            && found.pattern >= Pattern::ChangedPlant
        {
            let row = &fitted[state];
            let over = |&(block, t): &(&Block, usize)| {
                block.residual(t, state, row).abs() > block.allowance(self.plant, state, row)
            };
            let exceeding = transitions::each(&self.blocks).filter(over);
            keys.extend(exceeding.map(|(block, t)| key(block.place(t))));
        }
        keys.sort_unstable();
        keys
    }

    fn chart(&self, channel: usize, label: String) -> Chart {
        Chart::over_time(&self.plant.signal(channel).name, label)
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
        self.plant.roles().channels().map(chart).collect()
    }

    pub fn predictions(&self) -> Vec<Chart> {
        let Some(trained) = &self.trained else { return Vec::new() };
        let measured = self.plant.roles().outputs;
        let predicted = fit::predict(self.plant, &self.blocks, trained, HORIZON);
        let held_out = transitions::each(&self.blocks).skip(fit::held_out_from(&self.blocks));
        let held_out: Vec<_> = held_out.zip(predicted.chunks(measured)).collect();
        let shown = &held_out[held_out.len().saturating_sub(200)..];
        let chart = |state: usize| {
            let (mut real, mut model) = (Vec::new(), Vec::new());
            for (step, &((block, t), next)) in shown.iter().enumerate() {
                real.push([self.time(step), block.next(t, state)]);
                model.extend((!block.follows[t]).then_some(BREAK));
                model.push([self.time(step), next[state]]);
            }
            let is_continuous = shown.iter().any(|&((block, t), _)| block.follows[t]);
            let mark = if is_continuous { Mark::Line } else { Mark::Specks };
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
                for (residual, step, block) in extremes(residuals, |&(residual, ..)| residual) {
                    let allowance = block.allowance(self.plant, state, row);
                    let blamed = self.contradiction.is_some() && residual.abs() > allowance;
                    if blamed { &mut over } else { &mut within }.push([self.time(step), residual]);
                }
                let (step, (block, _)) = stretch[0];
                allowed.push([self.time(step), block.allowance(self.plant, state, row)]);
            }
            let mirrored = allowed.iter().map(|&[time, size]| [time, -size]);
            let both_sides = allowed.iter().copied().chain([BREAK]).chain(mirrored);
            self.chart(state, format!("error in {}", axis_label(self.plant, state)))
                .with("within", BLUE, Mark::Specks, within)
                .with("over", RED, Mark::Specks, over)
                .with("allowed", GREY, Mark::Dashed, both_sides)
        };
        self.fitted.iter().flatten().enumerate().map(chart).collect()
    }
}
