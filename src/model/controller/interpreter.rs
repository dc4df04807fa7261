//! Runs a controller's program in double precision.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::law::{ControlLaw, NO_LIMIT};
use super::program::{
    Array, BLIND, CLIPPED, COMMAND, EXTRAPOLATING, MEASURED, OWN_TRAJECTORY, Program, SETPOINT,
    Statement, Test, Value,
};
use super::routines::{E, STARTED, X};
use crate::base::text::{Invalid, require};
use crate::linalg::Matrix;
use crate::model::OutputFeedback;

/// A certificate's controller, which does what its exports do.
#[derive(Clone, Debug)]
pub struct Controller {
    program: Arc<Program>,
    arrays: BTreeMap<Array, Vec<f64>>,
    raised: BTreeSet<&'static str>,
}

impl Controller {
    pub(crate) fn new(law: &ControlLaw) -> Self {
        let (program, p) = (Arc::new(law.program()), law.roles.outputs);
        let lengths = program
            .arrays
            .iter()
            .copied()
            .chain([(MEASURED, law.readings()), (COMMAND, law.roles.inputs)]);
        let arrays = lengths.map(|(array, length)| (array, vec![0.0; length]));
        let arrays = arrays.chain([(SETPOINT, law.rest[..p].to_vec())]).collect();
        Self { program, arrays, raised: BTreeSet::new() }
    }

    /// An entry for each state that is fed back. Those count that follow a set-point or have integral action.
    pub fn setpoint(&mut self) -> &mut [f64] {
        self.array(SETPOINT)
    }

    /// With `true`, the set-points are a trajectory of the caller's own, and are followed with no profile.
    pub fn use_own_trajectory(&mut self, is_own: bool) {
        self.run(&[Statement::Flag(OWN_TRAJECTORY, Test::Always(is_own))]);
    }

    /// A bumpless start: the plant rests at these readings under `command`, which the next step gives.
    /// It does nothing unless the plant has `follow`.
    pub fn start(&mut self, measured: &[f64], command: &[f64]) -> Result<(), Invalid> {
        self.pass(MEASURED, measured)?;
        self.pass(COMMAND, command)?;
        self.run(&self.program.clone().start);
        Ok(())
    }

    /// Readings in, as a log holds them, and commands out; both in physical units.
    pub fn step(&mut self, measured: &[f64]) -> Result<&[f64], Invalid> {
        self.pass(MEASURED, measured)?;
        self.run(&self.program.clone().step);
        Ok(&self.arrays[&COMMAND])
    }

    /// Whether a command was held at its limit at the last step.
    pub fn is_clipped(&self) -> bool {
        self.raised.contains(CLIPPED)
    }

    /// Whether a reading was not finite at the last step, so that it was left out.
    pub fn is_blind(&self) -> bool {
        self.raised.contains(BLIND)
    }

    /// Whether a set-point was outside the range of the data at the last step. The plant may differ there.
    pub fn is_extrapolating(&self) -> bool {
        self.raised.contains(EXTRAPOLATING)
    }

    fn array(&mut self, array: Array) -> &mut [f64] {
        self.arrays.entry(array).or_default()
    }

    fn pass(&mut self, argument: Array, values: &[f64]) -> Result<(), Invalid> {
        let (given, own) = (values.len(), self.array(argument));
        require!(given == own.len(), argument.0, "it has {given} entries, not {}", own.len());
        own.copy_from_slice(values);
        Ok(())
    }

    fn run(&mut self, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Comment(_) => {}
                Statement::Set(array, i, value) => self.array(*array)[*i] = self.value(value),
                Statement::Shift(array) => self.array(*array).rotate_right(1),
                Statement::Flag(flag, test) if self.holds(test) => _ = self.raised.insert(flag),
                Statement::Flag(flag, _) => _ = self.raised.remove(flag),
                Statement::If(test, then, other) => {
                    self.run(if self.holds(test) { then } else { other })
                }
            }
        }
    }

    fn value(&self, value: &Value) -> f64 {
        match value {
            Value::Number(number) => *number,
            Value::Cell(array, i) => self.arrays[array][*i],
            Value::Entry(table, row, column) => self.program.table(table).values[(*row, *column)],
            Value::Dot(table, row, array) => {
                let row = self.program.table(table).values.row(*row);
                row.iter().zip(&self.arrays[array]).map(|(entry, value)| entry * value).sum()
            }
            Value::Negative(value) => -self.value(value),
            Value::Binary(left, '+', right) => self.value(left) + self.value(right),
            Value::Binary(left, '-', right) => self.value(left) - self.value(right),
            Value::Binary(left, '*', right) => self.value(left) * self.value(right),
            Value::Binary(left, _, right) => self.value(left) / self.value(right),
            Value::Floor(value) => self.value(value).floor(),
            Value::Clamp(all) => {
                self.value(&all[0]).max(self.value(&all[1])).min(self.value(&all[2]))
            }
        }
    }

    fn holds(&self, test: &Test) -> bool {
        match test {
            Test::Always(holds) => *holds,
            Test::Flag(flag) => self.raised.contains(flag),
            Test::Finite(value) => self.value(value).is_finite(),
            Test::Less(left, right) => self.value(left) < self.value(right),
            Test::Differ(left, right) => self.value(left) != self.value(right),
            Test::Not(test) => !self.holds(test),
            Test::All(tests) => tests.iter().all(|test| self.holds(test)),
        }
    }

    /// The law for small signals, found by running its program from each unit state and input. The
    /// matrix has a column for each set-point: what it adds to the commands, then to the next memory.
    pub(crate) fn linearised(mut law: ControlLaw) -> (OutputFeedback, Matrix) {
        let (p, (m, n)) = (law.roles.outputs, law.k.shape());
        law.rest.iter_mut().chain(&mut law.to_centre).for_each(|value| *value = 0.0);
        law.feedforward = None;
        let mut memory = Vec::from_iter((p..n).map(|i| (X, i)));
        if let Some(follower) = &mut law.follower {
            follower.limits =
                follower.limits.map_with_location(|_, side, _| [-NO_LIMIT, NO_LIMIT][side]);
            follower.moves =
                follower.moves.map_with_location(|_, j, _| [NO_LIMIT, -NO_LIMIT, NO_LIMIT][j]);
            memory.extend((0..n).map(|i| (E, i)));
        }
        let at_rest = Self { raised: [STARTED].into(), ..Self::new(&law) };
        let all = |array: Array, count: usize| (0..count).map(move |i| (array, i));
        let causes = all(MEASURED, p).chain(memory.clone()).chain(all(SETPOINT, p));
        let effects = causes.flat_map(|(array, i)| {
            let mut probed = at_rest.clone();
            probed.array(array)[i] = 1.0;
            probed.run(&at_rest.program.step);
            all(COMMAND, m).chain(memory.clone()).map(move |(array, i)| probed.arrays[&array][i])
        });
        let (kept, width) = (memory.len(), p + memory.len());
        let effects = Matrix::from_iterator(m + kept, width + p, effects);
        let (k, next) =
            (-effects.view((0, 0), (m, width)), effects.view((m, 0), (kept, width)).into());
        (OutputFeedback { k, next, outputs: p }, effects.columns(width, p).into())
    }
}
