//! From codes to values, with what is the same for every sample worked out once.

use super::{Plant, Quantizer, Scale};

pub struct Decoder<'a> {
    plant: &'a Plant,
    channel: usize,
    scale: Scale,
    /// A value is `origin + (code + shift)·step`.
    origin: f64,
    shift: f64,
    step: f64,
    /// No code from the first of these to the second is clipped.
    safe: [f64; 2],
}

impl<'a> Decoder<'a> {
    /// One for each channel.
    pub fn all(plant: &'a Plant, scales: Vec<Scale>) -> Vec<Self> {
        let decoder = |(channel, scale): (usize, Scale)| {
            let (origin, shift, step) = match scale.quantizer {
                Quantizer::Range(range) => (range.min, 0.5, range.step()),
                Quantizer::Step(encoder) if encoder.rounding.is_nearest() => {
                    (0.0, 0.0, encoder.step)
                }
                Quantizer::Step(encoder) => (0.0, 0.5, encoder.step),
                Quantizer::Exact(_) => (0.0, 0.0, 1.0),
            };
            let ends = scale.quantizer.end_codes();
            let mut safe = ends.map_or([f64::MIN, f64::MAX], |[low, high]| [low + 1.0, high - 1.0]);
            if let Some(limits) = plant.signal(channel).limits {
                let spare = 2.0 * plant.error_bound(channel, &scale)
                    + 1e-9 * (limits[0].abs() + limits[1].abs() + origin.abs());
                let code = |value: f64| (value - origin) / step - shift;
                safe = [safe[0].max(code(limits[0] + spare)), safe[1].min(code(limits[1] - spare))];
            }
            Self { plant, channel, scale, origin, shift, step, safe }
        };
        scales.into_iter().enumerate().map(decoder).collect()
    }

    /// The centre of the code's cell, or NaN if the sample is clipped.
    #[inline]
    pub fn value(&self, code: f64) -> f64 {
        let is_safe = self.safe[0] < code && code < self.safe[1];
        match is_safe || !self.plant.is_clipped(self.channel, &self.scale, code) {
            true => self.origin + (code + self.shift) * self.step,
            false => f64::NAN,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_decodes_and_clips_as_its_quantizer_says() {
        let quantizers = [
            r#"{"min": -1, "max": 3, "bits": 6}"#,
            r#"{"min": -1, "max": 3, "bits": 6, "clips": false}"#,
            r#"{"step": 0.1, "bits": 6}"#,
            r#"{"step": 0.1, "bits": 7, "rounding": "down"}"#,
            r#""exact""#,
        ];
        for (quantizer, limits) in quantizers.iter().flat_map(|q| [(q, "null"), (q, "[-0.5, 2]")]) {
            let channel = |name: &str| {
                format!(r#"[{{"name": "{name}", "quantizer": {quantizer}, "limits": {limits}}}]"#)
            };
            let spec = format!(
                r#"{{"sample_period": 1, "states": {}, "inputs": {}}}"#,
                channel("x"),
                channel("u")
            );
            let plant = Plant::from_json(spec.as_bytes()).unwrap();
            let scale = Scale { quantizer: plant.quantizers()[0], widening: 0.01 };
            for (c, decoder) in Decoder::all(&plant, vec![scale; 2]).iter().enumerate() {
                for code in (-280..280).map(|k| f64::from(k) / 4.0) {
                    let expected =
                        (!plant.is_clipped(c, &scale, code)).then(|| scale.quantizer.decode(code));
                    assert_eq!(Some(decoder.value(code)).filter(|value| !value.is_nan()), expected);
                }
            }
        }
    }
}
