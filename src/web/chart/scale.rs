//! Maps values to pixels along one axis, and chooses its ticks.

pub struct Scale {
    low: f64,
    high: f64,
    pixels: [f64; 2],
}

/// The lowest and the highest value.
pub fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::MAX, f64::MIN], |[low, high], v| [low.min(v), high.max(v)])
}

impl Scale {
    pub fn around(values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Self {
        let [low, high] = range(values);
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let flat = high - low <= 1e-9 * high.abs();
        let pad =
            if flat { (0.1 * high.abs()).max(f64::from(high == 0.0)) } else { 0.04 * (high - low) };
        Self { low: low - pad, high: high + pad, pixels }
    }

    pub fn per_pixel(&self) -> f64 {
        (self.high - self.low) / (self.pixels[1] - self.pixels[0]).abs()
    }

    pub fn widen_to(&mut self, per_pixel: f64) {
        let extra = (self.high - self.low) * (per_pixel / self.per_pixel() - 1.0) / 2.0;
        (self.low, self.high) = (self.low - extra, self.high + extra);
    }

    pub fn pixel(&self, value: f64) -> f64 {
        self.pixels[0]
            + (value - self.low) / (self.high - self.low) * (self.pixels[1] - self.pixels[0])
    }

    /// About five round values, at least `least_step` apart.
    pub fn ticks(&self, least_step: f64) -> Vec<f64> {
        let rough = ((self.high - self.low) / 6.0).max(least_step);
        let decade = 10f64.powf(rough.log10().floor());
        let step = decade
            * [1.0, 2.0, 5.0].into_iter().find(|times| decade * times >= rough).unwrap_or(10.0);
        let first = (self.low / step).ceil();
        let ticks = (0..12).map(|k| (first + f64::from(k)) * step);
        ticks.take_while(|&tick| tick <= self.high).collect()
    }

    /// Each tick's position and value, on an axis of logarithms.
    pub fn log_ticks(&self) -> Vec<(f64, f64)> {
        let values: Vec<f64> = match self.high - self.low {
            ..0.8 => {
                Self { low: 10f64.powf(self.low), high: 10f64.powf(self.high), ..*self }.ticks(0.0)
            }
            ..2.5 => {
                let decades = (-1..4).map(|k| 10f64.powf(self.low.floor() + f64::from(k)));
                decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|times| times * decade)).collect()
            }
            _ => self.ticks(1.0).into_iter().map(|power| 10f64.powf(power)).collect(),
        };
        let placed = values.into_iter().map(|value| (value.log10(), value));
        placed.filter(|(at, _)| (self.low..=self.high).contains(at)).collect()
    }
}
