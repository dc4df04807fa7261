//! Choosing a log's signals from a list, and a stretch of its time on their plots.

use axum::extract::Request;
use axum::response::Html;
use maud::{Markup, html};

use super::dropped_log::{kept, log_of, suggested_name};
use super::form::Form;
use super::session::Session;
use super::{Outcome, error_panel, frame};
use crate::api::access::Right;
use crate::base::text::{Invalid, counted};
use crate::logs::{Inventory, Listed, LogFile, Reading, Trace, traces};
use crate::plant::folded;
use crate::web::chart::{self, BLUE, Chart, Mark, ORANGE};

const MOST_LISTED: usize = 3000;
const MOST_PLOTS: usize = 8;
/// A plot has the lowest and the highest sample of each of this many stretches.
const BINS: usize = 600;

/// The states and the inputs, whether ticked or typed.
pub fn chosen(form: &Form) -> [Vec<String>; 2] {
    ["states", "inputs"].map(|field| {
        let typed = form.text(field).split(',').map(str::trim).filter(|name| !name.is_empty());
        typed.map(str::to_owned).chain(form.ticked(field)).collect()
    })
}

pub async fn show(session: Session, request: Request) -> Outcome<Html<String>> {
    session.require(Right::Manage)?;
    let form = session.form(request).await?;
    Ok(page(&session, &session.app.lanes.heavy.run(move || picker(&form, None)).await??))
}

pub fn page(session: &Session, picker: &Markup) -> Html<String> {
    let body = html! {
        h1 { "Choose signals and times" }
        form #picker method="post" action="/console/signals" enctype="multipart/form-data" {
            (session.form_key_field())
            (picker)
        }
    };
    frame("Choose signals and times", Some(session), &body)
}

/// The form's content. `fault` is why the last choice gave no draft.
pub fn picker(form: &Form, fault: Option<Invalid>) -> Outcome<Markup> {
    let (log, whole) = (log_of(form)?, Reading::default());
    let Inventory { signals, notes, .. } = Inventory::of(LogFile::Bytes(&log), &whole)?;
    let asked = chosen(form).map(|names| {
        let signals =
            names.iter().map(|name| name.split_once('=').map_or("", |(_, signal)| signal));
        names.iter().map(String::as_str).chain(signals).map(folded).collect::<Vec<_>>()
    });
    let roles =
        |signal: &Listed| asked.each_ref().map(|names| names.contains(&folded(&signal.name)));
    let is_chosen = |signal: &Listed| roles(signal) != [false; 2];
    let mut listed: Vec<&Listed> =
        signals.iter().filter(|signal| !signal.is_constant() || is_chosen(signal)).collect();
    listed.sort_by_key(|signal| !is_chosen(signal));
    listed.truncate(MOST_LISTED);
    let are_few = listed.len() <= MOST_PLOTS && !listed.iter().any(|signal| is_chosen(signal));
    let wanted = listed.iter().copied().filter(|signal| are_few || is_chosen(signal));
    let plotted: Vec<&Listed> = wanted.take(MOST_PLOTS).collect();
    let names: Vec<String> = plotted.iter().map(|signal| signal.name.clone()).collect();
    let traces =
        if names.is_empty() { Vec::new() } else { traces(LogFile::Bytes(&log), &whole, &names)? };
    let is_timed = signals.iter().any(|signal| signal.from.is_some());
    Ok(html! {
        input type="hidden" name="kept_log" value=(kept(&log)?);
        input type="hidden" name="name" value=(suggested_name(form));
        input type="hidden" name="is_picked";
        @if let Some(fault) = fault { (error_panel(fault)) }
        section {
            h2 { "Signals" }
            p { "Tick what is measured as states, and what is commanded as inputs." }
            @for note in &notes { p.caution { (note) } }
            div.row.fields {
                label #search hidden { "Find" input type="search" placeholder="part of a name"; }
                button #plot { "Plot the ticked" }
            }
            div.scroll.tall { table #signals .wide {
                thead { tr {
                    th { "State" } th { "Input" }
                    @for (column, heading) in Listed::HEADINGS.iter().enumerate() { th.optional[column > 0] { (heading) } }
                } }
                tbody { @for (index, signal) in listed.iter().enumerate() { tr {
                    @for (field, is_ticked) in ["states", "inputs"].into_iter().zip(roles(signal)) {
                        td { input type="checkbox" name=(format!("{field}-{index}")) value=(signal.name) checked[is_ticked] aria-label=(format!("{} among the {field}", signal.name)); }
                    }
                    @for (column, cell) in signal.cells().iter().enumerate() { td.optional[column > 0].name[column == 0] { (cell) } }
                } } }
            } }
            @if listed.len() < signals.len() {
                p.soft { "Not listed: " (counted(signals.len() - listed.len(), "signal")) " with a single value" @if listed.len() == MOST_LISTED { ", or past the first " (MOST_LISTED) } "." }
            }
        }
        section {
            h2 { "Time" }
            @if traces.is_empty() { p.soft { "Tick signals and plot them to see where the experiment is." } }
            @else if is_timed { p { "Drag across a plot to choose a stretch, or type its ends. Leave out start-up, and whatever the plant does when it is not being driven." } }
            @for (trace, signal) in traces.iter().zip(&plotted) { (chart::rows(&[plot(trace, roles(signal)[1], is_timed)])) }
            div.row.fields {
                @if is_timed { (form.field("from", "From (s)")) (form.field("to", "To (s)")) }
                button #draft .primary formaction="/console/draft" { "Draft the plant" }
            }
        }
    })
}

fn plot(Trace { name, unit, times, values }: &Trace, is_input: bool, is_timed: bool) -> Chart {
    let points: Vec<[f64; 2]> =
        times.iter().zip(values).map(|(&t, &v)| [t, v]).filter(|[_, v]| v.is_finite()).collect();
    let outline = points.chunks(points.len().div_ceil(BINS).max(1)).flat_map(|bin| {
        let mut ends = chart::extremes(bin.iter().copied(), |&[_, value]| value);
        ends.sort_by(|a, b| a[0].total_cmp(&b[0]));
        ends
    });
    let x_label = if is_timed { "time (s)" } else { "row" };
    let chart = Chart::new(name, x_label, unit.as_deref().unwrap_or_default());
    chart.selectable(is_timed).with("", if is_input { ORANGE } else { BLUE }, Mark::Line, outline)
}
