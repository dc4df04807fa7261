//! Quantiles of the χ² distribution.

use statrs::function::gamma::gamma_ur;

/// The value that χ² with these degrees of freedom exceeds with this chance.
pub fn chi_square_above(freedom: usize, chance: f64) -> f64 {
    let (mut low, mut high) = (0.0, 4.0 * (freedom as f64 - chance.ln()) + 1.0);
    for _ in 0..48 {
        let middle = (low + high) / 2.0;
        let is_too_low = gamma_ur(freedom as f64 / 2.0, middle / 2.0) > chance;
        (low, high) = if is_too_low { (middle, high) } else { (low, middle) };
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        for (freedom, chance, value) in
            [(1, 0.05, 3.8415), (10, 0.001, 29.5883), (2, 1e-12, 55.262)]
        {
            assert!((chi_square_above(freedom, chance) - value).abs() < 1e-3);
        }
    }
}
