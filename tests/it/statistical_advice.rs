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

/// How often a weak experiment certifies once it is as long, and once it is as large, as advised.
fn following(seeds: std::ops::Range<u64>) -> [[usize; 2]; 2] {
    let mut counts = [[0; 2]; 2];
    for seed in seeds {
        let weak = Rig { amplitude: 0.06, samples: 1500, ..Rig::random(seed) };
        let reason = weak.assess(0.1, seed).identification.reason;
        let Some(advice) = reason.and_then(|reason| reason.advice) else { continue };
        let longer = advice
            .times_longer
            .filter(|&times| times < 60.0)
            .map(|times| Rig { samples: (1500.0 * times) as usize, ..weak.clone() });
        let larger =
            advice.times_larger.map(|times| Rig { amplitude: 0.06 * times, ..weak.clone() });
        for ([worked, of], better) in counts.iter_mut().zip([longer, larger]) {
            let Some(better) = better else { continue };
            *worked += usize::from(better.assess(0.1, !seed).certificate.is_some());
            *of += 1;
        }
    }
    println!("longer, then larger: {counts:?}");
    counts
}

#[test]
fn a_weak_experiment_certifies_once_it_is_as_long_or_as_large_as_advised() {
    for [worked, of] in following(80..88) {
        assert!(5 * worked >= 4 * of && of >= 4, "{worked} of {of}");
    }
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_advice() {
    following(300_000..300_300);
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
