//! One run as many tools write it. Each must read as the plain table does.

use super::*;

fn plant_with(changes: Value) -> Plant {
    let mut spec = description(1.0 / 64.0);
    spec["method"] = json!("statistical");
    changes.as_object().unwrap().iter().for_each(|(field, value)| spec[field] = value.clone());
    crate::rig::plant(&spec)
}

fn lines(head: &str, line: impl Fn(usize, [f64; 3]) -> String) -> String {
    Run::even().log(|k, row| line(k, row) + "\n").replacen("time,x,u\n", head, 1)
}

fn assert_plain(plant: &Plant, text: &str) -> Vec<String> {
    let (log, start) = (read(plant, text), &text[..200]);
    let expected = codes(&read(&plant_with(json!({})), &Run::even().log(plain)));
    assert!(codes(&log) == expected, "{start}\n{:?}", log.notes);
    log.notes
}

fn clock(seconds: f64) -> String {
    format!("12:{:02}:{:06.3}", seconds as usize / 60, seconds % 60.0)
}

#[test]
fn each_time_column_serves_its_own_signals() {
    let (run, plant) = (Run::even(), plant_with(json!({})));
    let headers = [
        "time,x,time,u",
        "t1,x,t2,u",
        "time,x,time.1,u",
        "x_time,x,u_time,u",
        "Time (s),x,timestamp,u",
        "time,x,t_u,u",
        "t_out,x,t_in,u",
        "X_Value,x,X_Value,u",
    ];
    for header in headers {
        // The command is logged five times as slowly, so its columns end early.
        let slow =
            |k: usize| run.0.get(5 * k).map_or(",".to_owned(), |[t, _, u]| format!("{t},{u}"));
        assert_plain(
            &plant,
            &lines(&format!("{header}\n"), |k, [t, x, _]| format!("{t},{x},{}", slow(k))),
        );
        // Both have the same rate, but the command starts two rows earlier.
        let early = |k: usize| if k < 2 { [0.1 * k as f64 - 0.2, 0.0, 0.0] } else { run.0[k - 2] };
        let text = lines(&format!("{header}\n"), |k, [t, x, _]| {
            format!("{t},{x},{},{}", early(k)[0], early(k)[2])
        });
        let found = codes(&read(&plant, &text));
        assert_eq!(found[0][..1190], codes(&read(&plant, &run.log(plain)))[0][..1190], "{header}");
    }
    // A clock that names its signal may stand anywhere.
    for header in ["time,time_u,x,u\n", "x_time,u_time,x,u\n"] {
        let text = lines(header, |k, [t, x, _]| match run.0.get(5 * k) {
            Some([own, _, u]) => format!("{t},{own},{x},{u}"),
            None => format!("{t},,{x},"),
        });
        assert_plain(&plant, &text);
    }
    let after = |k: usize| run.0.get(5 * k).map_or(",".to_owned(), |[t, _, u]| format!("{u},{t}"));
    assert_plain(&plant, &lines("x,time,u,time\n", |k, [t, x, _]| format!("{x},{t},{}", after(k))));
}

#[test]
fn a_column_that_only_looks_like_another_clock_moves_nothing() {
    let plant = plant_with(json!({}));
    type Cell = fn(f64) -> String;
    let others: [(&str, Cell); 5] = [
        ("timestamp", |t| format!("{}", 1_790_000_000.0 + t)),
        ("millis", |t| format!("{}", (1000.0 * t).round() + 3000.0)),
        ("T2", |t| format!("{}", 21.0 + t / 5.0)),
        ("T", |t| format!("{}", 21.0 + t / 5.0)),
        ("loop_time", |t| format!("{}", 0.01 + (t * 7.0).sin() / 1e3)),
    ];
    for (name, cell) in others {
        let text =
            lines(&format!("time,x,{name},u\n"), |_, [t, x, u]| format!("{t},{x},{},{u}", cell(t)));
        assert_eq!(assert_plain(&plant, &text), [""; 0], "{name}");
    }
}

#[test]
fn columns_with_no_heading_go_by_their_places() {
    let by_place = |x: usize| {
        plant_with(json!({"sources": {"x": format!("column{x}"), "u": format!("column{}", x + 1)}}))
    };
    for between in [",", ", ", " ", "\t", " ; ", "|"] {
        for head in ["", "Motor test\n", "ready\n53\n"] {
            assert_plain(&by_place(1), &lines(head, |_, [_, x, u]| format!("{x}{between}{u}")));
            let millis = |t: f64| (1000.0 * t).round() + 512.0;
            let notes = assert_plain(
                &by_place(2),
                &lines(head, |_, [t, x, u]| format!("{}{between}{x}{between}{u}", millis(t))),
            );
            assert!(notes[0].contains("column1 rises steadily"), "{notes:?}");
        }
    }
    assert_plain(&by_place(2), &lines("", |k, [_, x, u]| format!("{k},{x},{u}")));
    assert_plain(&by_place(1), &lines("", |_, [_, x, u]| format!("{x};{u}").replace('.', ",")));
    assert_plain(&by_place(1), &lines("", |_, [t, x, u]| format!("{} -> {x}, {u}", clock(t))));
}

#[test]
fn words_spoil_only_a_column_that_is_used() {
    let status = |k: usize| {
        if k < 400 {
            "0"
        } else if k < 500 {
            "OVERTEMP"
        } else {
            "too hot, derating"
        }
    };
    let text = lines("time,x,u,fault\n", |k, [t, x, u]| format!("{t},{x},{u},{}", status(k)));
    assert_plain(&plant_with(json!({})), &text);
    let draft = quantcert::pipeline::Drafter::default().draft(text.as_bytes()).unwrap();
    assert_eq!(Vec::from_iter(draft.channels().map(|channel| &*channel.name)), ["x", "u"]);
    let used = plant_with(json!({"sources": {"u": "fault"}}));
    let fault = Log::read(&used, text.as_bytes(), &LogOptions::default()).unwrap_err();
    assert_eq!(fault.place, "line 402, column fault");
}

#[test]
fn times_may_carry_their_unit() {
    let spellings: [fn(f64) -> String; 5] = [
        |t| format!("{t} sec"),
        |t| clock(t)[3..].to_owned(),
        |t| {
            let (day, t) = if t < 30.0 {
                ("29.02.2024 23:59", t + 30.0)
            } else {
                ("01.03.2024 00:00", t - 30.0)
            };
            format!("{day}:{t:06.3}")
        },
        |t| format!("{}ms", (1000.0 * t).round()),
        |t| format!("0 days {}", clock(t)),
    ];
    for spelled in spellings {
        assert_plain(
            &plant_with(json!({})),
            &lines("Time,x,u\n", |_, [t, x, u]| format!("{},{x},{u}", spelled(t))),
        );
    }
}

#[test]
fn the_unit_of_time_may_stand_below_its_heading() {
    for (unit, period) in [("(ms)", 0.0005), ("[min]", 30.0), ("s", 0.5)] {
        let head = format!("Time,x,u\n{unit},V,V\n");
        let text = lines(&head, |k, [_, x, u]| format!("{},{x},{u}", 0.5 * k as f64));
        let draft = quantcert::pipeline::Drafter::default().draft(text.as_bytes()).unwrap();
        assert_eq!(draft.description().sample_period, period, "{unit}");
    }
}

#[test]
fn a_capture_that_begins_within_a_sample_keeps_its_rows_together() {
    let line = |_, [t, x, u]: [f64; 3]| format!("millis:{}\nx:{x}\nu:{u}", (1000.0 * t).round());
    let notes = assert_plain(&plant_with(json!({})), &lines("u:0\n", line));
    assert!(notes.concat().contains("a row is taken to begin at millis"), "{notes:?}");
}

#[test]
fn lines_that_name_their_values_are_rows() {
    let arduino: [fn(usize, [f64; 3]) -> String; 7] = [
        |_, [_, x, u]| format!("x:{x},u:{u}"),
        |k, [_, x, u]| format!(">x:{0}:{x}\n>u:{0}:{u}", 100 * k),
        |_, [t, x, u]| format!("millis:{}\tx:{x}\tu:{u}", (1000.0 * t).round()),
        |_, [_, x, u]| format!("x = {x} rpm, u = {u}V"),
        |_, [_, x, u]| format!(">x:{x}\n>u:{u}"),
        |_, [t, x, u]| format!("{} -> x: {x} u: {u}", clock(t)),
        |k, [_, x, u]| format!("{}x:{x},u:{u}", if k % 90 == 7 { "battery is fine\n" } else { "" }),
    ];
    for line in arduino {
        assert_plain(&plant_with(json!({})), &lines("Booting\n", line));
    }
    let marlin = plant_with(json!({"sources": {"x": "T", "u": "@"}}));
    assert_plain(
        &marlin,
        &lines("echo:SD ok\n", |_, [_, x, u]| {
            format!("ok T:{x} /200.00 B:60.1 /60.00 @:{u} B@:0 W:?\necho:busy: processing")
        }),
    );
    let octoprint = |t: f64| format!("2026-03-01 {} - ", clock(t).replace('.', ","));
    assert_plain(
        &marlin,
        &lines("", |_, [t, x, u]| {
            format!("{0}Send: G1 X10 Y20\n{0}Recv:  T:{x} /0.00 (3850.00) @:{u}", octoprint(t))
        }),
    );
    let klipper = plant_with(json!({"sources": {"x": "extruder.temp", "u": "extruder.pwm"}}));
    let stats = |[t, x, u]: [f64; 3]| {
        format!(
            "Stats {:.1}: gcodein=0  mcu: freq=64000 heater_bed: target=0 temp=20.0 pwm=0.000 sysload=0.1 extruder: target=200 temp={x} pwm={u}",
            t + 50.0
        )
    };
    assert_plain(
        &klipper,
        &lines(
            "[extruder]\npid_kp = 22.2\npid_ki = 1.08\npoints =\n\t0.1, 0.2, 0.3\n",
            |_, row| stats(row),
        ),
    );
}

#[test]
fn a_garbled_line_of_named_values_is_a_lost_sample() {
    let text = lines(
        "",
        |k, [_, x, u]| if k == 300 { "x:1.2u:".to_owned() } else { format!("x:{x},u:{u}") },
    );
    let log = read(&plant_with(json!({})), &text);
    assert_eq!((log.batch.trajectory_count(), log.batch.transitions()), (2, 597));
}

#[test]
fn betaflights_decoded_logs_count_in_microseconds() {
    let plant = plant_with(json!({"sources": {"x": "gyroADC[0]", "u": "axisSum[0]"}}));
    let row =
        |k: usize, [t, x, u]: [f64; 3]| format!("{k}, {}, {x}, {u}", (1e6 * t).round() + 31e6);
    let decoder = "loopIteration, time (us), gyroADC[0], axisSum[0], flightModeFlags (flags)\n";
    assert_plain(
        &plant,
        &lines(decoder, |k, own| row(k, own) + if k < 350 { ", 0" } else { ", ANGLE_MODE|AIR" }),
    );
    let settings = String::from_iter((0..250).map(|k| format!("\"setting{k}\",\"45,80,30\"\n")));
    let explorer =
        lines(&(settings + "\"loopIteration\",\"time\",\"gyroADC[0]\",\"axisSum[0]\"\n"), row);
    let mut drafter = quantcert::pipeline::Drafter::default();
    (drafter.columns.states, drafter.columns.inputs) =
        (vec!["gyroADC[0]".into()], vec!["axisSum[0]".into()]);
    assert_eq!(drafter.draft(explorer.as_bytes()).unwrap().description().sample_period, 0.1);
    assert_plain(&plant, &explorer);
}
