//! What a controller does at a start and at each step. `docs/following.md` gives the law.
//!
//! `quantcert.h` does the same from a compact certificate, and `tests/it/vectors.rs` holds it to that.

use std::ops::{Div, Mul};

use super::law::{ControlLaw, Follower};
use super::leading::{AHEAD, AIM, SCALE, SEEN};
use super::program::Statement::{self, Comment, Flag, If};
use super::program::Value::{self, Dot, Entry, Number};
use super::program::{
    Array, BLIND, CLIPPED, COMMAND, EXTRAPOLATING, MEASURED, Program, SETPOINT, Table, Test,
};

/// [x; u] of the feedback.
pub(super) const X: Array = Array("x");
/// The reference, laid out as [`Follower`] says.
pub(super) const E: Array = Array("e");
/// The readings that the controller starts from.
const FIRST: Array = Array("first");
/// A fading offset on each command, from a bumpless start or another input's limit. Between `start`
/// and the next step it holds the start's command itself.
const EASE: Array = Array("ease");
/// Each ramp's rounding error, which is carried to its next step (compensated summation).
const OWED: Array = Array("owed");
/// Each command at the step before, measured from the operating point. Only a rate limit needs it.
const LAST: Array = Array("last");
/// Holds values for a few statements.
const WORK: Array = Array("work");
pub(super) const STARTED: &str = "started";
const EASING: &str = "easing";
const WAS_CLIPPED: &str = "was_clipped";

pub(super) fn rest(channel: usize) -> Value {
    Entry("REST", 0, channel)
}

/// A reading at its cell's centre, measured from the operating point.
fn centred(reading: Value, output: usize) -> Value {
    reading + Entry("TO_CENTRE", 0, output) - rest(output)
}

fn raise(flag: &'static str) -> Statement {
    Flag(flag, Test::Always(true))
}

fn lower(flag: &'static str) -> Statement {
    Flag(flag, Test::Always(false))
}

fn are_finite(readings: Array, count: usize) -> Test {
    Test::All((0..count).map(|i| Test::Finite(readings.at(i))).collect())
}

fn limited(command: Value, input: usize) -> Value {
    command.clamp(Entry("LIMITS", input, 0), Entry("LIMITS", input, 1))
}

impl ControlLaw {
    pub fn program(&self) -> Program {
        let (p, (m, n)) = (self.roles.outputs, self.k.shape());
        let (table, flat) = (Table::new, Table::flat);
        let mut program = Program {
            tables: vec![
                table("K", "u = -K x, with x and u measured from REST.", &self.k),
                flat("REST", "The operating point: measured states, then inputs.", &self.rest),
                flat("TO_CENTRE", "Half a step for a sensor that rounds down.", &self.to_centre),
            ],
            arrays: vec![(X, n + m), (WORK, p + m)],
            flags: vec![STARTED],
            ..Program::default()
        };
        let blind = Flag(BLIND, !are_finite(MEASURED, self.readings()));
        let Some(follower) = &self.follower else {
            let readings = (0..p).map(|i| X.set(i, centred(MEASURED.at(i), i)));
            let mut first_step = Vec::from_iter(readings.chain(self.held_still()));
            first_step.push(raise(STARTED));
            let commands = (0..m).map(|j| COMMAND.set(j, rest(p + j) + X.at(n + j)));
            program.step = vec![
                blind,
                Test::All(vec![!Test::Flag(STARTED), !Test::Flag(BLIND)]).then(first_step),
                Test::Flag(STARTED).then(self.feedback(|i| MEASURED.at(i))),
            ];
            program.step.extend(commands.chain(self.extrapolating()));
            return program;
        };
        program.tables.extend([
            table("LIMITS", "Each command's lowest and highest value; 3.4e38 stands for none.", &follower.limits),
            table("MOVES", "For each followed state: its largest move in a step, and its lowest and highest set-point.", &follower.moves),
            table("REFERENCE_GAIN", "Leads the reference model to the set-point.", &follower.gain),
            table("PREDICTOR", "The reference model's measured states, one step on.", &follower.predictor),
        ]);
        program.arrays.extend([(E, n + m), (FIRST, p), (EASE, m), (OWED, self.integrated.len())]);
        program.flags.extend([EASING, WAS_CLIPPED]);
        let slewed = 0..follower.slews.len();
        if !slewed.is_empty() {
            program.tables.push(flat(
                "SLEWS",
                "Each command's largest change in a step.",
                &follower.slews,
            ));
            program.arrays.push((LAST, m));
        }

        let copies = || Vec::from_iter((0..p).map(|i| FIRST.set(i, self.readings_seen().at(i))));
        let present = |j: usize| {
            Test::Finite(COMMAND.at(j)).either(EASE.set(j, COMMAND.at(j)), EASE.set(j, rest(p + j)))
        };
        let flags = [raise(EASING), lower(STARTED), lower(CLIPPED)];
        program.start = if self.feedforward.is_some() { Vec::new() } else { copies() };
        program.start.extend((0..m).map(present).chain(flags));
        program.start.extend(slewed.map(|j| LAST.set(j, EASE.at(j) - rest(p + j))));

        let waiting = |j: usize| {
            let hold = |command| COMMAND.set(j, limited(command, j));
            Test::Flag(EASING).either(hold(EASE.at(j)), hold(rest(p + j)))
        };
        let following =
            If(Test::Flag(STARTED), self.follow(follower), (0..m).map(waiting).collect());
        program.step = vec![
            blind,
            Comment("It holds its command until the readings are all finite, and starts there."),
        ];
        match &self.feedforward {
            Some(feedforward) => {
                feedforward.declare(self, &mut program);
                let is_first = || Test::All(vec![!Test::Flag(STARTED), !Test::Flag(BLIND)]);
                let is_waiting = Test::All(vec![!Test::Flag(STARTED), Test::Flag(BLIND)]);
                let setting_out = Some(feedforward.set_out(self)).filter(|body| !body.is_empty());
                program.step.extend(setting_out.map(|body| is_first().then(body)));
                program.step.push((!is_waiting).then(feedforward.step(self)));
                program.step.push(is_first().then([copies(), self.set_out(follower)].concat()));
            }
            None => program.step.push((!Test::Flag(STARTED)).then(vec![
                (!Test::All(vec![Test::Flag(EASING), are_finite(FIRST, p)])).then(copies()),
                are_finite(FIRST, p).then(self.set_out(follower)),
            ])),
        }
        program.step.push(following);
        program.step.extend(self.extrapolating());
        program
    }

    /// Tells of a set-point outside the range that the data covered.
    fn extrapolating(&self) -> Option<Statement> {
        let ranges =
            self.integrated.iter().filter_map(|&i| Some((SETPOINT.at(i), *self.logged.get(i)?)));
        let inside = ranges.flat_map(|(setpoint, [low, high])| {
            [!Test::Less(setpoint.clone(), Number(low)), !Test::Less(Number(high), setpoint)]
        });
        let inside: Vec<Test> = inside.collect();
        (!inside.is_empty()).then(|| Flag(EXTRAPOLATING, !Test::All(inside)))
    }

    /// What the follower takes for the readings.
    fn readings_seen(&self) -> Array {
        if self.feedforward.is_some() { SEEN } else { MEASURED }
    }

    /// A value times the schedule's gain, or over it.
    fn scaled(&self, value: Value, by: fn(Value, Value) -> Value) -> Value {
        let is_scheduled = self.feedforward.as_ref().is_some_and(|it| it.schedule.is_some());
        if is_scheduled { by(value, SCALE.at(0)) } else { value }
    }

    /// Command j where the reference rests at its goals, measured from the operating point.
    fn steady_command(&self, follower: &Follower, j: usize) -> Value {
        let own = self.goal(follower, self.k.ncols() + j);
        let Some(feedforward) = &self.feedforward else { return own };
        let reference = |i: usize| E.at(i) + self.goal(follower, i);
        let held = feedforward.schedule.as_ref().and_then(|it| it.held(self, j, reference));
        held.into_iter().fold(own + AHEAD.at(j), |sum, held| sum + held)
    }

    /// Sets each lattice as if its channel had never moved.
    fn held_still(&self) -> impl Iterator<Item = Statement> {
        let stages = self.placed_lattices().flat_map(|(reflections, source, first)| {
            reflections.iter().enumerate().rev().map(move |(stage, k)| {
                let fed =
                    X.at(if stage + 1 == reflections.len() { source } else { first + stage + 1 });
                X.set(first + stage, if *k == 0.0 { fed } else { fed / (Number(1.0) + Number(*k)) })
            })
        });
        [Comment("With no history yet, the plant is taken to have been standing still.")]
            .into_iter()
            .chain(stages)
    }

    /// Steps the lattices in `x`, each from its last stage down.
    fn filtered(&self, x: Array) -> Vec<Statement> {
        let mut body = Vec::new();
        for (reflections, source, first) in self.placed_lattices() {
            body.push(WORK.set(0, x.at(source)));
            for (stage, &k) in reflections.iter().enumerate().rev() {
                let (i, is_lag) = (first + stage, k == 0.0);
                body.extend((!is_lag).then(|| WORK.set(0, WORK.at(0) - Number(k) * x.at(i))));
                let next = if is_lag { x.at(i) } else { x.at(i) + Number(k) * WORK.at(0) };
                body.extend((stage + 1 < reflections.len()).then(|| x.set(i + 1, next)));
            }
            body.push(x.set(first, WORK.at(0)));
        }
        body
    }

    /// One step of u = −K x.
    fn feedback(&self, reading: impl Fn(usize) -> Value) -> Vec<Statement> {
        let (m, n) = self.k.shape();
        let mut body =
            vec![Comment("Feedback. Where a reading is not finite, x keeps its last entry.")];
        let read = |i| {
            Test::Finite(MEASURED.at(i))
                .then(vec![X.set(i, self.scaled(centred(reading(i), i), Mul::mul))])
        };
        body.extend((0..self.roles.outputs).map(read));
        body.extend((0..m).map(|j| X.set(n + j, -Dot("K", j, X))));
        body.push(Comment("After the readings, x holds each channel's lags or lattice filter, then any integrators."));
        body.extend(self.filtered(X));
        for (z, &i) in (self.first_integrator()..).zip(&self.integrated) {
            let summed = |error| X.set(z, X.at(z) + Number(self.period) * error);
            body.push(match self.follower {
                Some(_) => summed(X.at(i)),
                None => Test::Finite(SETPOINT.at(i))
                    .then(vec![summed(X.at(i) - (SETPOINT.at(i) - rest(i)))]),
            });
        }
        body
    }

    /// Entry i of the model's equilibrium at the set-points that the reference has reached.
    fn goal(&self, follower: &Follower, i: usize) -> Value {
        let goals = (self.first_integrator()..).map(|z| E.at(z));
        Value::combination(follower.steady.column(i).iter().copied().zip(goals))
    }

    /// The reference sets out from the first readings. After `start`, the integrators hold the load.
    fn set_out(&self, follower: &Follower) -> Vec<Statement> {
        let (p, (m, n), first) = (self.roles.outputs, self.k.shape(), self.first_integrator());
        let mut body = Vec::from_iter((0..first).map(|i| E.set(i, Number(0.0))));
        for (k, &i) in self.integrated.iter().enumerate() {
            let cleared = [X.set(first + k, Number(0.0)), OWED.set(k, Number(0.0))];
            body.extend(cleared.into_iter().chain([E.set(first + k, centred(FIRST.at(i), i))]));
        }
        body.extend((0..p).map(|i| X.set(i, centred(FIRST.at(i), i) - self.goal(follower, i))));
        let commands = (0..m)
            .map(|j| X.set(n + j, EASE.at(j) - rest(p + j) - self.steady_command(follower, j)));
        body.push(Test::Flag(EASING).then(commands.collect()));
        body.extend(self.held_still());
        let shortfalls = (0..m).map(|j| WORK.set(j, X.at(n + j) + Dot("K", j, X)));
        let integrators = follower.unwind.row_iter().enumerate().map(|(k, row)| {
            let terms = row.iter().copied().zip((0..).map(|j| WORK.at(j)));
            X.set(first + k, -Value::combination(terms))
        });
        body.push(Test::Flag(EASING).then(shortfalls.chain(integrators).collect()));
        body.push(raise(STARTED));
        body
    }

    fn follow(&self, follower: &Follower) -> Vec<Statement> {
        let (p, m) = (self.roles.outputs, self.roles.inputs);
        let mut body = vec![
            Flag(WAS_CLIPPED, Test::Flag(CLIPPED)),
            lower(CLIPPED),
            Comment("Each goal moves to its set-point, but not away from a model that is clipped."),
        ];
        body.extend((0..self.integrated.len()).map(|k| self.move_goal(follower, k)));
        body.extend(
            self.feedback(|i| self.readings_seen().at(i) - (E.at(i) + self.goal(follower, i))),
        );
        body.push(Comment("A clipped command holds the model back too, so nothing winds up."));
        body.extend((0..m).flat_map(|j| self.command(follower, j)));
        body.extend([lower(EASING), Comment("The reference model takes its step.")]);
        body.extend((0..p).map(|i| WORK.set(1 + i, Dot("PREDICTOR", i, E))));
        body.extend(self.filtered(E));
        body.extend((0..p).map(|i| E.set(i, WORK.at(1 + i))));
        body
    }

    fn move_goal(&self, follower: &Follower, k: usize) -> Statement {
        let (i, z) = (self.integrated[k], self.first_integrator() + k);
        let [most, low, high] = [0, 1, 2].map(|column| Entry("MOVES", k, column));
        let change = || WORK.at(0) - E.at(z);
        let ramped = change().clamp(-most.clone(), most.clone());
        let is_held_back = Test::All(vec![
            Test::Flag(WAS_CLIPPED),
            Test::Less(most, Number(3e38)),
            Test::Less(change() * E.at(i), Number(0.0)),
        ]);
        let mut moving = vec![Test::Differ(ramped.clone(), change()).then(vec![
            OWED.set(k, ramped + OWED.at(k)),
            WORK.set(0, E.at(z) + OWED.at(k)),
            OWED.set(k, OWED.at(k) - change()),
        ])];
        let moved = (0..self.first_integrator()).filter(|&j| follower.steady[(k, j)] != 0.0);
        moving
            .extend(moved.map(|j| E.set(j, E.at(j) - Number(follower.steady[(k, j)]) * change())));
        moving.push(E.set(z, WORK.at(0)));
        let setpoint = || if self.feedforward.is_some() { AIM } else { SETPOINT }.at(i);
        let aim = WORK.set(0, setpoint().clamp(low, high) - rest(i));
        Test::Finite(setpoint()).then(vec![aim, (!is_held_back).then(moving)])
    }

    fn command(&self, follower: &Follower, j: usize) -> Vec<Statement> {
        let (Follower { steady, gain, fade, .. }, n) = (follower, self.k.ncols());
        let (held, wanted) = (|| WORK.at(0), || WORK.at(0) + self.scaled(E.at(n + j), Mul::mul));
        let fading = || EASE.set(j, EASE.at(j) * Number(*fade));
        let leads = steady.row_iter().map(|row| row[n + j] + gain.row(j).dot(&row.columns(0, n)));
        let shortfall = Value::combination(leads.zip(self.integrated.iter().map(|&i| E.at(i))));
        let taking_over = vec![
            Comment("A spare input slowly takes over the work of one that is at its limit."),
            EASE.set(j, EASE.at(j) - Number((1.0 - fade) / 3.0) * shortfall),
        ];
        let unclipped = match self.integrated.len() < self.roles.inputs {
            true => If(Test::Flag(WAS_CLIPPED), taking_over, vec![fading()]),
            false => fading(),
        };
        let clipped = vec![
            E.set(n + j, self.scaled(COMMAND.at(j) - held(), Div::div)),
            raise(CLIPPED),
            fading(),
        ];
        let (own_rest, is_slewed) = (|| rest(self.roles.input(j)), !follower.slews.is_empty());
        let (last, most) = (|| own_rest() + LAST.at(j), || Entry("SLEWS", 0, j));
        let reachable =
            if is_slewed { wanted().clamp(last() - most(), last() + most()) } else { wanted() };
        let mut body =
            Vec::from_iter(self.feedforward.as_ref().and_then(|it| it.unscaled(self, follower, j)));
        body.extend([
            WORK.set(0, own_rest() + X.at(n + j) + self.steady_command(follower, j)),
            E.set(n + j, -Dot("REFERENCE_GAIN", j, E)),
            Test::Flag(EASING)
                .then(vec![EASE.set(j, self.scaled(EASE.at(j) - wanted(), Div::div))]),
            E.set(n + j, E.at(n + j) + EASE.at(j)),
            COMMAND.set(j, limited(reachable, j)),
            If(Test::Differ(COMMAND.at(j), wanted()), clipped, vec![unclipped]),
        ]);
        body.extend(is_slewed.then(|| LAST.set(j, COMMAND.at(j) - own_rest())));
        body
    }
}
