//! The statistical certificate: what it finds, what it proves, and what its checks reject.

use nalgebra::{DMatrix, DVector};
use quantcert::certificate::{Document, Rejection, Unverified};
use quantcert::pipeline::{Drafter, Source, Status, assess, certify, follows_from};
use quantcert::plant::Plant;
use quantcert::snapshots::{Batch, Numbered};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::commands::assert_says;
use crate::rig::{self, Rig, controller, lags, matrix, normal, served};
use crate::server::quantcert;

fn verified(certificate: &Value) -> Result<Document, Rejection> {
    let read = Unverified::from_json(certificate.to_string().as_bytes());
    read.map_err(|fault| Rejection(fault.to_string()))?.verified(None)
}

fn numbered(batches: impl IntoIterator<Item = Batch>) -> Vec<Numbered> {
    (1..).zip(batches).map(|(number, batch)| Numbered { number, batch }).collect()
}

fn scale(value: &mut Value, factor: f64) {
    match value {
        Value::Array(entries) => entries.iter_mut().for_each(|entry| scale(entry, factor)),
        number => *number = json!(number.as_f64().unwrap() * factor),
    }
}

#[test]
fn the_fit_on_held_out_data_is_that_of_the_true_plant() {
    for load in [0.002, 0.08] {
        let rig = Rig { load: [load, 80.0], samples: 8000, ..Rig::oven() };
        let readings = |rig: &Rig| {
            let values = rig.record(1).trajectories.remove(0).into_iter();
            nalgebra::DVector::from(Vec::from_iter(values.step_by(2).skip(4000).take(2000)))
        };
        let (logged, exact) =
            (readings(&rig), Rig { load: [0.0, 1.0], noise: vec![0.0], ..rig.clone() });
        let best =
            100.0 * (1.0 - ((&logged - readings(&exact)).variance() / logged.variance()).sqrt());
        let found = rig.assess(0.1, 1).identification.held_out[0].percent;
        assert!((found - best).abs() < 3.0, "{found} {best}");
    }
}

#[test]
fn it_finds_the_delay_and_its_estimates_match_the_true_loop() {
    for (rig, delay) in [(Rig::oven(), 2), (Rig::oven(), 20), (Rig::axis(), 1)] {
        let rig = Rig { delay, samples: 6000, ..rig };
        let result = rig.assess(0.1, 1);
        let model = result.identification.models.iter().find(|model| model.served).unwrap();
        assert!((delay..=delay + 1).contains(&model.delay), "{model:?}");

        let certificate = served(result);
        assert!(rig.is_stabilised_by(&certificate));

        let run = Rig { samples: 60_000, ..rig }.run(2, controller(&certificate));
        let deviation = |channel: usize| {
            let values: Vec<f64> =
                run.trajectories[0].iter().skip(channel).step_by(2).copied().collect();
            DVector::from(values).variance().sqrt()
        };
        for (channel, field) in ["reading_rms", "command_rms"].into_iter().enumerate() {
            let ratio = certificate["estimates"][field][0].as_f64().unwrap() / deviation(channel);
            assert!((0.7..1.4).contains(&ratio), "{field} is {ratio} times the truth");
        }
    }
}

/// The plants are built from the equations alone, and run against the controller sample by sample.
#[test]
fn no_plant_on_the_edge_of_the_set_pays_more_than_the_cost_bound() {
    let certificate = served(Rig { samples: 700, ..Rig::axis() }.assess(0.01, 3));
    let (equation, mut rng) =
        (&certificate["uncertainty"]["equations"][0], ChaCha8Rng::seed_from_u64(0));
    let (structure, noise) = (&equation["structure"], matrix(&equation["noise"])[0].sqrt());
    let [order, first] = [&structure["samples"][0], &structure["first_tap"]]
        .map(|count| count.as_u64().unwrap() as usize);
    let (zero, mut c) = (structure["filter"]["zero"].as_f64().unwrap(), vec![1.0]);
    for k in structure["filter"]["reflections"].as_array().unwrap() {
        c.push(0.0);
        c = (0..c.len()).map(|i| c[i] + k.as_f64().unwrap() * c[c.len() - 1 - i]).collect();
    }
    let mut at_zero = certificate.clone();
    scale(&mut at_zero["operating_point"]["state"], 0.0);
    scale(&mut at_zero["operating_point"]["input"], 0.0);
    let [q, r] = ["Q", "R"].map(|weight| matrix(&certificate["cost"][weight])[0]);
    let costs = (0..200).map(|_| {
        let direction =
            DMatrix::from_fn(1, matrix(&equation["theta"]).len(), |_, _| normal(&mut rng))
                .normalize();
        let theta = matrix(&equation["theta"])
            + matrix(&equation["left"]) * direction * matrix(&equation["right"]);
        // The mean cost under white noise is the whole cost of one pulse of it.
        let (mut control, mut y, mut u, mut error, mut paid) =
            (controller(&at_zero), vec![0.0; 50], vec![0.0; 50], 0.0, 0.0);
        for t in 0..4000 {
            error = zero * error + noise * c.get(t).unwrap_or(&0.0);
            let past = y.iter().rev().take(order).chain(u.iter().rev().skip(first));
            y.push(error + past.zip(&theta).map(|(value, weight)| value * weight).sum::<f64>());
            u.push(control(t, &DVector::repeat(1, y[50 + t]))[0]);
            paid += q * y[50 + t].powi(2) + r * u[50 + t].powi(2);
        }
        paid
    });
    let (worst, bound) = (costs.fold(0.0, f64::max), certificate["cost_bound"].as_f64().unwrap());
    assert!(
        worst <= bound && worst > certificate["estimates"]["mean_cost"].as_f64().unwrap(),
        "{worst} {bound}"
    );
}

#[test]
fn every_edit_that_makes_it_false_is_rejected() {
    let certificate = served(Rig::oven().assess(0.1, 0));
    verified(&certificate).unwrap();
    let scaled = [
        ("/K", 1.5),
        ("/P", 0.99),
        ("/cost_bound", 0.999),
        ("/cost/R", 0.5),
        ("/risk", 0.1),
        ("/multipliers/mu", 0.5),
        ("/multipliers/mu", -1.0),
        ("/estimates/settling_seconds", 0.5),
        ("/estimates/command_rms", 0.5),
        ("/uncertainty/A", 1.000001),
        ("/uncertainty/equations/0/theta", 1.001),
        ("/uncertainty/equations/0/left", 1.01),
        ("/uncertainty/equations/0/right", 1.01),
        ("/uncertainty/equations/0/right", 1e300),
        ("/uncertainty/equations/0/noise", 1.01),
        ("/uncertainty/equations/0/noise", -1.0),
        ("/uncertainty/equations/0/structure/filter/reflections", 2.0),
    ];
    for (place, factor) in scaled {
        let mut edited = certificate.clone();
        scale(edited.pointer_mut(place).unwrap(), factor);
        assert!(verified(&edited).is_err(), "{place} times {factor}");
    }
    let replaced = [
        ("/K", json!([[1.0]])),
        ("/P", json!([])),
        ("/method", json!("auto")),
        ("/operating_point/input", json!([])),
        ("/uncertainty/equations", json!([])),
        ("/uncertainty/equations/0/structure/outputs", json!([7])),
        ("/uncertainty/equations/0/structure/samples", json!([u64::MAX])),
        ("/uncertainty/equations/0/structure/last_tap", json!(u64::MAX)),
        ("/uncertainty/equations/0/structure/filter/reflections", json!([])),
    ];
    for (place, value) in replaced {
        let mut edited = certificate.clone();
        *edited.pointer_mut(place).unwrap() = value;
        assert!(verified(&edited).is_err(), "{place}");
    }
    let mut stageless = certificate.clone();
    let equation = &mut stageless["uncertainty"]["equations"][0];
    equation["structure"] = json!({"outputs": [0], "samples": [0], "first_tap": 0, "last_tap": 0, "filter": {"zero": 0, "reflections": []}});
    (equation["theta"], equation["right"]) = (json!([[1]]), json!([[1]]));
    assert!(verified(&stageless).is_err());
}

#[test]
fn the_set_is_built_again_from_the_data() {
    let rig = Rig::oven();
    let (certificate, own) = (served(rig.assess(0.1, 0)), rig.batch(0));
    let against = |certificate: &Value, batches: &[Batch]| {
        follows_from(&verified(certificate).unwrap(), &numbered(batches.to_vec()))
    };
    let stronger = Rig { b: &rig.b * 2.0, ..rig.clone() }.batch(1);
    assert_eq!(against(&certificate, &[own.clone(), rig.batch(1)]), Ok(Source::Extended));
    assert!(
        against(&certificate, &[own.clone(), stronger]).unwrap_err().0.contains("another plant")
    );
    assert!(against(&certificate, &[rig.batch(1)]).unwrap_err().0.contains("outside"));
    assert!(against(&certificate, &own.split(30, 0)[..1]).unwrap_err().0.contains("too short"));

    let own = [own];
    assert_eq!(against(&certificate, &own), Ok(Source::Same));
    // A smaller set or another operating point passes the proof, but is not what the data gives.
    for (place, factor) in [
        ("/uncertainty/equations/0/right", 0.99),
        ("/operating_point/input", 2.0),
        ("/uncertainty/equations/0/widening", 10.0),
        ("/uncertainty/surprises", 10.0),
        ("/band/ranges", 2.0),
        ("/band/reduced/right", 0.9),
    ] {
        let mut edited = certificate.clone();
        scale(edited.pointer_mut(place).unwrap(), factor);
        assert!(against(&edited, &own).is_err(), "{place}");
    }
    let mut quieter = certificate.clone();
    for place in ["/uncertainty/equations/0/noise", "/cost_bound", "/estimates/mean_cost"] {
        scale(quieter.pointer_mut(place).unwrap(), 0.25);
    }
    for place in ["/estimates/reading_rms", "/estimates/command_rms"] {
        scale(quieter.pointer_mut(place).unwrap(), 0.5);
    }
    assert!(against(&quieter, &own).unwrap_err().0.contains("noise"));
}

#[test]
fn many_short_runs_cut_from_anywhere_do_as_well_as_one() {
    let rig = Rig { samples: 8000, ..Rig::axis() };
    let runs = rig.batch(4).split(100, 0).into_iter().step_by(2);
    let certificate = served(assess("", &rig.plant(0.1), runs.collect::<Vec<_>>()));
    assert!(rig.is_stabilised_by(&certificate));
    let whole = served(Rig { samples: 4000, ..rig }.assess(0.1, 4));
    let [parts, whole] =
        [certificate, whole].map(|it| it["estimates"]["mean_cost"].as_f64().unwrap());
    assert!(parts < 1.5 * whole, "{parts} {whole}");
}

#[test]
fn sensors_of_unlike_quality_share_one_band() {
    let rig = Rig { samples: 12_000, ..Rig::balancer(0.055) };
    let certificate = served(rig.assess(0.1, 0));

    assert!(rig.is_stabilised_by(&certificate));
    assert_eq!(
        follows_from(&verified(&certificate).unwrap(), &numbered([rig.batch(0)])),
        Ok(Source::Same)
    );
}

#[test]
fn a_lower_risk_costs_more_and_units_do_not_matter() {
    let bound = |unit: f64, risk: f64| {
        let rig = Rig {
            c: &Rig::oven().c * unit,
            noise: vec![0.004 * unit],
            step: vec![0.002 * unit],
            ..Rig::oven()
        };
        let mut description = rig.description(0.1);
        (description["risk"], description["cost"]["Q"]) =
            (json!(risk), json!([10.0 / unit / unit]));
        served(assess("", &rig::plant(&description), [rig.batch(0)]))["cost_bound"]
            .as_f64()
            .unwrap()
    };
    let usual = bound(1.0, 1e-3);
    assert!(bound(1.0, 1e-9) > 1.05 * usual);
    for unit in [1e-9, 1e9] {
        assert!((bound(unit, 1e-3) / usual - 1.0).abs() < 0.02, "{unit}");
    }
    let mut description = Rig::oven().description(1.0);
    description["risk"] = json!(0.5);
    assert_eq!(Plant::from_json(description.to_string().as_bytes()).unwrap_err().place, "risk");
}

#[test]
fn odd_data_gets_a_verdict_and_no_unstable_loop() {
    let exact = Rig { noise: vec![0.0], step: vec![1e-15], load: [0.0, 1.0], ..Rig::oven() };
    let twins = Rig {
        c: DMatrix::from_row_slice(2, 2, &[1.0, 0.0, 1.0, 0.0]),
        noise: vec![0.0; 2],
        step: vec![0.002; 2],
        ..Rig::oven()
    };
    let coarse = Rig { step: vec![0.5], ..Rig::oven() };
    let instant = Rig { delay: 0, ..Rig::new("instant", lags(&[0.05])) };
    for (rig, must_certify) in [(exact, true), (twins, false), (coarse, false), (instant, true)] {
        let result = rig.assess(0.01, 0);
        assert_ne!(result.identification.status, Status::Failed, "{rig:?}");
        if must_certify || result.certificate.is_some() {
            assert!(rig.is_stabilised_by(&served(result)), "{rig:?}");
        }
    }
}

#[test]
fn the_bounded_interface_does_not_pass_it_off_as_bounded() {
    let rig = Rig::oven();
    assert!(certify("", &rig.plant(1.0), [rig.batch(0)]).certificate.is_none());
    let bytes = served(rig.assess(1.0, 0)).to_string();
    assert!(Unverified::from_json(bytes.as_bytes()).unwrap().verify(None).is_err());
}

#[test]
fn a_guessed_state_that_prevents_a_certificate_is_left_out_and_named() {
    let log = Rig::oven().log(0);
    let with_counter = log.lines().enumerate().map(|(row, line)| match row {
        0 => "sampling_time,speed,u,odometer\n".to_owned(),
        _ => format!("{line},{}\n", 3 * row),
    });
    let plant = Drafter::default().draft(with_counter.collect::<String>().as_bytes()).unwrap();
    let description = plant.description();
    assert_eq!((description.states.len(), description.sample_period), (1, 0.01));
    assert!(
        description.to_confirm[0].contains("with odometer as well"),
        "{:?}",
        description.to_confirm
    );
}

#[test]
fn a_log_like_hardwares_is_drafted_as_statistical_with_a_choice_of_tuning() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let read = |name: &str| -> Value {
        serde_json::from_slice(&std::fs::read(folder.join(name)).unwrap()).unwrap()
    };
    assert_says(folder, "simulate fan -o .", 0, "log.csv");
    let figures = ["gentle", "normal", "brisk"].map(|tuning| {
        let (_, drafted) =
            quantcert(folder, &format!("init log.csv --tuning {tuning} -o {tuning}.json"));
        assert!(
            drafted.contains("The method is statistical, since this log disproves"),
            "{drafted}"
        );
        let certify = format!("certify log.csv --plant {tuning}.json -o c.json --report r.html");
        assert_says(folder, &certify, 0, "The loop is proved stable");
        let estimates = read("c.json")["estimates"].clone();
        let settling = estimates["settling_seconds"].as_f64().unwrap();
        let shown = drafted.lines().find(|line| line.trim_start().starts_with(tuning)).unwrap();
        assert!(
            (shown.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() - settling).abs()
                < 0.01
        );
        (settling, estimates["command_rms"][0].as_f64().unwrap())
    });
    assert!(figures.is_sorted_by(|a, b| a.0 > b.0 && a.1 < b.1), "{figures:?}");
    let promise = read("c.json")["promise"].as_str().unwrap().to_owned();
    assert!(
        promise.contains("standard errors")
            && std::fs::read_to_string(folder.join("r.html")).unwrap().contains(&promise)
    );
    assert_says(folder, "verify c.json --data log.csv", 0, "it is the data that was used");
    assert_says(folder, "export c.json --precision q12", 1, "floating point");

    assert_says(folder, "init log.csv --method auto -o bounded.json", 0, "disturbance_bound");
    assert_says(
        folder,
        "certify log.csv --plant bounded.json --json",
        1,
        "set the method to statistical",
    );
    assert_says(folder, "simulate mass_spring_damper -o . --force", 0, "log.csv");
    assert_says(folder, "init log.csv", 0, "\"method\": \"auto\"");
    assert_says(folder, "init log.csv --method statistical", 0, "\"method\": \"statistical\"");
}

#[test]
fn a_bounded_plant_that_follows_gets_a_preview_of_each_tuning() {
    let folder = tempfile::tempdir().unwrap();
    assert_says(folder.path(), "simulate mass_spring_damper -o .", 0, "log.csv");
    let (_, drafted) = quantcert(folder.path(), "init log.csv --follow position -o drafted.json");
    let settling = ["gentle", "normal", "brisk"].map(|tuning| {
        let shown = drafted.lines().find(|line| line.trim_start().starts_with(tuning)).unwrap();
        shown.split_whitespace().nth(1).unwrap().parse::<f64>().expect(&drafted)
    });
    assert!(settling[0] > settling[2] && settling[2] > 0.0, "{drafted}");
}
