//! ARX ellipsoids as a state-space set of plants, built without round-off.
//!
//! For each equation, each channel x passes through a lattice with C's reflection coefficients k,
//! and zeros after them. Its states g are those of the step before:
//!
//! ```text
//! f[N] = x      f[i] = f[i+1] − k[i] g[i]      g⁺[0] = f[0] = x/C      g⁺[i+1] = g[i] + k[i] f[i]
//! ```
//!
//! They span the lags of x/C, but unlike those they are far from collinear, so float32 can run
//! them. Every entry of the model is a polynomial in the served numbers, and so is exact here.

use std::iter::zip;

use crate::certificate::disk::{Disk, DiskProof};
use crate::certificate::proof::{self, Claim, Covered};
use crate::certificate::{Exact, Rejection};
use crate::linalg::{self, Matrix, Vector};
use crate::model::controller::Lattice;
use crate::model::{
    Ellipsoid, Lft, MAX_MODEL_STATES, PlantSet, Regressor, StateFeedback, Structure,
    without_integrators,
};
use crate::plant::{Cost, Plant, Variable};

/// With entries between this and its inverse, the exact check's integers stay of a bounded size.
const SMALLEST_ENTRY: f64 = 1e-150;

/// The state is the measured outputs, the lattices' states, then the integrators.
pub struct Realised {
    /// With a block for each equation.
    pub set: PlantSet,
    /// The covariance of the noise.
    pub noise: Matrix,
    /// For each equation in turn, one on each channel.
    pub lattices: Vec<Lattice>,
    /// The set's centre and output matrix, before rounding.
    exact: [Exact; 2],
}

impl Realised {
    /// Each lattice on an output, and each on an input, has at least as many stages as `depths` says.
    pub fn of(
        plant: &Plant,
        equations: &[Ellipsoid],
        depths: [usize; 2],
    ) -> Result<Self, Rejection> {
        let (layout, roles) = (plant.layout(), plant.roles());
        let (p, m, integrators) = (roles.outputs, roles.inputs, &layout.states[roles.outputs..]);
        check_shapes(equations, p)?;
        let stages = |equation: &Ellipsoid, channel: usize| {
            equation
                .structure
                .stages(channel)
                .max(depths[usize::from(roles.is_input(channel))].min(MAX_MODEL_STATES))
        };
        let filters = equations
            .iter()
            .flat_map(|equation| roles.channels().map(move |channel| stages(equation, channel)));
        let n = layout.states.len() + filters.sum::<usize>();
        Rejection::unless(n <= MAX_MODEL_STATES, "its filters have too many states")?;
        let entry = |j: usize| Exact::of(&Matrix::from_fn(1, n + m, |_, i| f64::from(i == j)));
        let mut rows = vec![Exact::zeros(1, n + m); p];
        // Each block is its input matrix, on the measured states, and its exact output matrix.
        let (mut lattices, mut blocks) = (Vec::new(), Vec::new());
        let mut noise = Matrix::zeros(n, n);
        for equation in equations {
            let Structure { outputs, filter, .. } = &equation.structure;
            // For each channel, x/C now and at each lag.
            let mut lags = Vec::new();
            for channel in roles.channels() {
                let mut reflections = filter.reflections.clone();
                reflections.resize(stages(equation, channel), 0.0);
                let states: Vec<Exact> =
                    (rows.len()..rows.len() + reflections.len()).map(entry).collect();
                let signal = entry(roles.column(channel, n));
                let next = stepped(&reflections, signal, &states);
                lags.push([vec![next[0].clone()], lagged(&reflections, states)].concat());
                rows.extend(next);
                lattices.push(Lattice { channel, reflections });
            }
            // A transformed regressor acts as a load: it is no part of the linear plant.
            let mut regressors = vec![Exact::zeros(1, n + m); equation.theta.ncols()];
            for (j, Regressor { source: c, lag, .. }) in equation.structure.linear() {
                regressors[j] = &lags[c][lag] - &lags[c][lag + 1].times(filter.zero);
            }
            let regressors = Exact::stacked(&regressors);
            let c = polynomials(&filter.reflections).pop().unwrap_or_default();
            for (row, &output) in outputs.iter().enumerate() {
                let fitted = &Exact::of(&equation.theta.rows(row, 1).into()) * &regressors;
                let filtered = &fitted + &lags[output][0].times(filter.zero);
                let past = c.iter().skip(1).zip(&lags[output]);
                rows[output] = past.fold(filtered, |sum, (c, lag)| &sum + &(c * lag));
            }
            let into_state = linalg::identity(n).select_columns(outputs);
            noise += &into_state * &equation.noise * into_state.transpose();
            let input = into_state.rows(0, p) * &equation.left;
            blocks.push((input, &Exact::of(&equation.right) * &regressors));
        }
        for source in integrators.iter().filter_map(|&integrator| layout.source_of(integrator)) {
            rows.push(&entry(rows.len()) + &entry(source).times(plant.period()));
        }
        let (inputs, outputs): (Vec<Matrix>, Vec<Exact>) = blocks.into_iter().unzip();
        let exact = [Exact::stacked(&rows), Exact::stacked(&outputs)];
        let blocks = zip(inputs, outputs).map(|(input, v)| Lft { input, output: v.approximate() });
        let set = blocks.fold(PlantSet::exactly(exact[0].approximate()), PlantSet::with);
        Ok(Self { set, noise, lattices, exact })
    }

    /// Its set in exact numbers, under one multiplier for each equation.
    pub fn covered(&self, mu: &Vector) -> Result<Covered, Rejection> {
        let fits = mu.len() == self.set.radius.nrows();
        Rejection::unless(fits, "there is not one positive multiplier for each equation")?;
        let [centre, output] = self.exact.clone();
        Covered::of_blocks(&self.set, [centre, Exact::of(&self.set.input), output], mu)
    }

    /// A gain on lattices of these depths, laid over all its states.
    pub fn placed(&self, k: &Matrix, depths: [usize; 2]) -> Matrix {
        k * linalg::identity(self.set.states()).select_rows(&self.within(depths))
    }

    /// Proves that u = −Kx is stable on every plant in its set.
    pub fn check_stable(
        &self,
        k: &Matrix,
        DiskProof { p, mu }: &DiskProof,
    ) -> Result<(), Rejection> {
        let (m, n) = k.shape();
        Rejection::unless(p.shape() == (n, n), format!("a further set's P is not {n}×{n}"))?;
        let set = self.covered(&Vector::from_column_slice(mu))?;
        let claim = Claim { set, p, decay_rate: None, starts: Exact::zeros(n, n), cost_bound: 0.0 };
        proof::check(&StateFeedback::of_gain(k), &Exact::zeros(n + m, n + m), &[claim])
            .map_err(|why| Rejection(format!("it does not hold on a further set: {why}")))
    }

    /// A disk around its centre, under a controller with the gain `k` on lattices of these depths.
    pub fn disk(&self, k: &Matrix, depths: [usize; 2], margin: f64) -> Disk {
        let (kept, of_outputs) = (self.within(depths), self.within([depths[0], 0]));
        let copied =
            Vec::from_iter(kept.iter().copied().filter(|state| !of_outputs.contains(state)));
        Disk::of(&self.exact[0], &self.placed(k, depths), &copied, margin)
    }

    /// The model that a reference runs on: the centre as float32 holds it, without integrators, and
    /// without the slow mode that stands for drift, which round-off would excite.
    pub fn reference_model(
        plant: &Plant,
        equations: &[Ellipsoid],
        depths: [usize; 2],
    ) -> Result<Matrix, Rejection> {
        let mut steady = equations.to_vec();
        steady.iter_mut().for_each(|equation| equation.structure.filter.zero = 0.0);
        let centre = Self::of(plant, &steady, depths)?.set.centre;
        let mut model = without_integrators(&centre, centre.nrows() - plant.integrated().len());
        model.rows_mut(0, plant.layout().measured).apply(|entry| *entry = linalg::single(*entry));
        Ok(model)
    }

    /// The stages of its first lattice, which is on an output, and of its last, which is on an input.
    pub fn depths(&self) -> [usize; 2] {
        [self.lattices.first(), self.lattices.last()]
            .map(|lattice| lattice.map_or(0, |it| it.reflections.len()))
    }

    /// The states that lattices of only these depths would leave. They do not depend on the others.
    pub fn within(&self, depths: [usize; 2]) -> Vec<usize> {
        let p = self.set.measured();
        let stages = self.lattices.iter().flat_map(|Lattice { channel, reflections }| {
            (0..reflections.len()).map(move |stage| stage < depths[usize::from(*channel >= p)])
        });
        let kept = std::iter::repeat_n(true, p).chain(stages).chain(std::iter::repeat(true));
        (0..self.set.states())
            .zip(kept)
            .filter_map(|(state, is_kept)| is_kept.then_some(state))
            .collect()
    }

    /// One value for each state: from a channel, from a lattice's stage, or from an integrator.
    fn for_each_state<T>(
        &self,
        plant: &Plant,
        of_signal: impl Fn(Variable) -> T,
        of_stage: impl Fn(usize, &Lattice, usize) -> T,
    ) -> Vec<T> {
        let (layout, of_stage) = (plant.layout(), &of_stage);
        let mut values: Vec<T> = layout.states.iter().map(|&signal| of_signal(signal)).collect();
        let stages = self.lattices.iter().enumerate().flat_map(|(index, lattice)| {
            (0..lattice.reflections.len()).map(move |stage| of_stage(index, lattice, stage))
        });
        values.splice(layout.measured..layout.measured, stages);
        values
    }

    pub fn state_names(&self, plant: &Plant) -> Vec<String> {
        let of_stage = |index: usize, lattice: &Lattice, stage| {
            let equation = index / plant.signals().len() + 1;
            format!("filter{equation}({})[{stage}]", plant.signal(lattice.channel).name)
        };
        self.for_each_state(plant, |signal| plant.name_of(signal), of_stage)
    }

    /// The plant's cost over the whole state. The filters' states are free.
    pub fn cost(&self, plant: &Plant) -> Cost {
        let (Cost { q, r, .. }, measured) = (plant.cost(), plant.layout().measured);
        let stages = self.set.states() - q.nrows();
        let q = q.clone().insert_rows(measured, stages, 0.0).insert_columns(measured, stages, 0.0);
        Cost { q, r: r.clone(), x0: None }
    }

    /// The size of each state and input, were each channel white and of the size given.
    pub fn sizes(&self, plant: &Plant, channels: &[f64]) -> Vector {
        let of_signal = |signal| match signal {
            Variable::Integral { channel } => 10.0 * plant.period() * channels[channel],
            Variable::Sample { channel, .. } => channels[channel],
            Variable::One => 1.0,
        };
        let of_stage = |_, lattice: &Lattice, stage: usize| {
            let passed: f64 = lattice.reflections[stage..].iter().map(|k| 1.0 - k * k).product();
            channels[lattice.channel] / passed.sqrt()
        };
        let states = self.for_each_state(plant, of_signal, of_stage);
        [&states, &channels[plant.layout().measured..]].concat().into()
    }
}

fn check_shapes(equations: &[Ellipsoid], p: usize) -> Result<(), Rejection> {
    let mut predicted: Vec<usize> =
        equations.iter().flat_map(|equation| equation.structure.outputs.clone()).collect();
    predicted.sort_unstable();
    let is_complete = predicted.into_iter().eq(0..p);
    Rejection::unless(is_complete, "its equations do not predict each measured state once")?;
    for Ellipsoid { structure, theta, left, right, noise, widening } in equations {
        let Structure { outputs, filter, regressors, .. } = structure;
        let is_stable = |k: &f64| k.abs() < 1.0 && f64::from(*k as f32) == *k;
        let stable = filter.reflections.iter().chain([&filter.zero]).all(is_stable);
        Rejection::unless(stable, "a filter is not stable, or float32 does not hold it")?;
        let (g, d) = (outputs.len(), regressors.len());
        let is_usable = |entry: &f64| {
            *entry == 0.0 || (SMALLEST_ENTRY..1.0 / SMALLEST_ENTRY).contains(&entry.abs())
        };
        let shaped =
            [(theta, (g, d)), (left, (g, g)), (right, (right.nrows(), d)), (noise, (g, g))]
                .iter()
                .all(|(matrix, shape)| matrix.shape() == *shape && matrix.iter().all(is_usable));
        let fits = shaped && *widening >= 1.0;
        Rejection::unless(fits, "an equation's matrices do not fit its structure")?;
        let is_definite = Exact::of(noise).is_positive_definite();
        Rejection::unless(is_definite, "an equation's noise is not positive definite")?;
    }
    Ok(())
}

/// A lattice's next states.
fn stepped(reflections: &[f64], signal: Exact, states: &[Exact]) -> Vec<Exact> {
    let (mut forward, mut next) = (signal, Vec::new());
    for (&k, state) in reflections.iter().zip(states).rev() {
        forward = &forward - &state.times(k);
        next.push(state + &forward.times(k));
    }
    next.push(forward);
    next.into_iter().rev().take(states.len()).collect()
}

/// The polynomial of the first 0, 1, 2, … reflections, each coefficient a 1×1 matrix.
fn polynomials(reflections: &[f64]) -> Vec<Vec<Exact>> {
    let mut all = vec![vec![Exact::of(&linalg::identity(1))]];
    for (i, &k) in reflections.iter().enumerate() {
        let c = [&all[i][..], &[Exact::zeros(1, 1)]].concat();
        let pairs = c.iter().zip(c.iter().rev());
        all.push(pairs.map(|(forward, back)| forward + &back.times(k)).collect());
    }
    all
}

/// x/C at lags 1, 2, …: state i is these through the i-th polynomial, reversed.
fn lagged(reflections: &[f64], states: Vec<Exact>) -> Vec<Exact> {
    let mut lags: Vec<Exact> = Vec::new();
    for (state, c) in states.into_iter().zip(polynomials(reflections)) {
        let terms = c.iter().rev().zip(&lags).filter(|(c, _)| !c.is_zero());
        lags.push(terms.fold(state, |left, (c, lag)| &left - &(c * lag)));
    }
    lags
}
