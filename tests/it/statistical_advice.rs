//! Each refusal of the statistical method names its cause, and following its advice certifies.

use quantcert::pipeline::{Cause, Refusal, RefusalCode, assess};
use rand::SeedableRng;

use crate::rig::{Rig, Signal, controller, lags, normal, served};

fn refusal(rig: &Rig, seed: u64) -> Refusal {
    rig.assess(0.1, seed).identification.reason.unwrap_or_else(|| panic!("certified: {rig:?}"))
}

fn assert_certifies(rig: &Rig, seed: u64) {
    assert!(rig.is_stabilised_by(&served(rig.assess(0.1, seed + 100))));
}

/// The experiment that a refusal asks for. Where it offers a longer one or a larger one, `larger` chooses.
fn as_advised(rig: &Rig, reason: &Refusal, larger: bool) -> Rig {
    let mut next = rig.clone();
    let Some(advice) = &reason.advice else {
        assert!(reason.next_step.contains("10 times as large"), "{reason:?}");
        return Rig { amplitude: 10.0 * rig.amplitude, signal: Signal::Random, ..next };
    };
    if let Some(times) = advice.times_slower {
        let (hold, load) = (rig.hold.div_ceil(times), [rig.load[0], rig.load[1] / times as f64]);
        return Rig {
            a: &rig.a * times as f64,
            b: &rig.b * times as f64,
            delay: rig.delay / times,
            hold,
            load,
            ..next
        };
    }
    (next.signal, next.hold) = (Signal::Switching, advice.longest_hold.unwrap());
    match advice.times_larger.filter(|_| larger || advice.times_longer.is_none()) {
        Some(times) => next.amplitude *= times,
        None => {
            next.samples =
                (rig.samples as f64 * advice.times_longer.unwrap_or(1.0)).min(1e5) as usize
        }
    }
    next
}

/// How many refused logs have a certificate after one round of advice, after two, and after neither; then how
/// many of those certificates are unstable.
fn following(seeds: std::ops::Range<u64>) -> [usize; 4] {
    let mut counts = [0; 4];
    for seed in seeds {
        let mut rig = match seed / 10 % 4 {
            0 => Rig { amplitude: 0.03, samples: 1500, ..Rig::random(seed) },
            1 => Rig { signal: Signal::Sine, ..Rig::random(seed) },
            2 => Rig { signal: Signal::Steps, amplitude: 0.1, ..Rig::random(seed) },
            _ => Rig { amplitude: 0.1, samples: 300, ..Rig::random(seed) },
        };
        let Some(mut reason) = rig.assess(0.1, seed).identification.reason else { continue };
        let certifies = |round: &u64| {
            rig = as_advised(&rig, &reason, seed.is_multiple_of(3));
            let result = rig.assess(0.1, seed + 1_000_000 * round);
            if result.certificate.is_some_and(|it| !rig.is_stabilised_by(&serde_json::json!(it))) {
                println!("UNSTABLE: seed {seed}, {}", rig.kind);
                counts[3] += 1;
            }
            result.identification.reason.map(|next| reason = next).is_none()
        };
        match (1..=2).find(certifies) {
            Some(round) => counts[round as usize - 1] += 1,
            None => {
                println!("seed {seed}, {}: {}", rig.kind, reason.detail);
                counts[2] += 1;
            }
        }
    }
    println!("certified after one round, after two, not, and unstable: {counts:?}");
    counts
}

#[test]
fn advice_that_is_followed_ends_in_a_certificate() {
    let [first, second, never, unstable] = following(80..120);
    assert_eq!(unstable, 0);
    assert!(first + second >= 12 && 6 * never <= first + second, "{first} {second} {never}");
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_advice() {
    let [first, second, never, _] = following(300_000..300_280);
    assert!(first + second >= 100.max(9 * never));
}

#[test]
fn a_refusal_says_which_frequencies_it_lacks_and_a_step_is_no_sinusoid() {
    let (rig, plant) = (Rig { noise: vec![0.3], ..Rig::axis() }, Rig::axis().plant(0.1));
    let step = rig.run(0, |t, _| nalgebra::DVector::repeat(1, 0.1 * f64::from(t >= 20)));
    let reason = assess("", &plant, [step.quantized(&plant)]).identification.reason.unwrap();
    assert!(
        reason.detail.contains("changes only once") && reason.unexcited.is_none(),
        "{reason:?}"
    );
    let reason = refusal(&Rig { amplitude: 0.3, ..Rig::random(29) }, 29);
    assert!(
        reason.detail.contains(" Hz") && !reason.advice.unwrap().unknown_hz.is_empty(),
        "{}",
        reason.detail
    );
}

#[test]
fn a_log_sampled_too_fast_certifies_at_the_advised_period() {
    let at = |times: usize| {
        let model = lags(&[120.0 / times as f64, 600.0 / times as f64]);
        Rig {
            delay: 90 / times,
            hold: 200 / times,
            samples: 30_000 / times,
            ..Rig::new("oven", model)
        }
    };
    let reason = refusal(&Rig { noise: vec![1e-4], step: vec![1e-4], ..at(1) }, 0);
    assert!(reason.next_step.contains("sampled too fast"), "{reason:?}");
    assert_certifies(&at(reason.advice.unwrap().times_slower.unwrap()), 0);
}

#[test]
fn friction_is_named_and_a_larger_signal_overcomes_it() {
    let sticky = Rig {
        friction: 0.25,
        amplitude: 0.4,
        load: [0.005, 80.0],
        noise: vec![1e-5],
        step: vec![1e-5],
        ..Rig::axis()
    };
    let result = sticky.assess(0.1, 0).identification;
    let told = format!("{:?} {:?}", result.reason, result.warnings);
    assert!(told.contains("Friction"), "{told}");
    let times = result.reason.and_then(|reason| reason.advice?.times_larger).unwrap_or(3.0);
    assert_certifies(&Rig { amplitude: 0.4 * times, ..sticky }, 0);
}

#[test]
fn a_short_log_certifies_at_the_recommended_length() {
    let missing = refusal(&Rig { samples: 60, ..Rig::oven() }, 0).missing_data.unwrap();
    assert_certifies(&Rig { samples: 60 + missing.recommended, ..Rig::oven() }, 0);
    let just_enough = Rig { samples: 60 + missing.at_least, ..Rig::oven() }.assess(0.1, 0);
    assert!(just_enough.identification.reason.is_none_or(|reason| reason.missing_data.is_none()));

    let crumbs = assess("", &Rig::oven().plant(1.0), Rig::oven().batch(0).split(5, 0));
    assert!(crumbs.identification.reason.unwrap().next_step.contains("90 unbroken samples"));
}

#[test]
fn a_log_that_is_too_still_names_the_input() {
    let (rig, cause) = (Rig::oven(), |reason: Refusal| {
        assert!(
            reason.code == RefusalCode::InsufficientExcitation && reason.next_step.contains("u1"),
            "{reason:?}"
        );
        reason.unexcited.map(|unexcited| unexcited.cause)
    });
    assert_eq!(cause(refusal(&Rig { amplitude: 0.0, ..rig.clone() }, 0)), Some(Cause::Dead));
    assert_eq!(cause(refusal(&Rig { amplitude: 1e-4, ..rig.clone() }, 0)), None);
    assert_eq!(
        cause(refusal(&Rig { signal: Signal::Sine, ..rig.clone() }, 0)),
        Some(Cause::Sinusoid)
    );
    let (two, mut rng) = (Rig::random(8), rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let together = two
        .run(0, |_, _| nalgebra::DVector::repeat(2, normal(&mut rng)))
        .quantized(&two.plant(0.1));
    let reason = assess("", &two.plant(0.1), [together]).identification.reason.unwrap();
    assert_eq!(reason.unexcited.unwrap().cause, Cause::Dependent);
    let plant = rig.plant(0.1);
    let regulated = rig.run(1, controller(&served(rig.assess(0.1, 0)))).quantized(&plant);
    assert_eq!(
        cause(assess("", &plant, [regulated]).identification.reason.unwrap()),
        Some(Cause::Feedback)
    );
}

#[test]
fn two_logs_of_different_plants_are_not_averaged() {
    let (rig, plant) = (Rig::oven(), Rig::oven().plant(0.1));
    let weaker = Rig { b: &rig.b * 0.5, samples: 800, ..rig.clone() };
    let reason = assess("", &plant, [rig.batch(0), rig.batch(1), weaker.batch(2)])
        .identification
        .reason
        .unwrap();
    assert_eq!(
        (reason.code, reason.contradiction.unwrap().at.batch),
        (RefusalCode::InconsistentData, 3)
    );
    assert!(assess("", &plant, [0, 1, 2].map(|seed| rig.batch(seed))).certificate.is_some());
}
