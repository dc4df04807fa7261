//! What is particular to a statistical certificate: its estimates, its models and their plots.

use maud::{Markup, html};

use super::{CertificateView, PlantView, axis_label, charts, free_response};
use crate::base::text::{counted, figure, round_up, rounded};
use crate::certificate::{CertificateFormat, StatisticalCertificate};
use crate::identify::statistical::linear_part::{self, Known};
use crate::identify::statistical::prediction::predict;
use crate::identify::statistical::runs::{Data, Run};
use crate::linalg::{self, Matrix, Vector};
use crate::pipeline::{Finding, HeldOut};
use crate::plant::Plant;
use crate::web::chart::{BLUE, Chart, GREY, Mark, ORANGE};

const HORIZON: usize = 20;
const SHOWN_SAMPLES: usize = 400;
const RESPONSE_POINTS: usize = 200;

impl CertificateView for StatisticalCertificate {
    fn panels(&self, matrices: &dyn Fn(&str, bool) -> Markup) -> [Markup; 3] {
        let folded = html! {
            @for (label, sentence) in self.found_in_words() { p { strong { (label) ". " } (sentence) } }
            (spread(self))
            details { summary { "K and P, over the readings and the filters' states" } (matrices("u = u₀ − K x", true)) }
        };
        [figures(self), folded, html! {}]
    }

    fn loops(&self, plant: &Plant) -> (&'static str, Vec<Matrix>, Vec<Chart>) {
        let caption = "The fitted model under this controller. These are estimates: the real plant is elsewhere in the set.";
        (caption, vec![closed_loop(self)], responses(plant, self))
    }

    fn predictions(&self, view: &PlantView) -> Markup {
        predictions(view, self)
    }
}

fn figures(certificate: &StatisticalCertificate) -> Markup {
    let estimates = &certificate.estimates;
    html! {
        @match &certificate.band {
            Some(band) if band.disk_margin > 0.0 => div { dt { "Disk margin" } dd { (band.disk_margin) small { "or more, proved on the fitted model" } } },
            Some(band) => div { dt { "Band" } dd { (rounded(band.radius, 2)) small { "standard errors, at each frequency" } } },
            None => div { dt { "Risk" } dd { (certificate.risk) small { "that the set misses the plant" } } },
        }
        div { dt { "Settles in about" } dd { (figure(estimates.settling_seconds)) " s" small { "estimate, after a pulse on an input" } } }
        div { dt { "Mean cost about" } dd { (figure(estimates.mean_cost)) small { "estimate, for each step" } } }
        div { dt { "Worst plant in the set" } dd #bound { (figure(round_up(certificate.cost_bound))) small { "at most, if the noise is as fitted" } } }
    }
}

/// Each channel's operating point, and how far it is expected to stray.
fn spread(certificate: &StatisticalCertificate) -> Markup {
    let (description, estimates) = (&certificate.assumptions.plant, &certificate.estimates);
    let states = description.states.iter().take(estimates.reading_rms.len());
    let channels = states.chain(&description.inputs).zip(certificate.rest());
    html! {
        h3 { "Where it regulates to, and the estimated noise there" }
        div.scroll { table {
            @for ((channel, rest), &rms) in channels.zip(estimates.reading_rms.iter().chain(&estimates.command_rms)) {
                tr {
                    th { (channel.name) }
                    td.number { (rounded(rest, 5)) }
                    td { "about " (rounded(rms, 2)) " " (channel.unit.as_deref().unwrap_or_default()) " rms" }
                }
            }
        } }
    }
}

pub fn models(finding: &Finding) -> Markup {
    html! {
        @for model in finding.models.iter().filter(|model| model.served || finding.reason.is_some()).take(1) {
            section #models {
                h2 { "The fitted model" }
                p {
                    "It looks back " (counted(model.order, "sample")) ", and is from " (counted(finding.transitions, "transition"))
                    ". The inputs act about " (counted(model.delay, "sample")) " late. "
                    (HeldOut::in_words(&finding.held_out).unwrap_or_default())
                }
            }
        }
    }
}

/// The model's forecasts and errors on the newest long run.
fn predictions(view: &PlantView, certificate: &StatisticalCertificate) -> Markup {
    let Ok(recorded) = &certificate.assumed_plant() else { return html! {} };
    let (plant, equations, machine) =
        (&recorded.as_fitted(), &certificate.as_fitted(recorded), certificate.machine());
    let memory = equations.iter().map(|equation| equation.structure.memory()).max().unwrap_or(0);
    let mut runs = Run::decode(view.plant, view.batches).0;
    if let Some((channel, own)) = recorded.scheduling().zip(machine.regions.get(machine.own_region))
    {
        runs = linear_part::within(&runs, channel, own.range);
    }
    let runs =
        Known { plant: recorded, constants: machine.constants(), lateness: &machine.lateness }
            .linear_runs(&runs);
    let data = Data::with_memory(&runs, plant.roles(), memory);
    let longest = data.stretches.iter().max_by_key(|run| run.len().min(SHOWN_SAMPLES));
    let Some(stretch) = longest else { return html! {} };
    let prediction = predict(stretch, equations, memory, HORIZON);
    let shown = memory.max(stretch.len().saturating_sub(SHOWN_SAMPLES))..stretch.len();
    let timed = |values: &[f64]| -> Vec<[f64; 2]> {
        shown.clone().map(|t| [t as f64 * plant.period(), values[t]]).collect()
    };
    let of_output = |output: usize| {
        let (name, label) = (&plant.signal(output).name, axis_label(plant, output));
        let forecast = Chart::over_time(name, &label)
            .with("predicted", ORANGE, Mark::Line, timed(&prediction.forecasts[output]))
            .with("measured", BLUE, Mark::Specks, timed(stretch.channel(output)));
        let errors = Chart::over_time(format!("{name}: one-step error"), label);
        [forecast, errors.with("", BLUE, Mark::Specks, timed(&prediction.errors[output]))]
    };
    charts(
        "Prediction",
        "The certified model runs freely for 20 steps at a time, on data that it may have been fitted to. Its one-step errors should look like even noise.",
        (0..data.roles.outputs).flat_map(of_output).collect(),
    )
}

/// The loop around the plant at the set's centre.
fn closed_loop(certificate: &StatisticalCertificate) -> Matrix {
    certificate.feedback().closed(&certificate.fitted_plant(), 1.0)
}

/// Each output after a pulse of 1 on the first input, with the controller and without.
fn responses(plant: &Plant, certificate: &StatisticalCertificate) -> Vec<Chart> {
    let (model, period) = (certificate.fitted_plant(), plant.period());
    let steps = (2.0 * certificate.estimates.settling_seconds / period) as usize + 5;
    let stride = steps.div_ceil(RESPONSE_POINTS);
    let path = |a: &Matrix| {
        let start = Vector::from(model.b.column(0)).resize_vertically(a.nrows(), 0.0);
        free_response(a, start, stride as u32, steps / stride + 1)
    };
    let stays_bounded =
        linalg::poles(&model.a).is_some_and(|poles| poles[0].norm_sqr().powi(steps as i32) < 10.0);
    let (closed, open) =
        (path(&closed_loop(certificate)), if stays_bounded { path(&model.a) } else { Vec::new() });
    let of_output = |output: usize| {
        let trace = |path: &[Vector]| -> Vec<[f64; 2]> {
            let times = (0..).map(|t: usize| (t * stride + 1) as f64 * period);
            times.zip(path).map(|(time, x)| [time, x[output]]).collect()
        };
        let title = format!("After a pulse on {}", certificate.inputs[0]);
        Chart::over_time(title, axis_label(plant, output))
            .with("no control", GREY, Mark::Dashed, trace(&open))
            .with("closed loop", BLUE, Mark::Line, trace(&closed))
    };
    (0..certificate.operating_point.state.len()).map(of_output).collect()
}
