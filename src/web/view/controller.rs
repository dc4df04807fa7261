//! The certificate's figures, matrices and downloads.

use maud::{Markup, html};

use super::{PlantView, statistical};
use crate::base::text::{at_least, at_most, figure, rounded};
use crate::certificate::{BoundedCertificate, Certificate, Document, Format};
use crate::linalg::Matrix;

const WITHOUT_OFFSET: &str = "u = −K x";

fn matrix(values: &Matrix, rows: &[String], columns: &[String]) -> Markup {
    html! {
        div.scroll { table {
            thead { tr { th {} @for name in columns { th.number { (name) } } } }
            @for (name, row) in rows.iter().zip(values.row_iter()) {
                tr { th { (name) } @for &entry in row.iter() { td.number title=(entry) { (rounded(entry, 5)) } } }
            }
        } }
    }
}

fn label(format: Format) -> &'static str {
    match format {
        Format::Json => "Certificate (JSON)",
        Format::Binary => "Compact binary",
        Format::C => "C header",
        Format::Rust => "Rust",
        Format::Python => "Python",
        Format::Matlab => "MATLAB",
    }
}

impl PlantView<'_> {
    pub(super) fn controller(&self, certificate: &Document) -> Markup {
        let (head, following) = (certificate.head(), certificate.following_in_words());
        let matrices = |law: &str| {
            html! {
                h3 { "K, in " (law) }
                (matrix(head.k, head.inputs, head.states))
                h3 { "P: without noise, the cost from x is at most xᵀPx"
                @if law != WITHOUT_OFFSET { ", measured from the true equilibrium" } }
                (matrix(head.p, head.states, head.states))
            }
        };
        let (figures, left, right) = match certificate {
            Document::Bounded(bounded) => {
                let law = if bounded.operating_point.is_some() {
                    "u = u₀ − K (x − x₀)"
                } else {
                    WITHOUT_OFFSET
                };
                let corrected = bounded.correction();
                let shown = corrected.as_ref().unwrap_or(bounded);
                (figures(shown), matrices(law), ends(shown))
            }
            Document::Statistical(served) => {
                let folded = html! {
                    (statistical::spread(served))
                    details { summary { "K and P, over the readings and the filters' states" } (matrices("u = u₀ − K x")) }
                };
                (statistical::figures(served), folded, html! {})
            }
        };
        html! {
            section #controller {
                div.row.spread {
                    h2 { "The controller" }
                    span.soft {
                        @if head.version > 0 { "version " (head.version) " · " }
                        (head.method) " · " (head.issued_at.format("%Y-%m-%d %H:%M UTC"))
                    }
                }
                dl.figures { (figures) }
                div.row {
                    @for (format, url) in &self.downloads {
                        a.button.primary[*format == Format::C] id=(format!("download-{}", format.name()))
                            href=(url) download=(format.file_name(head.plant)) { (label(*format)) }
                    }
                }
                @if let [_, ..] = &following[..] {
                    h3 { "Following set-points" }
                    ul #following { @for (_, sentence) in &following { li { (sentence) } } }
                }
                div.columns {
                    div { (left) }
                    div {
                        (right)
                        h3 { "What it assumes" }
                        ul.soft { @for statement in head.statements { li { (statement) } } }
                    }
                }
            }
        }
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
