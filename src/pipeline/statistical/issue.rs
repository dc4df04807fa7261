//! Writes the certificate, and the warnings that go with it.

use std::slice::from_ref;

use chrono::{SubsecRound, Utc};

use super::attempt::Attempt;
use super::obstacle::gap;
use crate::advise::statistical::cautious;
use crate::analyse::CertifiedLoop;
use crate::base::parallel;
use crate::base::settings::{REVISION, SETTINGS};
use crate::base::text::{counted, figure, listed, to_digits};
use crate::certificate::statistical::{
    Band, EllipsoidMultipliers, Ellipsoids, Estimates, FORMATS, RestingPoint,
    StatisticalAssumptions,
};
use crate::certificate::{
    CertificateFormat, Document, Provenance, Realised, StatisticalCertificate,
};
use crate::identify::statistical::long_model::Identified;
use crate::identify::statistical::runs::{Data, SHORTEST_RUN};
use crate::identify::statistical::{LongArx, band, residuals};
use crate::linalg::Vector;
use crate::model::{Ellipsoid, Lagged};
use crate::pipeline::method::{Case, essentials};
use crate::plant::{MethodName, Plant, Signal};
use crate::synthesize::given::{disk_proof, storage};
use crate::synthesize::shaping::Shaped;

/// Where round-off breaks a proof, the band's multiplier is raised by these factors in turn.
pub const RAISES: [f64; 3] = [1.0, 4.0, 64.0];

const STATEMENTS: [&str; 5] = [
    "The plant is the same in operation as when it was recorded.",
    "Noise and loads are random, and white after the fitted filter and the model's lags.",
    "The proof is for linear feedback: no sensor clips, and no actuator saturates.",
    "The cost bound is for the fitted noise, which is an estimate; the hardware's mean cost may be higher.",
    "Costs and estimates are measured from the loop's true equilibrium. Without an integrator, a steady load moves that from the operating point.",
];

/// `raw` is the data before its corrections. `None` if a proof cannot be found.
pub fn certificate(
    case: Case,
    (identified, attempt): (&Identified, &Attempt),
    raw: &Data,
    provenance: Provenance,
    raise: f64,
) -> Option<StatisticalCertificate> {
    let (Attempt { plant, bands, realised, rest, .. }, shaped) =
        (attempt, attempt.shaped.as_ref().ok()?);
    let (k, long, n, data) =
        (&shaped.k, &realised[0], shaped.k.ncols(), raw.of_runs(&identified.runs));
    let cost = long.cost(plant);
    let mu = raise * shaped.multiplier;
    let proved = || storage(&long.set, k, &cost.weight_of(n), &Vector::repeat(1, mu));
    // Where the data has no power, the long model's answer to a pulse is mostly noise.
    let estimated = || Estimates::of(plant, &[from_ref(&attempt.reduced), &bands[..1]], long, k);
    let (own, band) =
        parallel::join(|| proved().zip(estimated()), || band_of(identified, attempt, raw));
    let ((p, estimates), band) = (own?, band?);
    let following = match plant.followed().is_empty() {
        true => None,
        false => {
            let limited = Band::limited(case.plant, &band.corrections).ok()?;
            Some(attempt.following(&limited, &band.corrections.actuators, &data.deviations)?)
        }
    };
    let found =
        band.corrections.in_words(plant.description()).into_iter().map(|(_, sentence)| sentence);
    let assumed = band.roll_offs.iter().map(|roll_off| roll_off.in_words(plant.description()));
    let statements = std::iter::once(described(&bands[0]))
        .chain(found)
        .chain(assumed)
        .chain(STATEMENTS.map(str::to_owned))
        .collect();
    let (state, input) = rest.split_at(plant.layout().measured);
    let Lagged { a, b } = Lagged::split(&long.set.centre);
    let certificate = StatisticalCertificate {
        format: FORMATS[1].to_owned(),
        plant: case.name.to_owned(),
        version: 0,
        revision: Some(REVISION),
        notes: Vec::new(),
        issued_at: Utc::now().trunc_subsecs(3),
        method: MethodName::Statistical,
        promise: String::new(),
        risk: plant.risk(),
        states: long.state_names(plant),
        inputs: plant.input_names(),
        k: k.clone(),
        cost,
        cost_bound: p.dot(&long.noise) + 1e-12 * p.abs().dot(&long.noise.abs()),
        p,
        estimates,
        operating_point: RestingPoint { state: state.to_vec(), input: input.to_vec() },
        following,
        uncertainty: Ellipsoids {
            kind: Ellipsoids::KIND.to_owned(),
            equations: vec![bands[0].clone().into()],
            a,
            b,
            surprises: LongArx::of(&data).surprises(),
            better_order: None,
        },
        band: Some(band),
        rivals: Vec::new(),
        multipliers: EllipsoidMultipliers { mu: vec![mu] },
        assumptions: StatisticalAssumptions { statements, plant: plant.description().clone() },
        data: provenance,
        signature: None,
    };
    Some(StatisticalCertificate { promise: certificate.promise(), ..certificate })
}

fn band_of(identified: &Identified, attempt: &Attempt, raw: &Data) -> Option<Band> {
    let (Attempt { plant, realised, reduced, .. }, disk_margin) = (attempt, attempt.disk_margin());
    let Shaped { k, depths, .. } = attempt.shaped.as_ref().ok()?;
    let (k, prices) = (k.select_columns(&realised[0].within(*depths)), plant.cost().r.diagonal());
    let proof =
        |model: &Realised| disk_proof(&model.disk(&k, *depths, disk_margin), prices.clone());
    Some(Band {
        radius: to_digits(band::radius(plant), 4),
        disk_margin,
        ranges: band::ranges(raw),
        corrections: identified.corrections.clone(),
        roll_offs: attempt.roll_offs.clone(),
        holes: attempt.holes.clone(),
        stages: *depths,
        reduced: reduced.clone().into(),
        may_be_late: realised.len() > 1,
        disk_proofs: realised
            .iter()
            .filter(|_| disk_margin > 0.0)
            .map(proof)
            .collect::<Option<_>>()?,
    })
}

fn described(Ellipsoid { structure, .. }: &Ellipsoid) -> String {
    format!(
        "The next measured states depend linearly on their last {}, and on the last {} of the inputs.",
        counted(structure.order(), "sample"),
        structure.last_tap() + 1
    )
}

pub fn left_out(transitions: usize) -> String {
    format!(
        "The fit leaves out {}: runs of under {SHORTEST_RUN} samples, and the least telling part of a long history.",
        counted(transitions, "transition")
    )
}

pub fn unused_fields(plant: &Plant) -> Option<String> {
    let description = plant.description();
    let any = |has: fn(&Signal) -> bool| plant.signals().iter().any(has);
    let given = [
        ("noise_bound", any(|channel| channel.noise_bound > 0.0 && channel.limits.is_none())),
        ("disturbance_bound", any(|channel| channel.disturbance_bound > 0.0)),
        ("lags", any(|channel| channel.lags > 0)),
        ("known", description.known != Default::default()),
        ("cost.x0", description.cost.x0.is_some()),
    ];
    let unused: Vec<&str> = given.iter().filter(|field| field.1).map(|field| field.0).collect();
    (!unused.is_empty())
        .then(|| format!("The statistical method does not use {}.", listed(&unused)))
}

/// What is weak about a certificate, though it holds. `data` has its corrections.
pub fn doubts(identified: &Identified, attempt: &Attempt, data: &Data) -> Vec<String> {
    let (plant, mut doubts) = (&attempt.plant, Vec::new());
    let Ok(shaped) = &attempt.shaped else { return doubts };
    doubts.extend(attempt.roll_offs.iter().map(|roll_off| roll_off.in_words(plant.description())));
    doubts.extend(shaped.exposed.as_exposure(plant.period()));
    let times = shaped.cost / shaped.cost_without_band;
    if times > SETTINGS.cautious {
        doubts.push(cautious(times, &gap(identified, attempt, data), plant));
    }
    if let Some(output) = residuals::friction_output(data, &identified.fit) {
        doubts.push(format!(
            "Friction or backlash shows: the model's error follows the direction in which {} moves. The proof is for the plant without it, and a larger experiment would show that plant better.",
            plant.signal(output).name
        ));
    }
    if attempt.reduced.widening > SETTINGS.not_linear {
        doubts.push(format!(
            "Stretches of the data differ {} times more than chance allows, so the plant may not be quite linear or steady. The band does not allow for that; the margin must.",
            figure(attempt.reduced.widening.sqrt())
        ));
    }
    let is_far = |(mean, deviation): (&f64, &f64)| mean.abs() > 3.0 * deviation;
    if !plant.description().offset && data.means.iter().zip(&data.deviations).any(is_far) {
        doubts.push("The controller regulates to zero, which is far from the data. Set offset to true to regulate to where the plant was recorded.".to_owned());
    }
    doubts
}

/// Each batch moves the band a little, and that alone is not worth a version.
pub fn says_the_same(standing: &StatisticalCertificate, new: &Document) -> bool {
    let facts = |of: &StatisticalCertificate| {
        let (band, plant) =
            (of.band.as_ref()?, essentials(of.assumptions.plant.clone(), of.following.as_ref()));
        Some((plant, band.corrections.tones.is_empty(), band.corrections.actuators.len()))
    };
    facts(standing).is_some_and(|own| new.as_statistical().and_then(facts) == Some(own))
        && CertifiedLoop::of(new).is_ok_and(|new| new.is_nearly_as_good(&standing.feedback()))
}
