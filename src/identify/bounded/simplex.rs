//! A dual simplex for few variables and many constraints: max c·z over a [`Polytope`].
//!
//! It pivots among a short list of cuts, laid side by side so that they are priced in vector
//! registers. Nothing trusts the pivots: the bound comes from the polytope's own check.

use pulp::Simd;

use super::polytope::{Empty, Polytope};
use crate::linalg::lanes::{LANES, Lanes, Wide};

const FEASIBLE: f64 = 1e-9;
const SMALLEST_PIVOT: f64 = 1e-10;

/// One linear program, which resumes where it stopped when the polytope gains cuts.
pub struct Vertex {
    objective: Vec<f64>,
    pub point: Vec<f64>,
    basis: Vec<usize>,
    /// The inverse of the basis, in bands of as many columns as there are lanes.
    edges: Vec<Lanes>,
    multipliers: Vec<Lanes>,
    /// The cuts to look at first.
    shortlist: Vec<usize>,
    /// The shared cuts before this one were satisfied when last looked at.
    checked: usize,
    /// The constraints and multipliers that proved the polytope empty, if a solve did.
    pub ray: Vec<(usize, f64)>,
}

/// Cuts side by side. Each band holds the normals' entries, then minus the limits.
#[derive(Default)]
pub struct Panel {
    cuts: Vec<usize>,
    bands: Vec<Lanes>,
    excesses: Vec<Lanes>,
}

impl Panel {
    #[inline(always)]
    fn load(&mut self, cuts: &mut Vec<usize>, polytope: &Polytope) {
        self.cuts.clear();
        self.cuts.append(cuts);
        // Spare lanes repeat a face of the cube.
        self.cuts.resize(self.cuts.len().next_multiple_of(LANES), 0);
        self.excesses.resize(self.cuts.len() / LANES, Lanes::ZERO);
        self.bands.resize(self.excesses.len() * (polytope.dimension + 1), Lanes::ZERO);
        for place in 0..self.cuts.len() {
            self.put(place, self.cuts[place], polytope);
        }
    }

    /// Takes the place of a face of the cube, since those are tried in any case.
    fn insert(&mut self, cut: usize, polytope: &Polytope) {
        match self.cuts.iter().position(|&other| other < 2 * polytope.dimension) {
            Some(place) => self.put(place, cut, polytope),
            None => self.load(&mut [&self.cuts[..], &[cut]].concat(), polytope),
        }
    }

    #[inline(always)]
    fn put(&mut self, place: usize, cut: usize, polytope: &Polytope) {
        let (d, lane) = (polytope.dimension, place % LANES);
        let band = &mut self.bands[place / LANES * (d + 1)..][..=d];
        band.iter_mut().zip(polytope.normal(cut)).for_each(|(to, &entry)| to.0[lane] = entry);
        band[d].0[lane] = -polytope.limit(cut);
        self.cuts[place] = cut;
    }

    /// The place of the most violated cut, and its excess.
    #[inline(always)]
    fn price(&mut self, wide: Wide<impl Simd>, point: &[f64]) -> Option<(usize, f64)> {
        let d = point.len();
        for (excess, band) in self.excesses.iter_mut().zip(self.bands.chunks_exact(d + 1)) {
            *excess = wide.combine(band[d], point, band);
        }
        wide.largest(&self.excesses, FEASIBLE)
    }

    fn with_excesses(&self) -> impl Iterator<Item = (usize, f64)> {
        self.cuts.iter().copied().zip(self.excesses.iter().flat_map(|lanes| lanes.0))
    }
}

/// The `count` cuts with the largest excess.
fn nearest(mut cuts: Vec<(usize, f64)>, count: usize) -> impl Iterator<Item = usize> {
    if cuts.len() > count {
        cuts.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1));
    }
    cuts.into_iter().take(count).map(|(cut, _)| cut)
}

impl Vertex {
    /// Starts at the cube's best corner.
    pub fn new(objective: Vec<f64>) -> Self {
        let (d, bands) = (objective.len(), objective.len().div_ceil(LANES));
        let point: Vec<f64> = objective.iter().map(|&c| if c < 0.0 { -1.0 } else { 1.0 }).collect();
        let (mut edges, mut multipliers) = (vec![Lanes::ZERO; bands * d], vec![Lanes::ZERO; bands]);
        // Most objectives are axes; unequal nudges keep their many ties from cycling.
        let size = objective.iter().fold(f64::MIN_POSITIVE, |size, c| size.max(c.abs()));
        let nudge = |j: usize| 1e-9 * size * (1.0 + (0.618 * j as f64).fract());
        for j in 0..d {
            edges[j / LANES * d + j].0[j % LANES] = point[j];
            multipliers[j / LANES].0[j % LANES] = objective[j].abs() + nudge(j);
        }
        Self {
            basis: (0..d).map(|j| 2 * j + usize::from(point[j] < 0.0)).collect(),
            multipliers,
            objective,
            point,
            edges,
            shortlist: Vec::new(),
            checked: 0,
            ray: Vec::new(),
        }
    }

    /// Makes the next solve consider a cut, even if it is not shared.
    pub fn suggest(&mut self, cut: usize) {
        self.shortlist.push(cut);
    }

    /// The active constraints, each with the multiplier of its unit normal.
    pub fn supports(&self) -> impl Iterator<Item = (usize, f64)> {
        self.basis.iter().copied().zip(self.multipliers.iter().flat_map(|lanes| lanes.0))
    }

    /// Moves to the optimum and returns an upper bound on the objective. `panel` is scratch space.
    pub fn solve(&mut self, polytope: &Polytope, panel: &mut Panel) -> Result<f64, Empty> {
        pulp::Arch::new().dispatch(Solve(self, polytope, panel))
    }

    #[inline(always)]
    fn iterate(
        &mut self,
        wide: Wide<impl Simd>,
        polytope: &Polytope,
        panel: &mut Panel,
    ) -> Result<f64, Empty> {
        let (d, mut pivots_left) = (polytope.dimension, 200 + 100 * polytope.dimension);
        loop {
            panel.load(&mut self.shortlist, polytope);
            let is_optimal = self.pivot_among(wide, panel, polytope, &mut pivots_left)?;
            let cuts = panel.with_excesses().filter(|&(cut, _)| cut >= 2 * d);
            self.shortlist.extend(nearest(cuts.collect(), 2 * d));
            let shared = polytope.shared.min(polytope.len());
            let mut violated = Vec::new();
            for cut in std::mem::replace(&mut self.checked, shared).max(2 * d)..shared {
                let excess = polytope.excess(cut, &self.point);
                // Twice, so that the panel's own round-off cannot call it satisfied.
                if excess > 2.0 * FEASIBLE && !self.basis.contains(&cut) {
                    violated.push((cut, excess));
                }
            }
            if violated.is_empty() || !is_optimal {
                break;
            }
            self.shortlist.extend(nearest(violated, 2 * d));
        }
        let whole_cube = polytope.bound(&self.objective, std::iter::empty());
        Ok(whole_cube.min(polytope.bound(&self.objective, self.supports())))
    }

    /// Returns whether it reached the optimum over the cube and the panel.
    #[inline(always)]
    fn pivot_among(
        &mut self,
        wide: Wide<impl Simd>,
        panel: &mut Panel,
        polytope: &Polytope,
        pivots_left: &mut usize,
    ) -> Result<bool, Empty> {
        let d = polytope.dimension;
        let (mut along, mut ratios) = (self.multipliers.clone(), self.multipliers.clone());
        let mut edge = vec![0.0; d];
        while *pivots_left > 0 {
            let in_panel = panel.price(wide, &self.point);
            let face = self.outside_the_cube(in_panel.map_or(FEASIBLE, |at| at.1));
            let (entering, excess, place) = match (face, in_panel) {
                (Some((face, excess)), _) => (face, excess, None),
                (None, Some((place, excess))) => (panel.cuts[place], excess, Some(place)),
                (None, None) => return Ok(true),
            };
            for (along, band) in along.iter_mut().zip(self.edges.chunks_exact(d)) {
                *along = wide.combine(Lanes::ZERO, polytope.normal(entering), band);
            }
            let Some(leaving) = self.ratio_test(wide, &along, &mut ratios) else {
                let shares = along.iter().flat_map(|lanes| lanes.0);
                let ray = self.basis.iter().zip(shares).map(|(&index, share)| (index, -share));
                self.ray = ray.chain([(entering, 1.0)]).collect();
                let is_empty = polytope.bound(&vec![0.0; d], self.ray.iter().copied()) < 0.0;
                return if is_empty { Err(Empty) } else { Ok(false) };
            };
            match (place, std::mem::replace(&mut self.basis[leaving], entering)) {
                (Some(place), left) => panel.put(place, left, polytope),
                (None, left) if left >= 2 * d => panel.insert(left, polytope),
                (None, _) => {}
            }
            self.pivot(wide, leaving, excess, &along, &mut edge);
            (self.checked, *pivots_left) = (0, *pivots_left - 1);
        }
        Ok(false)
    }

    /// The most violated face and its excess, if that is above `floor`.
    #[inline(always)]
    fn outside_the_cube(&self, floor: f64) -> Option<(usize, f64)> {
        let is_outside = self.point.iter().fold(false, |is, z| is | (z.abs() > 1.0 + floor));
        is_outside.then_some(())?;
        let sizes = self.point.iter().map(|z| z.abs()).enumerate();
        let (j, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some((2 * j + usize::from(self.point[j] < 0.0), size - 1.0))
    }

    /// The place in the basis whose multiplier reaches zero first; of ties, the largest pivot. `ratios`
    /// is scratch space, for each pivot over its multiplier.
    #[inline(always)]
    fn ratio_test(
        &self,
        wide: Wide<impl Simd>,
        along: &[Lanes],
        ratios: &mut [Lanes],
    ) -> Option<usize> {
        let mut largest = Lanes::all(1.0);
        for &along in along {
            largest = wide.max(largest, wide.abs(along));
        }
        let least = Lanes::all(SMALLEST_PIVOT * wide.top(largest));
        for ((ratio, &along), &multiplier) in ratios.iter_mut().zip(along).zip(&self.multipliers) {
            let pace = wide.div(along, wide.add(multiplier, Lanes::all(1e-200)));
            *ratio = wide.if_greater(along, least, pace, Lanes::ZERO);
        }
        Some(wide.largest(ratios, 0.0)?.0)
    }

    #[inline(always)]
    fn pivot(
        &mut self,
        wide: Wide<impl Simd>,
        leaving: usize,
        excess: f64,
        along: &[Lanes],
        edge: &mut [f64],
    ) {
        let (d, own_band, lane) = (edge.len(), leaving / LANES, leaving % LANES);
        let scale = along[own_band].0[lane].recip();
        for (entry, old) in edge.iter_mut().zip(&self.edges[own_band * d..]) {
            *entry = -scale * old.0[lane];
        }
        crate::linalg::subtract(&mut self.point, -excess, edge);
        let step = self.multipliers[own_band].0[lane] * scale;
        for (b, band) in self.edges.chunks_exact_mut(d).enumerate() {
            let (mut shares, multipliers) = (along[b], &mut self.multipliers[b]);
            if b == own_band {
                // The leaving column is replaced, not updated.
                let mut kept = Lanes::all(1.0);
                (kept.0[lane], shares.0[lane]) = (0.0, -1.0);
                for (entries, &times) in band.iter_mut().zip(&*edge) {
                    *entries = wide.mul_add(times, shares, wide.mul(kept, *entries));
                }
                *multipliers = wide.mul(kept, *multipliers);
            } else {
                for (entries, &times) in band.iter_mut().zip(&*edge) {
                    *entries = wide.mul_add(times, shares, *entries);
                }
            }
            *multipliers = wide.max(wide.mul_add(-step, shares, *multipliers), Lanes::ZERO);
        }
    }
}

struct Solve<'a>(&'a mut Vertex, &'a Polytope, &'a mut Panel);

impl pulp::WithSimd for Solve<'_> {
    type Output = Result<f64, Empty>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        self.0.iterate(Wide(simd), self.1, self.2)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::super::transitions::dot;
    use super::*;

    fn solve(objective: &[f64], polytope: &Polytope) -> Result<f64, Empty> {
        Vertex::new(objective.to_vec()).solve(polytope, &mut Panel::default())
    }

    #[test]
    fn the_bound_is_the_optimum_and_never_below_it() {
        let mut polytope = Polytope::cube(2);
        polytope.cut(&[1.0, 2.0], 0.5).unwrap();
        polytope.cut(&[1.0, -1.0], 0.2).unwrap();
        let bound = solve(&[1.0, 0.0], &polytope).unwrap();
        assert!((0.3..0.3 + 1e-7).contains(&bound), "{bound}");
    }

    #[test]
    fn an_empty_polytope_is_proved_empty() {
        let mut polytope = Polytope::cube(2);
        polytope.cut(&[1.0, 1.0], -0.1).unwrap();
        polytope.cut(&[-1.0, -1.0], 0.099).unwrap();
        assert_eq!(solve(&[0.0, 1.0], &polytope), Err(Empty));
    }

    #[test]
    fn a_resumed_solve_ends_feasible_with_no_duality_gap_on_any_processor() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for dimension in (1..=24).chain([36, 73]) {
            let mut random = || (0..dimension).map(|_| rng.random_range(-1.0..1.0)).collect();
            let objective: Vec<f64> = random();
            let mut polytope = Polytope::cube(dimension);
            let (mut vertex, mut panel) = (Vertex::new(objective.clone()), Panel::default());
            for processor in [pulp::Arch::new(), pulp::Arch::Scalar, pulp::Arch::new()] {
                for _ in 0..100 {
                    let normal: Vec<f64> = random();
                    polytope.cut(&normal, 0.1).unwrap();
                }
                let bound = processor.dispatch(Solve(&mut vertex, &polytope, &mut panel)).unwrap();
                let gap = bound - dot(&objective, &vertex.point);
                assert!((0.0..1e-6).contains(&(gap + 1e-9)), "gap {gap} in {dimension}");
                assert!((0..polytope.len()).all(|k| polytope.excess(k, &vertex.point) < 1e-8));
            }
        }
    }
}
