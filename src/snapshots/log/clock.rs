//! A log's time column: its period, and where it breaks.

use chrono::{DateTime, NaiveDateTime, NaiveTime, Timelike};

use super::number::{Mark, Printed};
use crate::text::{Invalid, figure, require};

/// A step this far from one period is a gap or a repeat, not jitter.
const JITTER: f64 = 0.5;
/// The mean step may differ from the plant's period by this much.
const DRIFT: f64 = 0.02;

/// A number, a time of day or a date and time; the last two in seconds.
pub fn parse_time(cell: &str, mark: Mark) -> Option<Printed> {
    if !cell.contains(':') {
        return mark.parse(cell);
    }
    let cell = cell.replace(',', ".");
    let decimals = cell.rsplit_once(':').and_then(|(_, seconds)| seconds.split_once('.'));
    let decimals =
        decimals.map_or(0, |(_, digits)| digits.bytes().take_while(u8::is_ascii_digit).count());
    let zoned = DateTime::parse_from_rfc3339(&cell).ok().map(|time| time.naive_utc());
    let dated = zoned.or_else(|| {
        NaiveDateTime::parse_from_str(&cell.replace('T', " "), "%Y-%m-%d %H:%M:%S%.f").ok()
    });
    // Other dates are ambiguous, and only steps matter: midnight then counts as a gap.
    let of_day = || {
        let start = cell[..cell.find(':')?].rfind([' ', 'T']).map_or(0, |space| space + 1);
        ["%H:%M:%S%.f", "%I:%M:%S%.f %p"]
            .iter()
            .find_map(|format| NaiveTime::parse_from_str(&cell[start..], format).ok())
    };
    let (seconds, nanoseconds) = match dated {
        Some(time) => (time.and_utc().timestamp() as f64, time.nanosecond()),
        None => {
            of_day().map(|time| (f64::from(time.num_seconds_from_midnight()), time.nanosecond()))?
        }
    };
    Some(Printed {
        is_count: false,
        value: seconds + f64::from(nanoseconds) * 1e-9,
        last_digit: 10f64.powi(-(decimals.min(9) as i32)),
    })
}

/// The mean of the steps that are near their median, in the column's own unit.
pub fn usual_step(times: &[f64]) -> Option<f64> {
    let mut steps: Vec<f64> =
        times.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| step.is_finite()).collect();
    if steps.is_empty() {
        return None;
    }
    let middle = (steps.len() - 1) / 2;
    let median = *steps.select_nth_unstable_by(middle, f64::total_cmp).1;
    // The window is centred again on the mean, as the median of a coarse clock is lopsided.
    let mean_near = |centre: f64| {
        let near = steps.iter().filter(|&&step| (step - centre).abs() <= JITTER * centre.abs());
        near.clone().sum::<f64>() / near.count().max(1) as f64
    };
    Some(mean_near(mean_near(median)))
}

/// The plant's period in the column's unit, once the column is seen to agree with it.
///
/// `unit` is the heading's, in seconds. Without one the column is in seconds, unless it holds
/// whole numbers that agree as milli-, micro- or nanoseconds.
pub fn period_in_column(
    times: &[f64],
    unit: Option<f64>,
    period: f64,
    place: &str,
) -> Result<(f64, Option<&'static str>), Invalid> {
    let Some(step) = usual_step(times) else { return Ok((period / unit.unwrap_or(1.0), None)) };
    require!(step >= 0.0, place, "time runs backwards; sort the log with the oldest row first");
    require!(
        step > 0.0,
        place,
        "most rows repeat the time before; print it with more digits, or name the time column as none"
    );
    let agrees =
        |unit: f64| (step * unit / period - 1.0).abs() <= DRIFT + 1.0 / (times.len() as f64 * 4.0);
    if agrees(unit.unwrap_or(1.0)) {
        return Ok((period / unit.unwrap_or(1.0), None));
    }
    let whole = unit.is_none() && times.iter().all(|time| time.is_nan() || time.fract() == 0.0);
    let ticks = [(1e-3, "milliseconds"), (1e-6, "microseconds"), (1e-9, "nanoseconds")];
    // A plain count of rows would pass for milliseconds at 1 kHz, as it would for seconds at 1 Hz.
    if let Some((tick, name)) =
        ticks.into_iter().find(|&(tick, _)| whole && step > 1.0 && agrees(tick))
    {
        return Ok((period / tick, Some(name)));
    }
    let hint = if unit.is_none() {
        "; if the column is not in seconds, put its unit in the heading, as in \"time (ms)\""
    } else {
        ""
    };
    Err(Invalid::new(
        place,
        format!(
            "the samples are {} s apart, but the plant's sample_period is {period} s{hint}",
            figure(step * unit.unwrap_or(1.0))
        ),
    ))
}

pub fn is_one_step(from: f64, to: f64, period: f64) -> bool {
    ((to - from) / period - 1.0).abs() < JITTER
}
