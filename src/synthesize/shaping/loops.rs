//! The closed loop on a grid of frequencies.
//!
//! With s = [y; u] the channels, a controller is E·s = 0, where E = [0 I] + K·Φ is affine in K. The plant
//! turns a command into s = P·u. So an open-loop signal s₀ becomes s = s₀ − U·E·s₀, with U = P·(E·P)⁻¹,
//! and a small change of K moves it by −U·δE·s.

use super::Specification;
use super::grid::Grid;

use crate::linalg::{self, Matrix};
use crate::model::{Ellipsoid, FurtherSet, HALF_A_SAMPLE, Phasor, Spectra, polynomial_at};

/// The most that the characteristic function may turn between two frequencies, in radians.
const LARGEST_TURN: f64 = 0.9;
const MOST_FREQUENCIES: usize = 900;

/// What a response counts toward.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// Its squares add up to the mean cost of a step.
    Cost,
    /// Its squares add up to those of the outputs after a step in the load.
    Load,
    /// It is the response to round-off in the command. That reaches every mode of the loop, even one that
    /// the controller hides from the readings.
    RoundOff,
    /// Its gain must stay under 1, for stability on every plant in the band.
    Band,
    /// Its gain is 1 over the disk margin.
    Disk,
    /// Its gain should stay under 1, for stability with a resonance too sharp for the data to have shown.
    HiddenMode,
}

/// The response `output`·s + `through`, where the loop turns `input` into s. For round-off, s = U·`input`.
pub struct Path {
    pub goal: Goal,
    pub input: Spectra,
    pub output: Spectra,
    pub through: Option<Spectra>,
}

/// One plant, and the responses that count on it.
pub struct OpenLoop {
    /// P, for commands in units of [`Loops::units`].
    pub commanded: Spectra,
    pub paths: Vec<Path>,
}

/// How one entry of x follows its channel.
#[derive(Clone, Copy)]
pub struct State {
    pub channel: usize,
    /// Its column in [`Loops::responses`].
    pub response: usize,
}

pub struct Loops<'a> {
    wanted: &'a Specification<'a>,
    pub grid: Grid,
    pub plants: Vec<OpenLoop>,
    /// Φ: a reading's, an integrator's, then each lattice stage's.
    pub responses: Spectra,
    pub states: Vec<State>,
    /// Commands are measured in the sizes that cost 1. In those an LQR has its margins.
    pub units: Vec<f64>,
}

pub struct ClosedLoop {
    /// (E·P)⁻¹
    pub inverse: Spectra,
    /// det(E·P), whose zeros are the loop's poles.
    determinants: Vec<Phasor>,
    /// U
    pub correction: Spectra,
    /// For each path: s, and the response.
    pub paths: Vec<[Spectra; 2]>,
}

fn polynomial(coefficients: &[f64], angles: &[f64]) -> Spectra {
    Spectra::scalar(angles.iter().map(|&angle| polynomial_at(coefficients, angle)))
}

impl<'a> Loops<'a> {
    pub fn new(wanted: &'a Specification<'a>, grid: Grid) -> Option<Self> {
        let (plant, angles, band) = (wanted.plant, &grid.0, &wanted.bands[0]);
        let (p, count, filter) = (plant.roles().outputs, angles.len(), &band.structure.filter);
        let delay = Spectra::delay(angles);
        let summed = polynomial(&[0.0, plant.period()], angles)
            .times(&polynomial(&[1.0, -1.0], angles).inverse());
        let mut responses = vec![polynomial(&[1.0], angles), summed];
        let mut forward = polynomial(&filter.polynomial(), angles).inverse();
        let mut backward = forward.clone();
        let lattices = &wanted.realised[0].lattices;
        for stage in 0..lattices.iter().map(|lattice| lattice.reflections.len()).max()? {
            let (k, state) =
                (filter.reflections.get(stage).copied().unwrap_or(0.0), &delay * &backward);
            backward = state.clone();
            backward.add_entry((0, 0), k, &forward, (0, 0));
            forward.add_entry((0, 0), k, &state, (0, 0));
            responses.push(state);
        }
        let stages = lattices.iter().flat_map(|lattice| {
            (0..lattice.reflections.len())
                .map(|stage| State { channel: lattice.channel, response: 2 + stage })
        });
        let integrators =
            plant.integrated().into_iter().map(|channel| State { channel, response: 1 });
        let readings = (0..p).map(|channel| State { channel, response: 0 });
        let mut loops = Self {
            states: readings.chain(stages).chain(integrators).collect(),
            units: plant.cost().r.diagonal().iter().map(|price| price.sqrt().recip()).collect(),
            responses: Spectra::beside(&responses),
            plants: Vec::new(),
            grid: grid.clone(),
            wanted,
        };
        for (index, band) in wanted.bands[..wanted.realised.len()].iter().enumerate() {
            let (mut open, from_errors) = loops.open_loop(band, count);
            match index {
                0 => open.paths.extend(loops.costs(&from_errors, &open.commanded)?),
                _ => open.paths.retain(|path| path.goal == Goal::Disk),
            }
            loops.plants.push(open);
        }
        for (FurtherSet { plants, is_band }, _) in wanted.further {
            let mut open = loops.open_loop(plants, count).0;
            open.paths.truncate(if *is_band { 3 } else { 1 });
            loops.plants.push(open);
        }
        Some(loops)
    }

    /// With the paths of the band, the disk and hidden modes, in that order; and the response of s to an error in the plant's equation.
    fn open_loop(&self, band: &Ellipsoid, count: usize) -> (OpenLoop, Spectra) {
        let (p, m, angles) = (band.theta.nrows(), self.units.len(), &self.grid.0);
        let constant = |matrix: Matrix| Spectra::constant(&matrix, count);
        let fitted = Spectra::of_regressors(&band.theta, &band.structure, angles);
        let per_error = (constant(linalg::identity(p)) - &fitted.block(0..p, 0..p)).inverse();
        let from_errors = per_error.above(&Spectra::zeros(m, p, count));
        let units = linalg::diagonal(&self.units);
        let from_loads = &from_errors * &(&fitted.block(0..p, p..p + m) * &constant(units.clone()));
        let reach = Spectra::of_regressors(&band.right, &band.structure, angles);
        let band_path = Path {
            goal: Goal::Band,
            input: &from_errors * &constant(band.left.clone()),
            output: if reach.rows > reach.columns { reach.triangle() } else { reach },
            through: None,
        };
        // S − ½, where S is the identity plus the commands' response to a load.
        let per_unit = units.map(|unit| if unit == 0.0 { 0.0 } else { unit.recip() });
        let disk_path = Path {
            goal: Goal::Disk,
            input: from_loads.clone(),
            output: constant(per_unit.insert_columns(0, p, 0.0)),
            through: Some(constant(linalg::identity(m) / 2.0)),
        };
        let commanded = from_loads + &constant(units.insert_rows(0, p, 0.0));
        let sharper = angles.iter().map(|&angle| band.unseen_mode(angle, &self.wanted.notches));
        let hidden_path = Path {
            goal: Goal::HiddenMode,
            input: band_path.input.clone(),
            output: (&(&band_path.output * &commanded) * &disk_path.output)
                .scaled(&Vec::from_iter(sharper)),
            through: None,
        };
        // The small-gain condition for the change that a further delay makes to the commands.
        let later = (self.wanted.realised.len() < self.wanted.bands.len()).then(|| Path {
            goal: Goal::Band,
            input: disk_path.input.clone(),
            output: disk_path
                .output
                .times(&(polynomial(&[1.0], angles) - &polynomial(&HALF_A_SAMPLE, angles))),
            through: None,
        });
        let paths = [band_path, disk_path, hidden_path].into_iter().chain(later).collect();
        (OpenLoop { commanded, paths }, from_errors)
    }

    /// The plant's own cost under the fitted noise, then what tones and slow actuators add to it, then
    /// the responses to round-off and to loads.
    fn costs(&self, from_errors: &Spectra, commanded: &Spectra) -> Option<Vec<Path>> {
        let wanted = self.wanted;
        let (plant, band, angles) = (wanted.plant, &wanted.bands[0], &self.grid.0);
        let (p, m, count) = (band.theta.nrows(), self.units.len(), angles.len());
        let (filter, spread) =
            (&band.structure.filter, Vec::from_iter(self.grid.shares().into_iter().map(f64::sqrt)));
        let colour = polynomial(&filter.polynomial(), angles)
            .times(&polynomial(&[1.0, -filter.zero], angles).inverse());
        let noise = (from_errors * &Spectra::constant(&linalg::cholesky(&band.noise)?, count))
            .times(&colour.scaled(&spread));

        let integrated = plant.integrated();
        let mut priced = Spectra::zeros(p + integrated.len() + m, p + m, count);
        let sums = integrated.iter().map(|&channel| (channel, 1));
        let rows = (0..p)
            .map(|channel| (channel, 0))
            .chain(sums)
            .chain((p..p + m).map(|channel| (channel, 0)));
        rows.enumerate().for_each(|(row, (channel, response))| {
            priced.add_entry((row, channel), 1.0, &self.responses, (0, response))
        });
        let weight = plant.cost().weight_of(p + integrated.len());
        let root = linalg::root(&weight)?.transpose();
        let priced = &Spectra::constant(&root, count) * &priced;
        let cost = |input, output, through| Path { goal: Goal::Cost, input, output, through };
        // No gain can act on an error before it shows, so that part of the cost is left out.
        let unforeseen =
            Spectra::constant(&-(root.columns(0, p) * linalg::cholesky(&band.noise)?), count)
                .scaled(&spread);
        let mut paths = vec![cost(noise.clone(), priced.clone(), Some(unforeseen))];

        for tone in &wanted.tones {
            // The loop sees it in the readings, but it is not in the plant.
            let removed =
                Vec::from_iter(angles.iter().map(|angle| f64::from(tone.across().contains(angle))));
            let total: f64 = removed.iter().sum();
            let sizes = linalg::diagonal(&tone.rms).resize_vertically(p + m, 0.0);
            let input = Spectra::constant(&sizes, count)
                .scaled(&Vec::from_iter(removed.iter().map(|part| (part / total).sqrt())));
            let through = Spectra::zeros(priced.rows, p, count) - &(&priced * &input);
            paths.push(cost(input, priced.clone(), Some(through)));
        }
        for &(input, weight) in &wanted.move_weights {
            let mut output = Spectra::zeros(1, p + m, count);
            output.add_entry(
                (0, p + input),
                weight.sqrt(),
                &polynomial(&[1.0, -1.0], angles),
                (0, 0),
            );
            paths.push(cost(noise.clone(), output, None));
        }

        let of_commands = linalg::diagonal(&self.units).try_inverse()?.insert_columns(0, p, 0.0);
        let round_off = Spectra::constant(&linalg::identity(m), count).scaled(&spread);
        paths.push(Path {
            goal: Goal::RoundOff,
            ..cost(round_off, Spectra::constant(&of_commands, count), None)
        });
        if !integrated.is_empty() {
            // Outputs with no integrator may keep an error, so only the others count.
            let counted = linalg::identity(p + m).select_rows(&integrated);
            let sizes = linalg::diagonal(&Vec::from_iter(
                integrated.iter().map(|&i| weight[(i, i)].sqrt().max(1e-30)),
            ));
            let step = self.responses.block(0..1, 1..2).scaled(&spread);
            let loads =
                commanded.block(0..p, 0..m).above(&Spectra::zeros(m, m, count)).times(&step);
            paths.push(Path {
                goal: Goal::Load,
                ..cost(loads, Spectra::constant(&(sizes * counted), count), None)
            });
        }
        Some(paths)
    }

    /// Which of the first plant's paths is the plant's own cost.
    pub fn own_cost(&self) -> usize {
        self.plants[0].paths.iter().position(|path| path.goal == Goal::Cost).unwrap_or(0)
    }

    /// The highest angle at which the commands answer a load with half of its size.
    pub fn bandwidth(&self, closed: &ClosedLoop) -> f64 {
        let paths = self.plants[0].paths.iter().zip(&closed.paths);
        let answers = paths
            .filter(|(path, _)| path.goal == Goal::Disk)
            .flat_map(|(path, [signals, _])| (&path.output * signals).squares());
        self.grid
            .0
            .iter()
            .zip(answers)
            .filter(|(_, square)| *square > 0.25)
            .map(|(&angle, _)| angle)
            .fold(0.0, f64::max)
    }

    /// Adds frequencies where a pole has come so near the circle that the next step could cross it unseen.
    /// Returns whether it did.
    pub fn refine(&mut self, closed: &[ClosedLoop]) -> bool {
        let turns = closed
            .iter()
            .flat_map(|closed| closed.determinants.windows(2).zip(self.grid.0.windows(2)));
        let sharp = turns.filter(|(values, _)| {
            let turn = values[1] * values[0].conj();
            turn.re < LARGEST_TURN.cos() * turn.norm_sqr().sqrt()
        });
        let thirds = sharp.flat_map(|(_, ends)| {
            [1.0, 2.0].map(|third| ends[0] + third * (ends[1] - ends[0]) / 3.0)
        });
        let grid = self.grid.clone().with(thirds);
        let is_new = (self.grid.0.len() + 1..=MOST_FREQUENCIES).contains(&grid.0.len());
        is_new && Self::new(self.wanted, grid).map(|finer| *self = finer).is_some()
    }

    /// K·Φ, for a K in [`Self::units`].
    pub fn acting(&self, k: &Matrix) -> Spectra {
        let channels = self.plants[0].commanded.rows;
        let mut acting = Spectra::zeros(k.nrows(), channels, self.grid.0.len());
        for (State { channel, response }, column) in self.states.iter().zip(k.column_iter()) {
            for (i, &gain) in column.iter().enumerate().filter(|(_, gain)| **gain != 0.0) {
                acting.add_entry((i, *channel), gain, &self.responses, (0, *response));
            }
        }
        acting
    }

    pub fn closed(&self, k: &Matrix) -> Vec<ClosedLoop> {
        let mut law = self.acting(k);
        let p = law.columns - law.rows;
        for (i, unit) in self.units.iter().enumerate() {
            law.add_entry((i, p + i), unit.recip(), &self.responses, (0, 0));
        }
        let close = |OpenLoop { commanded, paths }: &OpenLoop| {
            let (inverse, determinants) = (&law * commanded).inverse_and_determinants();
            let correction = commanded * &inverse;
            let respond = |Path { goal, input, output, through }: &Path| {
                let signals = match goal {
                    Goal::RoundOff => &correction * input,
                    _ => input.clone() - &(&correction * &(&law * input)),
                };
                let response = through.iter().fold(output * &signals, |sum, through| sum + through);
                [signals, response]
            };
            ClosedLoop {
                paths: paths.iter().map(respond).collect(),
                inverse,
                determinants,
                correction,
            }
        };
        self.plants.iter().map(close).collect()
    }
}
