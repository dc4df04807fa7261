//! A floor on the disk margin, under a bounded method.
//!
//! Dearer commands give a gentler gain. Its proof holds for the declared cost too, which is lower.

use super::BoundedStudy;
use crate::certificate::{DiskMargin, Uncertainty};
use crate::pipeline::Refusal;
use crate::pipeline::method::Halt;
use crate::plant::Cost;
use crate::synthesize::given::disk_proof;
use crate::synthesize::{Design, Problem, Synthesis};

/// Commands are made this many times dearer, in turn.
const PRICES: [f64; 12] = [1.5, 2.2, 3.3, 5.0, 8.0, 15.0, 30.0, 100.0, 300.0, 1e3, 1e4, 1e6];

impl BoundedStudy<'_> {
    /// The cheapest design that has the floor, or else the one with the most margin.
    pub(super) fn with_margin(
        &self,
        set: &Uncertainty,
        design: &Design,
    ) -> Result<(Design, Option<DiskMargin>), Halt> {
        let (asked, cost) = (self.plant.min_disk_margin(), self.weighted.cost());
        let mut best = (design.clone(), self.margin_of(set, design));
        let proved =
            |margin: &Option<DiskMargin>| margin.as_ref().map_or(0.0, |margin| margin.proved);
        for (price, plants) in PRICES.into_iter().zip(set.plant_set().into_iter().cycle()) {
            if proved(&best.1) >= asked {
                break;
            }
            let dearer = Cost { r: &cost.r * price, ..cost.clone() };
            if let Synthesis::Found(design) =
                Problem::new(&[plants], &dearer, &self.sizes, self.case.deadline)
                    .synthesize(None)?
            {
                let margin = self.margin_of(set, &design);
                best = if proved(&margin) > proved(&best.1) { (design, margin) } else { best };
            }
        }
        match proved(&best.1) {
            most if most < self.plant.thinnest_disk_margin() => {
                Err(Refusal::thin_margin(most, self.plant).into())
            }
            _ => Ok(best),
        }
    }

    /// The floor, or else the most hundredths that have a proof.
    fn margin_of(&self, set: &Uncertainty, design: &Design) -> Option<DiskMargin> {
        let asked = Some(self.plant.min_disk_margin()).filter(|&asked| asked > 0.0)?;
        let with = |proved: f64| {
            let disk = DiskMargin::disk(self.plant, &set.centre(), &design.policy.k, proved);
            let proof = disk_proof(&disk, self.plant.cost().r.diagonal())
                .filter(|proof| disk.check(proof).is_ok())?;
            Some(DiskMargin { asked, proved, proof })
        };
        with(asked).or_else(|| {
            let less = Vec::from_iter(
                (1..)
                    .map(|hundredths| f64::from(hundredths) / 100.0)
                    .take_while(|&less| less < asked),
            );
            with(less[less.partition_point(|&less| with(less).is_some()).checked_sub(1)?])
        })
    }
}
