//! The numbers of a `qc_certificate`, which the C export compiles in and the compact one carries.

use super::source::Source;
use crate::certificate::{Monitor, Precision, Rejection};
use crate::linalg::rows;
use crate::model::controller::Follower;

pub struct Numbers {
    pub monitor: Monitor,
    /// For each state that is not measured, the place in [x; u] that feeds it.
    pub sources: Vec<usize>,
    /// Empty unless it follows set-points. It ends with `mismatches` rows that bound the model's error,
    /// and then any slews.
    pub following: Vec<f32>,
    pub mismatches: u8,
}

impl Numbers {
    pub fn of(source: &Source) -> Result<Self, Rejection> {
        let (law, is_single) = (&source.law, source.precision != Precision::Float64);
        Rejection::unless(is_single, "C and binary exports hold K as float32 or in fixed point")?;
        let monitor = source.certificate.monitor(&source.plant, law)?;
        // A filter's stages all name its channel, while a plain lag names the one before it.
        let is_filtered = monitor.filtered.is_some();
        let stages = law.placed_lattices().flat_map(|(reflections, source, first)| {
            (0..reflections.len()).map(move |stage| {
                if is_filtered || stage == 0 { source } else { first + stage - 1 }
            })
        });
        let sources = stages.chain(law.integrated.iter().copied()).collect();
        let (mut following, mut mismatches) = (Vec::new(), 0);
        if let Some((follower, moving)) = law.follower.as_ref().zip(monitor.moving.as_ref()) {
            let Follower { fade, limits, slews, moves, steady, gain, predictor, unwind } = follower;
            let all =
                [limits, moves, steady, gain, predictor, unwind, moving].map(rows::of).concat();
            let all = [fade].into_iter().chain(all.iter().flatten()).chain(slews);
            following.extend(all.map(|&entry| entry as f32));
            mismatches = (moving.nrows() - 1) as u8;
        }
        let fits = following.iter().all(|number| number.is_finite());
        Rejection::unless(fits, "its reference is too large for float32")?;
        Ok(Self { monitor, sources, following, mismatches })
    }
}
