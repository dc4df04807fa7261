//! Random experiments whose declared assumptions are true: none may end in a false certificate,
//! a false accusation of the data, or a failure.

use std::collections::BTreeMap;

use quantcert::certificate::Certificate;
use quantcert::pipeline::{ReasonCode, Source, Status, certify, confirm};
use quantcert::plant::{Cost, Method, Plant, Quantizer, Weights};
use quantcert::simulate::{Experiment, Signals, System};
use quantcert::snapshots::{Batch, Numbered};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::truth::{self, Matrix, Vector, beside, changed, norm};

struct Case {
    system: System,
    offset: Vector,
    plant: Plant,
    batches: Vec<Batch>,
}

/// A plant in units of order one: sampled fast or dense, stable or not.
fn random_system(rng: &mut ChaCha8Rng, n: usize, m: usize) -> (System, f64) {
    let mut random =
        |rows, columns| Matrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0));
    let (mut a, mut b) = (random(n, n), random(n, m));
    let radius = |a: &Matrix| {
        a.complex_eigenvalues().iter().map(|pole| pole.norm_sqr().sqrt()).fold(0.0, f64::max)
    };
    if rng.random_bool(0.4) {
        let period = rng.random_range(0.02..0.3);
        (a, b) = (Matrix::identity(n, n) * (1.0 - period / 2.0) + a * period, b * period);
    } else {
        a *= rng.random_range(0.3..1.25) / radius(&a);
    }
    let radius = radius(&a);
    (
        System {
            name: String::new(),
            sample_period: 0.1,
            a,
            b,
            channels: Vec::new(),
            x0: None,
            experiment: Experiment::default(),
        },
        radius,
    )
}

fn regulator(system: &System) -> Option<Matrix> {
    let (n, m) = system.b.shape();
    let p = system.optimal_value(&Cost {
        q: Matrix::identity(n, n),
        r: Matrix::identity(m, m),
        x0: None,
    })?;
    (Matrix::identity(m, m) + system.b.tr_mul(&p) * &system.b)
        .lu()
        .solve(&(system.b.tr_mul(&p) * &system.a))
}

/// Uniform within the bound or, harder on the method, always at it.
fn bounded(rng: &mut ChaCha8Rng, bound: f64, extreme: bool) -> f64 {
    let share: f64 = rng.random_range(-1.0..1.0);
    bound * if extreme { share.signum() } else { share }
}

fn random_case(
    rng: &mut ChaCha8Rng,
    method: Method,
    n: usize,
    m: usize,
    bits: std::ops::Range<u32>,
) -> Case {
    let (mut system, radius) = random_system(rng, n, m);
    let gain = rng.random_bool(0.4).then(|| regulator(&system)).flatten();
    let dither = if gain.is_some() { rng.random_range(0.1..1.0) } else { 1.0 };
    let steps =
        if gain.is_some() || radius < 0.98 { [1, 20, 200][rng.random_range(0..3)] } else { 5 };
    let (transitions, extreme) = (rng.random_range(400..3000), rng.random_bool(0.3));
    let mut sometimes =
        |chance: f64, length: usize, draw: &dyn Fn(&mut ChaCha8Rng) -> f64, otherwise: f64| {
            let on = rng.random_bool(chance);
            Vector::from_fn(length, |_, _| if on { draw(rng) } else { otherwise })
        };
    let small = |rng: &mut ChaCha8Rng| 10f64.powf(rng.random_range(-5.0..-2.0));
    let (disturbance, noise) = (sometimes(0.4, n, &small, 0.0), sometimes(0.3, n + m, &small, 0.0));
    let offset = sometimes(0.3, n, &|rng| rng.random_range(-0.3..0.3), 0.0);
    let units = sometimes(0.5, n + m, &|rng| 10f64.powf(rng.random_range(-3.0..3.0)), 1.0);

    let mut trajectory = || {
        let mut x = Vector::from_fn(n, |_, _| rng.random_range(-1.0..1.0));
        let mut values = x.as_slice().to_vec();
        for _ in 0..steps {
            let u = Vector::from_fn(m, |_, _| bounded(rng, dither, false))
                - gain.as_ref().map_or(Vector::zeros(m), |k| k * &x);
            x = &system.a * x
                + &system.b * &u
                + &offset
                + disturbance.map(|w| bounded(rng, w, extreme));
            values.extend(u.iter().chain(&x));
        }
        let read = |(k, value): (usize, f64)| {
            (value + bounded(rng, noise[k % (n + m)], extreme)) * units[k % (n + m)]
        };
        values.into_iter().enumerate().map(read).collect()
    };
    let signals = Signals {
        width: n + m,
        trajectories: (0..(transitions / steps).max(2)).map(|_| trajectory()).collect(),
    };
    system.a = system.a.map_with_location(|i, j, entry| entry * units[i] / units[j]);
    system.b = system.b.map_with_location(|i, j, entry| entry * units[i] / units[n + j]);

    let (usual_bits, clips) = (rng.random_range(bits), rng.random_bool(0.3));
    let quantizers = |rng: &mut ChaCha8Rng| -> Vec<Quantizer> {
        let one = |[low, high]: [f64; 2]| {
            let bits = usual_bits + rng.random_range(0..4);
            let trim = if clips { rng.random_range(0.0..0.1) * (high - low) } else { 0.0 };
            match rng.random_range(0..10) {
                0 => Quantizer::EXACT,
                1 | 2 => Quantizer::encoder((high - low) / f64::from(bits).exp2()),
                _ => Quantizer::range(low + trim, high - trim, bits, clips),
            }
        };
        signals.ranges().into_iter().map(one).collect()
    };
    // Sometimes the first half was recorded with other sensors.
    let plant = system.plant(&quantizers(rng)).unwrap();
    let earlier =
        if rng.random_bool(0.2) { system.plant(&quantizers(rng)).unwrap() } else { plant.clone() };
    let halves =
        signals.trajectories.chunks(signals.trajectories.len().div_ceil(2)).zip([&earlier, &plant]);
    let batches = halves
        .map(|(half, plant)| Signals { width: n + m, trajectories: half.to_vec() }.quantized(plant))
        .collect();

    let plant = changed(&plant, |spec| {
        (spec.method, spec.offset) = (method, offset.amax() > 0.0);
        for (c, channel) in spec.states.iter_mut().chain(&mut spec.inputs).enumerate() {
            channel.noise_bound = noise[c] * units[c];
            channel.disturbance_bound = disturbance.get(c).map_or(0.0, |w| w * units[c]);
        }
        let mut weights: Vec<f64> = units.iter().map(|unit| unit.powi(-2)).collect();
        match rng.random_range(0..4) {
            0 => weights.fill(1.0),
            1 => weights[..n]
                .iter_mut()
                .for_each(|weight| *weight *= f64::from(rng.random_bool(0.5))),
            _ => {}
        }
        spec.cost.r = Some(Weights::Diagonal(weights.split_off(n)));
        spec.cost.q = Some(Weights::Diagonal(weights));
        spec.cost.x0 = rng
            .random_bool(0.2)
            .then(|| units.iter().take(n).map(|unit| bounded(rng, *unit, false)).collect());
        if rng.random_bool(0.15) {
            let mut some_of = |matrix: &Matrix| -> Vec<Vec<Option<f64>>> {
                matrix
                    .row_iter()
                    .map(|row| {
                        row.iter().map(|&entry| rng.random_bool(0.5).then_some(entry)).collect()
                    })
                    .collect()
            };
            (spec.known.a, spec.known.b) = (Some(some_of(&system.a)), Some(some_of(&system.b)));
        }
    });
    Case { offset: offset.component_mul(&units.rows(0, n)), system, plant, batches }
}

fn assert_operating_point(certificate: &Certificate, Case { system, offset, .. }: &Case) {
    let Some(point) = &certificate.operating_point else { return };
    let (x, u) = (Vector::from(point.state.clone()), Vector::from(point.input.clone()));
    let drift = &system.a * &x + &system.b * u + offset - x;
    assert!(
        drift.iter().zip(&point.drift).all(|(drift, bound)| drift.abs() <= *bound),
        "the drift is false"
    );
    assert!(
        offset.iter().zip(&point.offset).all(|(c, [low, high])| low <= c && c <= high),
        "the offset is outside"
    );
}

/// Returns `certified` or the reason's code.
fn run(
    seed: u64,
    method: Method,
    size: Option<(usize, usize)>,
    bits: std::ops::Range<u32>,
) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let n = rng.random_range(1..=8);
    let (n, m) = size.unwrap_or((n, rng.random_range(1..=n.min(4))));
    let case = random_case(&mut rng, method, n, m, bits);
    let Case { system, plant, batches, offset } = &case;
    let conclusion = certify("random", plant, batches.clone());
    let (result, code) = (
        &conclusion.identification,
        conclusion.identification.reason.as_ref().map(|reason| reason.code),
    );
    assert!(
        result.status != Status::Failed && code != Some(ReasonCode::InconsistentData),
        "{:#?}",
        result.reason
    );
    if let (Some(model), Some(rho), Some(rho_prime), None) =
        (&result.model, result.rho, result.rho_prime, &plant.spec().known.a)
    {
        let offset_error =
            model.offset.clone().map_or(offset * 0.0, |fitted| Vector::from(fitted) - offset);
        let error = beside(
            &beside(&(&model.a - &system.a), &(&model.b - &system.b)),
            &Matrix::from_columns(&[offset_error]),
        );
        assert!(
            norm(&error) <= rho.min(rho_prime) + 1e-10 * norm(&beside(&system.a, &system.b)),
            "ρ is false"
        );
    }
    if let Some(certificate) = &conclusion.certificate {
        assert_eq!(certificate.assumptions.plant, *plant.spec(), "a true bound was raised");
        truth::assert_true_of(certificate, &system.a, &system.b);
        truth::assert_holds_on_worst_plants(certificate, &mut rng);
        assert_operating_point(certificate, &case);
        let numbered: Vec<_> =
            (1..).zip(batches.clone()).map(|(number, batch)| Numbered { number, batch }).collect();
        assert_eq!(confirm(certificate, &numbered), Ok(Source::Same));
    }
    code.map_or("certified".to_owned(), ReasonCode::name)
}

/// Runs every seed, and names all that break an assertion.
fn tally(
    seeds: std::ops::Range<u64>,
    run: impl Fn(u64) -> String + std::panic::RefUnwindSafe,
) -> BTreeMap<String, u64> {
    let (mut counts, mut broken) = (BTreeMap::new(), Vec::new());
    for seed in seeds {
        match std::panic::catch_unwind(|| run(seed)) {
            Ok(outcome) => *counts.entry(outcome).or_default() += 1,
            Err(_) => {
                eprintln!("that was seed {seed}");
                broken.push(seed);
            }
        }
    }
    println!("{counts:?}");
    assert_eq!(broken, [0; 0]);
    counts
}

#[test]
fn the_norm_ball_holds_the_plant_and_its_certificates_are_true() {
    let counts = tally(10_000..10_060, |seed| run(seed, Method::NormBall, None, 18..29));
    assert!(counts["certified"] >= 20);
}

#[test]
fn coarse_data_gives_no_false_certificate() {
    let counts = tally(0..60, |seed| run(seed, Method::Auto, None, 4..14));
    assert!(counts["certified"] >= 30);
}

/// These are near the edge, where rows are cut into cells.
fn coarsest(seed: u64) -> String {
    run(seed, Method::Auto, Some((1 + seed as usize % 3, 1 + seed as usize % 2)), 2..5)
}

#[test]
fn the_coarsest_data_gives_no_false_certificate() {
    assert!(tally(20_000..20_060, coarsest)["certified"] >= 20);
}

#[test]
fn an_operating_point_is_confirmed_where_a_fresh_search_stalls_short() {
    assert_eq!([20_167, 20_333].map(coarsest), ["certified"; 2]);
}

#[test]
#[ignore = "takes minutes; docs/measurements.md records it"]
fn long_run_of_1000_coarsest_experiments() {
    tally(20_000..21_000, coarsest);
}

#[test]
fn a_plant_of_16_states_and_8_inputs_is_certified() {
    assert_eq!(run(1, Method::Auto, Some((16, 8)), 16..17), "certified");
}

#[test]
#[ignore = "takes minutes; docs/measurements.md records it"]
fn long_run_of_2000_experiments() {
    tally(0..2000, |seed| run(seed, Method::Auto, None, 4..14));
}

#[test]
#[ignore = "takes minutes; docs/measurements.md records it"]
fn long_run_of_500_norm_balls() {
    tally(10_000..10_500, |seed| run(seed, Method::NormBall, None, 18..29));
}

#[test]
#[ignore = "takes minutes"]
fn long_run_at_the_size_limit() {
    assert_eq!(run(1, Method::Auto, Some((48, 24)), 18..19), "certified");
}
