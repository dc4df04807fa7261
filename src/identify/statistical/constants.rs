//! Fits a mechanism's constants to its slow motion.
//!
//! Both sides of u = kS·sign(v) + kV·v + kA·dv/dt + kG·g are smoothed by one Gaussian window, and the command
//! is regressed on the terms: what robotics calls inverse dynamic identification (IDIM). A fit to
//! one-step errors would see mostly backlash and resonance.

use std::f64::consts::TAU;

use super::band;
use super::formula::movements::{Movement, crossings};
use super::runs::{Data, Run};
use crate::base::parallel;
use crate::base::text::to_digits;
use crate::linalg::{self, Matrix, Vector, factor};
use crate::model::{Constants, Estimate};
use crate::plant::{Mechanism, MechanismKind, Plant};

/// The windows that are tried, as standard deviations in samples. The one that fixes kA best is taken.
const WINDOWS: [f64; 7] = [1.2, 2.4, 4.8, 9.6, 19.2, 38.4, 76.8];
/// A window reaches this many of those to either side.
const REACH: f64 = 4.0;
/// Rows are one standard deviation apart, so this many hold one independent error: 2√π.
pub const ROWS_PER_ERROR: f64 = 3.5;
/// The delays that are scanned, in samples, are 0 and then each this many times the one before.
const DELAYS: [f64; 2] = [0.5, 1.5];
const LONGEST_DELAY: f64 = 32.0;
/// A range reaches this many standard errors. A further term counts from that many too.
const STANDARD_ERRORS: f64 = 3.0;
/// The fit takes the newest movements, up to this many samples.
const MOST_SAMPLES: usize = 30_000;

/// The columns of [`rows`]: the four constants' terms, then these.
pub const SNAP: usize = 4;
/// An arm's sine, which shows that it is level elsewhere.
const SINE: usize = 5;
/// The command's slope, which stands for a further delay.
const SLOPE: usize = 6;
const SPEED_READING: usize = 7;
pub const COMMAND: usize = 8;

/// Why a log gives no constants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unfit {
    NoMotion,
    /// Friction cannot be told from gravity.
    OneWay,
    /// No window shows an acceleration that follows the command.
    NoInertia,
}

pub struct Fitted {
    pub constants: Constants,
    /// The share of the command's root mean square that is left unexplained.
    pub unexplained: f64,
    /// For an arm: the reading at which it is level, if the log shows another than was declared.
    pub level: Option<f64>,
}

/// The smoothed terms, with a row for each window.
pub fn rows(
    movements: &[Movement],
    plant: &Plant,
    mechanism: Mechanism,
    [window, delay]: [f64; 2],
) -> Matrix {
    let (reach, period) = ((REACH * window).ceil() as usize, plant.period());
    // Gaussians and their derivatives, centred `late` samples before the middle.
    let kernel = |order: usize, late: f64| {
        let weight = |k: usize| {
            let x = (k as f64 - reach as f64 + late) / window;
            let hermite = [1.0, x, x * x - 1.0, x * (x * x - 3.0)][order];
            hermite * (-x * x / 2.0).exp() / TAU.sqrt() / window.powi(1 + order as i32)
        };
        Vec::from_iter((0..=2 * reach).map(weight))
    };
    // A speed that is measured is half a sample earlier than one from a difference.
    let early = if mechanism.is_position() { 0.0 } else { -0.5 };
    let (plain, at_samples) = (kernel(0, 0.0), kernel(0, -0.5));
    let (of_speed, of_command) = (
        [0, 1, 3].map(|order| kernel(order, early)),
        [0, 1].map(|order| kernel(order, delay.fract())),
    );
    let quarter_on =
        Mechanism { level: mechanism.level + mechanism.turn.unwrap_or(TAU) / 4.0, ..mechanism };
    let (mut entries, longest_delay) = (Vec::new(), LONGEST_DELAY as usize);
    for movement in movements {
        let (first, steps) = (movement.channel(0), movement.directions.len());
        let past = if movement.is_from_rest { 2 * reach + longest_delay } else { 0 };
        let padded = |value: &dyn Fn(usize) -> f64| {
            Vec::from_iter((0..past).map(|_| 0.0).chain((0..steps).map(value)))
        };
        let moving = |t: usize| {
            if movement.is_from_rest { (t as f64 + 1.0 - delay).clamp(0.0, 1.0) } else { 1.0 }
        };
        let [weights, sines] = [mechanism, quarter_on]
            .map(|it| padded(&|t| moving(t) * it.gravity((first[t] + first[t + 1]) / 2.0)));
        let directions = padded(&|t| moving(t) * movement.directions[t]);
        let speeds = padded(&|t| {
            if mechanism.is_position() { (first[t + 1] - first[t]) / period } else { first[t] }
        });
        let [readings, commands] =
            [1, plant.roles().input(0)].map(|c| padded(&|t| movement.channel(c)[t]));
        for start in
            (longest_delay..speeds.len().saturating_sub(2 * reach)).step_by(window as usize)
        {
            let smoothed = |values: &[f64], kernel: &[f64]| factor::dot(kernel, &values[start..]);
            let delayed = |kernel: &[f64]| factor::dot(kernel, &commands[start - delay as usize..]);
            entries.extend([
                smoothed(&directions, &plain),
                smoothed(&speeds, &of_speed[0]),
                smoothed(&speeds, &of_speed[1]) / period,
                smoothed(&weights, &plain),
                smoothed(&speeds, &of_speed[2]) / period,
                smoothed(&sines, &plain),
                delayed(&of_command[1]),
                smoothed(&readings, &at_samples),
                delayed(&of_command[0]),
            ]);
        }
    }
    Matrix::from_row_slice(entries.len() / (COMMAND + 1), COMMAND + 1, &entries)
}

/// For each step, the size of the command less kV·v. A motor's current is in proportion to it.
pub fn efforts(run: &Run, plant: &Plant, kv: f64) -> impl Iterator<Item = f64> {
    let (is_position, period) = (!plant.integrating().is_empty(), plant.period());
    let speed = move |y: &[f64]| if is_position { (y[1] - y[0]) / period } else { y[0] };
    let steps = run.channels[0].windows(2).zip(&run.channels[plant.roles().input(0)]);
    steps.map(move |(readings, command)| (command - kv * speed(readings)).abs())
}

/// Least squares on some of the columns.
struct Regressed {
    /// By column; 0 for one that is not used.
    values: [f64; COMMAND],
    errors: [f64; COMMAND],
    unexplained: f64,
}

impl Regressed {
    fn of(rows: &Matrix, used: &[usize], target: usize) -> Option<Self> {
        let (d, freedom) = (used.len(), rows.nrows() as f64 / ROWS_PER_ERROR - used.len() as f64);
        (freedom > 4.0).then_some(())?;
        let triangle = factor::triangle(&rows.select_columns(&[used, &[target]].concat()));
        let inverse = triangle
            .view((0, 0), (d, d))
            .solve_upper_triangular(&linalg::identity(d))
            .filter(linalg::is_finite)?;
        let (fit, left) =
            (Vector::from(&inverse * triangle.column(d).rows(0, d)), triangle[(d, d)]);
        let (mut values, mut errors) = ([0.0; COMMAND], [0.0; COMMAND]);
        for (i, &column) in used.iter().enumerate() {
            (values[column], errors[column]) =
                (fit[i], inverse.row(i).norm() * left / freedom.sqrt());
        }
        Some(Self { values, errors, unexplained: left / triangle.column(d).norm() })
    }

    fn stands_out(&self, column: usize) -> bool {
        self.values[column].abs() > STANDARD_ERRORS * self.errors[column]
    }

    /// Friction, damping and inertia all take the command's side, unless they are too small to tell.
    fn is_physical(&self) -> bool {
        (0..2).all(|column| !self.stands_out(column) || self.values[column] * self.values[2] > 0.0)
    }
}

/// The fit under one window.
struct Trial {
    window: f64,
    delay: f64,
    rows: Matrix,
    used: Vec<usize>,
    /// With [`SLOPE`], so that its errors allow for the delay's.
    loose: Regressed,
}

impl Trial {
    fn of(
        movements: &[Movement],
        plant: &Plant,
        mechanism: Mechanism,
        used: &[usize],
        window: f64,
    ) -> Option<Self> {
        let at = |delay: f64| {
            let rows = rows(movements, plant, mechanism, [window, delay]);
            let fit = Regressed::of(&rows, used, COMMAND).filter(Regressed::is_physical)?;
            Some((fit.unexplained, delay, rows))
        };
        let scanned =
            std::iter::successors(Some(DELAYS[0] * window.sqrt()), |delay| Some(delay * DELAYS[1]));
        let scanned =
            scanned.take_while(|&delay| delay < LONGEST_DELAY).chain([0.0]).filter_map(at);
        let mut best = scanned.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let with_slope = [used, &[SLOPE]].concat();
        // A Gauss–Newton step finds the delay between those.
        let further = Regressed::of(&best.2, &with_slope, COMMAND)?.values[SLOPE];
        if let Some(better) =
            at((best.1 + further).clamp(0.0, LONGEST_DELAY)).filter(|it| it.0 < best.0)
        {
            best = better;
        }
        let (_, delay, rows) = best;
        Some(Self {
            loose: Regressed::of(&rows, &with_slope, COMMAND)?,
            used: used.to_vec(),
            window,
            delay,
            rows,
        })
    }

    /// The same with a further term, if that stands out.
    fn with(&self, column: usize) -> Option<Regressed> {
        let loose =
            Regressed::of(&self.rows, &[&self.used[..], &[column, SLOPE]].concat(), COMMAND)?;
        loose.stands_out(column).then_some(loose)
    }

    fn doubt(&self) -> f64 {
        self.loose.errors[2] / self.loose.values[2].abs()
    }
}

pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let place = (share * values.len() as f64) as usize;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(place, f64::total_cmp).1 }
}

/// What tells motion from rest.
fn thresholds(runs: &[Run], plant: &Plant, mechanism: Mechanism) -> Constants {
    // Noise alone shows in third differences, where its deviation is √20 times as large.
    let third = |y: &[f64]| (y[3] - 3.0 * y[2] + 3.0 * y[1] - y[0]).abs();
    let thirds = runs.iter().flat_map(|run| run.channels[0].windows(4).map(third));
    let noise = quantile(thirds.collect(), 0.5) / 0.675 / 20f64.sqrt();
    let resolution = to_digits((3.0 * noise).max(plant.signal(0).quantizer.step() / 2.0), 3);
    let speeds = runs.iter().flat_map(|Run { channels, .. }| {
        let first = &channels[0];
        let speed = |pair: &[usize]| {
            (first[pair[1]] - first[pair[0]]).abs() / (pair[1] - pair[0]) as f64 / plant.period()
        };
        match mechanism.is_position() {
            true => crossings(first, resolution).windows(2).map(speed).collect(),
            false => Vec::from_iter(
                first.iter().map(|speed| speed.abs()).filter(|&speed| speed > resolution),
            ),
        }
    });
    Constants {
        resolution,
        top_speed: to_digits(quantile(speeds.collect(), 0.9), 3),
        ..Constants::default()
    }
}

/// With `finds_level`, an arm may be level anywhere.
pub fn fit(
    runs: &[Run],
    plant: &Plant,
    mechanism: Mechanism,
    finds_level: bool,
) -> Result<Fitted, Unfit> {
    let newest =
        runs.iter().rev().scan(0, |sum, run| Some(std::mem::replace(sum, *sum + run.len())));
    let runs = &runs[runs.len() - newest.take_while(|&sum| sum < MOST_SAMPLES).count()..];
    // Before the first fit no command overcomes friction, so each movement starts where it first shows.
    let mut known = thresholds(runs, plant, mechanism);
    known.ks.value = f64::INFINITY;
    let first = refit(runs, plant, mechanism, finds_level, known)?;
    let mechanism = Mechanism {
        level: first.level.filter(|_| finds_level).unwrap_or(mechanism.level),
        ..mechanism
    };
    let second = refit(runs, plant, mechanism, finds_level, first.constants)?;
    Ok(Fitted { level: second.level.or(first.level.filter(|_| finds_level)), ..second })
}

/// Another kind that leaves under half as much of the command unexplained as the plant's own.
pub fn better_kind(runs: &[Run], plant: &Plant) -> Option<MechanismKind> {
    use MechanismKind::*;
    let misfit = |mechanism: Mechanism| {
        fit(runs, plant, mechanism, mechanism.kind == Arm).map_or(1.0, |it| it.unexplained)
    };
    let (declared, data) = (plant.mechanism()?, Data::with_memory(runs, plant.roles(), 0));
    let (own, [low, high]) = (misfit(declared), band::ranges(&data)[0]);
    // An arm's equation holds the others', so it comes last. Over many turns its weight would fit anything.
    let others = [Flywheel, Elevator, Arm].into_iter().filter(|&kind| kind != declared.kind);
    let mut others = others.filter(|&kind| kind != Arm || high - low < 2.0 * TAU);
    others.find(|&kind| misfit(Mechanism::new(kind)) < own / 2.0)
}

fn refit(
    runs: &[Run],
    plant: &Plant,
    mechanism: Mechanism,
    finds_level: bool,
    known: Constants,
) -> Result<Fitted, Unfit> {
    let movements = Movement::all(runs, plant, mechanism, &known);
    let steps =
        |way: f64| movements.iter().flat_map(|it| &it.directions).filter(|&&it| it == way).count();
    let (fewer, more) = (steps(1.0).min(steps(-1.0)), steps(1.0).max(steps(-1.0)));
    let mut used = vec![0, 1, 2];
    match (mechanism.kind, 20 * fewer > more) {
        _ if more == 0 => return Err(Unfit::NoMotion),
        (MechanismKind::Flywheel, _) | (MechanismKind::Axis, false) => {}
        (_, false) => return Err(Unfit::OneWay),
        (_, true) => used.push(3),
    }
    let is_arm = mechanism.kind == MechanismKind::Arm;
    let first_used = [&used[..], &[SINE][..usize::from(is_arm && finds_level)]].concat();
    let trials = parallel::map(WINDOWS.into_iter(), |window| {
        Trial::of(&movements, plant, mechanism, &first_used, window)
    });
    let best = trials.into_iter().flatten().min_by(|a, b| a.doubt().total_cmp(&b.doubt()));
    let mut best = best.ok_or(Unfit::NoInertia)?;
    best.used = used.clone();
    let tilted = best.with(SINE).filter(|_| is_arm);
    used.extend((tilted.is_some() && finds_level).then_some(SINE));
    best.used = used.clone();
    used.extend(best.with(SNAP).filter(|_| mechanism.is_position()).map(|_| SNAP));
    let best = Trial::of(&movements, plant, mechanism, &used, best.window).unwrap_or(best);

    let mut fit = Regressed::of(&best.rows, &best.used, COMMAND).ok_or(Unfit::NoInertia)?;
    let sense = fit.values[2].signum();
    fit.values[0] = sense * (sense * fit.values[0]).max(0.0);
    if best.used.contains(&SINE) {
        fit.values[3] = sense * fit.values[3].hypot(fit.values[SINE]);
    }
    let [ks, kv, ka, kg] = [0, 1, 2, 3].map(|column| {
        let (value, reach) = (fit.values[column], STANDARD_ERRORS * best.loose.errors[column]);
        let [value, low, high] = [value, value - reach, value + reach].map(|it| to_digits(it, 5));
        Estimate { value, low, high }
    });
    let has_sensor = plant.disturbances().start > 1;
    let speed_sensor = Regressed::of(&best.rows, &[1, 2], SPEED_READING)
        .filter(|_| has_sensor)
        .map(|Regressed { values, .. }| {
            [values[1], (-values[2] / values[1] / plant.period()).clamp(0.0, LONGEST_DELAY)]
                .map(|it| to_digits(it, 4))
        });
    let [delay, compliance] =
        [best.delay, -fit.values[SNAP] / fit.values[2]].map(|it| to_digits(it, 3) + 0.0);
    let level = tilted.map(|Regressed { values, .. }| {
        let turns = (sense * values[SINE]).atan2(sense * values[3]) / TAU;
        to_digits(mechanism.level + turns / mechanism.turns_per_unit(), 4)
    });
    let efforts = runs.iter().flat_map(|run| efforts(run, plant, kv.value));
    let top_effort = to_digits(efforts.fold(0.0, f64::max), 3);
    let constants = Constants {
        top_effort,
        ks,
        kv,
        ka,
        kg,
        delay,
        compliance,
        speed_sensor,
        window: best.window,
        ..known
    };
    Ok(Fitted { constants, unexplained: fit.unexplained, level })
}
