//! What is particular to a bounded certificate: its figures, and loops on the edge of its set.

use maud::{Markup, html};
use rand::{RngExt, SeedableRng};

use super::{CertificateView, axis_label, free_response};
use crate::base::text::{at_least, at_most, figure, rounded};
use crate::certificate::{BoundedCertificate, Certificate, CertificateFormat, Uncertainty};
use crate::linalg::{self, Matrix, Vector, feedback};
use crate::plant::{Plant, Variable};
use crate::web::chart::{BLUE, BREAK, Chart, GREEN, GREY, Mark};

const SAMPLED_PLANTS: usize = 40;
const SAMPLED_RESPONSES: usize = 10;
const RESPONSE_POINTS: u32 = 60;

impl CertificateView for BoundedCertificate {
    fn panels(&self, matrices: &dyn Fn(&str, bool) -> Markup) -> [Markup; 3] {
        let (law, corrected) = (self.gain_in_words().unwrap_or_default(), self.correction());
        let shown = corrected.as_ref().unwrap_or(self);
        [figures(shown), matrices(law, self.operating_point.is_some()), ends(shown)]
    }

    fn loops(&self, _: &Plant) -> (&'static str, Vec<Matrix>, Vec<Chart>) {
        let caption = "Sampled plants lie on the boundary of the certified set. Responses show the distance from the point of regulation, under exact feedback.";
        let loops = closed_loops(self);
        let responses = responses(self, &loops).unwrap_or_default();
        (caption, loops, responses)
    }
}

fn figures(certificate: &Certificate) -> Markup {
    let guarantees = &certificate.guarantees;
    let halving =
        0.5f64.ln() / guarantees.decay_rate.ln() * certificate.assumptions.plant.sample_period;
    html! {
        div { dt { "Cost bound" } dd #bound { (at_most(certificate.cost_bound)) small { @if certificate.cost.x0.is_some() { "from x0" } @else { "trace(P)" } } } }
        div { dt { "Decay per step" } dd { (at_least(100.0 * (1.0 - guarantees.decay_rate))) "%" small { "or more; halves within " (at_most(halving)) " s" } } }
        div { dt { "Settles below" } dd { (at_most(guarantees.settling_radius.powi(2))) small { "as xᵀPx, with quantized feedback" } } }
        div { dt { "No saturation up to" } dd {
            @match guarantees.safe_level.zip(guarantees.limited_by.as_ref()) {
                Some((level, channel)) => { (at_least(level)) small { "as xᵀPx, set by " (channel) } },
                None => { "∞" small { "no limits are declared" } },
            }
        } }
    }
}

fn ends(certificate: &BoundedCertificate) -> Markup {
    let Certificate { guarantees, inputs, assumptions, operating_point, .. } = &certificate.core;
    let typical = certificate.operation.as_ref().map(|operation| &operation.typical_error);
    html! {
        h3 { "Where each state ends" }
        div.scroll { table #ends {
            thead { tr {
                th {} th.number { "Rest" } th.number { "At worst" }
                @if typical.is_some() { th.number { "Typical rms (estimate)" } }
            } }
            @for (i, state) in assumptions.plant.states.iter().enumerate() {
                tr {
                    th { (state.name) @if let Some(unit) = &state.unit { " (" (unit) ")" } }
                    td.number { (operating_point.as_ref().map_or("0".to_owned(), |at| rounded(at.state[i], 5))) }
                    td.number { "± " (at_most(guarantees.settles_within[i])) }
                    @if let Some(typical) = typical { td.number { (figure(typical[i])) } }
                }
            }
            @for (name, &value) in inputs.iter().zip(operating_point.iter().flat_map(|at| &at.input)) {
                tr { th { (name) } td.number { (rounded(value, 5)) } }
            }
        } }
        @if let Some(safety) = certificate.safety_in_words() { p.soft { "The loop is safe " (safety) "." } }
        @if let Some(cost) = certificate.offset_in_words() { p.soft { "With x and u " (cost) "." } }
    }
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

fn responses(certificate: &Certificate, loops: &[Matrix]) -> Option<Vec<Chart>> {
    let (plant, p, rate) =
        (certificate.assumed_plant().ok()?, &certificate.p, certificate.guarantees.decay_rate);
    let (layout, reach) = (plant.layout(), linalg::definite_inverse(p)?.diagonal().map(f64::sqrt));
    let size = |x: &Vector| x.dot(&(p * x)).sqrt();
    // Without an x0, every measured state is displaced as far as the safe level allows.
    let displaced = || {
        let values: Vec<f64> =
            (0..layout.measured).map(|i| reach[i]).chain(vec![0.0; layout.inputs]).collect();
        let x = Vector::from(Variable::at_rest(&layout.states, &values));
        let level = certificate.guarantees.safe_level.filter(|&level| level > 0.0);
        &x * level.map_or(1.0 / x.amax(), |level| level.sqrt() / size(&x))
    };
    let start = certificate.cost.x0.clone().map_or_else(displaced, Vector::from);
    let slowest = linalg::poles(loops.first()?)?.first()?.norm_sqr().sqrt().max(0.5);
    let stride =
        (0.03f64.ln() / slowest.ln() / f64::from(RESPONSE_POINTS)).ceil().clamp(1.0, 1e7) as u32;
    let steps = (0..=RESPONSE_POINTS).map(|k| f64::from(k * stride));
    let response = |closed| free_response(closed, start.clone(), stride, steps.clone().count());
    let paths: Vec<Vec<Vector>> = loops.iter().take(1 + SAMPLED_RESPONSES).map(response).collect();

    let timed = |values: Vec<f64>| {
        let points = steps.clone().zip(values).map(|(step, value)| [step * plant.period(), value]);
        points.chain([BREAK])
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
    let overall = chart(Chart::over_time("Response: the whole state", "√(xᵀPx)"), &size, &[1.0]);
    let of_state = |i: usize| {
        let title = format!("Response: {}", certificate.states[i]);
        chart(Chart::over_time(title, axis_label(&plant, i)), &|x| x[i], &[reach[i], -reach[i]])
    };
    Some(std::iter::once(overall).chain((0..layout.measured).map(of_state)).collect())
}
