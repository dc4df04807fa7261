//! Plots of the closed loop, on plants drawn from the certified set.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};

use super::{PlantView, axis_label, statistical};
use crate::certificate::{Certificate, Document, Uncertainty};
use crate::linalg::{self, Matrix, Vector, feedback};
use crate::plant::Signal;
use crate::web::chart::{BLUE, Chart, GREEN, GREY, Mark, ORANGE, RED};

const SAMPLED_PLANTS: usize = 40;
const SAMPLED_RESPONSES: usize = 10;
const RESPONSE_POINTS: u32 = 60;

pub fn caption(view: &PlantView) -> &'static str {
    match view.certificate {
        Some(Document::Statistical(_)) => {
            "The fitted model under this controller. These are estimates: the real plant is elsewhere in the set."
        }
        Some(Document::Bounded(_)) => {
            "Sampled plants lie on the boundary of the certified set. Responses show the distance from the point of regulation, under exact feedback."
        }
        None => "With no certificate, only the fitted model's own poles can be shown.",
    }
}

pub fn all(view: &PlantView) -> Vec<Chart> {
    let (loops, responses) = match view.certificate {
        Some(Document::Bounded(certificate)) => {
            let loops = closed_loops(certificate);
            let responses = responses(certificate, &loops).unwrap_or_default();
            (loops, responses)
        }
        Some(Document::Statistical(certificate)) => (
            vec![statistical::closed_loop(certificate)],
            statistical::responses(view.plant, certificate),
        ),
        None => Default::default(),
    };
    let mut charts = poles(view, &loops);
    charts.extend(responses);
    if !view.versions.is_empty() {
        let bounds = |only_revoked: bool| {
            view.versions.iter().filter(move |v| v.2 || !only_revoked).map(|v| [v.0 as f64, v.1])
        };
        let chart = Chart::new("The bound across versions", "version", "cost bound").whole_x();
        charts.push(chart.with("", BLUE, Mark::Beaded, bounds(false)).with(
            "revoked",
            RED,
            Mark::Crosses,
            bounds(true),
        ));
    }
    charts
}

/// A − BK for the set's centre, then for plants on its boundary.
fn closed_loops(certificate: &Certificate) -> Vec<Matrix> {
    let (set, mut rng) = (&certificate.uncertainty, rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let (centre, coordinates) = (set.centre(), linalg::inverse(&set.directions()));
    let mut error = || {
        let signs = centre.map(|_| if rng.random() { 1.0 } else { -1.0 });
        Some(match set {
            Uncertainty::Ball { rho, .. } => {
                let error = set.entry_radius()?.component_mul(&signs);
                &error * (rho / linalg::spectral_norm(&error).max(f64::MIN_POSITIVE))
            }
            Uncertainty::Box { radius, .. } => {
                radius.component_mul(&signs) * coordinates.as_ref()?
            }
        })
    };
    let errors = (0..SAMPLED_PLANTS).filter_map(|_| error());
    std::iter::once(&centre * 0.0)
        .chain(errors)
        .map(|error| (&centre + error) * feedback(&certificate.k))
        .collect()
}

/// The whole unit circle and, if the slowest pole hugs it, a closer look.
fn poles(view: &PlantView, loops: &[Matrix]) -> Vec<Chart> {
    let open =
        view.identification.map(|identification| identification.poles.clone()).unwrap_or_default();
    let of = |loops: &[Matrix]| -> Vec<[f64; 2]> {
        loops.iter().filter_map(linalg::poles).flatten().map(|pole| [pole.re, pole.im]).collect()
    };
    let (nominal, sampled) = loops.split_at(loops.len().min(1));
    let (closed, sampled) = (of(nominal), of(sampled));
    let chart = |title: &str, [x, y]: [f64; 2], reach: f64| {
        let near = |points: &[[f64; 2]]| -> Vec<[f64; 2]> {
            points.iter().copied().filter(|p| (p[0] - x).hypot(p[1] - y) <= reach).collect()
        };
        let arc =
            (-60..=60).map(|k| y.atan2(x) + f64::from(k) / 60.0 * (0.7 * reach).min(TAU / 2.0));
        Chart::new(title, "real part", "imaginary part")
            .same_scale()
            .with("", GREY, Mark::Faint, arc.map(|angle| [angle.cos(), angle.sin()]))
            .with("sampled plants", GREEN, Mark::Specks, near(&sampled))
            .with("closed loop", BLUE, Mark::Dots, near(&closed))
            .with("open loop", ORANGE, Mark::Crosses, near(&open))
    };
    let gap = |&[x, y]: &[f64; 2]| 1.0 - x.hypot(y);
    let whole = (!open.is_empty()).then(|| chart("Poles", [0.0; 2], f64::INFINITY));
    let close = closed
        .first()
        .filter(|slowest| gap(slowest) < 0.08)
        .map(|slowest| chart("The slowest pole, close up", *slowest, 2.0 * gap(slowest)));
    whole.into_iter().chain(close).collect()
}

fn responses(certificate: &Certificate, loops: &[Matrix]) -> Option<Vec<Chart>> {
    let (plant, p, rate) =
        (certificate.assumed_plant().ok()?, &certificate.p, certificate.guarantees.decay_rate);
    let (layout, reach) = (plant.layout(), linalg::definite_inverse(p)?.diagonal().map(f64::sqrt));
    let size = |x: &Vector| x.dot(&(p * x)).sqrt();
    let start = certificate.cost.x0.clone().map_or_else(
        || {
            // Every measured state is displaced, as far as the safe level lets them be.
            let values: Vec<f64> =
                (0..layout.measured).map(|i| reach[i]).chain(vec![0.0; layout.inputs]).collect();
            let x = Vector::from(Signal::at_rest(&layout.states, &values));
            let level = certificate.guarantees.safe_level.filter(|&level| level > 0.0);
            &x * level.map_or(1.0 / x.amax(), |level| level.sqrt() / size(&x))
        },
        Vector::from,
    );
    let slowest = linalg::poles(loops.first()?)?.first()?.norm_sqr().sqrt().max(0.5);
    let stride =
        (0.03f64.ln() / slowest.ln() / f64::from(RESPONSE_POINTS)).ceil().clamp(1.0, 1e7) as u32;
    let steps = (0..=RESPONSE_POINTS).map(|k| f64::from(k * stride));
    let paths: Vec<Vec<Vector>> = loops
        .iter()
        .take(1 + SAMPLED_RESPONSES)
        .map(|closed| {
            let leap = closed.pow(stride);
            std::iter::successors(Some(start.clone()), |x| Some(&leap * x))
                .take(steps.clone().count())
                .collect()
        })
        .collect();

    let timed = |values: Vec<f64>| {
        steps
            .clone()
            .zip(values)
            .map(|(step, value)| [step * plant.description().sample_period, value])
            .chain([[f64::NAN; 2]])
    };
    let chart = |chart: Chart, of: &dyn Fn(&Vector) -> f64, scales: &[f64]| {
        let trace = |path: &Vec<Vector>| timed(path.iter().map(of).collect());
        let envelope = |&scale: &f64| {
            timed(steps.clone().map(|step| scale * size(&start) * rate.powf(step)).collect())
        };
        chart
            .with("sampled plants", GREEN, Mark::Faint, paths[1..].iter().flat_map(trace))
            .with("centre", BLUE, Mark::Line, trace(&paths[0]))
            .with("certified envelope", GREY, Mark::Dashed, scales.iter().flat_map(envelope))
    };
    let overall =
        chart(Chart::new("Response: the whole state", "time (s)", "√(xᵀPx)"), &size, &[1.0]);
    let of_state = |i: usize| {
        let empty = Chart::new(
            format!("Response: {}", certificate.states[i]),
            "time (s)",
            axis_label(&plant, i),
        );
        chart(empty, &|x| x[i], &[reach[i], -reach[i]])
    };
    Some(std::iter::once(overall).chain((0..layout.measured).map(of_state)).collect())
}
