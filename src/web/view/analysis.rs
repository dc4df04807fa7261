//! The loop as engineers read it: margins, step and load responses, and the plant's Bode plot.

use maud::{Markup, html};

use super::{axis_label, table};
use crate::analyse::{Band, Bode, CertifiedLoop, Clearance, Margins, Path, TimeResponse};
use crate::plant::Plant;
use crate::snapshots::Numbered;
use crate::web::chart::{self, BLUE, BREAK, Chart, GREEN, GREY, Mark, ORANGE, RED, range};

pub const COLOURS: [&str; 4] = [BLUE, ORANGE, GREEN, RED];
/// A long delay turns the phase many times over; the plot stops after this many degrees.
const DEEPEST_PHASE: f64 = 450.0;

pub fn sections(subject: &CertifiedLoop, batches: &[Numbered]) -> Markup {
    let (analysis, plant) = (subject.analysis(batches), &subject.plant);
    let entering = match (subject.certificate.head().following, plant.integrated().is_empty()) {
        (Some(_), _) => "The step is too small to clip, or to meet a rate limit.",
        (None, false) => {
            "The set-point enters through the integrator alone; follow would add feedforward and limits."
        }
        (None, true) => {
            "This controller only regulates, so the step is taken off its reading. For set-points, set follow."
        }
    };
    let by_output = analysis.bode.chunk_by(|a, b| a.output == b.output);
    html! {
        (super::machine::sections(subject, &analysis, batches))
        section #loop {
            h2 { "The loop" }
            p.soft { "Estimates for the fitted model. A band is the envelope of extreme plants in the certified set. " (entering) }
            (margins(&analysis.margins))
            (responses(plant, &analysis.steps, &analysis.loads, None))
        }
        @if let Some(clearance) = &analysis.clearance {
            section #band {
                h2 { "The loop against the band" }
                p.soft { "The band is how far the plant may be from the fitted model. The line is how far it would have to be, at each frequency, to make this loop oscillate. Where the line comes near the band, more power in the experiment would allow a stronger gain." }
                (chart::rows(&[against_the_band(clearance)]))
            }
        }
        section #bode {
            h2 { "The plant" }
            p.soft { "Dots are the data's own spectrum, where the inputs explain most of the output. Under feedback they are biased." }
            @for paths in by_output { (chart::rows(&bode(paths))) }
            div.columns {
                div { (table(Path::HEADINGS, analysis.model.paths.iter().map(Path::cells))) }
                div {
                    h3 { "Poles in continuous time (1/s)" }
                    ul { @for pole in &analysis.model.poles { li { (pole.in_words()) } } }
                }
            }
        }
    }
}

pub fn margins(all: &[Margins]) -> Markup {
    html! {
        (table(Margins::HEADINGS, all.iter().map(Margins::cells)))
        @if let Some(caution) = Margins::caution(all) { p.caution { (caution) } }
    }
}

/// Another controller's step and load responses, drawn dashed beside those shown.
pub struct Beside<'a> {
    pub label: &'a str,
    pub steps: &'a [TimeResponse],
    pub loads: &'a [TimeResponse],
}

pub fn responses(
    plant: &Plant,
    steps: &[TimeResponse],
    loads: &[TimeResponse],
    beside: Option<Beside>,
) -> Markup {
    let (label, other_steps, other_loads) =
        beside.map_or(("", &[][..], &[][..]), |b| (b.label, b.steps, b.loads));
    let pair = |title: &str, response: &TimeResponse, others: &[TimeResponse]| {
        let other = others.iter().find(|other| other.of == response.of).map(|other| (label, other));
        let title = format!("{title} {}", response.of);
        let outputs = in_time(plant, &title, response, other, |r| &r.outputs);
        let commands = in_time(plant, "The commands", response, other, |r| &r.commands);
        chart::rows(&[outputs, commands])
    };
    let pairs = |skipped: usize, shown: usize| {
        html! {
            @for step in steps.iter().skip(skipped).take(shown) { (pair("A step of 1 in", step, other_steps)) }
            @for load in loads.iter().skip(skipped).take(shown) { (pair("A load of 1 on", load, other_loads)) }
        }
    };
    html! {
        div.columns {
            div { (table(TimeResponse::STEP_HEADINGS, steps.iter().map(TimeResponse::step_cells))) }
            div { (table(TimeResponse::LOAD_HEADINGS, loads.iter().map(TimeResponse::load_cells))) }
        }
        (pairs(0, 1))
        @if steps.len().max(loads.len()) > 1 {
            details { summary { "The other steps and loads" } (pairs(1, usize::MAX)) }
        }
    }
}

fn points(along: &[f64], values: &[f64]) -> impl DoubleEndedIterator<Item = [f64; 2]> {
    along.iter().zip(values).map(|(&x, &y)| [x, y])
}

/// The band's outline, cut off at `within` so that one wild plant does not flatten the rest.
fn outline(along: &[f64], band: &Band, within: impl Fn(f64) -> f64) -> Vec<[f64; 2]> {
    let around = points(along, &band.low).chain(points(along, &band.high).rev());
    around.map(|[x, y]| [x, within(y)]).collect()
}

fn in_time(
    plant: &Plant,
    title: &str,
    response: &TimeResponse,
    other: Option<(&str, &TimeResponse)>,
    part: fn(&TimeResponse) -> &Vec<Band>,
) -> Chart {
    let (bands, end) = (part(response), response.seconds[response.seconds.len() - 1]);
    let label = |band: &Band| {
        let channel = plant.signals().iter().position(|channel| channel.name == band.name);
        channel.map_or(band.name.clone(), |channel| axis_label(plant, channel))
    };
    let alone = bands.len() == 1;
    let mut chart =
        Chart::over_time(title, if alone { label(&bands[0]) } else { "change".to_owned() });
    for (band, colour) in bands.iter().zip(COLOURS) {
        let [low, high] = range(band.centre.iter().copied());
        let within = |y: f64| y.max(2.0 * low - high).min(2.0 * high - low);
        let (line, area) =
            if alone { ("fitted model".into(), "over the set") } else { (label(band), "") };
        chart = chart
            .with(&line, colour, Mark::Line, points(&response.seconds, &band.centre))
            .with(area, colour, Mark::Area, outline(&response.seconds, band, within));
    }
    let Some((label, other)) = other else { return chart };
    let same = part(other).iter().filter(|band| bands.iter().any(|shown| shown.name == band.name));
    let lines = same.flat_map(|band| {
        points(&other.seconds, &band.centre).filter(|[time, _]| *time <= 3.0 * end).chain([BREAK])
    });
    chart.with(label, GREY, Mark::Dashed, lines)
}

fn against_the_band(Clearance { radius, hz, tolerated }: &Clearance) -> Chart {
    let [first, last] = range(hz.iter().copied());
    let band = [[first, 1.0], [last, 1.0], [last, *radius], [first, *radius]];
    Chart::new("Error of the model", "frequency (Hz)", "standard errors")
        .log_x()
        .log_y()
        .with("what the loop tolerates", BLUE, Mark::Line, points(hz, tolerated))
        .with("the band", ORANGE, Mark::Area, band)
}

/// Gain and phase, from each input to one output.
fn bode(paths: &[Bode]) -> [Chart; 2] {
    let output = &paths[0].output;
    let mut gain =
        Chart::new(format!("Gain to {output}"), "frequency (Hz)", "gain").log_x().log_y();
    let mut phase = Chart::new(format!("Phase to {output}"), "frequency (Hz)", "phase (°)").log_x();
    let alone = paths.len() == 1;
    let (band, data) = if alone { ("over the set", "the data") } else { ("", "") };
    for (path, colour) in paths.iter().zip(COLOURS) {
        let (from, dots) = (format!("from {}", path.input), if alone { ORANGE } else { colour });
        let [low, high] = range(path.gain.centre.iter().copied());
        let within = |y: f64| y.max(low / 10.0).min(high * 10.0);
        gain = gain
            .with(&from, colour, Mark::Line, points(&path.hz, &path.gain.centre))
            .with(band, colour, Mark::Area, outline(&path.hz, &path.gain, within))
            .with(data, dots, Mark::Dots, path.measured.iter().map(|line| [line.hz, line.gain]));
        let degrees = &path.phase_degrees;
        let floor = range(degrees.centre.iter().copied())[1] - DEEPEST_PHASE;
        let shown = &path.hz[..degrees.centre.iter().take_while(|&&y| y >= floor).count()];
        let cut = |y: f64| if y < floor { f64::NAN } else { y };
        let measured = path.measured.iter().map(|line| [line.hz, cut(line.phase_degrees)]);
        phase = phase
            .with(&from, colour, Mark::Line, points(shown, &degrees.centre))
            .with(band, colour, Mark::Area, outline(shown, degrees, |y| y.max(floor)))
            .with(data, dots, Mark::Dots, measured);
    }
    [gain, phase]
}
