//! `norm_ball`, `set_membership` and `auto`: sets that hold the plant if its errors keep their bounds.

mod confirm;
mod doubts;
mod issue;
mod rivals;
mod sets;
mod study;
mod witness;

use doubts::Doubts;

use super::Refusal;
use super::method::{self, Case, Issued, Method, Source, Study, Summary, Watch};
use crate::base::deadline::{Deadline, TimedOut};
use crate::certificate::{BoundedCertificate, Certificate, Document, Rejection};
use crate::identify::bounded::evidence::Evidence;
use crate::identify::bounded::start::Bounds;
use crate::identify::statistical::keep::Kept;
use crate::linalg::Vector;

use crate::plant::Plant;
use crate::snapshots::Numbered;

const SUMMARY_FORMAT: u8 = 3;

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Bounded {
    evidence: Evidence,
    /// The samples that rival models are fitted to.
    kept: Kept,
    doubts: Doubts,
}

impl Bounded {
    pub fn new(plant: &Plant) -> Self {
        Self { evidence: Evidence::new(plant), kept: Kept::default(), doubts: Doubts::default() }
    }

    /// No data yet, but the plant is taken to be in the certificate's set.
    pub fn within(certificate: &Certificate, plant: &Plant) -> Result<Self, Rejection> {
        let mut bounded = Self::new(plant);
        let (layout, set) = (plant.layout(), &certificate.uncertainty);
        let radius = set.entry_radius().ok_or_else(Rejection::unbounded)?;
        let radius = radius.select_columns(&layout.regressor_columns());
        let centre = layout.measured_rows(set.model().0, set.model().1);
        for row in &mut bounded.evidence.rows {
            let i = row.state;
            let mut bounds = Bounds::around(&centre.row(i).transpose(), &radius.row(i).transpose());
            if let Some([low, high]) = certificate.operating_point.as_ref().map(|at| at.offset[i]) {
                bounds = Bounds { low: bounds.low.push(low), high: bounds.high.push(high) };
            }
            let known = plant.known(i);
            let side =
                |free: &Vector| Vector::from_fn(known.len(), |j, _| known[j].unwrap_or(free[j]));
            row.confine(Some(Bounds { low: side(&bounds.low), high: side(&bounds.high) }));
        }
        Ok(bounded)
    }
}

impl Summary for Bounded {
    fn condense(
        &mut self,
        plant: &Plant,
        batches: &[Numbered],
        count: usize,
        deadline: Deadline,
    ) -> Result<(), TimedOut> {
        self.evidence = self.evidence.condensing(plant, batches, count, deadline)?;
        self.kept = rivals::keeping(std::mem::take(&mut self.kept), plant, &batches[..count]);
        self.doubts.include(&batches[..count]);
        Ok(())
    }

    fn last_batch(&self) -> i64 {
        self.evidence.last_batch
    }

    fn save(&self) -> Vec<u8> {
        method::saved(SUMMARY_FORMAT, self)
    }

    fn restore(&mut self, saved: &[u8]) -> bool {
        method::restored(SUMMARY_FORMAT, saved, self)
    }
}

impl Method for Bounded {
    fn study<'a>(&'a self, case: Case<'a>) -> Result<Box<dyn Study + 'a>, TimedOut> {
        Ok(Box::new(study::BoundedStudy::new(self, case)?))
    }

    fn disproves(&self) -> bool {
        true
    }
}

impl Issued for BoundedCertificate {
    fn watch(&self, plant: &Plant) -> Result<Box<dyn Watch>, Rejection> {
        Ok(Box::new(Bounded::within(self, plant)?))
    }

    fn confirm(&self, batches: &[Numbered]) -> Result<(Source, String), Rejection> {
        confirm::confirm(self, batches)
    }

    fn says_the_same(&self, new: &Document, has_moved_on: bool) -> bool {
        new.as_bounded().is_some_and(|new| issue::says_the_same(self, new, has_moved_on))
    }

    fn judges_other_gains(&self) -> bool {
        false
    }
}

impl Watch for Bounded {
    fn contradiction(
        &self,
        plant: &Plant,
        recent: &[Numbered],
        deadline: Deadline,
    ) -> Result<Option<Refusal>, TimedOut> {
        let evidence = self.evidence.with(plant, recent, deadline)?.evidence;
        let offset = plant.description().offset;
        Ok(evidence.inconsistent.then(|| Refusal::inconsistent(evidence.contradiction, offset)))
    }
}
