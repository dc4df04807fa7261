//! What the search lowers: the logarithms of the costs, plus a smooth exact penalty for each condition.
//!
//! With σ the singular values of a condition's responses at all frequencies, its penalty is
//! (λ/β)·ln(1 + w·Σσ^β). As β grows that is 0 while every σ is under 1, and λ·ln(max σ) beyond. So a
//! condition that can be met is met, and one that cannot is brought as near as the price λ pays for.

use super::loops::{ClosedLoop, Goal, Loops, Path};
use crate::base::settings::SETTINGS;
use crate::linalg::{self, Matrix, Vector};
use crate::model::Spectra;

/// λ for the band, the disk and hidden modes. Without the first there is no certificate. The last is only a
/// precaution, so it gives way where it would cost much.
const PRICES: [f64; 3] = [80.0, 20.0, 0.4];
/// The weights of the logarithms: of the mean cost, of the error after a load, and of the gain on round-off.
const WORTHS: [f64; 3] = [1.0, SETTINGS.worth_of_loads, 0.02];
/// w. A peak spans several points of the grid.
const SHARE: f64 = 0.3;
/// A frequency with a smaller part in a penalty is left out of its slopes.
const NEGLIGIBLE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct Objective {
    /// β is 2·(2^squarings + 1).
    pub squarings: i32,
    /// What multiplies the responses of the band, the disk and hidden modes; 0 leaves one out.
    pub scales: [f64; 3],
}

/// With H = GᴴG for a response G, and n = β/2, at each frequency.
struct Powers {
    /// V = H^(n−1), scaled to a trace of 1, and its square root W.
    top: Spectra,
    root: Spectra,
    /// tr(V·H), which is nearly the largest eigenvalue of H.
    largest: Vec<f64>,
    /// ln tr(Hⁿ)
    log_trace: Vec<f64>,
}

impl Powers {
    fn of(response: &Spectra, squarings: i32) -> Self {
        let squares: Vec<f64> =
            response.squares().iter().map(|square| square.max(1e-200)).collect();
        let mut logs: Vec<f64> = squares.iter().map(|square| square.ln()).collect();
        let per = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value.recip()));
        let unit = (&response.adjoint() * response).scaled(&per(&squares));
        let (mut top, mut root) = (unit.clone(), unit.clone());
        if response.columns == 1 {
            logs.iter_mut().for_each(|log| *log *= 2f64.powi(squarings) + 1.0);
            return Self { top, root, largest: squares, log_trace: logs };
        }
        for _ in 0..squarings {
            let traces: Vec<f64> = top.squares().iter().map(|trace| trace.max(1e-200)).collect();
            logs.iter_mut().zip(&traces).for_each(|(log, trace)| *log = 2.0 * *log + trace.ln());
            root = top.scaled(&Vec::from_iter(traces.iter().map(|trace| trace.sqrt().recip())));
            top = &root * &root;
        }
        let largest: Vec<f64> = top
            .products(&unit)
            .iter()
            .zip(&squares)
            .map(|(share, square)| (share * square).max(1e-200))
            .collect();
        logs.iter_mut().zip(&largest).for_each(|(log, largest)| *log += largest.ln());
        Self { top, root, largest, log_trace: logs }
    }
}

/// A gain, in the loops' units, with what it does.
pub struct Point {
    pub k: Matrix,
    pub value: f64,
    /// The mean cost, the error after a load, and the gain on round-off.
    pub costs: [f64; 3],
    pub closed: Vec<ClosedLoop>,
    /// For each plant and path; `None` for a cost.
    powers: Vec<Vec<Option<Powers>>>,
    /// ln(1 + w·Σσ^β), for each condition.
    log_sums: [f64; 3],
}

fn condition(goal: Goal) -> Option<usize> {
    [Goal::Band, Goal::Disk, Goal::HiddenMode].iter().position(|condition| *condition == goal)
}

fn summed(goal: Goal) -> usize {
    [Goal::Cost, Goal::Load, Goal::RoundOff].iter().position(|sum| *sum == goal).unwrap_or(0)
}

impl Point {
    /// The largest singular value of a goal's responses, at each frequency.
    pub fn gains(&self, loops: &Loops, goal: Goal) -> Vec<f64> {
        let paths = loops.plants.iter().flat_map(|plant| &plant.paths);
        let powers = paths.zip(self.powers.iter().flatten()).filter(|(path, _)| path.goal == goal);
        let mut gains = vec![0f64; loops.grid.0.len()];
        for Powers { largest, .. } in powers.flat_map(|(_, powers)| powers) {
            gains
                .iter_mut()
                .zip(largest)
                .for_each(|(gain, square)| *gain = gain.max(square.sqrt()));
        }
        gains
    }
}

/// The objective to second order in δE. Its gradient is Re tr(Z·δE); its curvature is the sum of
/// tr(Γ·δE·Ψ·δEᴴ) over `hermitian`, and of Re tr(Z·δE·Z·δE) over `symmetric`.
#[derive(Default)]
struct Expansion {
    /// Z for the costs, then for each condition.
    gradients: [Vec<Spectra>; 4],
    hermitian: Vec<[Spectra; 2]>,
    symmetric: Vec<Spectra>,
}

impl Objective {
    fn power(&self) -> f64 {
        2f64.powi(self.squarings) + 1.0
    }

    /// ln(w·Σσ^β) at each frequency.
    fn log_terms(&self, which: usize, powers: &Powers) -> impl Iterator<Item = f64> {
        let shift = SHARE.ln() + 2.0 * self.power() * self.scales[which].ln();
        powers.log_trace.iter().map(move |log| log + shift)
    }

    pub fn at(&self, loops: &Loops, k: Matrix) -> Point {
        let (closed, mut costs, mut terms) =
            (loops.closed(&k), [0.0; 3], [(); 3].map(|()| vec![0.0]));
        let mut weigh = |(path, [_, response]): (&Path, &[Spectra; 2])| {
            let Some(which) = condition(path.goal) else {
                costs[summed(path.goal)] += response.squares().iter().sum::<f64>();
                return None;
            };
            let powers = Powers::of(response, self.squarings);
            terms[which].extend(self.log_terms(which, &powers));
            Some(powers)
        };
        let plants = loops.plants.iter().zip(&closed);
        let powers = plants
            .map(|(open, closed)| open.paths.iter().zip(&closed.paths).map(&mut weigh).collect())
            .collect();
        let log_sums = terms.map(|logs| {
            let most = logs.iter().copied().fold(0.0, f64::max);
            let near = logs.iter().filter(|&&log| log > most - 30.0);
            most + near.map(|log| (log - most).exp()).sum::<f64>().ln()
        });
        let penalty = PRICES.iter().zip(log_sums).map(|(price, log)| price * log).sum::<f64>()
            / (2.0 * self.power());
        let logs = costs
            .iter()
            .zip(WORTHS)
            .filter(|(cost, _)| **cost != 0.0)
            .map(|(cost, worth)| worth * cost.ln());
        Point { k, value: logs.sum::<f64>() + penalty, costs, closed, powers, log_sums }
    }

    /// Each response is taken as linear in δE, as in the Gauss–Newton method.
    fn expansion(&self, loops: &Loops, point: &Point) -> Expansion {
        let (mut all, count) = (Expansion::default(), loops.grid.0.len());
        for ((open, closed), powers) in loops.plants.iter().zip(&point.closed).zip(&point.powers) {
            for ((path, [signals, response]), powers) in
                open.paths.iter().zip(&closed.paths).zip(powers)
            {
                let weights: Vec<f64> = match condition(path.goal).zip(powers.as_ref()) {
                    None => vec![
                        2.0 * WORTHS[summed(path.goal)] / point.costs[summed(path.goal)];
                        count
                    ],
                    Some((which, powers)) => {
                        let parts = self
                            .log_terms(which, powers)
                            .map(|log| (log - point.log_sums[which]).max(-99.0).exp());
                        let parts = parts.map(|part| if part < NEGLIGIBLE { 0.0 } else { part });
                        parts
                            .zip(&powers.largest)
                            .map(|(part, largest)| PRICES[which] * part / largest)
                            .collect()
                    }
                };
                if weights.iter().all(|&weight| weight == 0.0) {
                    continue;
                }
                let moved = &path.output * &closed.correction;
                let (along, back) = (&response.adjoint() * &moved, signals.adjoint());
                let led = powers
                    .as_ref()
                    .map_or(signals.clone(), |powers| signals * &powers.top)
                    .scaled(&weights);
                let goal = condition(path.goal).map_or(0, |which| which + 1);
                all.gradients[goal].push(&led * &along);
                all.hermitian.push([&moved.adjoint() * &moved, &led * &back]);
                let Some(Powers { root, largest, .. }) = powers else { continue };
                let sharp = weights
                    .iter()
                    .zip(largest)
                    .map(|(weight, largest)| ((self.power() - 1.0) * weight / largest).sqrt());
                let root = root.clone().scaled(&Vec::from_iter(sharp));
                let led = signals * &root;
                all.hermitian.push([&along.adjoint() * &(&root * &along), &led * &back]);
                all.symmetric.push(&led * &along);
            }
        }
        all
    }

    /// The gradient and the Hessian in the columns `free` of K, column after column. The Hessian has
    /// `damping` times the mean square of the loop's relative change added to it.
    pub fn slopes(
        &self,
        loops: &Loops,
        point: &Point,
        free: &[usize],
        damping: f64,
    ) -> (Vector, Matrix) {
        let (mut all, count, m) =
            (self.expansion(loops, point), loops.grid.0.len(), point.k.nrows());
        let (inverse, commanded) = (&point.closed[0].inverse, &loops.plants[0].commanded);
        let reach = (commanded * &commanded.adjoint()).scaled(&vec![damping / count as f64; count]);
        all.hermitian.push([&inverse.adjoint() * inverse, reach]);

        let (responses, conjugates) = (&loops.responses, loops.responses.clone().conjugate());
        let state = |entry: usize| loops.states[free[entry / m]];
        let gradients = all.gradients.map(|parts| {
            Vector::from_fn(m * free.len(), |entry, _| {
                let of_part = |z: &Spectra| {
                    conjugates.inner(
                        (0, state(entry).response),
                        z,
                        (state(entry).channel, entry % m),
                    )
                };
                -parts.iter().map(of_part).sum::<f64>()
            })
        });
        // The entries of K that make up each entry of E.
        let mut slots = vec![Vec::new(); m * commanded.rows];
        (0..m * free.len())
            .for_each(|entry| slots[m * state(entry).channel + entry % m].push(entry));
        let mut hessian = Matrix::zeros(m * free.len(), m * free.len());
        for (first, second) in (0..slots.len())
            .flat_map(|first| (first..slots.len()).map(move |second| (first, second)))
        {
            let ((c, i), (d, j)) = ((first / m, first % m), (second / m, second % m));
            let [mut hermitian, mut symmetric] = [(); 2].map(|()| Spectra::zeros(1, 1, count));
            all.hermitian
                .iter()
                .for_each(|[left, right]| hermitian.add_product(left, (j, i), right, (c, d)));
            all.symmetric.iter().for_each(|z| symmetric.add_product(z, (d, i), z, (c, j)));
            for &b in &slots[second] {
                let mut weighted = Spectra::zeros(1, 1, count);
                weighted.add_product(&hermitian, (0, 0), &conjugates, (0, state(b).response));
                weighted.add_product(&symmetric, (0, 0), responses, (0, state(b).response));
                for &a in slots[first].iter().filter(|&&a| first < second || a <= b) {
                    hessian[(a, b)] = conjugates.inner((0, state(a).response), &weighted, (0, 0));
                    hessian[(b, a)] = hessian[(a, b)];
                }
            }
        }
        // A penalty is the logarithm of a sum. This much of that term leaves the Hessian definite.
        for (gradient, price) in gradients[1..].iter().zip(PRICES) {
            hessian.ger(-1.999 * (self.power() - 1.0) / price, gradient, gradient, 1.0);
        }
        (gradients.into_iter().fold(Vector::zeros(m * free.len()), |sum, part| sum + part), hessian)
    }
}

/// A step may change the loop's characteristic function by this share. Under 1, it stays stable.
const LARGEST_CHANGE: f64 = 0.85;
const MOST_STEPS: usize = 60;
/// The search also ends once this many steps together have gained under the tolerance.
const PATIENCE: usize = 4;

impl Objective {
    /// Damped Newton steps on the columns `free` of a stabilising K, until one would gain under `tolerance`.
    pub fn descend(&self, loops: &mut Loops, k: Matrix, free: &[usize], tolerance: f64) -> Point {
        let (mut best, mut damping, mut gains) =
            (self.at(loops, k), 0.3, [f64::INFINITY; PATIENCE]);
        for count in 0..MOST_STEPS {
            while loops.refine(&best.closed) {
                best = self.at(loops, best.k);
            }
            let (gradient, mut hessian) = self.slopes(loops, &best, free, damping);
            hessian.set_diagonal(&(hessian.diagonal() * (1.0 + 1e-12 * (1.0 + damping))));
            let Some(factor) = hessian.cholesky() else {
                damping *= 30.0;
                continue;
            };
            let step = -factor.solve(&gradient);
            let promised = -step.dot(&gradient);
            let mut change = Matrix::zeros(best.k.nrows(), best.k.ncols());
            for (&column, entries) in free.iter().zip(step.as_slice().chunks(best.k.nrows())) {
                change.column_mut(column).copy_from_slice(entries);
            }
            let acting = loops.acting(&change);
            let plants = loops.plants.iter().zip(&best.closed);
            let relative = plants.flat_map(|(open, closed)| {
                (&closed.inverse * &(&acting * &open.commanded)).squares()
            });
            let longest = (LARGEST_CHANGE / relative.fold(0.0, f64::max).sqrt()).min(1.0);
            let better =
                (0..8).map(|halvings| longest * 0.4f64.powi(halvings)).find_map(|length| {
                    let moved = self.at(loops, &best.k + &change * length);
                    (moved.value < best.value - 0.1 * length * promised).then_some((moved, length))
                });
            let Some((moved, length)) = better.filter(|_| linalg::is_finite(&change)) else {
                break;
            };
            (gains[count % PATIENCE], best) = (best.value - moved.value, moved);
            if (promised < tolerance && damping < 1.0) || gains.iter().sum::<f64>() < tolerance {
                break;
            }
            damping = (damping * if length == 1.0 { 0.25 } else { 3.0 }).max(1e-3);
        }
        best
    }
}
