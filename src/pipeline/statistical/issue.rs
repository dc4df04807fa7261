//! Writes the certificate, and the warnings that go with it.

use chrono::{SubsecRound, Utc};

use super::attempt::{Attempt, Set};
use crate::base::settings::{REVISION, SETTINGS};
use crate::base::text::{counted, figure, listed};
use crate::certificate::statistical::{
    EllipsoidMultipliers, Ellipsoids, Estimates, FORMAT, RestingPoint, StatisticalAssumptions,
};
use crate::certificate::{CertificateFormat, Provenance, StatisticalCertificate};
use crate::identify::statistical::LongArx;
use crate::identify::statistical::residuals;
use crate::identify::statistical::runs::{Data, SHORTEST_RUN};
use crate::identify::statistical::search::Model;
use crate::model::{Ellipsoid, Lagged, withstands};
use crate::pipeline::method::{Case, essentials};
use crate::plant::{MethodName, Plant, Signal};

pub struct Sources {
    pub provenance: Provenance,
    pub surprises: Vec<f64>,
    /// The order of a model which fits clearly better, but has no useful gain of its own.
    pub better_order: Option<usize>,
}

pub fn certificate(
    case: Case,
    attempt: &Attempt,
    sources: Sources,
) -> Option<StatisticalCertificate> {
    let (Set { plant, rest, following, equations, realised, .. }, gain) =
        (attempt.set.as_ref()?, attempt.gain.as_ref()?);
    let n = gain.p.nrows();
    let uncertainty = Ellipsoids {
        kind: Ellipsoids::KIND.to_owned(),
        equations: equations.iter().cloned().map(Into::into).collect(),
        a: realised.set.centre.columns(0, n).into(),
        b: realised.set.centre.columns_range(n..).into(),
        surprises: sources.surprises,
        better_order: sources.better_order,
    };
    let fits = equations.iter().map(|set| (&set.structure, &set.theta));
    let (state, input) = rest.split_at(plant.layout().measured);
    let mut statements = statements(plant, equations);
    statements.extend(sources.better_order.map(better_model));
    let certificate = StatisticalCertificate {
        format: FORMAT.to_owned(),
        plant: case.name.to_owned(),
        version: 0,
        revision: Some(REVISION),
        notes: Vec::new(),
        issued_at: Utc::now().trunc_subsecs(3),
        method: MethodName::Statistical,
        promise: String::new(),
        risk: plant.risk(),
        states: realised.state_names(plant),
        inputs: plant.input_names(),
        k: gain.k.clone(),
        p: gain.p.clone(),
        cost: realised.cost(plant),
        cost_bound: gain.p.dot(&realised.noise) + 1e-12 * gain.p.abs().dot(&realised.noise.abs()),
        estimates: Estimates::of(plant, &Lagged::of(fits, plant.roles()), realised, &gain.k)?,
        operating_point: RestingPoint { state: state.to_vec(), input: input.to_vec() },
        following: following.clone(),
        uncertainty,
        rivals: Vec::new(),
        multipliers: EllipsoidMultipliers { mu: gain.multipliers.clone() },
        assumptions: StatisticalAssumptions { statements, plant: plant.description().clone() },
        data: sources.provenance,
        signature: None,
    };
    Some(StatisticalCertificate { promise: certificate.promise(), ..certificate })
}

fn statements(plant: &Plant, equations: &[Ellipsoid]) -> Vec<String> {
    let described = |Ellipsoid { structure, .. }: &Ellipsoid| {
        let names: Vec<&str> =
            structure.outputs.iter().map(|&output| &*plant.signal(output).name).collect();
        format!(
            "The next {} depends linearly on the last {} of the measured states, and on the inputs from {} to {} steps back.",
            listed(&names),
            counted(structure.order(), "sample"),
            structure.first_tap(),
            structure.last_tap()
        )
    };
    let general = [
        "The plant is the same in operation as when it was recorded.",
        "Noise and loads are random, and white after the fitted filter. The risk is a large-sample figure.",
        "The proof is for linear feedback: no sensor clips, and no actuator saturates.",
        "The cost bound is for the fitted noise, which is an estimate; the hardware's mean cost may be higher.",
        "Costs and estimates are measured from the loop's true equilibrium. Without an integrator, a steady load moves that from the operating point.",
    ];
    equations.iter().map(described).chain(general.map(str::to_owned)).collect()
}

pub fn better_model(order: usize) -> String {
    format!(
        "A model of order {order} fits clearly better, but is too uncertain for a useful gain of its own. This gain stabilises it too; still, the set may miss the plant. A longer or larger experiment would settle that."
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

/// What is weak about a certificate, though it holds.
pub fn doubts(
    plant: &Plant,
    data: &Data,
    (model, attempt): (&Model, &Attempt),
    long_arx: Option<&LongArx>,
    mean_cost: f64,
) -> Vec<String> {
    let mut doubts = Vec::new();
    if let Some(long_arx) = long_arx.filter(|long_arx| !long_arx.is_rich(data)) {
        let input = &plant.signal(data.roles.input(long_arx.least_excited(data).0)).name;
        doubts.push(format!(
            "Little of {input} is random, so the data is weak on fast dynamics. Before a brisk tuning, record with a random signal on it."
        ));
    }
    if let Some(output) = residuals::friction_output(data, model) {
        doubts.push(format!(
            "Friction or backlash shows: the model's error follows the direction in which {} moves. The proof is for the plant without it, and a larger experiment would show that plant better.",
            plant.signal(output).name
        ));
    }
    let widening = attempt.set.as_ref().map_or(1.0, Set::widening);
    if widening > SETTINGS.not_linear {
        doubts.push(format!(
            "Stretches of the data differ {} times more than chance allows, so the plant is not quite linear or steady. The set is widened for that.",
            figure(widening.sqrt())
        ));
    }
    let cost_ratio = attempt.gain.as_ref().map(|gain| mean_cost / gain.least_cost);
    if let Some(times) = cost_ratio.filter(|&times| times > SETTINGS.cautious) {
        doubts.push(format!(
            "The set is so large that the gain is cautious: its estimated cost is {} times the best for the fitted model. A longer or larger experiment would lower it.",
            figure(times)
        ));
    }
    let is_far = |(mean, deviation): (&f64, &f64)| mean.abs() > 3.0 * deviation;
    if !plant.description().offset && data.means.iter().zip(&data.deviations).any(is_far) {
        doubts.push("The controller regulates to zero, which is far from the data. Set offset to true to regulate to where the plant was recorded.".to_owned());
    }
    doubts
}

/// Each batch moves the set a little, and that alone is not worth a version.
pub fn says_the_same(standing: &StatisticalCertificate, new: &StatisticalCertificate) -> bool {
    let plant = |of: &StatisticalCertificate| {
        essentials(of.assumptions.plant.clone(), of.following.as_ref())
    };
    let looseness = |certificate: &StatisticalCertificate| {
        certificate.cost_bound / certificate.estimates.mean_cost
    };
    plant(standing) == plant(new)
        && new.uncertainty.order() <= standing.uncertainty.order()
        && new.uncertainty.better_order <= standing.uncertainty.better_order
        && looseness(standing) < SETTINGS.worth_a_version * looseness(new)
        && withstands(&new.fitted_plant(), &standing.feedback(), new.data.transitions, 1.0)
}
