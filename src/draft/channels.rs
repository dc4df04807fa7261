//! A draft's period and channels, from its log's columns.

use super::grid;
use crate::base::text::{shortened, to_digits};
use crate::logs::{Column, Survey};
use crate::plant::{Channel, Quantizer};

/// That of the slowest state.
pub fn sample_period(survey: &Survey, states: &[&Column], notes: &mut Vec<String>) -> f64 {
    let Some(measured) = states.iter().filter_map(|state| state.step).reduce(f64::max) else {
        notes.push("There is no time column, so sample_period is a placeholder. Draft again with --log-period SECONDS, the time between its rows.".to_owned());
        return 1.0;
    };
    let is_near = |short: &f64| (short / measured - 1.0).abs() < 2e-3;
    let period = (1..5).map(|digits| to_digits(measured, digits)).find(is_near).unwrap_or(measured);
    let unit =
        survey.assumed_unit.map(|unit| format!(", taken to be in {unit}")).unwrap_or_default();
    notes.push(format!("The sample_period {period} is from the log's times{unit}."));
    period
}

pub fn channel(column: &Column, is_state: bool, notes: &mut Vec<String>) -> Channel {
    let name = &column.name;
    // A command with few levels lies on a grid too, but is not rounded to it.
    let step = grid::step(column).filter(|_| is_state || grid::distinct(column).len() >= 16);
    let size = column.values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let printed = Some(column.last_digit).filter(|&digit| digit > 1e-12 * size && digit > 1e-20);
    let mut channel = Channel::new(name, Quantizer::EXACT);
    channel.unit = column.unit.as_deref().map(|unit| shortened(unit, 31));
    match (step, printed) {
        (Some(step), _) => {
            let step = to_digits(step, 5);
            channel.quantizer = Quantizer::encoder(step);
            notes.push(format!(
                "{name} moves in steps of {step}, and is taken to round to the nearest."
            ));
        }
        (None, Some(digit)) if is_state => {
            let digit = to_digits(digit, 1);
            channel.quantizer = Quantizer::encoder(digit);
            notes.push(format!("{name} shows no step coarser than its last digit, {digit}."));
        }
        _ if is_state => notes.push(format!("{name} shows no steps.")),
        _ => notes.push(format!("{name} is taken to be a command, known exactly.")),
    }
    channel
}
