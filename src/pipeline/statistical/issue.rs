//! Writes the certificate, and the warnings that go with it.

use chrono::{SubsecRound, Utc};

use super::attempt::{Attempt, Set};
use super::obstacle;
use crate::base::text::{counted, figure, listed};
use crate::certificate::statistical::{
    EllipsoidMultipliers, Ellipsoids, Estimates, FORMAT, RestingPoint, StatisticalAssumptions,
};
use crate::certificate::{Provenance, StatisticalCertificate};
use crate::identify::statistical::runs::{Data, SHORTEST_RUN};
use crate::identify::statistical::screen::Screen;
use crate::identify::statistical::search::Model;
use crate::identify::statistical::{leftovers, rivals};
use crate::linalg::{self, Matrix, Vector};
use crate::model::Equation;
use crate::pipeline::method::Case;
use crate::plant::{Description, MethodName, Plant};

/// Served sets are this much larger than computed, so that another machine can confirm them.
pub const HEADROOM: f64 = 1.0 + 2e-3;
/// A new version must bring the bound this much nearer to the estimate.
const WORTH_A_VERSION: f64 = 1.05;
/// A cost this many times the fitted model's least is worth a warning.
const CAUTIOUS: f64 = 1.5;

pub struct Sources {
    pub provenance: Provenance,
    pub surprises: Vec<f64>,
    /// That of a model which fits clearly better, but has no useful gain of its own.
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
        equations: equations.clone(),
        a: realised.centre.columns(0, n).into(),
        b: realised.centre.columns_range(n..).into(),
        surprises: sources.surprises,
        better_order: sources.better_order,
    };
    let (state, input) = rest.split_at(plant.layout().measured);
    let mut statements = statements(plant, equations);
    statements.extend(sources.better_order.map(better_model));
    let certificate = StatisticalCertificate {
        format: FORMAT.to_owned(),
        plant: case.name.to_owned(),
        version: 0,
        issued_at: Utc::now().trunc_subsecs(3),
        method: MethodName::Statistical,
        promise: String::new(),
        risk: plant.risk(),
        states: realised.state_names(plant),
        inputs: plant.description().inputs.iter().map(|input| input.name.clone()).collect(),
        k: gain.k.clone(),
        p: gain.p.clone(),
        cost: realised.cost(plant),
        cost_bound: gain.p.dot(&realised.noise) + 1e-12 * gain.p.abs().dot(&realised.noise.abs()),
        estimates: Estimates::of(plant, &uncertainty, realised, &gain.k)?,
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

/// The channels' values at the fitted equilibrium that is nearest the data's mean.
pub fn equilibrium(equations: &[Equation], data: &Data) -> Vec<f64> {
    let (p, channels) = (data.outputs, data.means.len());
    let mean_at = |channel: usize, lag: usize| {
        let values = data
            .stretches
            .iter()
            .flat_map(|s| &s.channel(channel)[data.memory - lag..s.len() - lag]);
        values.map(|value| value - data.means[channel]).sum::<f64>() / data.rows() as f64
    };
    // At rest, each row says: movement · (values − means) = drift.
    let (mut movement, mut drift) =
        (Matrix::identity(p, channels), Vector::from_fn(p, |i, _| mean_at(i, 0)));
    for Equation { structure, theta, .. } in equations {
        for (column, (channel, lag)) in theta.column_iter().zip(structure.regressors(data.inputs)) {
            let mean = mean_at(channel, lag + 1);
            for (&output, entry) in structure.outputs.iter().zip(&column) {
                movement[(output, channel)] -= entry;
                drift[output] -= entry * mean;
            }
        }
    }
    let spread = Vector::from_column_slice(&data.deviations);
    let weighted = movement * Matrix::from_diagonal(&spread);
    let moved = linalg::definite_inverse(&(&weighted * weighted.transpose()))
        .map(|inverse| weighted.tr_mul(&(inverse * drift)));
    // A point far outside the data would rest on nothing.
    let moved = moved.filter(|moved| moved.amax() < 2.0).unwrap_or_else(|| Vector::zeros(channels));
    (Vector::from_column_slice(&data.means) + moved.component_mul(&spread)).data.into()
}

fn statements(plant: &Plant, equations: &[Equation]) -> Vec<String> {
    let described = |Equation { structure, .. }: &Equation| {
        let names: Vec<&str> =
            structure.outputs.iter().map(|&output| &*plant.channel(output).name).collect();
        format!(
            "The next {} depends linearly on the last {} of the measured states, and on the inputs from {} to {} steps back.",
            listed(&names),
            counted(structure.order(), "sample"),
            structure.first_tap,
            structure.last_tap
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
    let given = [
        (
            "noise_bound",
            plant.channels().any(|channel| channel.noise_bound > 0.0 && channel.limits.is_none()),
        ),
        ("disturbance_bound", plant.channels().any(|channel| channel.disturbance_bound > 0.0)),
        ("lags", plant.channels().any(|channel| channel.lags > 0)),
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
    screen: Option<&Screen>,
    mean_cost: f64,
) -> Vec<String> {
    let mut doubts = Vec::new();
    if let Some(screen) = screen.filter(|screen| !screen.is_rich(data)) {
        let input = &plant.channel(data.outputs + screen.stalest(data).0).name;
        doubts.push(format!(
            "Little of {input} is random, so the data is weak on fast dynamics. Before a brisk tuning, record with a random signal on it."
        ));
    }
    if let Some(output) = leftovers::rubbing_output(data, model) {
        doubts.push(format!(
            "Friction or backlash shows: the model's error follows the direction in which {} moves. The proof is for the plant without it, and a larger experiment would show that plant better.",
            plant.channel(output).name
        ));
    }
    let widening = attempt.set.as_ref().map_or(1.0, Set::widening);
    if widening > obstacle::NOT_LINEAR {
        doubts.push(format!(
            "Stretches of the data differ {} times more than chance allows, so the plant is not quite linear or steady. The set is widened for that.",
            figure(widening.sqrt())
        ));
    }
    if let Some(times) = attempt
        .gain
        .as_ref()
        .map(|gain| mean_cost / gain.least_cost)
        .filter(|&times| times > CAUTIOUS)
    {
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
    let essentials = |certificate: &StatisticalCertificate| {
        let mut description =
            Description { to_confirm: Vec::new(), ..certificate.assumptions.plant.clone() };
        if let Some(following) = &certificate.following {
            description = following.declared(description);
        }
        description
            .states
            .iter_mut()
            .chain(&mut description.inputs)
            .for_each(|channel| channel.unit = None);
        description
    };
    let looseness = |certificate: &StatisticalCertificate| {
        certificate.cost_bound / certificate.estimates.mean_cost
    };
    essentials(standing) == essentials(new)
        && new.uncertainty.order() <= standing.uncertainty.order()
        && new.uncertainty.better_order <= standing.uncertainty.better_order
        && looseness(standing) < WORTH_A_VERSION * looseness(new)
        && rivals::withstands(
            &new.uncertainty.plant(),
            &standing.feedback(),
            new.data.transitions,
            1.0,
        )
}
