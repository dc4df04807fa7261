//! The guaranteed-cost LMI, with the gain eliminated and every unknown scaled to order one.
//!
//! Minimising over K in the LMI of `docs/method.md` leaves, with E = [I 0] and C = diag(Q, R),
//!
//! ```text
//! [E; G₀] W N Wᵀ [E; G₀]ᵀ + diag(−X, X − L) ⪰ 0,     N ⪯ (S⁻¹ + WᵀCW)⁻¹,     X ⪰ L ⪰ Δ S Δᵀ.
//! ```
//!
//! The largest cone has side 2n where the original has 4n + 2m, and the work grows as its sixth
//! power. Each unknown is written relative to an estimate, which makes the units irrelevant.

use super::problem::{Point, Problem};
use super::sdp::{self, Evaluation, Variables};
use crate::linalg::{self, Matrix, Vector, beside, block_diagonal, identity, stacked};
use crate::model::Scaling;

/// No multiplier moves further than this factor from its estimate in one solve.
const REACH: f64 = 1e4;

pub struct Proposal {
    pub point: Point,
    /// The solver converged, and near enough to the estimate for its tolerances to mean something.
    pub settled: bool,
}

struct Scaled<'a> {
    problem: &'a Problem,
    estimate: &'a Point,
    /// The main cone is `n_map·N·n_mapᵀ + next_map·X·next_mapᵀ − now_map·X·now_mapᵀ − l_map·L·l_mapᵀ`.
    n_map: Matrix,
    next_map: Matrix,
    now_map: Matrix,
    l_map: Matrix,
    x_whitener: Matrix,
}

/// X, l and s, each relative to its estimate.
struct Unknowns {
    x: Matrix,
    l: Vector,
    s: Vector,
}

impl<'a> Scaled<'a> {
    /// `n_root` is a factor of the estimate of N.
    fn new(problem: &'a Problem, estimate: &'a Point, n_root: &Matrix) -> Option<Self> {
        let (n, d) = problem.set.centre.shape();
        let images = stacked(&Matrix::identity(n, d), &problem.set.centre)
            * problem.set.directions.as_ref()?
            * n_root;
        let positive = beside(&images, &stacked(&Matrix::zeros(n, n), &estimate.x_root));
        let root = positive.transpose().qr().unpack_r().transpose();
        let congruence = root.solve_lower_triangular(&identity(2 * n))?;
        Some(Self {
            problem,
            estimate,
            n_map: &congruence * images,
            next_map: congruence.columns(n, n) * &estimate.x_root,
            now_map: congruence.columns(0, n) * &estimate.x_root,
            l_map: congruence.columns(n, n).into(),
            x_whitener: linalg::inverse(&estimate.x_root)?,
        })
    }

    fn count(&self) -> usize {
        let (l, s) = self.problem.set.radius.shape();
        Variables::in_symmetric(self.problem.set.states()) + l + s
    }

    fn read(&self, variables: &mut Variables) -> Unknowns {
        let (set, x) = (&self.problem.set, variables.symmetric(self.problem.set.states()));
        let [l, s] = [set.radius.nrows(), set.radius.ncols()]
            .map(|count| Vector::from_column_slice(variables.take(count)));
        Unknowns { x, l, s }
    }

    /// The cones of both programs, for `multiple` times the set, with `margin` to spare.
    fn cones(&self, unknowns: &Unknowns, n: &Matrix, multiple: f64, margin: f64) -> Vec<Matrix> {
        let Unknowns { x, l, s } = unknowns;
        let l = self.problem.input_weight(&l.component_mul(&self.estimate.scaling.l));
        let main = around(&self.n_map, n) + around(&self.next_map, x)
            - around(&self.now_map, x)
            - around(&self.l_map, &l);
        let mut cones = vec![main, x - around(&self.x_whitener, &l)];
        let spare = self.spare(unknowns, multiple) - identity(unknowns.l.len()) * margin;
        cones.extend(Some(spare).filter(|spare| !spare.is_empty()));
        cones.extend(s.iter().map(|&s| scalar(REACH - s)));
        cones
    }

    /// L − multiple²·Δ S Δᵀ, relative to the estimate of L.
    fn spare(&self, Unknowns { l, s, .. }: &Unknowns, multiple: f64) -> Matrix {
        let estimate = &self.estimate.scaling;
        Matrix::from_diagonal(l)
            - self.problem.needed(&s.component_mul(&estimate.s), &estimate.l) * multiple.powi(2)
    }

    /// Back in the plant's units, raising l by whatever the solver's tolerance left it short.
    fn point(&self, mut unknowns: Unknowns, multiple: f64) -> Option<Point> {
        unknowns.s.apply(|s| *s = s.max(1e-9));
        let spare = linalg::symmetric_eigen(&self.spare(&unknowns, multiple));
        let short = spare.and_then(|(values, _)| values.last().map(|least| -least)).unwrap_or(0.0);
        let l = unknowns.l.map(|l| (l + short.max(0.0)) * (1.0 + 1e-8) + 1e-9);
        let floored =
            |floor: f64| linalg::cholesky(&(&unknowns.x + identity(unknowns.x.nrows()) * floor));
        Some(Point {
            x_root: &self.estimate.x_root * [0.0, 1e-8, 1e-5].into_iter().find_map(floored)?,
            scaling: Scaling {
                l: l.component_mul(&self.estimate.scaling.l),
                s: unknowns.s.component_mul(&self.estimate.scaling.s),
            },
        })
    }
}

/// Minimises trace(ΩP).
pub fn least_cost(problem: &Problem, estimate: &Point) -> Option<Proposal> {
    let (n, d) = problem.set.centre.shape();
    // N ⪯ (S⁻¹ + C)⁻¹ says that diag(S, C⁻¹) ⪰ [I; I] N [I I]. Scaled, [I; I] becomes `split`.
    let cost_root = linalg::cholesky(&problem.weight)?.tr_mul(problem.set.directions.as_ref()?);
    let roots =
        stacked(&problem.per_direction(&estimate.scaling.s.map(|s| s.sqrt().recip())), &cost_root);
    let n_root = roots.clone().qr().unpack_r().solve_upper_triangular(&identity(d))?;
    let split = roots * &n_root;
    // A diagonal cost on an upright box makes N diagonal, and that cone falls apart into pairs.
    let separable = (0..d).all(|i| (0..d).all(|j| i == j || cost_root[(i, j)] == 0.0));
    let n_count = if separable { d } else { Variables::in_symmetric(d) };

    let scaled = Scaled::new(problem, estimate, &n_root)?;
    let objective = problem.regularised(&around(&scaled.x_whitener, &problem.objective));
    let program = |values: &[f64]| {
        let mut variables = Variables(values);
        let unknowns = scaled.read(&mut variables);
        let big_n =
            if separable { linalg::diagonal(variables.take(d)) } else { variables.symmetric(d) };
        let p = variables.symmetric(n);
        let mut cones = scaled.cones(&unknowns, &big_n, 1.0, 0.0);
        let parallel = block_diagonal(&problem.per_direction(&unknowns.s), &identity(d))
            - around(&split, &big_n);
        if separable {
            let pairs = (0..d).map(|j| [j, d + j]);
            cones.extend(pairs.map(|pair| parallel.select_rows(&pair).select_columns(&pair)));
        } else {
            cones.push(parallel);
        }
        cones.push(stacked(&beside(&p, &identity(n)), &beside(&identity(n), &unknowns.x)));
        Evaluation { minimise: objective.dot(&p), cones }
    };
    let count = scaled.count() + n_count + Variables::in_symmetric(n);
    let solution = sdp::solve(count, program, problem.deadline)?;
    let unknowns = scaled.read(&mut Variables(&solution.variables));
    let near = unknowns.x.diagonal().min() > 1e-2 && unknowns.s.max() < 0.9 * REACH;
    let point = problem.evened(scaled.point(unknowns, 1.0)?);
    Some(Proposal { settled: solution.converged && near, point })
}

/// Ignoring the cost, the multipliers that cover `multiple` times the set with most to spare.
///
/// The program is bounded, and feasible whenever that multiple can be tolerated.
pub fn most_spare(problem: &Problem, estimate: &Point, multiple: f64) -> Option<Point> {
    let scaled =
        Scaled::new(problem, estimate, &problem.per_direction(&estimate.scaling.s.map(f64::sqrt)))?;
    let program = |values: &[f64]| {
        let mut variables = Variables(values);
        let unknowns = scaled.read(&mut variables);
        let margin = variables.take(1)[0];
        let mut cones =
            scaled.cones(&unknowns, &problem.per_direction(&unknowns.s), multiple, margin);
        // Without a cost the inequalities are homogeneous; this fixes their scale.
        cones.push(scalar(1.0 - unknowns.s.mean()));
        cones.extend(unknowns.s.iter().map(|&s| scalar(s - 1e-3)));
        Evaluation { minimise: -margin, cones }
    };
    let solution = sdp::solve(scaled.count() + 1, program, problem.deadline)
        .filter(|found| found.nearly_converged)?;
    scaled.point(scaled.read(&mut Variables(&solution.variables)), 0.0)
}

impl Problem {
    fn per_direction(&self, s: &Vector) -> Matrix {
        Matrix::from_diagonal(&self.set.output_blocks.expand(s))
    }
}

fn around(map: &Matrix, middle: &Matrix) -> Matrix {
    // The program is evaluated once for each variable, when all the others are zero.
    if middle.iter().all(|&entry| entry == 0.0) {
        return Matrix::zeros(map.nrows(), map.nrows());
    }
    map * middle * map.transpose()
}

fn scalar(value: f64) -> Matrix {
    Matrix::from_element(1, 1, value)
}
