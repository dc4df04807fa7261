use rand::{RngExt, SeedableRng};

use super::*;

const CLEAN: &str = "time,x,v,u\n0,0.5,-1.25,1000.5\n0.1,0.25,2,-3\n0.2,-0.5,0.75,4\n";

fn plant() -> Plant {
    let spec = br#"{"sample_period": 0.1,
        "states": [{"name": "x", "unit": "m", "quantizer": {"step": 0.25}}, {"name": "v", "quantizer": "exact"}],
        "inputs": [{"name": "u", "quantizer": "exact"}]}"#;
    Plant::from_json(spec).unwrap()
}

fn read(text: impl AsRef<[u8]>) -> Result<Log, Invalid> {
    Log::read(&plant(), text.as_ref(), &LogOptions::default())
}

fn codes(log: &Log) -> Vec<Vec<f64>> {
    log.batch.trajectories().map(|trajectory| trajectory.codes.to_vec()).collect()
}

#[test]
fn files_as_people_save_them_read_as_the_clean_one() {
    let headed = |header: &str| CLEAN.replace("time,x,v,u", header);
    let timed = |header: &str, times: [&str; 3]| {
        format!(
            "{header},x,v,u\n{},0.5,-1.25,1000.5\n{},0.25,2,-3\n{},-0.5,0.75,4\n",
            times[0], times[1], times[2]
        )
    };
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\n"),
        CLEAN.replace('\n', ",,\n"),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', ";").replace('.', ",").replace("1000", "1.000"),
        CLEAN.replace("1000.5", "\"1,000.5\"").replace('-', "−"),
        headed("time (s),x [m],v,u").replace(',', "\t"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        headed("\"Time\", \"X\", \" V \", \"U\""),
        headed("T_s,x_m,v / rad/s,u (V)"),
        headed("time,x,v,u\ns,m,m/s,N"),
        headed("# time,x,v,u"),
        headed("time（s）,x（m）,v,u"),
        format!(
            "sep=,\nBench test, x against u\n\n# rig 2\n{CLEAN}# done\nTotal,0.25,1.5,1001.5\n"
        ),
        CLEAN.replace("\n0.1", "\n% a remark\n0.1"),
        CLEAN.replace('\n', ",ok\n"),
        timed("time", ["0", "0.104", "0.199"]),
        timed("time (ms)", ["5000", "5100", "5200"]),
        timed("millis", ["5000", "5100", "5200"]),
        timed(
            "timestamp",
            ["2026-01-31T23:59:59.9Z", "2026-02-01T00:00:00.0Z", "2026-02-01T00:00:00.1Z"],
        ),
        timed("time", ["01/02/2026 10:00:00.1", "01/02/2026 10:00:00.2", "01/02/2026 10:00:00.3"]),
    ];
    let utf16: Vec<u8> =
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows_1252 = [b"Pr\xfcfstand\n", CLEAN.as_bytes()].concat();
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16, windows_1252]) {
        let shown = String::from_utf8_lossy(&bytes).into_owned();
        let log = read(&bytes).unwrap_or_else(|fault| panic!("{fault}\n{shown}"));
        assert_eq!(codes(&log), [[2.0, -1.25, 1000.5, 1.0, 2.0, -3.0, -2.0, 0.75]], "{shown}");
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_place_and_cause() {
    for (text, place, cause) in [
        (CLEAN.replace("-3", "3 V"), "line 3, column u", "units belong in the header"),
        (CLEAN.replace("0.25", "0,25"), "line 3", "decimal comma"),
        (CLEAN.replace(",u", ",w"), "line 1", "no column is named u"),
        (CLEAN.replace(",u\n", ",u,U\n").replace("v,u,U", "v,U,U"), "line 1", "both named u"),
        (CLEAN.replace("0.1,", "0.5,").replace("0.2,", "1.0,"), "column time", "0.5 s apart"),
        (CLEAN.replace("0.1,", "-0.1,").replace("0.2,", "-0.2,"), "column time", "backwards"),
        (CLEAN.replace("\n0.1", "\nsensor reset\n0.1"), "line 3, column time", "not a number"),
        (CLEAN.replace("-3", "\"-3"), "line 3", "never closed"),
        ("x;v;u\n1,250;2;3\n1,500;2;3\n".to_owned(), "line 2, column x", "decimals or thousands"),
        ("x,v,u\n1,2,\n1,2,\n".to_owned(), "column u", "no values"),
        ("1,2,3\n4,5,6\n".to_owned(), "line 1", "the columns are column1"),
    ] {
        let fault = read(&text).unwrap_err();
        assert!(fault.place == place && fault.cause.contains(cause), "{fault}\n{text}");
    }
}

#[test]
fn gaps_empty_cells_and_runs_split_and_are_reported() {
    let log = read(
        "run,t,x,v,u\na,0,0,1,0\na,0.1,0,2,0\na,0.2,0,3,0\na,0.5,0,4,0\na,0.6,0,5,\na,0.7,0,6,0\n\
        a,0.8,0,7,0\na,0.9,,8,0\na,1.0,0,9,0\na,1.1,0,10,0\nb,1.2,0,11,0\nb,1.3,0,12,0\nb,1.4,0",
    )
    .unwrap();
    let speeds =
        |codes: &Vec<f64>| codes.iter().skip(1).step_by(3).map(|&v| v as u8).collect::<Vec<_>>();
    assert_eq!(
        codes(&log).iter().map(speeds).collect::<Vec<_>>(),
        [&[1, 2, 3][..], &[4, 5], &[6, 7], &[9, 10], &[11, 12]]
    );
    assert_eq!(
        log.notes,
        [
            "Line 14 is cut short, and was skipped.",
            "The log was split at 1 gap in time: line 5.",
            "The log was split at 2 rows with an empty cell: lines 6 and 9.",
        ]
    );
}

#[test]
fn with_no_clock_a_break_parts_runs_and_the_lack_is_reported() {
    let log = read("x,v,u\n0,1,0\n0,2,0\n\n# run 2\n0,3,0\n0,4,0\n").unwrap();
    assert_eq!(codes(&log), [[0.0, 1.0, 0.0, 0.0, 2.0], [0.0, 3.0, 0.0, 0.0, 4.0]]);
    assert!(log.notes[0].contains("no time column") && log.notes[1].contains("line 6"));
    assert!(read("sim_time,x,v,u\n0,0,1,0\n1,0,2,0\n").unwrap_err().cause.contains("1 s apart"));
}

#[test]
fn triples_stand_alone_in_any_order() {
    let log = read("u,v_next,x,v,next x\n5,4,0.25,2,0.75\n-5,0,0,1,0.5\n").unwrap();
    assert_eq!(codes(&log), [[1.0, 2.0, 5.0, 3.0, 4.0], [0.0, 1.0, -5.0, 2.0, 0.0]]);
}

/// The codes and the widening, in steps, of a column of these cells under a quantizer.
fn coded(quantizer: &str, cells: impl Iterator<Item = String>) -> (Vec<f64>, f64, String) {
    let spec = format!(
        r#"{{"sample_period": 1, "states": [{{"name": "x", "quantizer": {quantizer}}}],
            "inputs": [{{"name": "u", "quantizer": "exact"}}]}}"#
    );
    let plant = Plant::from_json(spec.as_bytes()).unwrap();
    let rows: String = (0..).zip(cells).map(|(t, cell)| format!("{t},{cell},0\n")).collect();
    let log =
        Log::read(&plant, format!("t,x,u\n{rows}").as_bytes(), &LogOptions::default()).unwrap();
    let widening = log.batch.widening()[0] / plant.quantizers()[0].step();
    (codes(&log)[0].iter().copied().step_by(2).collect(), widening, log.notes.concat())
}

#[test]
fn a_converters_log_gives_its_codes_or_pays_for_the_doubt() {
    let [plain, down] = ["nearest", "down"].map(|rounding| {
        format!(r#"{{"min": 0, "max": 3.2, "bits": 6, "rounding": "{rounding}"}}"#)
    });
    let printed = |within_cell: f64, decimals: usize| {
        (1..63).map(move |k| format!("{:.decimals$}", (f64::from(k) + within_cell) * 0.05))
    };
    let whole: Vec<f64> = (1..63).map(f64::from).collect();
    assert_eq!(coded(&plain, printed(0.5, 3)), (whole.clone(), 0.0, String::new()));
    assert_eq!(coded(&down, printed(0.0, 3)), (whole.clone(), 0.0, String::new()));

    // On an edge, the truth is from half a step below to a whole step above.
    let (codes, widening, notes) = coded(&plain, printed(0.0, 3));
    assert!(codes.iter().zip(&whole).all(|(code, k)| *code == k - 0.25));
    assert!(
        (0.25..0.27).contains(&widening)
            && notes.contains("not clearly logged at its cells' centres")
    );
    let (_, widening, notes) = coded(&plain, printed(0.5, 1));
    assert!((1.0..2.0).contains(&widening) && notes.contains("Log more digits"));

    // The advice for a converter that rounds to nearest works on whole counts too.
    let counts = (1..63).map(|k| k.to_string());
    assert_eq!(
        coded(r#"{"min": -0.5, "max": 63.5, "bits": 6}"#, counts),
        (whole, 0.0, String::new())
    );
}

#[test]
fn one_odd_value_does_not_cancel_the_doubt_about_the_rest() {
    for odd in ["9.9E+37", "1.001"] {
        let cells = (1..63).map(|k| format!("{:.3}", f64::from(k) * 0.05)).chain([odd.to_owned()]);
        let (_, widening, notes) = coded(r#"{"min": 0, "max": 3.2, "bits": 6}"#, cells);
        assert!(widening >= 0.25 && notes.contains("centres"), "{odd}: {widening}");
    }
}

#[test]
fn an_exact_column_pays_for_its_printing_unless_it_holds_counts_or_round_settings() {
    for (cells, widening) in [
        (["0.33", "-0.33", "0.33"], 0.005),
        (["1.53e+02", "1.17e+02", "1.00e+02"], 0.0),
        (["1.53e-02", "1.17e-02", "1.00e-02"], 5e-5),
        (["0.5", "-1.25", "0.2"], 0.0),
    ] {
        let rows: String = cells.iter().map(|cell| format!("0,0,{cell}\n")).collect();
        let paid = read(format!("x,v,u\n{rows}")).unwrap().batch.widening()[2];
        assert!(paid >= widening && paid <= 1.1 * widening, "{cells:?}: {paid}");
    }
    let many = |print: fn(i32) -> String| {
        let rows: String = (100..200).map(|k| format!("0,0,{}\n", print(k))).collect();
        read(format!("x,v,u\n{rows}")).unwrap().batch.widening()[2]
    };
    assert_eq!([many(|k| k.to_string()), many(|k| format!("{:.2e}", f64::from(k)))], [0.0, 0.5]);
}

#[test]
fn significant_figures_blur_a_large_value_more_than_a_small_one() {
    let cells = ["0.0012345", "1.2345", "-98.765", "123.45"].map(str::to_owned);
    let (_, widening, _) = coded(r#"{"step": 0.001}"#, cells.into_iter());
    assert!((5.0..5.2).contains(&widening), "{widening}");
}

#[test]
fn random_numbers_survive_every_dialect_and_damage_never_panics() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    for _ in 0..300 {
        let separator = [",", ";", "\t", "|"][rng.random_range(0..4)];
        let mark = if separator != "," && rng.random() { "," } else { "." };
        let mut value = || rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-9..9));
        let rows: Vec<[f64; 3]> = (0..6).map(|_| [0.0, value(), value()]).collect();
        let line = |row: &[f64; 3]| {
            row.map(|value| format!("{value:?}").replace('.', mark)).join(separator) + "\n"
        };
        let mut text = (["x", "v", "u\n"].join(separator)
            + &rows.iter().map(line).collect::<String>())
            .into_bytes();
        assert_eq!(codes(&read(&text).unwrap()), [&rows.as_flattened()[..17]]);
        for _ in 0..5 {
            let at = rng.random_range(0..text.len());
            text[at] = b"\",;\n\r\0#e\xff "[rng.random_range(0..10)];
            read(&text).ok();
        }
    }
}
