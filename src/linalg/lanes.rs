//! Eight numbers at a time, in the widest vector registers that the processor has.
//!
//! Everything here must be inlined into a [`pulp::WithSimd`] body, which is compiled once for each
//! kind of processor. Products are fused where it can, so the last digit may differ between them.
//! Hot loops index their slices, since `zip` is inlined only in a build with link-time optimisation.

use pulp::Simd;

pub const LANES: usize = 8;

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }
}

#[derive(Clone, Copy)]
pub struct Wide<S>(pub S);

/// Applies an operation on registers to as many as make up the lanes.
macro_rules! by_register {
    ($($operand:ident),+ => $result:expr) => {{
        let mut lanes = Lanes::ZERO;
        let registers = S::as_mut_simd_f64s(&mut lanes.0).0;
        for k in 0..LANES / S::F64_LANES {
            $(let $operand = S::as_simd_f64s(&$operand.0).0[k];)+
            registers[k] = $result;
        }
        lanes
    }};
}

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub fn add(self, a: Lanes, b: Lanes) -> Lanes {
        by_register!(a, b => self.0.add_f64s(a, b))
    }

    #[inline(always)]
    pub fn sub(self, a: Lanes, b: Lanes) -> Lanes {
        by_register!(a, b => self.0.sub_f64s(a, b))
    }

    #[inline(always)]
    pub fn mul(self, a: Lanes, b: Lanes) -> Lanes {
        by_register!(a, b => self.0.mul_f64s(a, b))
    }

    #[inline(always)]
    pub fn div(self, a: Lanes, b: Lanes) -> Lanes {
        by_register!(a, b => self.0.div_f64s(a, b))
    }

    #[inline(always)]
    pub fn abs(self, a: Lanes) -> Lanes {
        self.max(a, self.sub(Lanes::ZERO, a))
    }

    #[inline(always)]
    pub fn max(self, a: Lanes, b: Lanes) -> Lanes {
        by_register!(a, b => self.0.max_f64s(a, b))
    }

    /// a·b + c
    #[inline(always)]
    pub fn fused(self, a: Lanes, b: Lanes, c: Lanes) -> Lanes {
        by_register!(a, b, c => self.0.mul_add_e_f64s(a, b, c))
    }

    /// `times`·a + b
    #[inline(always)]
    pub fn mul_add(self, times: f64, a: Lanes, b: Lanes) -> Lanes {
        by_register!(a, b => self.0.mul_add_e_f64s(self.0.splat_f64s(times), a, b))
    }

    /// `then` where a > b, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn if_greater(self, a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes {
        by_register!(a, b, then, otherwise =>
            self.0.select_f64s(self.0.greater_than_f64s(a, b), then, otherwise))
    }

    /// `start` + Σ weights[j]·columns[j]
    #[inline(always)]
    pub fn combine(self, start: Lanes, weights: &[f64], columns: &[Lanes]) -> Lanes {
        let (weights, last_weights) = weights.as_chunks::<4>();
        let (fours, last_columns) = columns.split_at(4 * weights.len());
        // Four sums, so that none waits for another.
        let mut sums = [start, Lanes::ZERO, Lanes::ZERO, Lanes::ZERO];
        let fours = &fours.as_chunks::<4>().0[..weights.len()];
        for j in 0..weights.len() {
            for k in 0..4 {
                sums[k] = self.mul_add(weights[j][k], fours[j][k], sums[k]);
            }
        }
        for j in 0..last_weights.len() {
            sums[0] = self.mul_add(last_weights[j], last_columns[j], sums[0]);
        }
        self.add(self.add(sums[0], sums[1]), self.add(sums[2], sums[3]))
    }

    /// The place and value of the largest entry, if that is above `floor`.
    #[inline(always)]
    pub fn largest(self, entries: &[Lanes], floor: f64) -> Option<(usize, f64)> {
        let (mut most, mut at) = (Lanes::all(floor), Lanes::ZERO);
        let mut here = Lanes([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        for &entry in entries {
            at = self.if_greater(entry, most, here, at);
            most = self.if_greater(entry, most, entry, most);
            here = self.add(here, Lanes::all(LANES as f64));
        }
        let top = self.top(most);
        let place = self.top(self.if_greater(Lanes::all(top), most, Lanes::ZERO, at));
        (top > floor).then_some((place as i32 as usize, top))
    }

    #[inline(always)]
    pub fn top(self, lanes: Lanes) -> f64 {
        let registers = S::as_simd_f64s(&lanes.0).0;
        let mut most = registers[0];
        for &register in &registers[1..] {
            most = self.0.max_f64s(most, register);
        }
        self.0.reduce_max_f64s(most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Check;

    impl pulp::WithSimd for Check {
        type Output = ();

        fn with_simd<S: Simd>(self, simd: S) {
            let column = |j: usize| Lanes(std::array::from_fn(|k| ((j + 3 * k) % 7) as f64));
            let (columns, weights) =
                ((0..6).map(column).collect::<Vec<_>>(), [1.0, -2.0, 3.0, 0.5, 4.0, -1.0]);
            let sum = Wide(simd).combine(Lanes::all(1.0), &weights, &columns);
            for k in 0..LANES {
                assert_eq!(
                    sum.0[k],
                    1.0 + (0..6).map(|j| weights[j] * columns[j].0[k]).sum::<f64>()
                );
            }
            let mut entries = columns;
            entries[4].0[5] = 9.0;
            assert_eq!(Wide(simd).largest(&entries, 0.0), Some((37, 9.0)));
            assert_eq!(Wide(simd).largest(&entries, 9.0), None);
        }
    }

    #[test]
    fn vector_and_scalar_code_give_the_plain_results() {
        pulp::Arch::new().dispatch(Check);
        pulp::Arch::Scalar.dispatch(Check);
    }
}
