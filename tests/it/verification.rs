//! What `verify` accepts and rejects.

use quantcert::certificate::{Certificate, Precision, SigningKey, Uncertainty, Unverified};
use quantcert::pipeline::{Source, confirm};
use quantcert::plant::{Method, Weights};
use quantcert::simulate::Recording;
use quantcert::snapshots::Numbered;

use crate::truth::{self, certified, changed, motor, spring};

fn by(method: Method, bits: u32) -> (Certificate, [Numbered; 1]) {
    let Recording { plant, batch } = motor().record(bits, 0).unwrap();
    let plant = changed(&plant, |spec| spec.method = method);
    (certified(Recording { plant, batch: batch.clone() }), [Numbered { number: 1, batch }])
}

fn resize(certificate: &mut Certificate, factor: f64) {
    match &mut certificate.uncertainty {
        Uncertainty::Ball { rho, .. } => *rho *= factor,
        Uncertainty::Box { radius, .. } => *radius *= factor,
    }
}

#[test]
fn any_number_altered_past_its_margin_is_rejected() {
    type Alteration = (&'static str, fn(&mut Certificate));
    let alterations: [Alteration; 15] = [
        ("K", |c| c.k[(1, 0)] *= 1.001),
        ("P down", |c| c.p *= 0.9999),
        ("P asymmetric", |c| c.p[(0, 1)] = c.p[(0, 1)].next_up()),
        ("P not finite", |c| c.p[(0, 0)] = f64::NAN),
        ("K of another shape", |c| c.k = c.k.transpose()),
        ("the set", |c| resize(c, 1.001)),
        ("l down", |c| c.multipliers.l[0] *= 0.999),
        ("l up", |c| c.multipliers.l[0] *= 1.001),
        ("s down", |c| c.multipliers.s.iter_mut().for_each(|s| *s *= 0.999)),
        ("s up", |c| c.multipliers.s.iter_mut().for_each(|s| *s *= 1.001)),
        ("the bound", |c| c.cost_bound *= 1.0 - 1e-12),
        ("Q", |c| c.cost.q *= 0.5),
        ("the decay rate", |c| c.guarantees.decay_rate *= 0.999),
        ("the settling radius", |c| c.guarantees.settling_radius *= 0.99),
        ("the safe level", |c| c.guarantees.safe_level = None),
    ];
    let mut tiny_safe_level = certified(spring().record(12, 0).unwrap());
    assert!(tiny_safe_level.guarantees.stays_safe);
    tiny_safe_level.guarantees.safe_level = Some(1e-12);
    assert!(tiny_safe_level.check().is_err());
    for (certificate, _) in [by(Method::NormBall, 15), by(Method::SetMembership, 6)] {
        assert_eq!(certificate.check(), Ok(()));
        for (what, alter) in alterations {
            let mut altered = certificate.clone();
            alter(&mut altered);
            assert!(altered.check().is_err(), "{:?} holds with {what} altered", certificate.method);
        }
    }
}

#[test]
fn a_set_that_the_data_does_not_support_is_caught_only_with_the_data() {
    for (method, bits) in
        [(Method::NormBall, 15), (Method::SetMembership, 6), (Method::SetMembership, 12)]
    {
        let (mut certificate, data) = by(method, bits);
        assert_eq!(confirm(&certificate, &data), Ok(Source::Same));
        let [used, more] =
            [data[0].clone(), Numbered { number: 2, batch: data[0].batch.split(20, 0).remove(0) }];
        if method != Method::NormBall {
            assert_eq!(confirm(&certificate, &[used.clone(), more.clone()]), Ok(Source::Extended));
            assert_eq!(confirm(&certificate, &[more, used]), Ok(Source::Other));
        }
        let fewer = [Numbered { number: 1, batch: data[0].batch.split(20, 0).remove(0) }];
        assert!(method == Method::NormBall || confirm(&certificate, &fewer).is_err());
        resize(&mut certificate, if method == Method::NormBall { 0.1 } else { 0.95 });
        assert_eq!(certificate.check(), Ok(()));
        assert!(confirm(&certificate, &data).unwrap_err().0.contains("outside"));
    }
}

#[test]
fn a_signature_survives_reformatting_and_nothing_else() {
    let (key, (mut certificate, _)) = (SigningKey::from_seed(&[7; 32]), by(Method::Auto, 8));
    let verify = |text: &str, key: &SigningKey| {
        Unverified::from_json(text.as_bytes()).unwrap().verify(Some(&key.public_key()))
    };
    assert!(
        verify(&serde_json::to_string(&certificate).unwrap(), &key)
            .unwrap_err()
            .0
            .contains("not signed")
    );
    key.sign(&mut certificate);
    let mut document = serde_json::json!(certificate);
    document.sort_all_objects();
    let text = format!("{document:#}").replace(".0,", ",");
    assert_eq!(verify(&text, &key), Ok(certificate));
    assert!(verify(&text, &SigningKey::from_seed(&[8; 32])).unwrap_err().0.contains("another key"));
    for forged in [text.replace("\"test\"", "\"other\""), text.replacen('{', "{\"extra\": 1,", 1)] {
        assert!(verify(&forged, &key).unwrap_err().0.contains("altered"));
    }
}

#[test]
fn a_rounded_gain_is_proved_again_or_refused() {
    let (system, (certificate, _)) = (motor(), by(Method::Auto, 8));
    for precision in [Precision::Float32, Precision::Fixed(15), Precision::Fixed(6)] {
        let rounded = certificate.rounded(precision).unwrap();
        assert_ne!(rounded.k, certificate.k);
        assert!(rounded.k.iter().all(|&entry| f64::from(entry as f32) == entry));
        truth::assert_true_of(&rounded, &system.a, &system.b);
    }
    assert!(certificate.rounded(Precision::Fixed(0)).unwrap_err().0.contains("cannot be verified"));
    assert!(certificate.rounded(Precision::Fixed(30)).unwrap_err().0.contains("does not fit"));
}

#[test]
fn a_cost_that_ignores_a_drifting_state_still_gets_a_stable_loop() {
    let (system, Recording { plant, batch }) = (motor(), motor().record(12, 0).unwrap());
    for q in [[0.0, 1.0, 0.0], [0.0; 3]] {
        let plant = changed(&plant, |spec| spec.cost.q = Some(Weights::Diagonal(q.into())));
        let certificate = certified(Recording { plant, batch: batch.clone() });
        truth::assert_true_of(&certificate, &system.a, &system.b);
        assert!(system.value_of(&certificate.k, &certificate.cost).is_some());
    }
}

#[test]
fn the_papers_plants_need_14_and_12_bits_by_its_method_and_4_by_ours() {
    for (system, method, bits) in [
        (motor(), Method::NormBall, 14),
        (spring(), Method::NormBall, 12),
        (motor(), Method::Auto, 4),
        (spring(), Method::Auto, 4),
    ] {
        let certifies = |bits| {
            let Recording { plant, batch } = system.record(bits, 0).unwrap();
            quantcert::pipeline::certify("", &changed(&plant, |spec| spec.method = method), [batch])
                .certificate
        };
        truth::assert_true_of(&certifies(bits).unwrap(), &system.a, &system.b);
        assert!(method == Method::Auto || certifies(bits - 1).is_none());
    }
}
