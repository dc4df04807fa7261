//! Finds the step of the grid that a column's values lie on.

use crate::logs::Column;

pub fn distinct(column: &Column) -> Vec<f64> {
    let mut values = column.values.clone();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// The step, if it is coarser than the digits that are printed.
pub fn step(column: &Column) -> Option<f64> {
    let values = distinct(column);
    let size = values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    // Values that passed through a float32 have its round-off, however many digits are printed.
    let blur = column.last_digit.max(2e-7 * size);
    let mut gaps: Vec<f64> =
        values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 1.5 * blur).collect();
    gaps.sort_by(f64::total_cmp);
    if gaps.len() < 2 || 2 * gaps.len() < values.len() - 1 {
        return None;
    }
    // Each gap, smallest first, is counted in steps and then sharpens the estimate.
    let (mut length, mut steps) = (gaps[0], 1.0);
    for &gap in &gaps[1..] {
        let count = (gap * steps / length).round();
        let allowed = (2.0 * blur * (1.0 + count / steps)).min(0.25 * length / steps);
        if (gap - count * length / steps).abs() > allowed {
            return None;
        }
        (length, steps) = (length + gap, steps + count);
    }
    Some(length / steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn column(values: impl Iterator<Item = f64>, last_digit: f64) -> Column {
        let values = values.map(|value| (value / last_digit).round() * last_digit).collect();
        Column {
            name: String::new(),
            unit: None,
            values,
            last_digit,
            step: None,
            may_be_guessed: true,
            stands_for: None,
        }
    }

    #[test]
    fn a_step_shows_through_short_printing() {
        let found = step(&column((60..140).map(|k| 0.3223 * f64::from(k) + 1.0), 0.01)).unwrap();
        assert!((found - 0.3223).abs() < 2e-4, "{found}");
    }

    #[test]
    fn values_off_any_grid_have_none() {
        assert_eq!(step(&column((0..200).map(|k| f64::from(k).sin()), 1e-9)), None);
    }
}
