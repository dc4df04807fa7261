//! The numbers of a `qc_certificate`, which the C export compiles in and the compact one carries.

use super::source::Source;
use crate::certificate::{Monitor, Precision, Rejection};
use crate::linalg::rows;
use crate::model::controller::{
    ControlLaw, DISTURBANCE_LAGS, Drive, Feedforward, Follower, Limits, NO_LIMIT,
};

pub struct Numbers {
    pub monitor: Monitor,
    /// For each state that is not measured, the place in [x; u] that feeds it.
    pub sources: Vec<usize>,
    /// Empty unless it follows set-points. It ends with `mismatches` rows that bound the model's error,
    /// and then any slews.
    pub following: Vec<f32>,
    pub mismatches: u8,
    pub lead: Option<Lead>,
}

/// What runs ahead of the follower.
pub struct Lead {
    /// A `qc_lead_sizes`.
    pub sizes: [u8; 8],
    pub numbers: Vec<f32>,
    /// The least `QC_MAX_FEEDFORWARD` that holds those, and what the loop keeps.
    pub room: usize,
}

impl Lead {
    fn of(law: &ControlLaw, feedforward: &Feedforward) -> Self {
        let (Feedforward { profiles, rows, drive, disturbances, schedule }, mut numbers) =
            (feedforward, Vec::new());
        for &Limits { speed, acceleration, range: [low, high], turn, .. } in profiles {
            numbers.extend([speed, acceleration, low, high, turn]);
        }
        numbers.extend(rows.transpose().iter());
        if let Some(Drive {
            constants, sharpness, level, turns_per_unit, deadband, fading, ..
        }) = *drive
        {
            numbers.extend(constants.into_iter().chain([
                sharpness,
                level,
                turns_per_unit,
                deadband,
                fading,
            ]));
        }
        for filter in disturbances {
            numbers.extend([filter.rest, filter.delay as f64, filter.rate]);
            numbers.extend(filter.weights.transpose().iter());
        }
        let (points, reading) =
            schedule.as_ref().map_or((&[][..], 0), |it| (&it.points[..], it.reading));
        let holding =
            schedule.iter().flat_map(|it| (0..law.roles.inputs).map(|j| it.holding(law, j)));
        let holding = Vec::from_iter(holding);
        for (k, point) in points.iter().enumerate() {
            numbers.extend(point.iter().chain(holding.iter().map(|of_input| &of_input[k])));
        }
        let (taps, line) = (feedforward.taps(), feedforward.line());
        let mechanism = drive.map_or(0, |drive| 1 + usize::from(drive.is_position));
        let sizes = [
            law.readings(),
            taps,
            rows.nrows(),
            mechanism,
            disturbances.len(),
            line,
            points.len(),
            reading,
        ];
        let kept = profiles.len() * (2 + taps) + disturbances.len() * (line + DISTURBANCE_LAGS);
        Self {
            sizes: sizes.map(|size| size as u8),
            room: kept.max(numbers.len()).max(1),
            numbers: numbers.into_iter().map(|number| number as f32).collect(),
        }
    }
}

impl Numbers {
    pub fn of(source: &Source) -> Result<Self, Rejection> {
        let (law, is_single) = (&source.law, source.precision != Precision::Float64);
        Rejection::unless(is_single, "C and binary exports hold K as float32 or in fixed point")?;
        let monitor = source.certificate.monitor(&source.plant.in_the_loop(), law)?;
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
            // Version 5 always has slews.
            let unlimited =
                if law.feedforward.is_some() { law.roles.inputs - slews.len() } else { 0 };
            following.extend(vec![NO_LIMIT as f32; unlimited]);
            mismatches = (moving.nrows() - 1) as u8;
        }
        let lead = law.feedforward.as_ref().map(|feedforward| Lead::of(law, feedforward));
        let fits = following
            .iter()
            .chain(lead.iter().flat_map(|lead| &lead.numbers))
            .all(|number| number.is_finite());
        Rejection::unless(fits, "its reference is too large for float32")?;
        Ok(Self { monitor, sources, following, mismatches, lead })
    }
}
