//! Certificates in operation: on the true plant, with the quantizers in the loop.

use nalgebra::dmatrix;
use quantcert::certificate::{Certificate, Format};
use quantcert::plant::{Plant, Quantizer};
use quantcert::simulate::{Recording, Signals, System};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::truth::{self, Matrix, Vector, certified, changed, motor, spring};

const DISTURBANCE: f64 = 2e-5;

fn size(certificate: &Certificate, x: &Vector) -> f64 {
    x.dot(&(&certificate.p * x)).sqrt()
}

/// The spring, pushed and held off zero, seen through converters that clip.
fn disturbed_spring(offset: &Vector, rng: &mut ChaCha8Rng) -> Recording {
    let (system, mut x, mut values) = (spring(), Vector::zeros(2), Vec::new());
    let mut u = 0.0;
    for step in 0..6000 {
        u = if step % 8 == 0 { rng.random_range(-0.95..0.95) } else { u };
        values.extend([x[0], x[1], u]);
        x = &system.a * x
            + system.b.column(0) * u
            + offset
            + Vector::from_fn(2, |_, _| rng.random_range(-DISTURBANCE..DISTURBANCE));
    }
    values.pop();
    let plant = system
        .plant(&[0.5, 0.35, 1.0].map(|edge| Quantizer::range(-edge, edge, 12, true)))
        .unwrap();
    let plant = changed(&plant, |spec| {
        spec.offset = offset.amax() > 0.0;
        spec.states.iter_mut().for_each(|state| state.disturbance_bound = DISTURBANCE);
    });
    Recording { batch: Signals { width: 3, trajectories: vec![values] }.quantized(&plant), plant }
}

#[test]
fn the_state_decays_stays_unsaturated_and_settles_as_promised() {
    let (system, mut rng) = (spring(), ChaCha8Rng::seed_from_u64(1));
    for offset in [Vector::zeros(2), Vector::from(vec![0.0005, 0.01])] {
        let recording = disturbed_spring(&offset, &mut rng);
        let quantizers = recording.plant.quantizers();
        let certificate = certified(recording);
        let promise = &certificate.guarantees;
        let rest = certificate
            .operating_point
            .as_ref()
            .map_or((Vector::zeros(2), 0.0), |at| (at.state.clone().into(), at.input[0]));
        assert!(
            promise.stays_safe
                && promise.settling_radius < 0.3 * promise.safe_level.unwrap().sqrt()
        );
        let sensed = |channel: usize, value: f64| {
            let code = quantizers[channel].encode(value);
            assert!(
                !quantizers[channel].is_clipped(code),
                "channel {channel} saturates inside the safe level"
            );
            quantizers[channel].decode(code)
        };
        let mut widest: f64 = 0.0;
        for angle in (0..64).map(|k| f64::from(k) * std::f64::consts::TAU / 64.0) {
            let mut x = Vector::from(vec![angle.cos(), angle.sin()]);
            x *= promise.safe_level.unwrap().sqrt() / size(&certificate, &x);
            widest =
                widest.max((x[0] + rest.0[0]).abs() / 0.5).max((x[1] + rest.0[1]).abs() / 0.35);
            for _ in 0..600 {
                let seen = Vector::from_fn(2, |i, _| sensed(i, x[i] + rest.0[i]) - rest.0[i]);
                let u = sensed(2, rest.1 - (&certificate.k * seen)[0]);
                let free = &system.a * (&x + &rest.0) + system.b.column(0) * u + &offset - &rest.0;
                // The disturbance pushes outward as hard as it may.
                let next =
                    &free + (&certificate.p * &free).map(|slope| DISTURBANCE * slope.signum());
                assert!(
                    size(&certificate, &next)
                        <= promise.decay_rate * size(&certificate, &x) + promise.step_push
                );
                x = next;
            }
            assert!(size(&certificate, &x) <= promise.settling_radius);
            assert!(x.iter().zip(&promise.settles_within).all(|(x, bound)| x.abs() <= *bound));
        }
        assert!(widest > 0.98, "the safe level is not the largest: {widest}");
        if let Some(within) = &promise.equilibrium_within {
            let drift = &system.a * &rest.0 + system.b.column(0) * rest.1 + &offset - &rest.0;
            let equilibrium = (Matrix::identity(2, 2) - &system.a + &system.b * &certificate.k)
                .lu()
                .solve(&drift)
                .unwrap();
            assert!(equilibrium.iter().zip(within).all(|(x, bound)| x.abs() <= *bound));
        }
    }
}

#[test]
fn commands_past_an_actuators_limits_are_not_taken_as_applied() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (system, mut x, mut values) =
        (System { a: dmatrix![0.9], b: dmatrix![0.5], ..spring() }, 0.0, Vec::new());
    for _ in 0..2000 {
        let command: f64 = rng.random_range(-3.0..3.0);
        values.extend([x + 1e6, command]);
        x = 0.9 * x + 0.5 * command.clamp(-1.0, 1.0);
    }
    values.pop();
    let plant =
        changed(&system.plant(&[Quantizer::encoder(1e-3), Quantizer::EXACT]).unwrap(), |spec| {
            (spec.inputs[0].limits, spec.offset) = (Some([-1.0, 1.0]), true);
        });
    let certificate = certified(Recording {
        batch: Signals { width: 2, trajectories: vec![values] }.quantized(&plant),
        plant,
    });
    truth::assert_true_of(&certificate, &system.a, &system.b);
    // It rests near a million, where float32 cannot hold a thousandth.
    assert!(certificate.export(Format::C, None, None).unwrap_err().0.contains("too coarse"));
    assert!(certificate.export(Format::Python, None, None).is_ok());
}

#[test]
fn a_plant_that_is_known_entirely_gets_its_own_optimum() {
    let (system, Recording { plant, batch }) = (spring(), spring().record(8, 0).unwrap());
    let all = |matrix: &Matrix| {
        Some(matrix.row_iter().map(|row| row.iter().copied().map(Some).collect()).collect())
    };
    let plant =
        changed(&plant, |spec| (spec.known.a, spec.known.b) = (all(&system.a), all(&system.b)));
    let certificate = certified(Recording { plant, batch });
    assert!((1.0..1.001).contains(
        &(certificate.cost_bound / system.optimal_value(&certificate.cost).unwrap().trace())
    ));
}

/// Keeps some of the signals' channels.
fn only(signals: &Signals, kept: &[usize]) -> Signals {
    let keep = |values: &Vec<f64>| {
        values
            .iter()
            .enumerate()
            .filter(|(k, _)| kept.contains(&(k % signals.width)))
            .map(|(_, &v)| v)
            .collect()
    };
    Signals { width: kept.len(), trajectories: signals.trajectories.iter().map(keep).collect() }
}

fn described(
    shape: &System,
    signals: &Signals,
    bits: u32,
    change: impl FnOnce(&mut quantcert::plant::PlantSpec),
) -> Recording {
    let Recording { plant, batch } = shape.quantize(signals, bits).unwrap();
    let plant: Plant = changed(&plant, change);
    Recording { plant, batch }
}

/// A spring whose speed is not measured, with integral action and an offset if asked.
pub fn position_only_spring(integral: bool) -> Certificate {
    let mut system = spring();
    (system.experiment.steps, system.experiment.trajectories) = (20, 400);
    (system.experiment.input_low, system.experiment.input_high) = (vec![-1.0], vec![1.0]);
    let shape = System {
        a: dmatrix![0.0],
        b: dmatrix![0.0],
        channels: vec!["position".into(), "force".into()],
        ..spring()
    };
    certified(described(&shape, &only(&system.excite(0), &[0, 2]), 14, |spec| {
        (spec.states[0].lags, spec.inputs[0].lags, spec.offset) = (1, 1, integral);
        spec.states[0].integral = integral.then_some(0.5);
    }))
}

#[test]
fn a_spring_without_its_speed_is_certified_through_lags() {
    let (System { a, b, .. }, certificate) = (spring(), position_only_spring(false));
    assert_eq!(certificate.states, ["position", "position[-1]", "force[-1]"]);
    // The spring's transfer function, as a recursion on position and force.
    let earlier_force = a[(0, 1)] * b[1] - a[(1, 1)] * b[0];
    let lagged = dmatrix![a.trace(), -a.determinant(), earlier_force; 1.0, 0.0, 0.0; 0.0, 0.0, 0.0];
    truth::assert_true_of(&certificate, &lagged, &dmatrix![b[0]; 0.0; 1.0]);

    let before = Vector::from(vec![1.0, -0.5]);
    let mut x = &a * &before;
    let mut kept = Vector::from(vec![x[0], before[0], 0.0]);
    let (bound, mut paid) = (size(&certificate, &kept).powi(2), 0.0);
    for _ in 0..2000 {
        let u = -(&certificate.k * &kept)[0];
        paid += kept.dot(&(&certificate.cost.q * &kept)) + u * u;
        x = &a * x + b.column(0) * u;
        kept = Vector::from(vec![x[0], kept[0], u]);
    }
    assert!(x.amax() < 1e-9 && (0.7 * bound..=bound).contains(&paid), "{paid} against {bound}");
}

#[test]
fn a_motor_with_a_two_step_delay_is_certified_through_lags() {
    let System { a, b, .. } = motor();
    let mut signals = motor().excite(0);
    // What acts at one step was commanded two steps earlier.
    for values in &mut signals.trajectories {
        values.truncate(values.len() - 5);
        (0..values.len() - 13).filter(|k| k % 5 >= 3).for_each(|k| values[k] = values[k + 10]);
        values.truncate(values.len() - 10);
    }
    let certificate = certified(described(&motor(), &signals, 10, |spec| {
        spec.inputs.iter_mut().for_each(|input| input.lags = 2)
    }));
    assert_eq!(certificate.states[3..], ["voltage[-1]", "voltage[-2]", "torque[-1]", "torque[-2]"]);
    let (mut delayed, mut commands) = (a.resize(7, 7, 0.0), Matrix::zeros(7, 2));
    for (input, newest) in [(0, 3), (1, 5)] {
        delayed.view_mut((0, newest + 1), (3, 1)).copy_from(&b.column(input));
        (delayed[(newest + 1, newest)], commands[(newest, input)]) = (1.0, 1.0);
    }
    truth::assert_true_of(&certificate, &delayed, &commands);
}
