//! What a log holds, before any plant is described.

use super::LogOptions;
use super::clock;
use super::columns::Heading;
use super::table::Table;
use super::values::Selection;
use crate::text::Invalid;

pub struct Survey {
    pub columns: Vec<Column>,
    /// Seconds between samples, if there is a time column.
    pub sample_period: Option<f64>,
    /// Whether the time column has no unit, and so was taken to be in seconds.
    pub period_unit_assumed: bool,
}

/// A column of numbers other than the time and the run.
pub struct Column {
    pub name: String,
    pub unit: Option<String>,
    /// Without the empty cells.
    pub values: Vec<f64>,
    /// The finest digit that is printed.
    pub last_digit: f64,
}

impl Survey {
    /// `named` are columns that the user has called channels, so none is taken for the time.
    pub fn of(bytes: &[u8], options: &LogOptions, named: &[String]) -> Result<Self, Invalid> {
        let wanted: Vec<_> = named.iter().map(|name| super::Wanted::named(name, None)).collect();
        let table = Table::find(bytes, &wanted)?;
        let headings: Vec<Heading> = table.header.iter().map(|cell| Heading::of(cell)).collect();
        let taken: Vec<usize> = wanted
            .iter()
            .map(|w| w.find(&headings, table.header_line))
            .collect::<Result<_, _>>()?;
        let [time, run] = options.find(&headings, &taken, table.header_line)?;
        let mut signals = table.numeric_columns()?;
        signals.retain(|&c| ![time, run].contains(&Some(c)) && !headings[c].whole.is_empty());
        let selection = Selection { signals, time, run };
        let values = table.read(&selection)?;

        let unit =
            if values.clock_times { Some(1.0) } else { time.and_then(|c| headings[c].time_unit()) };
        let step = clock::usual_step(&values.times).filter(|&step| step > 0.0);
        let column = |((&c, values), last_digit): ((&usize, Vec<f64>), f64)| {
            let Heading { whole, name, unit, .. } = headings[c];
            // Two columns may differ in their unit alone.
            let shared = headings.iter().filter(|other| other.name == name).count() > 1;
            Column {
                name: if shared { whole } else { name }.to_owned(),
                unit: unit.map(str::to_owned),
                values: values.into_iter().filter(|value| !value.is_nan()).collect(),
                last_digit,
            }
        };
        Ok(Self {
            columns: selection
                .signals
                .iter()
                .zip(values.signals)
                .zip(values.digits.iter().map(|digits| digits.finest))
                .map(column)
                .collect(),
            sample_period: step.map(|step| step * unit.unwrap_or(1.0)),
            period_unit_assumed: unit.is_none(),
        })
    }
}
