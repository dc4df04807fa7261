//! Turns a column of printed values into codes, and widens the error bound for what is in doubt.
//!
//! Printing rounds each reading, and the plant file does not always say whether a reading is its
//! quantizer cell's centre or edge. So each value becomes the interval that covers every convention
//! which fits the column. Its code is the interval's middle, and the column's widening is the most by
//! which an interval exceeds half a step on either side.

use super::table::number::Digits;
use crate::base::text::{figure, round_up};
use crate::plant::{Quantizer, Rounding};

/// A column with no more levels than this, all of them round numbers, holds settings.
const FEW_LEVELS: usize = 8;
/// A grid that the values would fit by chance more often than this says nothing about them.
const BY_CHANCE: f64 = 1e-6;
/// Within this many cells, a value is on a grid however many digits it has.
const ON_THE_GRID: f64 = 1e-7;
/// A lower edge, computed with a rounded scale or in float32, may fall this many cells short.
const NEAR_AN_EDGE: f64 = 0.1;
/// The identification allows for round-off of this share of a value anyway.
const ROUND_OFF: f64 = 5e-14;

/// One channel's column. NaN stands for an empty cell.
pub struct Printed<'a> {
    pub values: &'a [f64],
    pub digits: Digits,
    pub is_input: bool,
}

pub struct Coded {
    pub codes: Vec<f64>,
    /// How much further than half a step the truth may be from a decoded value.
    pub widening: f64,
    /// What the user should know, as the end of a sentence that starts with the channel's name.
    pub remarks: Vec<String>,
}

/// How the readings lie in the quantizer's cells. More than one may fit.
#[derive(Clone, Copy)]
struct Placing {
    on_centres: bool,
    on_edges: bool,
    /// Each is what the sensor reported or the actuator was given, on another grid or on none.
    as_reported: bool,
    /// Each may be anywhere in its cell, as are lower edges computed with a slightly different scale.
    off_grid: bool,
}

impl Printed<'_> {
    pub fn coded(&self, quantizer: Quantizer) -> Coded {
        let mut levels: Vec<f64> = self.values.iter().copied().filter(|v| !v.is_nan()).collect();
        // A clipped value, such as an instrument's 9.9E+37, says nothing about the others.
        if let Quantizer::Range(range) = quantizer {
            levels.retain(|level| (range.min..=range.max).contains(level) || !range.clips);
        }
        levels.sort_unstable_by(f64::total_cmp);
        levels.dedup();
        let is_exact = quantizer == Quantizer::EXACT;
        let are_settings = (self.is_input || is_exact)
            && levels.len() <= FEW_LEVELS
            && levels.iter().all(|&level| is_round(level));
        let is_as_printed = are_settings || levels == [0.0] || (is_exact && self.digits.are_counts);
        let blur = |value: f64| {
            let blur = if is_as_printed { 0.0 } else { self.digits.last_of(value) / 2.0 };
            if blur > ROUND_OFF * value.abs() { blur } else { 0.0 }
        };
        let size = levels.iter().fold(0.0, |size: f64, level| size.max(level.abs()));
        let mut coded = if is_exact {
            self.exact(blur(size), size)
        } else {
            let blur = &|value| blur(value) / quantizer.step();
            self.in_cells(&Cells { quantizer, blur, is_input: self.is_input }, &levels, size)
        };
        let are_whole = levels.iter().all(|level| level.fract() == 0.0);
        if are_settings && !are_whole && self.digits.finest > quantizer.step().max(1e-3 * size) {
            coded.remarks.push("has a few round levels, which are taken as printed.".to_owned());
        }
        coded
    }

    fn exact(&self, blur: f64, size: f64) -> Coded {
        let widening = if blur > 0.0 { round_up(blur) } else { 0.0 };
        let remarks = (widening > 1e-3 * size).then(|| too_few_digits(widening));
        Coded { codes: self.values.to_vec(), widening, remarks: Vec::from_iter(remarks) }
    }

    fn in_cells(&self, cells: &Cells, levels: &[f64], size: f64) -> Coded {
        let (quantizer, step) = (cells.quantizer, cells.quantizer.step());
        let (placing, mut beyond) = (cells.placing(levels), 0.0f64);
        let code = |&value: &f64| {
            if value.is_nan() {
                return value;
            }
            let (readings, [low, high]) = cells.around(value, placing);
            if let Some(end) = cells.end_code_among(readings) {
                return end;
            }
            let code = cells.code_at(value, (low + high) / 2.0, placing);
            let over = ((code - low).max(high - code - 1.0)) * step;
            if over > ROUND_OFF * (value.abs() + quantizer.origin().abs()) {
                beyond = beyond.max(over);
            }
            code
        };
        let codes = self.values.iter().map(code).collect();
        let widening = if beyond > 0.0 { round_up(beyond) } else { 0.0 };

        let (matters, mut remarks) = (widening > 0.05 * step, Vec::new());
        remarks.extend((matters && (cells.blur)(size) > 0.05).then(|| too_few_digits(widening)));
        let is_unclear = placing.on_edges || placing.off_grid;
        if matters && is_unclear && quantizer.rounding() == Rounding::Nearest {
            remarks.push(format!(
                "is not clearly logged at its cells' centres, so its error bound is wider by {} to cover a converter that rounds down and one that rounds to nearest. For the first, declare \"rounding\": \"down\"; for the second, lower min and max by half a step.",
                figure(widening)
            ));
        }
        Coded { codes, widening, remarks }
    }
}

/// Whether someone would choose it as it stands: whole quarters, or one significant figure.
fn is_round(level: f64) -> bool {
    (4.0 * level).fract() == 0.0 || format!("{level:.0e}").parse() == Ok(level)
}

fn too_few_digits(widening: f64) -> String {
    format!(
        "may be rounded by printing, so its error bound is wider by {}. Log more digits to win that back.",
        figure(widening)
    )
}

/// A quantizer's axis, on which cell k reaches from k to k + 1.
struct Cells<'a> {
    quantizer: Quantizer,
    /// How far printing may have moved a value.
    blur: &'a dyn Fn(f64) -> f64,
    is_input: bool,
}

impl Cells<'_> {
    fn place(&self, value: f64) -> f64 {
        (value - self.quantizer.origin()) / self.quantizer.step()
    }

    /// What the arithmetic of the logger, and of [`Self::place`], may have added.
    fn round_off(&self, value: f64) -> f64 {
        let size = (value.abs() + self.quantizer.origin().abs()) / self.quantizer.step();
        ON_THE_GRID.max(8.0 * f64::EPSILON * size).min(1e-3)
    }

    /// The first and last of the points k + `phase` within `reach` of a value, if there is one.
    fn points(&self, value: f64, phase: f64, reach: f64) -> Option<[f64; 2]> {
        let (place, reach) = (self.place(value) - phase, reach + self.round_off(value));
        let (first, last) = ((place - reach).ceil(), (place + reach).floor());
        (first <= last).then_some([first + phase, last + phase])
    }

    fn placing(&self, levels: &[f64]) -> Placing {
        let is_range = matches!(self.quantizer, Quantizer::Range(_));
        let is_down = self.quantizer.rounding() == Rounding::Down;
        let may_be_floored = is_down && self.is_input;
        // An encoder's step is seldom known to many digits, so a reading is not moved onto its grid.
        let snaps = is_range || may_be_floored;
        let all_on = |phase: f64, is_blurred: bool| {
            let reach = |level: f64| if is_blurred { (self.blur)(level) } else { 0.0 };
            levels.iter().all(|&level| self.points(level, phase, reach(level)).is_some())
        };
        // Whole counts have a printing error of exactly half a cell, and must still pass. A command
        // that is floored needs finer digits, or printing may have rounded it up from the cell below.
        let widest = levels.iter().map(|&level| (self.blur)(level)).fold(0.0, f64::max);
        let is_plain = widest < if may_be_floored { 0.25 } else { 0.501 }
            && all_on(if is_down { 0.0 } else { 0.5 }, false);
        let on_centres = !is_down && all_on(0.5, snaps);
        let on_edges = (is_down || (is_range && !is_plain)) && all_on(0.0, snaps);
        let chance: f64 = levels.iter().map(|&level| (2.0 * (self.blur)(level)).min(1.0)).product();
        let as_reported = !(is_plain || ((on_centres || on_edges) && chance < BY_CHANCE));
        let off_grid = as_reported && snaps && (is_down || !self.are_finer_than_cells(levels));
        Placing { on_centres, on_edges, as_reported, off_grid }
    }

    /// Whether the levels cannot be this converter's codes, even with a few odd ones among them.
    fn are_finer_than_cells(&self, levels: &[f64]) -> bool {
        let places: Vec<f64> = levels.iter().map(|&level| self.place(level)).collect();
        let crowded = places.windows(2).filter(|pair| pair[1] - pair[0] < 0.4).count();
        let near_edges = places.iter().filter(|&&p| (p - p.round()).abs() < NEAR_AN_EDGE).count();
        4 * crowded > places.len() && 2 * near_edges < places.len()
    }

    /// Where the reading behind a value may be, and where the truth may be.
    fn around(&self, value: f64, placing: Placing) -> ([f64; 2], [f64; 2]) {
        let (place, blur) = (self.place(value), (self.blur)(value));
        let is_down = self.quantizer.rounding() == Rounding::Down;
        let [below, above] = if is_down { [0.0, 1.0] } else { [0.5, 0.5] };
        let near_edge = if is_down || placing.off_grid { NEAR_AN_EDGE } else { 0.0 };
        let printed = [place - blur, place + blur + near_edge];
        let reported = (printed, [place - blur - below, place + blur + above]);
        let on = |is_on: bool, phase: f64, above: f64| {
            let [first, last] = self.points(value, phase, blur).filter(|_| is_on)?;
            Some(([first, last], [first - below, last + above]))
        };
        let conventions = [
            on(placing.on_centres, 0.5, 0.5),
            // An edge is a cell's lower edge, or the value of a converter that rounds to it.
            on(placing.on_edges, 0.0, 1.0),
            placing.as_reported.then_some(reported),
            placing.off_grid.then(|| (printed, [printed[0].floor(), printed[1].floor() + 1.0])),
        ];
        let all = conventions.into_iter().flatten().reduce(|a, b| (hull(a.0, b.0), hull(a.1, b.1)));
        all.unwrap_or(reported)
    }

    /// The clipped code, if one of the readings may be at an end.
    fn end_code_among(&self, readings: [f64; 2]) -> Option<f64> {
        let ([first, last], [low, high]) = (readings.map(f64::floor), self.quantizer.end_codes()?);
        // An encoder that counts past its word is not limited by it.
        let is_range = matches!(self.quantizer, Quantizer::Range(_));
        let reaches_low = first <= low && (is_range || low <= last);
        let reaches_high = high <= last && (is_range || first <= high);
        reaches_low.then_some(low).or(reaches_high.then_some(high))
    }

    /// The code, whole or not, that decodes to `middle`.
    fn code_at(&self, value: f64, middle: f64, placing: Placing) -> f64 {
        match self.quantizer {
            Quantizer::Range(range) => (middle - 0.5).clamp(-0.5, range.top_code() + 0.5),
            // Equal to `middle - 0.5`, but with less round-off.
            _ if placing.as_reported && !placing.off_grid => value / self.quantizer.step(),
            _ => middle - 0.5,
        }
    }
}

fn hull(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}
