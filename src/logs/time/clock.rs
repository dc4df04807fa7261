//! A log's time column: its period, and where it breaks.

use chrono::{DateTime, NaiveDateTime, NaiveTime, Timelike};

use crate::base::text::{Invalid, figure, require};
use crate::logs::DATE;
use crate::logs::names::seconds_in;
use crate::logs::table::number::{Mark, Printed};
use crate::plant::folded;

/// A step this far from one period is a gap or a repeat, not jitter.
pub const JITTER: f64 = 0.5;
/// The mean step may differ from the plant's period by this much.
pub const DRIFT: f64 = 0.02;
/// From a log that is this many times as fast, a sample can be picked for each period.
const MUCH_FASTER: f64 = 1.9;

/// Dates that leave no doubt which number is the day.
const DATES: [&str; 3] = ["%Y-%m-%d %H:%M:%S%.f", "%d.%m.%Y %H:%M:%S%.f", "%d-%b-%Y %H:%M:%S%.f"];

/// A unit of time in seconds, with its name.
pub type Tick = (f64, &'static str);
pub const TICKS: [Tick; 3] =
    [(1e-3, "milliseconds"), (1e-6, "microseconds"), (1e-9, "nanoseconds")];

/// Whether [`parse_time`] gives this cell in seconds.
pub fn tells_its_unit(cell: &str) -> bool {
    cell.contains(':')
        || (cell.ends_with(char::is_alphabetic) && cell.contains(|c: char| c.is_ascii_digit()))
}

/// A number; or in seconds, one with a unit as in `0.02 sec`, a time of day, or a date and time.
pub fn parse_time(cell: &str, mark: Mark) -> Option<Printed> {
    if !tells_its_unit(cell) {
        return mark.parse(cell);
    }
    if !cell.contains(':') {
        let number = cell.trim_end_matches(char::is_alphabetic);
        let unit = seconds_in(&folded(&cell[number.len()..]))?;
        let Printed { value, last_digit, .. } = mark.parse(number.trim_end())?;
        let in_seconds =
            |number: f64| if unit < 1.0 { number / unit.recip().round() } else { number * unit };
        return Some(Printed {
            value: in_seconds(value),
            last_digit: in_seconds(last_digit),
            is_count: false,
        });
    }
    let mut cell = cell.replace(',', ".");
    let mut least_step = 1.0;
    // With one colon, decimals mean minutes and seconds, and a date means hours and minutes.
    if let Some((before, after)) = cell.split_once(':').filter(|(_, after)| !after.contains(':')) {
        if before.contains([' ', 'T']) {
            let (minutes, rest) = after.split_at_checked(2)?;
            (cell, least_step) = (format!("{before}:{minutes}:00{rest}"), 60.0);
        } else if after.contains('.') {
            cell = format!("00:{cell}");
        }
    }
    let decimals = cell.rsplit_once(':').and_then(|(_, seconds)| seconds.split_once('.'));
    let decimals =
        decimals.map_or(0, |(_, digits)| digits.bytes().take_while(u8::is_ascii_digit).count());
    let zoned = DateTime::parse_from_rfc3339(&cell).ok().map(|time| time.naive_utc());
    let dated = zoned.or_else(|| {
        let cell = cell.replace('T', " ");
        DATES.iter().find_map(|format| NaiveDateTime::parse_from_str(&cell, format).ok())
    });
    // Other dates are ambiguous, and only steps matter: midnight then counts as a gap.
    let of_day = || {
        let start = cell[..cell.find(':')?].rfind([' ', 'T']).map_or(0, |space| space + 1);
        let parse = |format| NaiveTime::parse_from_str(&cell[start..], format).ok();
        parse("%H:%M:%S%.f").or_else(|| parse("%I:%M:%S%.f %p"))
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
        last_digit: least_step * 10f64.powi(-(decimals.min(9) as i32)),
    })
}

pub fn are_whole(times: &[f64]) -> bool {
    times.iter().all(|time| time.is_nan() || time.fract() == 0.0)
}

/// The change from each value to the next.
pub fn differences(values: &[f64]) -> impl Iterator<Item = f64> + Clone {
    values.windows(2).map(|pair| pair[1] - pair[0])
}

/// The mean of the steps that are near their median, in the column's own unit.
pub fn usual_step(times: &[f64]) -> Option<f64> {
    step_near(times, 0.5)
}

/// The mean of the steps that are near their quantile at `share`.
fn step_near(times: &[f64], share: f64) -> Option<f64> {
    let steps = || differences(times).filter(|step| step.is_finite());
    // A long log is subsampled, at an odd stride so that steps which alternate are both seen.
    let mut some: Vec<f64> = steps().step_by(1 + 2 * (times.len() / 400_000)).collect();
    let place = (some.len().checked_sub(1)? as f64 * share) as usize;
    let chosen = *some.select_nth_unstable_by(place, f64::total_cmp).1;
    // The window is centred again on the mean, as the median of a coarse clock is lopsided.
    let mean_near = |centre: f64| {
        let near = steps().filter(|&step| (step - centre).abs() <= JITTER * centre.abs());
        near.clone().sum::<f64>() / near.count().max(1) as f64
    };
    Some(mean_near(mean_near(chosen)))
}

/// The period of the loop that wrote a log. A logger that polls more slowly than the loop runs sees
/// steps of one, two and three periods. Stamps rounded to a `tick` look the same, so are ruled out.
pub fn loop_step(times: &[f64], tick: f64) -> Option<f64> {
    let usual = usual_step(times)?;
    let divides = |&short: &f64| {
        let steps = differences(times).map(|step| step / short);
        let whole = steps.filter(|steps| (steps - steps.round()).abs() < 0.1 && *steps < 3.5);
        short > 1.5 * tick && usual > 1.25 * short && 10 * whole.count() > 9 * times.len()
    };
    Some(step_near(times, 0.1).filter(divides).unwrap_or(usual))
}

/// The longest wait between samples that is common, in loop periods: 1, or up to 3 for a slow logger.
pub fn stride(times: &[f64], step: f64) -> f64 {
    let those = |steps| differences(times).filter(|wait| (wait / step).round() == steps).count();
    let (two, three) = (those(2.0), those(3.0));
    1.0 + f64::from(8 * (two + three) > times.len()) + f64::from(8 * three > times.len())
}

/// How often a signal is logged.
pub struct Pace {
    pub step: f64,
    /// Whether it is logged only when it changes. The step is then its usual shortest wait.
    pub is_on_change: bool,
}

impl Pace {
    pub fn of(times: &[f64], values: &[f64]) -> Option<Self> {
        let regular = loop_step(times, 0.0).filter(|&step| step > 0.0)?;
        // A sensor with few levels that is logged regularly repeats itself now and then.
        let has_few_levels = || {
            let mut levels = values[..values.len().min(100_000)].to_vec();
            levels.sort_unstable_by(f64::total_cmp);
            2 * levels.chunk_by(f64::eq).count() < levels.len()
        };
        let never_repeats = values.len() >= 20 && values.windows(2).all(|pair| pair[0] != pair[1]);
        let shortest = (never_repeats && has_few_levels()).then(|| step_near(times, 0.1)).flatten();
        let shortest = shortest.filter(|&step| {
            let waits = differences(times).filter(|&wait| wait > (1.0 + JITTER) * step);
            step > 0.0 && 10 * waits.count() > times.len()
        });
        Some(Self { step: shortest.unwrap_or(regular), is_on_change: shortest.is_some() })
    }

    /// The shortest period at which nearly every row would have a sample.
    pub fn period(&self, times: &[f64]) -> f64 {
        self.step * if self.is_on_change { 1.0 } else { stride(times, self.step) }
    }
}

/// Time zero: the first stamp if the stamps are dates, or else 0. `unit` is theirs, in seconds.
pub fn origin(times: &[f64], unit: f64) -> f64 {
    let first = times.iter().copied().find(|time| time.is_finite());
    first.filter(|first| first * unit >= DATE).unwrap_or(0.0)
}

fn agrees(step: f64, period: f64, samples: usize) -> bool {
    (step / period - 1.0).abs() <= DRIFT + 1.0 / (samples as f64 * 4.0)
}

/// The unit, smaller than a second, in which `step` equals the period.
pub fn tick_for(step: f64, period: f64, samples: usize) -> Option<Tick> {
    TICKS.into_iter().find(|&(tick, _)| agrees(step * tick, period, samples))
}

/// Whether a log is faster than the period, rather than at it. Any other step is a fault.
pub fn check(
    step: f64,
    period: f64,
    samples: usize,
    place: &str,
    hint: &str,
) -> Result<bool, Invalid> {
    let is_faster = period >= MUCH_FASTER * step;
    require!(
        is_faster || agrees(step, period, samples),
        place,
        "the samples are {} s apart, but the plant's sample_period is {period} s{hint}",
        figure(step)
    );
    Ok(is_faster)
}
