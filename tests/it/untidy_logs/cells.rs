//! Bad cells, odd sensors, angles and long files.

use std::f64::consts::{PI, TAU};

use quantcert::pipeline::{Drafter, assess};

use super::*;
use crate::commands::assert_says;
use crate::rig::{self, Rig};
use crate::statistical_robots::export_all;

#[test]
fn a_bad_cell_is_a_gap() {
    let (run, plant) = (Run::even(), rig::plant(&description(1.0 / 64.0)));
    for bad in [
        "inf",
        "-Infinity",
        "#DIV/0!",
        "#N/A",
        "#WERT!",
        "ovf",
        "1.#QNAN",
        "-nan(ind)",
        "Err:502",
        "0.1.2",
        "3 V",
        "\0\0\0",
    ] {
        let log = read(
            &plant,
            &run.log(|k, row| {
                if k == 300 { format!("{},{bad},{}\n", row[0], row[2]) } else { plain(k, row) }
            }),
        );
        assert_eq!(log.batch.transitions(), 597, "{bad}");
        assert!(
            log.notes.concat().contains("1 row with a bad cell: line 302"),
            "{bad}: {:?}",
            log.notes
        );
    }
    let timeless = run.log(|k, [t, x, u]| plain(k, [if k == 300 { f64::NAN } else { t }, x, u]));
    for method in ["auto", "statistical"] {
        let mut description = description(1.0 / 64.0);
        description["method"] = json!(method);
        assert_eq!(read(&rig::plant(&description), &timeless).batch.transitions(), 597, "{method}");
    }
    // The command is then unknown until it is logged again.
    let spoilt =
        run.log(|k, [t, x, u]| on_change(k, [t, x, if k == 300 { f64::INFINITY } else { u }]));
    assert_eq!(read(&plant, &spoilt).batch.transitions(), 594);
    let with_units = run.log(|_, [t, x, u]| format!("{t},{x},{u} V\n"));
    let fault = Log::read(&plant, with_units.as_bytes(), &LogOptions::default()).unwrap_err();
    assert!(fault.place == "line 2, column u" && fault.cause.contains("units"), "{fault}");
}

#[test]
fn a_last_cell_that_is_cut_short_is_not_taken_for_a_number() {
    let text = Run::even().log(|_, [t, x, u]| format!("{t},{u},{x:.6}\n")).replace("x,u", "u,x");
    let plant = rig::plant(&description(1.0 / 64.0));
    let [whole, cut] = [1, 5].map(|lost| read(&plant, &text[..text.len() - lost]));
    assert_eq!([whole.batch.transitions(), cut.batch.transitions()], [599, 598]);
    assert!(cut.notes.concat().contains("Line 601 is cut short"));
}

#[test]
fn a_spike_and_a_frozen_sensor_are_pointed_out_by_their_time() {
    let run = Run::even();
    let odd = |k: usize, x: f64| {
        if k == 123 {
            x + 9.0
        } else if (400..450).contains(&k) {
            run.0[400][1]
        } else {
            x
        }
    };
    let notes = read(
        &rig::plant(&description(1.0 / 64.0)),
        &run.log(|k, [t, x, u]| plain(k, [t, odd(k, x), u])),
    )
    .notes;
    assert!(
        ["1 spike, at 12.3 s (line 125)", "from 40 s (line 402) to 44.9 s"]
            .iter()
            .all(|place| notes.concat().contains(place)),
        "{notes:?}"
    );
    for rig in (0..40).map(Rig::random) {
        assert_eq!(read(&rig.plant(1.0), &rig.log(0)).notes, [""; 0], "{}", rig.kind);
    }
}

#[test]
fn an_angle_that_wraps_is_noticed_and_unwrapped_and_the_exports_say_so() {
    let run = Run::new(0, TAU / 2048.0, |k, _| k as f64 / 10.0);
    let about_pi = |wrap: fn(f64) -> f64| run.log(|k, [t, x, u]| plain(k, [t, wrap(x + PI), u]));
    let (smooth, wrapped) = (about_pi(|x| x), about_pi(|x| (x + PI).rem_euclid(TAU) - PI));
    assert!(Drafter::default().draft(smooth.as_bytes()).unwrap().description().wraps.is_empty());
    assert_eq!(Drafter::default().draft(wrapped.as_bytes()).unwrap().description().wraps["x"], TAU);
    let mut description = description(TAU / 2048.0);
    (description["wraps"], description["offset"]) = (json!({"x": 1.0005 * TAU}), json!(true));
    let plant = rig::plant(&description);
    let [smooth, unwrapped] = [smooth, wrapped].map(|text| read(&plant, &text));
    assert!(codes(&smooth)[0].iter().zip(&codes(&unwrapped)[0]).all(|(a, b)| (a - b).abs() < 1e-9));
    let (certificate, folder) =
        (assess("rig", &plant, [unwrapped.batch]).certificate, tempfile::tempdir().unwrap());
    export_all(&certificate.unwrap(), folder.path());
    let code = std::fs::read_to_string(folder.path().join("rig_controller.py")).unwrap();
    assert!(code.contains("Unwrap x before the controller gets it"));
}

#[test]
fn a_long_file_is_read_in_blocks_and_a_stretch_of_it_by_time() {
    let (folder, plant) = (tempfile::tempdir().unwrap(), description(1.0));
    let row = |k: usize| {
        format!("{},{},{},\"a note,\r\nin two lines\"\r\n", k as f64 / 10.0, k % 7, k % 3)
    };
    let text: String =
        std::iter::once("time,x,u,note\r\n".to_owned()).chain((0..150_000).map(row)).collect();
    assert!(text.len() > 5_000_000);
    let log = read(&rig::plant(&plant), &text.replace("\n14000,", "\n14000,#N/A,0,\r\n14000.01,"));
    assert!(log.notes.concat().contains("bad cell: line 280002"), "{:?}", log.notes);
    std::fs::write(folder.path().join("log.csv"), text).unwrap();
    std::fs::write(folder.path().join("plant.json"), plant.to_string()).unwrap();
    assert_says(folder.path(), "inspect log.csv", 0, "150000  10 Hz  0 to 15000  0 to 6");
    assert_says(
        folder.path(),
        "certify log.csv --plant plant.json --from 100 --to 110",
        1,
        "100 transitions",
    );
    assert_says(
        folder.path(),
        "certify log.csv --plant plant.json --from 20000",
        2,
        "runs from 0 s to 14999.9 s",
    );
}
