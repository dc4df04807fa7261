//! Plots of the closed loop, on plants drawn from the certified set.

use std::f64::consts::TAU;

use super::{PlantView, shown};
use crate::linalg::{self, Matrix};
use crate::web::chart::{BLUE, Chart, GREEN, GREY, Mark, ORANGE, RED};

/// With their caption.
pub fn all(view: &PlantView) -> (&'static str, Vec<Chart>) {
    let no_loop = "With no certificate, only the fitted model's own poles can be shown.";
    let (caption, loops, responses) = match view.certificate {
        Some(certificate) => shown(certificate).loops(view.plant),
        None => (no_loop, Vec::new(), Vec::new()),
    };
    let mut charts = poles(view, &loops);
    charts.extend(responses);
    if !view.versions.is_empty() {
        let bounds = |only_revoked: bool| {
            view.versions.iter().filter(move |v| v.2 || !only_revoked).map(|v| [v.0 as f64, v.1])
        };
        let chart = Chart::new("The bound across versions", "version", "cost bound")
            .whole_x()
            .with("", BLUE, Mark::Beaded, bounds(false))
            .with("revoked", RED, Mark::Crosses, bounds(true));
        charts.push(chart);
    }
    (caption, charts)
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
