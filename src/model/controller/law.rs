//! The numbers of a running controller.

use super::Feedforward;
use crate::linalg::Matrix;
use crate::plant::Roles;

pub const NO_LIMIT: f64 = f32::MAX as f64;

/// u = −K x, measured from the operating point. x is the readings, the lattices' stages, then the
/// integrators.
#[derive(Clone)]
pub struct ControlLaw {
    pub roles: Roles,
    pub period: f64,
    /// Each channel's value at the operating point.
    pub rest: Vec<f64>,
    /// What moves each reading to its cell's centre.
    pub to_centre: Vec<f64>,
    pub k: Matrix,
    pub lattices: Vec<Lattice>,
    /// The outputs that have integrators.
    pub integrated: Vec<usize>,
    pub follower: Option<Follower>,
    /// Only with a follower.
    pub feedforward: Option<Feedforward>,
    /// Each channel's lowest and highest value in the data; empty if the certificate does not say.
    pub logged: Vec<[f64; 2]>,
}

/// An all-pole lattice filter on one channel. With reflections of zero its stages are plain lags.
#[derive(Clone, Debug)]
pub struct Lattice {
    pub channel: usize,
    /// One for each stage.
    pub reflections: Vec<f64>,
}

/// What following set-points adds. Its reference is one array, as long as [x; u]. It holds e, the model's
/// distance from its equilibrium; then, where x has integrators, the ramped set-points; then u_ref − u*.
#[derive(Clone)]
pub struct Follower {
    /// The share of a bumpless start's offset that is left after each step.
    pub fade: f64,
    /// A row for each input: its lowest and highest command.
    pub limits: Matrix,
    /// Each command's largest change in a step. Empty unless some actuator has a rate limit.
    pub slews: Vec<f64>,
    /// A row for each followed state: its largest move in a step, and its lowest and highest set-point.
    pub moves: Matrix,
    /// A row for each followed state: the equilibrium [x; u] at a set-point of 1.
    pub steady: Matrix,
    /// K₀
    pub gain: Matrix,
    /// Gives the measured part of the next e.
    pub predictor: Matrix,
    /// Gives the integrators that best make up for a shortfall in the commands.
    pub unwind: Matrix,
}

impl ControlLaw {
    pub fn first_integrator(&self) -> usize {
        self.k.ncols() - self.integrated.len()
    }

    /// How many readings a step takes. The feedback's come first.
    pub fn readings(&self) -> usize {
        self.to_centre.len()
    }

    pub fn limits_slew(&self) -> bool {
        self.follower.as_ref().is_some_and(|follower| !follower.slews.is_empty())
    }

    /// Each lattice, with the places in [x; u] of its channel and of its first stage.
    pub fn placed_lattices(&self) -> impl Iterator<Item = (&[f64], usize, usize)> {
        self.lattices.iter().scan(self.roles.outputs, |next, Lattice { channel, reflections }| {
            let first = std::mem::replace(next, *next + reflections.len());
            Some((&reflections[..], self.roles.column(*channel, self.k.ncols()), first))
        })
    }
}

impl Follower {
    /// The matrix that takes that array to [x_ref; u_ref], by adding the equilibrium to it.
    pub fn whole(&self) -> Matrix {
        let (count, width) = self.steady.shape();
        let mut whole = Matrix::identity(width, width);
        whole.columns_mut(self.gain.ncols() - count, count).copy_from(&self.steady.transpose());
        whole
    }
}
