//! Condensing old data loses little and stays sound.

use quantcert::Deadline;
use quantcert::pipeline::{History, ReasonCode, Source, certify, confirm};
use quantcert::plant::Quantizer;
use quantcert::simulate::{Recording, Signals, System};
use quantcert::snapshots::Numbered;

use crate::truth::{self, motor, spring};

fn long(system: System, trajectories: usize) -> System {
    let experiment = quantcert::simulate::Experiment { trajectories, ..system.experiment.clone() };
    System { experiment, ..system }
}

#[test]
fn a_resumed_history_equals_one_from_scratch_and_is_nearly_as_tight_as_all_the_data() {
    let Recording { plant, batch } = long(motor(), 2000).record(6, 0).unwrap();
    let batches: Vec<Numbered> =
        (1..).zip(batch.split(7000, 0)).map(|(number, batch)| Numbered { number, batch }).collect();
    let (mut summary, mut resumed) = (Vec::new(), None);
    for arrived in (5..batches.len()).step_by(6).chain([batches.len()]) {
        let mut history = History::new(plant.clone());
        history.resume(&summary);
        let unread = &batches[history.summarised_through() as usize..arrived];
        assert!(unread.len() < 15, "the summary saves no work");
        unread.iter().for_each(|batch| history.push(batch.clone(), Deadline::NEVER).unwrap());
        (summary, resumed) =
            (history.summary(), history.conclude("", Deadline::NEVER).unwrap().certificate);
        truth::assert_true_of(resumed.as_ref().unwrap(), &motor().a, &motor().b);
    }
    let resumed = resumed.unwrap();
    let scratch = certify("", &plant, batches.iter().map(|numbered| numbered.batch.clone()))
        .certificate
        .unwrap();
    assert_eq!(
        (&resumed.k, &resumed.uncertainty, &resumed.data),
        (&scratch.k, &scratch.uncertainty, &scratch.data)
    );
    assert_eq!(confirm(&resumed, &batches), Ok(Source::Same));

    // One batch is never condensed.
    let whole = certify("", &plant, [batch]).certificate.unwrap();
    assert!(
        resumed.cost_bound < 1.01 * whole.cost_bound,
        "{} against {}",
        resumed.cost_bound,
        whole.cost_bound
    );
    // Most of it are the samples that rival models are fitted to.
    assert!(summary.len() < 500_000);
}

#[test]
fn data_that_was_condensed_still_contradicts_a_changed_plant() {
    let plant = spring().plant(&[Quantizer::encoder(1e-4); 3]).unwrap();
    let changed = System { b: spring().b * 1.1, ..spring() };
    // The same number of transitions each, so that the change falls where the data is condensed.
    let batches = [spring(), changed.clone(), changed]
        .map(|system| long(system, 250).excite(0).quantized(&plant));
    let reason = certify("", &plant, batches).identification.reason.unwrap();
    assert_eq!(
        (reason.code, reason.contradiction.unwrap().at.batch),
        (ReasonCode::InconsistentData, 2)
    );
}

#[test]
fn a_robot_that_mostly_stands_still_is_certified_from_the_times_it_moved() {
    let plant = spring().plant(&[Quantizer::encoder(4e-3); 3]).unwrap();
    let mut signals: Signals = long(spring(), 10).excite(0);
    signals.trajectories.push(vec![0.0; 3 * 400_000 + 2]);
    let conclusion = certify("", &plant, [signals.quantized(&plant)]);
    assert!(!conclusion.identification.excitation.unwrap().satisfied);
    truth::assert_true_of(&conclusion.certificate.unwrap(), &spring().a, &spring().b);
}

#[test]
fn a_contradiction_outlives_the_condensing_of_the_data_that_showed_it() {
    let plant = spring().plant(&[Quantizer::encoder(1e-3); 3]).unwrap();
    // Nothing bounds the model at first, and the one bad sample is smaller than the steps around it.
    let (system, mut values) = (spring(), Vec::new());
    for _ in 0..13_000 {
        values.push(vec![
            0.1,
            0.1,
            0.0,
            (system.a[0] + system.a[2]) * 0.1,
            (system.a[1] + system.a[3]) * 0.1,
        ]);
    }
    values.extend(values.clone());
    values[777][3] -= 0.005;
    let still = Signals { width: 3, trajectories: values }.quantized(&plant);
    let moving = |trajectories, seed| long(spring(), trajectories).excite(seed).quantized(&plant);
    let batches = [still, moving(10, 0), moving(300, 1), moving(300, 2)];
    for count in 2..=4 {
        let reason = certify("", &plant, batches[..count].to_vec()).identification.reason;
        assert_eq!(reason.map(|reason| reason.code), Some(ReasonCode::InconsistentData), "{count}");
    }
}
