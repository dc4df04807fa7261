//! Many responses of one loop, stepped side by side in vector registers, with their running sums.

use pulp::Simd;

use crate::linalg::Matrix;
use crate::linalg::lanes::{LANES, Lanes, Wide};

/// ψ = Hx, the signals are Cψ, and x⁺ = Gψ. Each response is a column, and starts at zero.
pub struct ImpulseResponses {
    /// H, C and G, transposed.
    maps: [Matrix; 3],
    columns: usize,
    bands: Vec<Band>,
}

/// As many responses as there are lanes.
#[derive(Clone)]
struct Band {
    x: Vec<Lanes>,
    psi: Vec<Lanes>,
    totals: Vec<[Lanes; 3]>,
}

impl ImpulseResponses {
    pub fn new(maps: [&Matrix; 3], columns: usize) -> Self {
        let zeros = |map: &Matrix| vec![Lanes::ZERO; map.nrows()];
        let totals = vec![[Lanes::ZERO; 3]; maps[1].nrows()];
        let band = Band { x: zeros(maps[2]), psi: zeros(maps[0]), totals };
        Self {
            maps: maps.map(Matrix::transpose),
            columns,
            bands: vec![band; columns.div_ceil(LANES)],
        }
    }

    /// `errors` are added to the last rows and the first columns of ψ.
    pub fn step(&mut self, errors: Option<&Matrix>) {
        pulp::Arch::new().dispatch(Step(self, errors));
    }

    /// Adds to x.
    pub fn disturb(&mut self, disturbances: &Matrix) {
        for (j, column) in disturbances.column_iter().enumerate() {
            let x = &mut self.bands[j / LANES].x;
            x.iter_mut().zip(&column).for_each(|(x, added)| x.0[j % LANES] += added);
        }
    }

    pub fn states(&self) -> Matrix {
        let entry = |i: usize, j: usize| self.bands[j / LANES].x[i].0[j % LANES];
        Matrix::from_fn(self.maps[2].ncols(), self.columns, entry)
    }

    /// Each signal's sum, absolute sum and sum of squares.
    pub fn totals(&self) -> [Matrix; 3] {
        std::array::from_fn(|k| {
            let entry = |i: usize, j: usize| self.bands[j / LANES].totals[i][k].0[j % LANES];
            Matrix::from_fn(self.maps[1].ncols(), self.columns, entry)
        })
    }
}

struct Step<'a>(&'a mut ImpulseResponses, Option<&'a Matrix>);

impl pulp::WithSimd for Step<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self(ImpulseResponses { maps, bands, .. }, errors), wide) = (self, Wide(simd));
        for (b, Band { x, psi, totals }) in bands.iter_mut().enumerate() {
            let [h, c, g] = maps.each_ref().map(|map| map.as_slice().chunks_exact(map.nrows()));
            for (psi, row) in psi.iter_mut().zip(h) {
                *psi = wide.combine(Lanes::ZERO, row, x);
            }
            let errors = errors.iter().flat_map(|errors| errors.column_iter().skip(b * LANES));
            for (lane, column) in errors.take(LANES).enumerate() {
                let commands = psi[x.len()..].iter_mut();
                commands.zip(&column).for_each(|(command, error)| command.0[lane] += error);
            }
            for ([sum, absolute, squares], row) in totals.iter_mut().zip(c) {
                let seen = wide.combine(Lanes::ZERO, row, psi);
                *sum = wide.add(*sum, seen);
                *absolute = wide.add(*absolute, wide.abs(seen));
                *squares = wide.add(*squares, wide.mul(seen, seen));
            }
            for (x, row) in x.iter_mut().zip(g) {
                *x = wide.combine(Lanes::ZERO, row, psi);
            }
        }
    }
}
