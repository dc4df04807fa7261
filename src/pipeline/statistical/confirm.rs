//! Checks a certificate against data: first by the frozen formula, then by today's search.

use super::{ChangeWatch, Statistical};
use crate::base::deadline::{Deadline, TimedOut};
use crate::base::settings::{REVISION, SETTINGS};
use crate::certificate::{CertificateFormat, Rejection, StatisticalCertificate};
use crate::identify::statistical::ellipsoid::{self, Confidence};
use crate::identify::statistical::fit::Fit;
use crate::identify::statistical::runs::Data;
use crate::identify::statistical::search::{self, Model, Search};
use crate::identify::statistical::{LongArx, rivals};
use crate::linalg;
use crate::model::{Ellipsoid, Structure};
use crate::pipeline::Source;
use crate::pipeline::ledger::Ledger;
use crate::pipeline::method::Watch;
use crate::plant::Plant;
use crate::snapshots::Numbered;

/// An estimate may be off by this share of its size. This is frozen, as the formula is.
const SAME: f64 = 1e-3;
const TOO_SHORT: &str = "the data is too short for its model";

fn rejected(timed_out: TimedOut) -> Rejection {
    Rejection(timed_out.to_string())
}

/// The search evolves, so only a certificate of its own revision must agree with it. For any other,
/// a disagreement is only reported. Later batches must show no change.
pub fn confirm(
    certificate: &StatisticalCertificate,
    batches: &[Numbered],
) -> Result<(Source, String), Rejection> {
    let (plant, source) = (certificate.assumed_plant()?, Source::of(&certificate.data, batches));
    let count = if source == Source::Extended { certificate.data.batches } else { batches.len() };
    let (used, later) = batches.split_at(count);
    let history = Ledger::of(&plant, Box::<Statistical>::default(), used).map_err(rejected)?;
    let evidence = history.earlier.with(&plant, &history.recent);
    let data = evidence.kept.data(&plant);
    follows_by_the_formula(certificate, &plant, &data)
        .map_err(|why| if search::is_enough(&data) { why } else { Rejection(TOO_SHORT.into()) })?;
    let remark = match is_what_the_search_finds(certificate, &data) {
        Ok(()) => "; today's search finds its model too, and no rival model objects".to_owned(),
        Err(objection) if certificate.revision == Some(REVISION) => return Err(objection),
        Err(objection) => format!(
            ". But its model was chosen by another revision of the search, and today's objects: {objection}. Certify again before you rely on it"
        ),
    };
    let watch = ChangeWatch::after_batch(certificate, i64::MIN);
    let change = watch.contradiction(&plant, later, Deadline::NEVER).map_err(rejected)?;
    Rejection::unless(change.is_none(), "the later data follows another plant")?;
    Ok(source.in_words(&remark))
}

/// With the certificate's own filters and taps, the data gives its set, noise and operating point.
fn follows_by_the_formula(
    certificate: &StatisticalCertificate,
    plant: &Plant,
    data: &Data,
) -> Result<(), Rejection> {
    let claimed = certificate.ellipsoids();
    let is_long_enough = |set: &Ellipsoid| data.rows() > 0 && set.structure.memory() <= data.memory;
    Rejection::unless(claimed.iter().all(is_long_enough), TOO_SHORT)?;
    let structures = claimed.iter().map(|set| set.structure.clone()).collect();
    let derived = Confidence::of(plant).sets(structures, data).unwrap_or_default();
    let pairs = || claimed.iter().zip(&derived);
    let covered = derived.len() == claimed.len()
        && pairs().all(|(claimed, derived)| ellipsoid::contains(claimed, derived));
    Rejection::unless(covered, "the data allows plants outside its uncertainty set")?;
    let same_noise = |(claimed, derived): (&Ellipsoid, &Ellipsoid)| {
        let apart = linalg::whitener(&derived.noise)
            .map(|unit| (&unit * (&claimed.noise - &derived.noise) * unit.transpose()).amax());
        apart.is_some_and(|apart| apart <= SAME)
            && (claimed.widening / derived.widening - 1.0).abs() <= SAME
    };
    let (surprises, of_inputs) =
        (LongArx::of(data).surprises(), &data.deviations[data.roles.input(0)..]);
    let as_fitted =
        pairs().all(same_noise) && agree(&certificate.uncertainty.surprises, &surprises, of_inputs);
    Rejection::unless(as_fitted, "its noise, widening or surprises are not the data's")?;
    let rest = match plant.description().offset {
        true => ellipsoid::equilibrium(&derived, data),
        false => certificate.rest(),
    };
    let near = agree(&certificate.rest(), &rest, &data.deviations);
    Rejection::unless(near, "its operating point does not follow from the data")
}

fn agree(claimed: &[f64], derived: &[f64], sizes: &[f64]) -> bool {
    claimed.iter().zip(derived).zip(sizes).all(|((a, b), size)| (a - b).abs() <= SAME * size)
}

/// Its filters and taps are as good as any that the search finds, and no rival objects.
fn is_what_the_search_finds(
    certificate: &StatisticalCertificate,
    data: &Data,
) -> Result<(), Rejection> {
    Rejection::unless(search::is_enough(data), TOO_SHORT)?;
    let (claimed, search) = (certificate.ellipsoids(), Search::new(data, Deadline::NEVER));
    let mut models = search.shared(&|_| ()).map_err(rejected)?;
    if claimed.len() > 1 {
        models.extend(search.separate(&models).map_err(rejected)?);
    }
    let fits: Option<Vec<Fit>> =
        claimed.into_iter().map(|set| Fit::of(data, set.structure)).collect();
    let is_rich = LongArx::of(data).is_rich(data);
    let found = fits.map(|fits| Model { fits }).and_then(|own| {
        let spans = |(needed, Fit { structure: own, .. }): (&Structure, &Fit)| {
            own.outputs == needed.outputs
                && needed.regressors.iter().all(|r| own.regressors.contains(r))
        };
        let alike = |model: &&Model| {
            model.order() == own.order() && model.served(is_rich).iter().zip(&own.fits).all(spans)
        };
        let found = models.iter().find(alike);
        found.filter(|found| own.deviance() < found.deviance() + SETTINGS.bic_margin)
    });
    let found = found.ok_or_else(|| {
        Rejection("its filters or taps are not those that fit the data".to_owned())
    })?;
    let is_plausible = !found.is_plainly_wrong(&models, data);
    Rejection::unless(is_plausible, "another model fits the data far better")?;
    let admitted =
        found.better_order(&models).is_none() || certificate.uncertainty.better_order.is_some();
    Rejection::unless(admitted, "it does not say that a higher order fits the data better")?;
    let (rivals, feedback) = (rivals::of(found, &models, data, is_rich), certificate.feedback());
    let unopposed = !rivals.iter().any(|rival| rival.is_destabilised_by(&feedback));
    Rejection::unless(unopposed, "its gain destabilises another model that the data supports")
}
