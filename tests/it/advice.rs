//! Each refusal names its cause, and doing what it says leads to a certificate.

use std::f64::consts::TAU;

use nalgebra::dmatrix;
use quantcert::pipeline::{Cause, Pattern, Reason, ReasonCode, certify};
use quantcert::plant::{Method, Plant, Quantizer};
use quantcert::simulate::{Recording, Signals, System};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::truth::{self, Vector, certified, changed, motor, spring};

/// One long trajectory of the spring from rest, under `input(step, state, random)`.
fn driven(disturbance: f64, input: impl Fn(f64, &Vector, f64) -> f64) -> Signals {
    let (system, mut rng) = (spring(), ChaCha8Rng::seed_from_u64(5));
    let (mut x, mut values) = (Vector::zeros(2), Vec::new());
    for step in 0..3500 {
        let u = input(f64::from(step), &x, rng.random_range(-1.0..1.0));
        values.extend([x[0], x[1], u]);
        x = &system.a * x
            + system.b.column(0) * u
            + Vector::from_fn(2, |_, _| disturbance * rng.random_range(-1.0..1.0));
    }
    // The first steps are a transient, which would excite the plant.
    Signals { width: 3, trajectories: vec![values[1500..values.len() - 1].to_vec()] }
}

fn encoders(signals: &Signals) -> Recording {
    let plant = spring().plant(&[Quantizer::encoder(1e-4); 3]).unwrap();
    Recording { batch: signals.quantized(&plant), plant }
}

fn refused(Recording { plant, batch }: &Recording, code: ReasonCode) -> Reason {
    let reason = certify("", plant, [batch.clone()]).identification.reason.expect("a refusal");
    assert_eq!(reason.code, code, "{}", reason.detail);
    reason
}

fn assert_certifies(system: &System, recording: Recording) {
    truth::assert_true_of(&certified(recording), &system.a, &system.b);
}

#[test]
fn too_little_data_says_how_much_more() {
    let Recording { plant, batch } = motor().record(10, 0).unwrap();
    let first = |transitions| Recording {
        plant: plant.clone(),
        batch: batch.split(transitions, 0).remove(0),
    };
    let missing = refused(&first(3), ReasonCode::InsufficientData).missing_data.unwrap();
    assert_eq!(missing.at_least, 2);
    assert_certifies(&motor(), first(3 + missing.recommended));
}

#[test]
fn poor_excitation_is_named_and_a_dither_cures_it() {
    type Input = fn(f64, &Vector) -> f64;
    let cases: [(Cause, f64, Input); 4] = [
        (Cause::Dead, 1e-3, |_, _| 0.0),
        (Cause::Constant, 1e-3, |_, _| 0.5),
        (Cause::Sinusoid, 0.0, |step, _| (0.3 * step).sin()),
        (Cause::Feedback, 1e-2, |_, x| -2.0 * x[0] - x[1]),
    ];
    for (cause, disturbance, input) in cases {
        let record = |dither: f64| {
            let Recording { plant, batch } =
                encoders(&driven(disturbance, |step, x, random| input(step, x) + dither * random));
            let plant = changed(&plant, |spec| {
                spec.offset = cause == Cause::Constant;
                spec.states.iter_mut().for_each(|state| state.disturbance_bound = disturbance);
            });
            Recording { plant, batch }
        };
        let reason = refused(&record(0.0), ReasonCode::InsufficientExcitation);
        let unexcited = reason.unexcited.unwrap();
        assert_eq!(
            (unexcited.cause, unexcited.direction.terms[0].channel.as_str()),
            (cause, "force"),
            "{}",
            reason.detail
        );
        assert!(
            cause != Cause::Feedback || reason.detail.contains("force + 2·position"),
            "{}",
            reason.detail
        );
        assert_certifies(&spring(), record(2.0));
    }
}

#[test]
fn a_dead_input_needs_no_excitation_once_its_column_is_known() {
    let Recording { plant, batch } = encoders(&Signals {
        width: 3,
        trajectories: {
            let free = System { b: dmatrix![0.0; 0.0], ..spring() }.excite(0).trajectories;
            free.into_iter()
                .map(|values| {
                    values.iter().enumerate().map(|(k, v)| v * f64::from(k % 3 < 2)).collect()
                })
                .collect()
        },
    });
    let plant =
        changed(&plant, |spec| spec.known.b = Some(vec![vec![Some(0.0046)], vec![Some(0.0883)]]));
    let certificate = certified(Recording { plant, batch });
    assert_eq!(*certificate.uncertainty.model().1, spring().b);
    truth::assert_holds_on(&certificate, &truth::beside(&spring().a, &spring().b));
}

#[test]
fn an_undeclared_disturbance_is_measured_and_the_suggestion_covers_it() {
    let Recording { plant, batch } = encoders(&driven(1e-3, |_, _, random| 3.0 * random));
    for method in [Method::Auto, Method::NormBall] {
        let recording =
            Recording { plant: changed(&plant, |spec| spec.method = method), batch: batch.clone() };
        let contradiction =
            refused(&recording, ReasonCode::InconsistentData).contradiction.unwrap();
        assert_eq!(contradiction.pattern, Pattern::Widespread);
        assert!(
            contradiction.disturbances.iter().all(|needed| (0.85e-3..1e-3).contains(&needed.least))
        );
        let plant = changed(&plant, |spec| {
            spec.states
                .iter_mut()
                .zip(&contradiction.disturbances)
                .for_each(|(state, needed)| state.disturbance_bound = needed.suggested);
        });
        assert_certifies(&spring(), Recording { plant, batch: batch.clone() });
    }
}

#[test]
fn a_spike_a_wrap_and_a_jump_are_told_apart_and_located() {
    let clean = driven(0.0, |_, _, random| 3.0 * random);
    for (pattern, samples, size) in [
        (Pattern::Spike, 700..701, 0.05),
        (Pattern::Spike, 700..701, 1e6),
        (Pattern::Wrap, 700..3000, -TAU),
        (Pattern::Jump, 700..701, 0.05),
    ] {
        let mut spoiled = clean.clone();
        let mut knock = Vector::from(vec![size, 0.0]);
        let lasting = if pattern == Pattern::Jump { 700..3000 } else { samples };
        for sample in spoiled.trajectories[0].chunks_mut(3).take(lasting.end).skip(lasting.start) {
            (sample[0], sample[1]) = (sample[0] + knock[0], sample[1] + knock[1]);
            if pattern == Pattern::Jump {
                knock = spring().a * knock;
            }
        }
        let found =
            refused(&encoders(&spoiled), ReasonCode::InconsistentData).contradiction.unwrap();
        assert_eq!(
            (found.pattern, found.channel.as_str(), found.at.batch, found.at.sample),
            (pattern, "position", 1, 700)
        );
        if pattern != Pattern::Wrap {
            let values = &spoiled.trajectories[0];
            let split = vec![
                values[..3 * found.at.sample - 1].to_vec(),
                values[3 * found.at.sample + 3..].to_vec(),
            ];
            assert_certifies(&spring(), encoders(&Signals { width: 3, trajectories: split }));
        }
    }
}

#[test]
fn a_change_of_plant_is_traced_to_its_first_batch() {
    let heavier = System { b: spring().b * 0.8, ..spring() };
    let plant = spring().plant(&[Quantizer::encoder(1e-4); 3]).unwrap();
    let batches =
        [spring(), spring(), heavier.clone(), heavier.clone(), heavier].into_iter().zip(0..);
    let batches = batches
        .map(|(system, seed)| system.excite(seed).quantized(&plant).split(2000, 0).remove(0));
    let found = certify("", &plant, batches).identification.reason.unwrap().contradiction.unwrap();
    assert_eq!((found.pattern, found.at.batch), (Pattern::ChangedPlant, 3));
}

#[test]
fn the_bits_that_are_asked_for_are_enough_and_not_far_too_many() {
    let mut cart = System { a: dmatrix![1.0, 0.02; 0.3, 1.0], b: dmatrix![0.0; 0.02], ..spring() };
    (cart.experiment.steps, cart.experiment.trajectories) = (5, 400);
    for (system, method, bits) in [
        (motor(), Method::NormBall, 9),
        (spring(), Method::NormBall, 7),
        (cart.clone(), Method::Auto, 5),
        (cart, Method::Auto, 6),
    ] {
        let signals = system.excite(1);
        let record = |more: &dyn Fn(&str) -> u32| -> Recording {
            let coarse: Plant = system.quantize(&signals, bits).unwrap().plant;
            let plant = changed(&coarse, |spec| {
                spec.method = method;
                for channel in spec.states.iter_mut().chain(&mut spec.inputs) {
                    if let Quantizer::Range(range) = &mut channel.quantizer {
                        range.bits += more(&channel.name);
                    }
                }
            });
            Recording { batch: signals.quantized(&plant), plant }
        };
        let excess = refused(&record(&|_| 0), ReasonCode::TooUncertain).excess.unwrap();
        let more = excess.more_bits.unwrap();
        assert_certifies(
            &system,
            record(&|name| if excess.channels.iter().any(|c| c == name) { more } else { 0 }),
        );
        refused(&record(&|_| more.saturating_sub(3)), ReasonCode::TooUncertain);
    }
}

#[test]
fn when_the_disturbance_is_the_limit_bits_are_not_asked_for() {
    let Recording { plant, batch } = motor().record(16, 0).unwrap();
    let plant = changed(&plant, |spec| spec.states[0].disturbance_bound = 0.01);
    let excess = refused(&Recording { plant, batch }, ReasonCode::TooUncertain).excess.unwrap();
    assert_eq!((excess.more_bits, excess.channels), (None, vec!["angle".to_owned()]));
}

/// The blind spot: a disturbance too small to be caught can still push the plant out of the set.
#[test]
fn a_margin_keeps_the_plant_in_the_set_under_a_slight_undeclared_disturbance() {
    let system = spring();
    println!("half-steps, margin: caught, certified with the plant outside, bound broken, of 12");
    for (share, margin) in
        [(0.01, 1.0), (0.03, 1.0), (0.1, 1.0), (0.2, 1.0), (0.03, 1.25), (0.1, 1.25), (0.2, 1.25)]
    {
        let (mut caught, mut outside, mut broken) = (0, 0, 0);
        for seed in 0..12 {
            let (mut signals, mut rng) = (system.excite(seed), ChaCha8Rng::seed_from_u64(seed));
            let half_steps: Vec<f64> =
                signals.ranges().iter().map(|[low, high]| (high - low) / 512.0).collect();
            for values in &mut signals.trajectories {
                let mut pushed = Vector::zeros(2);
                for sample in values.chunks_mut(3).skip(1) {
                    pushed = &system.a * pushed
                        + Vector::from_fn(2, |i, _| {
                            share * half_steps[i] * rng.random_range(-1.0..1.0)
                        });
                    (sample[0], sample[1]) = (sample[0] + pushed[0], sample[1] + pushed[1]);
                }
            }
            let Recording { plant, batch } = system.quantize(&signals, 8).unwrap();
            let Some(certificate) =
                certify("", &changed(&plant, |spec| spec.margin = margin), [batch]).certificate
            else {
                caught += 1;
                continue;
            };
            outside += usize::from(!truth::set_contains(
                &certificate,
                &truth::beside(&system.a, &system.b),
            ));
            broken += usize::from(
                system.value_of(&certificate.k, &certificate.cost).unwrap().trace()
                    > certificate.cost_bound,
            );
        }
        println!("{share}, {margin}: {caught}, {outside}, {broken}");
        assert!(margin == 1.0 || share > 0.1 || outside == 0);
        assert!(share < 0.2 || margin > 1.0 || caught == 12);
    }
}
