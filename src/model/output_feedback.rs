//! A controller as the plant sees it, from readings to commands, closed around any model.

use super::frequency::{Phasors, Transfer, phasors};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Regressor, Structure};
use crate::linalg::{self, Matrix, Vector, rows};
use crate::plant::{Role, Roles};

/// A response has settled once it stays within this share of its peak. Certificates state that time,
/// so these two are frozen.
const SETTLED: f64 = 0.05;
const LONGEST_RESPONSE: f64 = 2e4;

/// x⁺ = Ax + Bu, where x is the outputs, their lags, then the inputs' lags.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Lagged {
    /// A
    #[serde(rename = "A", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub a: Matrix,
    /// B
    #[serde(rename = "B", with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub b: Matrix,
}

impl Lagged {
    /// From [A B].
    pub fn split(model: &Matrix) -> Self {
        let n = model.nrows();
        Self { a: model.columns(0, n).into(), b: model.columns_range(n..).into() }
    }

    /// The linear plant of fits that between them predict every output. Their filters cancel.
    pub fn of<'a>(
        fits: impl Iterator<Item = (&'a Structure, &'a Matrix)> + Clone,
        roles: Roles,
    ) -> Self {
        let most = |of: fn(&Structure) -> usize| fits.clone().map(|fit| of(fit.0)).max();
        let (order, last) =
            (most(Structure::order).unwrap_or(0).max(1), most(Structure::last_tap).unwrap_or(0));
        let Roles { outputs: p, inputs: m } = roles;
        let n = p * order + m * last;
        let place = |channel: usize, lag: usize| match roles.of(channel) {
            Role::Output(i) => p * lag + i,
            Role::Input(j) if lag == 0 => n + j,
            Role::Input(j) => p * order + m * (lag - 1) + j,
        };
        let mut g = Matrix::zeros(n, n + m);
        for (structure, theta) in fits.clone() {
            for (j, Regressor { source, lag, .. }) in structure.linear() {
                for (row, &output) in structure.outputs.iter().enumerate() {
                    g[(output, place(source, lag))] = theta[(row, j)];
                }
            }
        }
        for channel in roles.channels() {
            for lag in 1..if roles.is_output(channel) { order } else { last + 1 } {
                g[(place(channel, lag), place(channel, lag - 1))] = 1.0;
            }
        }
        Self::split(&g)
    }
}

/// Two laws count as one if their responses differ by at most this share.
const ALIKE: f64 = 0.05;

/// u = −K x with x = [y; ξ], and ξ⁺ = memory · [x; u].
#[derive(Clone, Debug)]
pub struct OutputFeedback {
    pub k: Matrix,
    /// ξ⁺ in terms of x alone.
    pub next: Matrix,
    pub outputs: usize,
}

/// A closed loop, with the places where signals enter and leave it.
#[derive(Clone, Debug)]
pub struct Ports {
    pub closed: Matrix,
    /// From something added to each reading, and to each input.
    pub from_readings: Matrix,
    pub from_loads: Matrix,
    /// The commands, from the loop's state and from what is added to the readings.
    pub to_commands: Matrix,
    pub through: Matrix,
}

impl OutputFeedback {
    /// `centre` is a model [A B] of which only the first `outputs` rows are of the plant.
    pub fn new(centre: &Matrix, k: &Matrix, outputs: usize) -> Self {
        let closed = centre * linalg::feedback(k);
        // Only the states that some command depends on, at once or in time, are kept.
        let mut kept =
            Vec::from_iter((0..k.ncols()).filter(|&j| j < outputs || k.column(j).amax() > 0.0));
        let mut followed = outputs;
        while let Some(&i) = kept.get(followed) {
            let feeding = Vec::from_iter(
                (0..k.ncols()).filter(|j| closed[(i, *j)] != 0.0 && !kept.contains(j)),
            );
            kept.extend(feeding);
            followed += 1;
        }
        kept.sort_unstable();
        let next = closed.select_rows(&kept[outputs..]).select_columns(&kept);
        Self { k: k.select_columns(&kept), next, outputs }
    }

    /// The loop's matrix over the plant's state, then ξ; `gain` multiplies the commands on their
    /// way to the plant.
    pub fn closed(&self, plant: &Lagged, gain: f64) -> Matrix {
        let (n, p, kept) = (plant.a.nrows(), self.outputs, self.next.nrows());
        let driven = linalg::stacked(&(&plant.b * &self.k * -gain), &self.next);
        let mut closed = plant.a.clone().resize(n + kept, n + kept, 0.0);
        let mut from_readings = closed.columns_mut(0, p);
        from_readings += driven.columns(0, p);
        closed.columns_mut(n, kept).copy_from(&driven.columns(p, kept));
        closed
    }

    /// Whether each command answers the readings as under `other`, to within 5% at all frequencies.
    pub fn is_like(&self, other: &Self) -> bool {
        if (self.outputs, self.k.nrows()) != (other.outputs, other.k.nrows()) {
            return false;
        }
        let [own, other] = [self, other].map(Self::responses);
        own.iter().zip(&other).all(|(own, other)| {
            let mut commands = own.row_iter().zip(other.row_iter());
            commands.all(|(own, other)| (own - other).norm() <= ALIKE * own.norm())
        })
    }

    /// From the readings to the negated commands, at each half octave from the Nyquist frequency down.
    fn responses(&self) -> Vec<Phasors> {
        let (p, kept) = (self.outputs, self.next.nrows());
        let parts = |of: &Matrix| [of.columns(0, p).into_owned(), of.columns(p, kept).into_owned()];
        let ([direct, c], [b, a]) = (parts(&self.k), parts(&self.next));
        let (direct, memory) = (phasors(&direct), (kept > 0).then(|| Transfer::new(&a, &b, &c)));
        let at = |angle| memory.as_ref().map_or(direct.clone(), |it| it.at(angle) + &direct);
        (0..28).map(|k| at(3.0 * 0.5f64.sqrt().powi(k))).collect()
    }

    /// `plant` is [A B].
    pub fn ports(&self, plant: &Matrix) -> Ports {
        let (n, p, plant) = (plant.nrows(), self.outputs, Lagged::split(plant));
        let (closed, through) = (self.closed(&plant, 1.0), -self.k.columns(0, p));
        Ports {
            from_readings: linalg::stacked(&(&plant.b * &through), &self.next.columns(0, p).into()),
            from_loads: plant.b.resize_vertically(closed.nrows(), 0.0),
            to_commands: (-&self.k).insert_columns(p, n - p, 0.0),
            closed,
            through,
        }
    }

    /// The steps after a pulse on an input until every output stays within 5% of its peak; the
    /// most over the inputs. `None` if the loop is unstable.
    pub fn settling_steps(&self, plant: &Lagged) -> Option<usize> {
        let closed = self.closed(plant, 1.0);
        let slowest = linalg::poles(&closed)?.first()?.norm_sqr().sqrt();
        let steps = (1e-3f64.ln() / slowest.ln()).min(LONGEST_RESPONSE) as usize + closed.nrows();
        let after_pulse = |input: usize| {
            let mut x = Vector::from(plant.b.column(input)).resize_vertically(closed.nrows(), 0.0);
            let (mut next, mut peaks, mut last) = (x.clone(), vec![0.0; self.outputs], 0);
            for step in 1..=steps {
                for (peak, y) in peaks.iter_mut().zip(&x) {
                    *peak = y.abs().max(*peak);
                    last = if y.abs() > SETTLED * *peak { step } else { last };
                }
                closed.mul_to(&x, &mut next);
                std::mem::swap(&mut x, &mut next);
            }
            last + 1
        };
        (slowest < 1.0).then(|| (0..plant.b.ncols()).map(after_pulse).max())?
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::model::Filter;

    #[test]
    fn a_delay_turns_a_deadbeat_gain_unstable() {
        let integrator = |delay: usize| {
            let structure = Structure::arx(vec![0], &[1], &[delay..=delay], Filter::default());
            Lagged::of([(&structure, &dmatrix![1.0, 1.0])].into_iter(), structure.roles)
        };
        let steps = |k: f64, delay| {
            OutputFeedback::new(&dmatrix![1.0, 1.0], &dmatrix![k], 1)
                .settling_steps(&integrator(delay))
        };
        // Halving at each step, the response is under 5% from its sixth sample.
        assert_eq!([steps(1.0, 0), steps(0.5, 0), steps(1.0, 2)], [Some(2), Some(6), None]);
    }
}
