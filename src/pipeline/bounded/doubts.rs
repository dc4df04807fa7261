//! If a log does not show which way a converter rounds, the running loop must allow for either.

use serde::{Deserialize, Serialize};

use crate::plant::{Plant, Quantizer, Scale};
use crate::snapshots::Numbered;

/// A widening under this share of a step is from printing, which the loop does not do.
const PRINTING: f64 = 0.01;

/// For each channel, the newest quantizer that a log was in doubt about, and by how much.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Doubts(Vec<([f64; 3], f64)>);

fn identity(quantizer: &Quantizer) -> [f64; 3] {
    [quantizer.origin(), quantizer.step(), quantizer.shortfall()]
}

impl Doubts {
    pub fn include(&mut self, batches: &[Numbered]) {
        for scales in batches.iter().map(|numbered| numbered.batch.scales()) {
            self.0.resize(scales.len(), Default::default());
            for (held, Scale { quantizer, widening }) in self.0.iter_mut().zip(scales) {
                if widening > PRINTING * quantizer.step()
                    && matches!(quantizer, Quantizer::Range(_))
                {
                    // A code went to the middle of the doubt; a reading may be at one end of it.
                    let doubt = (2.0 * widening).min(quantizer.step() / 2.0);
                    let earlier = if held.0 == identity(&quantizer) { held.1 } else { 0.0 };
                    *held = (identity(&quantizer), doubt.max(earlier));
                }
            }
        }
    }

    /// What each of the plant's present quantizers may err by beyond half a step.
    pub fn of(&self, plant: &Plant) -> Vec<f64> {
        let doubt = |(channel, quantizer): (usize, &Quantizer)| {
            let held = self.0.get(channel).filter(|held| held.0 == identity(quantizer));
            held.map_or(0.0, |held| held.1)
        };
        plant.quantizers().iter().enumerate().map(doubt).collect()
    }
}
