//! The statements that run ahead of the follower. `docs/machines.md` gives the law, and `qc_lead_` in
//! `quantcert.h` does the same.

use super::feedforward::{DISTURBANCE_LAGS, Drive, Feedforward, Limits, Schedule};
use super::law::{ControlLaw, Follower, NO_LIMIT};
use super::program::Statement::{self, Comment, If, Shift};
use super::program::Value::{self, Dot, Entry, Number};
use super::program::{Array, MEASURED, OWN_TRAJECTORY, Program, SETPOINT, Table, Test};
use super::routines::{E, rest};
use crate::linalg::{self, Matrix};

/// The readings and the set-points that the follower gets, and what is added to its commands.
pub(super) const SEEN: Array = Array("seen");
pub(super) const AIM: Array = Array("aim");
pub(super) const AHEAD: Array = Array("ahead");
/// The schedule's factor on the loop's gain.
pub(super) const SCALE: Array = Array("scale");
/// Each profile is its goal less what is left, so that it ends exactly there however its moves are rounded.
const GOAL: Array = Array("goal");
const LEFT: Array = Array("left");
/// Each profile's last moves, and each disturbance's last values, newest first.
const STEPS: Array = Array("steps");
const LINE: Array = Array("line");
const LAGS: Array = Array("lags");
const PART: Array = Array("part");
/// The part of a position's error that the feedback does not see. It stays within the deadband.
const IGNORED: Array = Array("ignored");

/// cos 2πx for x within ±½, in powers of x². It errs by under 2e-6.
const COSINE: [f64; 6] = [0.999_999_44, -19.739_034, 64.930_61, -85.295_97, 58.912_555, -21.282_1];

fn centred(reading: usize) -> Value {
    MEASURED.at(reading) + Entry("TO_CENTRE", 0, reading)
}

/// The whole number of turns that is nearest to `angle`, as an angle.
fn whole_turns(angle: Value, turn: f64) -> Value {
    Number(turn) * (angle / Number(turn) + Number(0.5)).floor()
}

impl Feedforward {
    fn is_position(&self) -> bool {
        self.drive.is_some_and(|drive| drive.is_position)
    }

    pub(super) fn declare(&self, law: &ControlLaw, program: &mut Program) {
        let (p, count, disturbances) =
            (law.roles.outputs, self.profiles.len(), self.disturbances.len());
        let arrays = [
            (SEEN, p),
            (AIM, p),
            (AHEAD, law.roles.inputs),
            (SCALE, usize::from(self.schedule.is_some())),
            (GOAL, count),
            (LEFT, count),
            (STEPS, count * self.taps()),
            (PART, 3 * count.min(1)),
            (IGNORED, usize::from(self.is_position())),
            (LINE, disturbances * self.line()),
            (LAGS, disturbances * DISTURBANCE_LAGS),
        ];
        program.arrays.extend(arrays.into_iter().filter(|(_, length)| *length > 0));
        if count > 0 {
            let of_each = (0..count).map(|k| Matrix::from(self.rows.rows(k, 1)));
            let rows = match self.drive {
                Some(_) => self.rows.clone(),
                None => {
                    of_each.fold(Matrix::zeros(0, 0), |all, row| linalg::block_diagonal(&all, &row))
                }
            };
            let about = "Filters on the profile's last moves: its smoothing; for a mechanism, then its speed, acceleration and readings.";
            program.tables.push(Table::new("PROFILE", about, &rows));
        }
        let constants = self.drive.map(|drive| drive.constants);
        program.tables.extend(
            constants.map(|it| {
                Table::flat("FEEDFORWARD", "kS, kV, kA and kG, with time in samples.", &it)
            }),
        );
    }

    /// Everything is taken to have rested at the first readings.
    pub(super) fn set_out(&self, law: &ControlLaw) -> Vec<Statement> {
        let mut body = Vec::from_iter(self.is_position().then(|| IGNORED.set(0, Number(0.0))));
        for (k, (&i, &Limits { range: [low, high], turn, .. })) in
            law.integrated.iter().zip(&self.profiles).enumerate()
        {
            body.extend([GOAL.set(k, centred(i)), LEFT.set(k, Number(0.0))]);
            // An angle with limits is counted in the turn that has them.
            let turns = whole_turns(GOAL.at(k) - Number((low + high) / 2.0), turn);
            body.extend((turn > 0.0 && high < NO_LIMIT).then(|| GOAL.set(k, GOAL.at(k) - turns)));
        }
        body.extend((0..self.profiles.len() * self.taps()).map(|at| STEPS.set(at, Number(0.0))));
        for (d, (reading, filter)) in self.disturbed(law).enumerate() {
            let (line, lags) = (d * self.line(), d * DISTURBANCE_LAGS);
            body.push(LINE.set(line, centred(reading) - Number(filter.rest)));
            body.extend((1..=filter.delay).map(|at| LINE.set(line + at, LINE.at(line))));
            body.extend((0..DISTURBANCE_LAGS).map(|lag| LAGS.set(lags + lag, LINE.at(line))));
        }
        body
    }

    fn disturbed(
        &self,
        law: &ControlLaw,
    ) -> impl Iterator<Item = (usize, &super::DisturbanceFilter)> {
        (law.readings() - self.disturbances.len()..).zip(&self.disturbances)
    }

    /// Sets what the follower reads.
    pub(super) fn step(&self, law: &ControlLaw) -> Vec<Statement> {
        let (p, taps) = (law.roles.outputs, self.taps());
        let mut body = Vec::from_iter(
            (0..p).flat_map(|i| [SEEN.set(i, MEASURED.at(i)), AIM.set(i, SETPOINT.at(i))]),
        );
        body.extend((0..law.roles.inputs).map(|j| AHEAD.set(j, Number(0.0))));
        if taps > 0 {
            body.push(Comment("Each profile moves as fast as it can and still stop at its goal."));
            body.extend((taps > 1).then_some(Shift(STEPS)));
        }
        for (k, (limits, &i)) in self.profiles.iter().zip(&law.integrated).enumerate() {
            body.extend(limits.step(k, i, [k * taps, k * taps + usize::from(taps > 1)]));
            body.push(AIM.set(i, GOAL.at(k) - (LEFT.at(k) - Dot("PROFILE", k, STEPS))));
            if let Some(drive) = self.drive {
                body.extend(drive.step(p, limits.turn));
            }
            let strayed = || SEEN.at(i) - AIM.at(i);
            body.extend(
                (limits.turn > 0.0)
                    .then(|| SEEN.set(i, SEEN.at(i) - whole_turns(strayed(), limits.turn))),
            );
        }
        body.extend(self.disturbances(law));
        body.extend(self.schedule.iter().map(Schedule::step));
        body
    }

    fn disturbances(&self, law: &ControlLaw) -> Vec<Statement> {
        let mut body = Vec::from_iter((self.line() > 1).then_some(Shift(LINE)));
        for (d, (reading, filter)) in self.disturbed(law).enumerate() {
            let (line, lags) = (d * self.line(), d * DISTURBANCE_LAGS);
            let fresh = vec![LINE.set(line, centred(reading) - Number(filter.rest))];
            let kept = Vec::from_iter((self.line() > 1).then(|| LINE.set(line, LINE.at(line + 1))));
            body.extend([
                Comment("A measured disturbance is delayed, filtered and fed forward."),
                If(Test::Finite(MEASURED.at(reading)), fresh, kept),
            ]);
            let stage = |k: usize| {
                if k == 0 { LINE.at(line + filter.delay) } else { LAGS.at(lags + k - 1) }
            };
            let lag = |k: usize| {
                LAGS.set(lags + k, stage(k + 1) + Number(filter.rate) * (stage(k) - stage(k + 1)))
            };
            body.extend((0..DISTURBANCE_LAGS).map(lag));
            for (j, weights) in filter.weights.row_iter().enumerate() {
                body.push(AHEAD.set(
                    j,
                    AHEAD.at(j) + Value::combination(weights.iter().copied().zip((0..).map(stage))),
                ));
            }
        }
        body
    }

    /// What the schedule adds to a command. It scales the push that moves the reference, and not the command
    /// that holds it where it is.
    pub(super) fn unscaled(
        &self,
        law: &ControlLaw,
        follower: &Follower,
        j: usize,
    ) -> Option<Statement> {
        self.schedule.as_ref()?;
        let holding = follower.steady.column(law.k.ncols() + j);
        let lack = Value::combination(
            holding.iter().copied().zip(law.integrated.iter().map(|&i| E.at(i))),
        );
        Some(AHEAD.set(j, AHEAD.at(j) + (Number(1.0) - SCALE.at(0)) * lack))
    }
}

impl Limits {
    /// Profile k follows the set-point of state i. Its new move goes to `new`, and the last one is at `last`.
    fn step(&self, k: usize, i: usize, [new, last]: [usize; 2]) -> Vec<Statement> {
        let [low, high] = self.range.map(Number);
        let mut aiming = vec![PART.set(0, SETPOINT.at(i).clamp(low, high))];
        if self.turn > 0.0 && self.range[1] >= NO_LIMIT {
            aiming.push(
                PART.set(
                    0,
                    PART.at(0) - whole_turns(PART.at(0) - GOAL.at(k) + LEFT.at(k), self.turn),
                ),
            );
        }
        aiming
            .extend([LEFT.set(k, LEFT.at(k) + (PART.at(0) - GOAL.at(k))), GOAL.set(k, PART.at(0))]);

        // From the speed left/(n + 1) + n·a/2, it stops there in n more steps. The least of those is the limit.
        let (way, steps, speed, hardest) =
            (|| PART.at(0), || PART.at(1), || PART.at(2), || Number(self.acceleration));
        let braking = || {
            way() * LEFT.at(k) / (steps() + Number(1.0)) + steps() * Number(self.acceleration / 2.0)
        };
        let mut profiled = vec![
            Test::Less(LEFT.at(k), Number(0.0))
                .either(PART.set(0, Number(-1.0)), PART.set(0, Number(1.0))),
            PART.set(
                1,
                ((way() * STEPS.at(last) / hardest()).floor() - Number(1.0))
                    .clamp(Number(0.0), Number(1e6)),
            ),
            PART.set(2, braking().clamp(Number(0.0), Number(self.speed))),
        ];
        for _ in 0..2 {
            profiled.extend([
                PART.set(1, steps() + Number(1.0)),
                PART.set(2, braking().clamp(Number(0.0), speed())),
            ]);
        }
        profiled.push(STEPS.set(
            new,
            (way() * speed()).clamp(STEPS.at(last) - hardest(), STEPS.at(last) + hardest()),
        ));
        vec![
            Test::Finite(SETPOINT.at(i)).then(aiming),
            If(Test::Flag(OWN_TRAJECTORY), vec![STEPS.set(new, LEFT.at(k))], profiled),
            LEFT.set(k, LEFT.at(k) - STEPS.at(new)),
        ]
    }
}

impl Drive {
    /// The feedback reads so many `outputs`. `turn` is 0 unless the position wraps.
    fn step(&self, outputs: usize, turn: f64) -> Vec<Statement> {
        let (constant, row) =
            (|which| Entry("FEEDFORWARD", 0, which), |which| Dot("PROFILE", which, STEPS));
        let friction = |speed: Value| {
            constant(0) * (Number(self.sharpness) * speed).clamp(Number(-1.0), Number(1.0))
        };
        if !self.is_position {
            return vec![AHEAD.set(0, friction(AIM.at(0)))];
        }
        let mut body = vec![
            Comment("Friction, inertia and gravity are fed forward from the profile."),
            PART.set(0, row(1)),
        ];
        let mut weight = constant(3);
        if self.turns_per_unit > 0.0 {
            let powers = COSINE.iter().rev().map(|&coefficient| Number(coefficient));
            weight =
                weight * powers.reduce(|sum, next| next + PART.at(1) * sum).unwrap_or(Number(1.0));
            body.extend([
                PART.set(1, (AIM.at(0) - Number(self.level)) * Number(self.turns_per_unit)),
                PART.set(1, PART.at(1) - (PART.at(1) + Number(0.5)).floor()),
                PART.set(1, PART.at(1) * PART.at(1)),
            ]);
        }
        body.extend([
            AHEAD.set(0, friction(PART.at(0)) + constant(1) * PART.at(0) + constant(2) * row(2) + weight),
            Comment("The follower stays at rest, and sees how far each reading is from what the profile leads to."),
            PART.set(0, centred(0) - GOAL.at(0) + (LEFT.at(0) - row(3))),
        ]);
        body.extend((turn > 0.0).then(|| PART.set(0, PART.at(0) - whole_turns(PART.at(0), turn))));
        let small = PART.at(0).clamp(Number(-self.deadband), Number(self.deadband));
        body.extend([
            Comment("A small error fades from the feedback's view, so that nothing winds up against stiction."),
            Test::Finite(MEASURED.at(0)).then(vec![IGNORED.set(0, IGNORED.at(0) + Number(self.fading) * (small - IGNORED.at(0)))]),
            SEEN.set(0, PART.at(0) - IGNORED.at(0) - Entry("TO_CENTRE", 0, 0) + rest(0)),
            AIM.set(0, rest(0)),
        ]);
        body.extend((outputs > 1).then(|| SEEN.set(1, MEASURED.at(1) - row(4))));
        body
    }
}

impl Schedule {
    /// The line through a value for each point, at `level`.
    fn interpolated(&self, values: &[f64], level: Value) -> Value {
        let rises = self.points.windows(2).zip(values.windows(2)).map(|(at, own)| {
            let (from, to) = (at[0][0], at[1][0]);
            Number((own[1] - own[0]) / (to - from))
                * (level.clone().clamp(Number(from), Number(to)) - Number(from))
        });
        rises.fold(Number(values[0]), |sum, rise| sum + rise)
    }

    /// [`Self::holding`] where the reference is now, which `reference` gives for a state.
    pub(super) fn held(
        &self,
        law: &ControlLaw,
        input: usize,
        reference: impl Fn(usize) -> Value,
    ) -> Option<Value> {
        let level = || rest(self.reading) + reference(self.reading);
        law.integrated
            .contains(&self.reading)
            .then(|| self.interpolated(&self.holding(law, input), level()))
    }

    fn step(&self) -> Statement {
        let gain = self.interpolated(
            &Vec::from_iter(self.points.iter().map(|[_, gain]| *gain)),
            centred(self.reading),
        );
        Test::Finite(MEASURED.at(self.reading)).then(vec![
            Comment("The loop's gain follows its schedule."),
            SCALE.set(0, Number(1.0) / gain),
        ])
    }
}
