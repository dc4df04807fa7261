//! Builds a certificate's set again from data.

use super::{ChangeWatch, Statistical, confidence, issue};
use crate::base::deadline::{Deadline, TimedOut};
use crate::certificate::{Rejection, StatisticalCertificate};
use crate::identify::statistical::ellipsoid;
use crate::identify::statistical::rivals::Rival;
use crate::identify::statistical::screen::Screen;
use crate::identify::statistical::search::{self, CLEARLY, Fit, Model, Search};
use crate::linalg;
use crate::model::Equation;
use crate::pipeline::Source;
use crate::pipeline::history::Ledger;
use crate::pipeline::method::Watch;
use crate::snapshots::Numbered;

/// An estimate may be off by this share of its size.
const SAME: f64 = 1e-3;

/// Shows that the data's set lies in the certificate's, that its filters and taps are as good as
/// any that a search finds, and that no rival objects. Later batches must show no change.
///
/// The certificate must have passed its own check.
pub fn confirm(
    certificate: &StatisticalCertificate,
    batches: &[Numbered],
    source: Source,
) -> Result<(), Rejection> {
    let (plant, claimed) = (certificate.assumed_plant()?, &certificate.uncertainty.equations);
    let never = |timed_out: TimedOut| Rejection(timed_out.to_string());
    let (used, later) = batches.split_at(if source == Source::Extended {
        certificate.data.batches
    } else {
        batches.len()
    });
    let history = Ledger::of(&plant, Box::<Statistical>::default(), used).map_err(never)?;
    let evidence = history.earlier.with(&plant, &history.recent);
    let data = evidence.kept.data(&plant);
    let structures: Vec<_> = claimed.iter().map(|equation| equation.structure.clone()).collect();
    let enough = search::is_enough(&data)
        && structures.iter().all(|structure| search::can_fit(&data, structure));
    Rejection::unless(enough, "the data is too short for its model")?;

    let derived = confidence(&plant).sets(structures.clone(), &data).unwrap_or_default();
    let covered = derived.len() == claimed.len()
        && claimed
            .iter()
            .zip(&derived)
            .all(|(claimed, derived)| ellipsoid::contains(claimed, derived));
    Rejection::unless(covered, "the data allows plants outside its uncertainty set")?;
    let screen = Screen::of(&data);
    let same_noise = |(claimed, derived): (&Equation, &Equation)| {
        let apart = linalg::whitener(&derived.noise)
            .map(|unit| (&unit * (&claimed.noise - &derived.noise) * unit.transpose()).amax());
        apart.is_some_and(|apart| apart <= SAME)
            && (claimed.widening / derived.widening - 1.0).abs() <= SAME
    };
    let surprises = certificate
        .uncertainty
        .surprises
        .iter()
        .zip(screen.surprises())
        .zip(&data.deviations[data.outputs..]);
    let same_surprise =
        |((claimed, derived), size): ((&f64, f64), &f64)| (claimed - derived).abs() <= SAME * size;
    let as_fitted =
        claimed.iter().zip(&derived).all(same_noise) && surprises.into_iter().all(same_surprise);
    Rejection::unless(as_fitted, "its noise, widening or surprises are not the data's")?;
    let rest = if plant.description().offset {
        issue::equilibrium(&derived, &data)
    } else {
        certificate.rest()
    };
    let near = certificate
        .rest()
        .iter()
        .zip(rest)
        .zip(&data.deviations)
        .all(|((a, b), size)| (a - b).abs() <= SAME * size);
    Rejection::unless(near, "its operating point does not follow from the data")?;

    let search = Search::new(&data, Deadline::NEVER);
    let mut models = search.shared(&|_| ()).map_err(never)?;
    if claimed.len() > 1 {
        models.extend(search.separate(&models).map_err(never)?);
    }
    let fits: Option<Vec<Fit>> =
        structures.into_iter().map(|structure| Fit::of(&data, structure)).collect();
    let own = fits.map(|fits| Model { fits });
    let is_rich = screen.is_rich(&data);
    let found = own.and_then(|own| {
        let spans = |(found, own): (&Fit, &Fit)| {
            let (needed, own) = (ellipsoid::served(&found.structure, is_rich), &own.structure);
            let has_lags =
                own.samples.iter().zip(&needed.samples).all(|(own, needed)| own >= needed);
            own.outputs == needed.outputs
                && has_lags
                && own.first_tap <= needed.first_tap
                && own.last_tap >= needed.last_tap
        };
        let alike = |model: &&Model| {
            model.order() == own.order() && model.fits.iter().zip(&own.fits).all(spans)
        };
        models.iter().find(alike).filter(|found| own.deviance() < found.deviance() + CLEARLY)
    });
    let found = found.ok_or_else(|| {
        Rejection("its filters or taps are not those that fit the data".to_owned())
    })?;
    Rejection::unless(
        !found.is_plainly_wrong(&models, &data),
        "another model fits the data far better",
    )?;
    let admitted =
        found.better_order(&models).is_none() || certificate.uncertainty.better_order.is_some();
    Rejection::unless(admitted, "it does not say that a higher order fits the data better")?;
    let (rivals, feedback) = (Rival::of(found, &models, &data, is_rich), certificate.feedback());
    let unopposed = !rivals.iter().any(|rival| rival.is_destabilised_by(&feedback));
    Rejection::unless(unopposed, "its gain destabilises another model that the data supports")?;

    let change = ChangeWatch::after_batch(certificate, i64::MIN).contradiction(
        &plant,
        later,
        Deadline::NEVER,
    );
    Rejection::unless(change.map_err(never)?.is_none(), "the later data follows another plant")
}
