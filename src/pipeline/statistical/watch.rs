//! Tests newer batches against a set: a certificate's, or that of the batches before them.

use serde::{Deserialize, Serialize};

use super::linear::LinearPart;
use crate::base::chi_square::chi_square_above;
use crate::base::deadline::{Deadline, TimedOut};
use crate::base::settings::SETTINGS;
use crate::certificate::StatisticalCertificate;
use crate::certificate::statistical::Region;
use crate::identify::statistical::LongArx;
use crate::identify::statistical::change::{Baseline, Change, ChangeTest};
use crate::identify::statistical::corrected::{correct, without_spikes};
use crate::identify::statistical::ellipsoid::Confidence;
use crate::identify::statistical::linear_part::{self, Known, SPIKE_MEMORY};
use crate::identify::statistical::runs::{Data, Run};
use crate::identify::statistical::wear::{WearTest, within_effort};
use crate::identify::statistical::{band, search};
use crate::model::{Ellipsoid, Structure};
use crate::pipeline::Refusal;
use crate::pipeline::method::{self, Summary, Watch};
use crate::plant::Plant;
use crate::snapshots::Numbered;

const SUMMARY_FORMAT: u8 = 3;

/// Tests the batches that came after a certificate's own.
pub struct ChangeWatch {
    certificate: StatisticalCertificate,
    progress: Progress,
}

#[derive(Clone, Serialize, Deserialize)]
struct Progress {
    /// One for each region.
    tests: Vec<ChangeTest>,
    wear: WearTest,
    last_batch: i64,
}

impl ChangeWatch {
    pub fn after_batch(certificate: &StatisticalCertificate, last_batch: i64) -> Self {
        let tests = vec![ChangeTest::default(); certificate.machine().regions.len().max(1)];
        let progress = Progress { tests, wear: WearTest::default(), last_batch };
        Self { certificate: certificate.clone(), progress }
    }

    fn after(
        &self,
        plant: &Plant,
        batches: &[Numbered],
        deadline: Deadline,
    ) -> Result<Progress, TimedOut> {
        let (certificate, mut progress) = (&self.certificate, self.progress.clone());
        let (machine, corrections) = (certificate.machine(), certificate.corrections());
        let known = Known { plant, constants: machine.constants(), lateness: &machine.lateness };
        let (roles, confidence) = (plant.as_fitted().roles(), Confidence::of(plant));
        let joint = |band: Ellipsoid| {
            if certificate.band.is_some() { jointly(band, confidence) } else { band }
        };
        let of_region = |region: &'_ Region| {
            let bands = region.equation.as_fitted(plant).into_iter().map(joint);
            (
                Vec::from_iter(bands),
                region.surprises.clone(),
                plant.scheduling().map(|channel| (channel, region.range)),
            )
        };
        let mut regions = Vec::from_iter(machine.regions.iter().map(of_region));
        if regions.is_empty() {
            let equations = certificate.as_fitted(plant).into_iter().map(joint).collect();
            regions.push((
                equations,
                probing(known, certificate.uncertainty.surprises.clone()),
                None,
            ));
        }
        let mut rest = certificate.rest();
        plant.integrating().into_iter().for_each(|state| rest[state] = 0.0);
        rest.extend(machine.disturbances.iter().map(|filter| filter.rest));
        for batch in batches.iter().filter(|batch| batch.number > self.progress.last_batch) {
            deadline.check()?;
            let mut recorded = Run::decode(plant, std::slice::from_ref(batch)).0;
            if let Some(constants) = known.constants {
                recorded = within_effort(&recorded, plant, constants);
                progress.wear.add(plant, constants, &recorded);
            }
            for (test, (equations, surprises, span)) in progress.tests.iter_mut().zip(&regions) {
                let own =
                    span.map(|(channel, range)| linear_part::within(&recorded, channel, range));
                let linear = known.linear_runs(own.as_ref().unwrap_or(&recorded));
                let mut runs = without_spikes(&Data::with_memory(&linear, roles, SPIKE_MEMORY));
                correct(&mut runs, &corrections, &rest, roles.outputs);
                test.add(
                    &Baseline { equations, rest: &rest, surprises, risk: certificate.risk },
                    &runs,
                );
            }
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
        let Progress { tests, wear, .. } = self.after(plant, recent, deadline)?;
        if let Some((wear, constants)) = wear.found.zip(self.certificate.machine().constants()) {
            return Ok(Some(Refusal::worn(plant, constants, &wear)));
        }
        let Some(change) = tests.into_iter().find_map(|test| test.found) else { return Ok(None) };
        let blamed = Vec::from_iter(recent.iter().filter(|it| it.number == change.batch).cloned());
        let (runs, ranges) = (
            Run::decode(plant, &blamed).0,
            self.certificate.band.iter().flat_map(|band| &band.ranges),
        );
        Ok(Some(changed(plant, &change, ranges.copied(), &runs)))
    }
}

/// What friction leaves of a mechanism depends on how it is moved, so only a gross change of its linear part
/// counts, as if its inputs never probed it.
fn probing(known: Known, surprises: Vec<f64>) -> Vec<f64> {
    surprises
        .into_iter()
        .map(|own| if known.constants.is_some() { f64::INFINITY } else { own })
        .collect()
}

/// If the `later` runs are outside the states' earlier `ranges`, the plant may only be at another operating point.
fn changed(
    plant: &Plant,
    change: &Change,
    ranges: impl Iterator<Item = [f64; 2]>,
    later: &[Run],
) -> Refusal {
    let is_elsewhere = |(state, [low, high]): &(usize, [f64; 2])| {
        let values = later.iter().flat_map(|run| &run.channels[*state]);
        2 * values.clone().filter(|value| !(low..=high).contains(value)).count() > values.count()
    };
    let may_schedule = plant.mechanism().is_none() && plant.scheduling().is_none();
    let mut states = (0..plant.fed_back())
        .zip(ranges)
        .filter(|(state, _)| may_schedule && !plant.integrating().contains(state));
    let refusal = Refusal::changed(plant, change);
    match states.find(is_elsewhere) {
        Some((state, _)) => refusal.or_elsewhere(plant, state),
        None => refusal,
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
pub fn change_within(part: &LinearPart, data: &Data, long: &Structure) -> Option<Refusal> {
    let plant = part.recorded;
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
        let surprises = probing(part.known(), LongArx::of(&before).surprises());
        let baseline =
            Baseline { equations: &equations, rest: &data.means, surprises: &surprises, risk };
        let mut test = ChangeTest::default();
        for batch in after.chunk_by(|a, b| a.run.batch == b.run.batch) {
            test.add(&baseline, &batch.iter().map(|stretch| stretch.to_run()).collect::<Vec<_>>());
        }
        let change = test.found?;
        let blamed = after.iter().filter(|it| it.run.batch == change.batch).map(|it| it.to_run());
        Some(changed(plant, &change, band::ranges(&before).into_iter(), &Vec::from_iter(blamed)))
    })
}
