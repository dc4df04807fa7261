//! Numbers as spreadsheets and loggers write them.

use std::borrow::Cow;

const MISSING: [&str; 11] =
    ["", "nan", "-nan", "na", "<na>", "n/a", "null", "none", "-", "--", "—"];

/// What C, Arduino, Python and LibreOffice print for an overflow or a failed formula.
const ERRORS: [&str; 9] =
    ["inf", "ovf", "∞", "1.#", "nan(", "err:", "error", "overflow", "overload"];

/// The decimal mark of one file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

/// A number, with the value of its last printed digit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Printed {
    pub value: f64,
    pub last_digit: f64,
    /// Whether it has neither decimals nor an exponent.
    pub is_count: bool,
}

/// How finely a column is printed, judged by its longest cells since loggers may drop trailing zeros.
#[derive(Clone, Copy, Debug)]
pub struct Digits {
    /// The finest digit of any cell.
    pub finest: f64,
    /// The largest ratio of a cell to its own last digit.
    sharpest: f64,
    pub are_counts: bool,
}

impl Digits {
    pub const NONE: Self = Self { finest: f64::INFINITY, sharpest: 1.0, are_counts: true };

    pub fn include(&mut self, Printed { value, last_digit, is_count }: Printed) {
        self.are_counts &= is_count;
        self.finest = self.finest.min(last_digit);
        self.sharpest = self.sharpest.max(value.abs() / last_digit);
    }

    /// For binary numbers, which may once have been printed: the fewest digits that round-trip. Only a
    /// subsample is looked at, which can only err towards coarser.
    pub fn of_binary(values: &[f64], is_float32: bool) -> Self {
        let mut digits = Self::NONE;
        for &value in values.iter().step_by(1 + values.len() / 10_000) {
            let text = match is_float32 {
                _ if value.fract() == 0.0 && value.abs() < 1e7 => value.to_string(),
                true => format!("{:?}", value as f32),
                false => format!("{value:?}"),
            };
            Mark::Point.parse(&text).into_iter().for_each(|printed| digits.include(printed));
        }
        let sharpest = digits.sharpest.min(if is_float32 { 1e6 } else { f64::MAX });
        Self { sharpest, finest: digits.finest.min(1.0), ..digits }
    }

    /// For values that were shifted after being printed at this size, as unwrapped angles are.
    pub fn no_finer_than_at(self, size: f64) -> Self {
        Self { finest: self.last_of(size), ..self }
    }

    /// The digit that a value was rounded to, whether decimals or significant figures are fixed.
    pub fn last_of(&self, value: f64) -> f64 {
        if value.abs() <= self.finest * self.sharpest {
            return self.finest;
        }
        let decade = |number: f64| (number * (1.0 + 1e-12)).log10().floor();
        10f64.powf(decade(value.abs()) - decade(self.sharpest)).max(self.finest)
    }
}

pub fn is_missing(cell: &str) -> bool {
    cell.len() <= 4 && MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing))
}

/// A value that went wrong, such as `inf`, or `#DIV/0!` in any of a spreadsheet's languages.
pub fn is_error_value(cell: &str) -> bool {
    let bare = cell.trim_start_matches(['+', '-']);
    let is_formulas = cell.strip_prefix('#').is_some_and(|name| {
        ["N/A", "NV", "N/D", "N/B"].iter().any(|known| name.eq_ignore_ascii_case(known))
            || (name.ends_with(['!', '?'])
                && !name.contains(|c: char| c.is_lowercase() || c == ' '))
    });
    cell.len() <= 16 && (is_formulas || starts_with_any(bare, &ERRORS))
}

/// In either case of ASCII letters.
pub fn starts_with_any(cell: &str, words: &[&str]) -> bool {
    words
        .iter()
        .any(|word| cell.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word)))
}

pub fn looks_numeric(cell: &str) -> bool {
    Mark::Point.parse(cell).or_else(|| Mark::Comma.parse(cell)).is_some()
}

impl Mark {
    /// The mark that a cell proves; 1,234 and 1.234 prove nothing.
    pub fn proved_by(cell: &str) -> Option<Self> {
        if !cell.contains(['.', ',']) {
            return None;
        }
        match (Self::Point.parse(cell), Self::Comma.parse(cell)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    pub fn parse(self, cell: &str) -> Option<Printed> {
        let plain = self.plain(cell)?;
        let value = plain.parse::<f64>().ok().filter(|value| value.is_finite())?;
        let (mantissa, exponent) = plain.split_once(['e', 'E']).unwrap_or((&plain, "0"));
        let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len().min(400));
        let exponent = exponent.parse::<i32>().ok()?.saturating_sub(decimals as i32);
        let is_count = exponent == 0 && mantissa.len() == plain.len();
        Some(Printed { value, last_digit: 10f64.powi(exponent), is_count })
    }

    /// The cell as Rust reads numbers; `None` if its grouping marks are not three digits apart.
    fn plain(self, cell: &str) -> Option<Cow<'_, str>> {
        let (decimal, grouping) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let is_plain = |c| matches!(c, b'0'..=b'9' | b'+' | b'-' | b'e' | b'E');
        if cell.bytes().all(|byte| is_plain(byte) || (byte == b'.' && decimal == '.')) {
            return Some(Cow::Borrowed(cell));
        }
        let narrow = |c: char| match c {
            '−' | '–' => '-',
            // Full-width digits and signs, as East Asian keyboards type them.
            '！'..='～' => char::from((u32::from(c) - 0xfee0) as u8),
            _ => c,
        };
        let cell: String = cell.trim_start_matches('\'').chars().map(narrow).collect();
        let (sign, digits) = cell.split_at(usize::from(cell.starts_with(['+', '-'])));
        let (whole, fraction) =
            digits.split_once(decimal).map_or((digits, None), |(w, f)| (w, Some(f)));
        let groups: Vec<&str> =
            whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
        let is_thousands =
            |group: &&str| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit());
        let is_leading = (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0');
        let grouped = groups.len() == 1 || (is_leading && groups[1..].iter().all(is_thousands));
        let fraction = fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default();
        grouped.then(|| Cow::Owned(format!("{sign}{}{fraction}", groups.concat())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mark_reads_its_own_spellings() {
        for (mark, cell, value) in [
            (Mark::Point, "-1.5e-3", Some(-0.0015)),
            (Mark::Point, "−1,234.5", Some(-1234.5)),
            (Mark::Point, "－０．２５", Some(-0.25)),
            (Mark::Point, "1,23", None),
            (Mark::Point, "inf", None),
            (Mark::Comma, "1.234,5", Some(1234.5)),
            (Mark::Comma, "1\u{202f}234,5E+1", Some(12345.0)),
            (Mark::Comma, "0.123", None),
        ] {
            assert_eq!(mark.parse(cell).map(|printed| printed.value), value, "{cell}");
        }
        assert_eq!(
            ["1,234", "0,234", "12.5", "7"].map(Mark::proved_by),
            [None, Some(Mark::Comma), Some(Mark::Point), None]
        );
        assert_eq!(Mark::Point.parse("22.20").unwrap().last_digit, 0.01);
    }
}
