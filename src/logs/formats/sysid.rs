//! The JSON that SysId saved up to 2023, and frc-characterization before it: four tests, each a list of rows.

use serde::Deserialize;

use super::{Room, Sheet, printed, quoted};
use crate::base::text::{Invalid, parse_json, require};
use crate::logs::file::LogFile;
use crate::logs::notes::Notes;

const TESTS: [&str; 4] = ["slow-forward", "slow-backward", "fast-forward", "fast-backward"];
const LARGEST: u64 = 64 << 20;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Saved {
    #[serde(default)]
    slow_forward: Vec<Vec<f64>>,
    #[serde(default)]
    slow_backward: Vec<Vec<f64>>,
    #[serde(default)]
    fast_forward: Vec<Vec<f64>>,
    #[serde(default)]
    fast_backward: Vec<Vec<f64>>,
    test: Option<String>,
    units: Option<String>,
    #[serde(rename = "unitsPerRotation")]
    units_per_rotation: Option<f64>,
}

pub fn recognises(head: &[u8]) -> bool {
    let head = String::from_utf8_lossy(head);
    head.trim_start_matches(['\u{feff}', ' ', '\t', '\r', '\n']).starts_with('{')
        && TESTS.iter().any(|test| head.contains(&format!("\"{test}\"")))
}

/// Each column's name after the time's, by the length of a row. An empty one is not read.
fn columns(length: usize, is_drivetrain: bool) -> Option<Vec<&'static str>> {
    let wheels =
        "left_voltage right_voltage left_position right_position left_velocity right_velocity";
    let wheels = Vec::from_iter(wheels.split(' '));
    Some(match length {
        4 => vec!["voltage", "position", "velocity"],
        9 => [&wheels[..], &["angle", "angular_rate"]].concat(),
        10 if is_drivetrain => [&["battery", "autospeed"], &wheels[..], &["angle"]].concat(),
        10 => vec!["battery", "autospeed", "voltage", "", "position", "", "velocity"],
        _ => return None,
    })
}

pub fn read(
    file: LogFile,
    mut room: Room,
    _: super::Asked,
) -> Result<(Vec<Sheet>, Notes), Invalid> {
    require!(file.part(LARGEST, 1)?.is_empty(), "file", "it is over {} MiB", LARGEST >> 20);
    let saved: Saved = parse_json(&file.part(0, LARGEST)?)?;
    let tests = [saved.slow_forward, saved.slow_backward, saved.fast_forward, saved.fast_backward];
    let mut tests = Vec::from_iter(TESTS.into_iter().zip(tests));
    let start = |rows: &[Vec<f64>]| rows.iter().flatten().next().copied().unwrap_or(0.0);
    tests.sort_by(|a, b| start(&a.1).total_cmp(&start(&b.1)));
    let length = tests.iter().flat_map(|(_, rows)| rows).next().map_or(0, Vec::len);
    let is_drivetrain = saved.test.is_some_and(|kind| kind.starts_with("Drivetrain"));
    let unknown = format!("its rows have {length} numbers, where SysId saves 4, 9 or 10");
    let names = columns(length, is_drivetrain).ok_or_else(|| Invalid::new("file", unknown))?;

    // Positions and speeds are saved in rotations.
    let (unit, scale) = match (saved.units, saved.units_per_rotation) {
        (Some(unit), Some(scale)) => (unit.to_lowercase(), scale),
        _ => ("rotations".to_owned(), 1.0),
    };
    let described = |(place, name): (usize, &&str)| match name.rsplit('_').next() {
        Some("voltage" | "battery") => (place, format!("{name} (V)"), 1.0),
        Some("position") => (place, format!("{name} ({unit})"), scale),
        Some("velocity") => (place, format!("{name} ({unit}/s)"), scale),
        _ => (place, (*name).to_owned(), 1.0),
    };
    let read =
        Vec::from_iter((1..).zip(&names).filter(|(_, name)| !name.is_empty()).map(described));
    let headings = String::from_iter(read.iter().map(|(_, name, _)| format!(",{}", quoted(name))));
    let mut text = format!("run,time (s){headings}\n");
    for (test, rows) in &tests {
        for (index, row) in rows.iter().enumerate() {
            let (place, own) = (format!("{test}[{index}]"), row.len());
            require!(own == length, place, "it has {own} numbers, and other rows have {length}");
            let cells = read.iter().map(|(at, _, scale)| format!(",{}", printed(row[*at] * scale)));
            let line = format!("{test},{}{}\n", printed(row[0]), String::from_iter(cells));
            room.take(line.len() as u64)?;
            text += &line;
        }
    }
    let mut notes = Notes::default();
    notes.push("SysId's own robot program saves each voltage one row after it acted. If that program made this file, give the voltage the timing late.".to_owned());
    Ok((vec![Sheet { name: "the tests".to_owned(), text, clocks: Vec::new() }], notes))
}
