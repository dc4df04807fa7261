//! Tests newer batches against a set: a certificate's, or that of the batches before them.

use serde::{Deserialize, Serialize};

use crate::base::chi_square::chi_square_above;
use crate::base::deadline::{Deadline, TimedOut};
use crate::base::settings::SETTINGS;
use crate::certificate::StatisticalCertificate;
use crate::identify::statistical::LongArx;
use crate::identify::statistical::change::{Baseline, Change, ChangeTest};
use crate::identify::statistical::corrected::{correct, without_spikes};
use crate::identify::statistical::ellipsoid::Confidence;
use crate::identify::statistical::runs::{Data, Run};
use crate::identify::statistical::{band, search};
use crate::model::{Ellipsoid, Structure};
use crate::pipeline::Refusal;
use crate::pipeline::method::{self, Summary, Watch};
use crate::plant::Plant;
use crate::snapshots::Numbered;

const SUMMARY_FORMAT: u8 = 2;
/// The first samples of a new run, which only serve as the past in the search for spikes.
const SPIKE_MEMORY: usize = 8;

/// Tests the batches that came after a certificate's own.
pub struct ChangeWatch {
    certificate: StatisticalCertificate,
    progress: Progress,
}

#[derive(Clone, Serialize, Deserialize)]
struct Progress {
    test: ChangeTest,
    last_batch: i64,
}

impl ChangeWatch {
    pub fn after_batch(certificate: &StatisticalCertificate, last_batch: i64) -> Self {
        let progress = Progress { test: ChangeTest::default(), last_batch };
        Self { certificate: certificate.clone(), progress }
    }

    fn after(
        &self,
        plant: &Plant,
        batches: &[Numbered],
        deadline: Deadline,
    ) -> Result<Progress, TimedOut> {
        let (certificate, mut progress) = (&self.certificate, self.progress.clone());
        let (mut equations, rest) = (certificate.ellipsoids(), &certificate.rest());
        if certificate.band.is_some() {
            equations =
                equations.into_iter().map(|band| jointly(band, Confidence::of(plant))).collect();
        }
        let (equations, corrections) = (&equations, certificate.corrections());
        let surprises = &certificate.uncertainty.surprises;
        let baseline = Baseline { equations, rest, surprises, risk: certificate.risk };
        for batch in batches.iter().filter(|batch| batch.number > self.progress.last_batch) {
            deadline.check()?;
            let runs = Run::decode(plant, std::slice::from_ref(batch)).0;
            let mut runs = without_spikes(&Data::with_memory(&runs, plant.roles(), SPIKE_MEMORY));
            correct(&mut runs, &corrections, rest, plant.roles().outputs);
            progress.test.add(&baseline, &runs);
            progress.last_batch = batch.number;
        }
        Ok(progress)
    }
}

impl Summary for ChangeWatch {
    fn condense(
        &mut self,
        plant: &Plant,
        batches: &[Numbered],
        count: usize,
        deadline: Deadline,
    ) -> Result<(), TimedOut> {
        self.progress = self.after(plant, &batches[..count], deadline)?;
        Ok(())
    }

    fn last_batch(&self) -> i64 {
        self.progress.last_batch
    }

    fn save(&self) -> Vec<u8> {
        method::saved(SUMMARY_FORMAT, &self.progress)
    }

    fn restore(&mut self, saved: &[u8]) -> bool {
        method::restored(SUMMARY_FORMAT, saved, &mut self.progress)
    }
}

impl Watch for ChangeWatch {
    fn contradiction(
        &self,
        plant: &Plant,
        recent: &[Numbered],
        deadline: Deadline,
    ) -> Result<Option<Refusal>, TimedOut> {
        let change = self.after(plant, recent, deadline)?.test.found;
        Ok(change.map(|change| Refusal::changed(plant, &change)))
    }
}

/// A band's radius is for one frequency. This is the ellipsoid that holds all its parameters at once.
fn jointly(mut band: Ellipsoid, Confidence { risk, margin }: Confidence) -> Ellipsoid {
    let radius = margin * chi_square_above(band.theta.len(), risk).sqrt();
    band.left *= radius / band.radius();
    band
}

/// Whether the last batches follow another plant than the earlier ones: one fit to both would be
/// right for neither. It cuts before the last batch, and near a half and three quarters of the data.
pub fn change_within(plant: &Plant, data: &Data, long: &Structure) -> Option<Change> {
    let batch_at = |share: f64| {
        data.stretches[((data.stretches.len() - 1) as f64 * share).ceil() as usize].run.batch
    };
    let mut cuts = [0.5, 0.75, 1.0].map(batch_at).to_vec();
    cuts.dedup();
    cuts.into_iter().find_map(|cut| {
        let earlier = data.stretches.partition_point(|stretch| stretch.run.batch < cut);
        let (before, after) = data.stretches.split_at(earlier);
        let before = data.with(before.to_vec());
        (search::is_enough(&before) && before.rows() > 4 * long.regressors.len()).then_some(())?;
        let Confidence { risk, margin } = Confidence::of(plant);
        let confidence = Confidence { risk, margin: margin * SETTINGS.radii_apart };
        let equations = [jointly(band::around(long.clone(), &before, 1.0, &[])?, confidence)];
        let surprises = LongArx::of(&before).surprises();
        let baseline =
            Baseline { equations: &equations, rest: &data.means, surprises: &surprises, risk };
        let mut test = ChangeTest::default();
        for batch in after.chunk_by(|a, b| a.run.batch == b.run.batch) {
            test.add(&baseline, &batch.iter().map(|stretch| stretch.to_run()).collect::<Vec<_>>());
        }
        test.found
    })
}
