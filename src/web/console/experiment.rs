//! Designing an experiment: for a plant, or before there is one.

use std::sync::Arc;

use axum::extract::{Path, Query, RawQuery};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use maud::{Markup, html};

use super::form::Form;
use super::session::Session;
use super::{Outcome, error_panel, frame, gains, heading};
use crate::api::access::Right;
use crate::base::deadline::Deadline;
use crate::base::text::Invalid;
use crate::experiment::{Experiment, NoDesign, Representation, Wishes, design, unrecorded_plant};
use crate::web::view;

fn wishes(form: &Form) -> Result<Wishes, Invalid> {
    let list = |name: &str| {
        let number = |entry: &str| {
            entry.parse().map_err(|_| Invalid::new(name, format!("\"{entry}\" is not a number")))
        };
        form.list(name).map(number).collect::<Result<Vec<f64>, _>>()
    };
    Ok(Wishes {
        time_scale: form.number("time_scale", "time scale")?,
        amplitude: list("amplitude")?,
        centre: list("centre")?,
        added: form.text("added").parse().ok(),
        running: gains::brought(form)?,
        samples: form.number("samples", "samples")?,
        seed: 0,
    })
}

fn fields(form: &Form) -> Markup {
    let ways = [
        ("", "as the data suggests"),
        ("false", "as the commands"),
        ("true", "added to a running controller"),
    ];
    html! {
        div.row.fields {
            (form.field("time_scale", "Time scale (s)"))
            (form.field("amplitude", "Largest amplitude"))
            (form.field("centre", "Centre"))
            (form.field("samples", "Samples"))
            label { "Run it" select name="added" {
                @for (value, label) in ways { option value=(value) selected[form.text("added") == value] { (label) } }
            } }
        }
        p.soft { "The time scale is about how long the plant takes to cover most of a step; only a first signal needs it. The rest is optional. With several inputs, give an amplitude and a centre for each." }
    }
}

/// The download that the form asks for, or else the page.
fn respond(
    session: &Session,
    (name, top): (&str, Markup),
    (form, query): (&Form, Option<String>),
    designed: Option<Result<Experiment, NoDesign>>,
) -> Response {
    let asked =
        Representation::ALL.into_iter().find(|format| format.extension() == form.text("download"));
    if let (Some(format), Some(Ok(experiment))) = (asked, &designed) {
        let attachment = format!("attachment; filename=\"{name}_signal.{}\"", format.extension());
        let headers =
            [(CONTENT_TYPE, format.media_type().to_owned()), (CONTENT_DISPOSITION, attachment)];
        return (headers, experiment.write(format, name)).into_response();
    }
    let link = |format: Representation| {
        format!("?{}&download={}", query.as_deref().unwrap_or_default(), format.extension())
    };
    let shown = designed.map(|designed| {
        designed.map_or_else(error_panel, |experiment| view::experiment::design(&experiment, link))
    });
    let body = html! { (top) (shown.unwrap_or_default()) };
    frame("Design an experiment", Some(session), &body).into_response()
}

pub async fn show_first(
    session: Session,
    RawQuery(query): RawQuery,
    Query(form): Query<Form>,
) -> Outcome<Response> {
    let designed = || {
        let needed = |name, label| {
            form.number::<f64>(name, label)?.ok_or_else(|| Invalid::new(label, "it is needed"))
        };
        let name = Some(form.text("input")).filter(|name| !name.is_empty()).unwrap_or("command");
        let limits = [needed("low", "lowest command")?, needed("high", "highest command")?];
        let plant =
            unrecorded_plant(needed("period", "sample period")?, vec![(name.into(), limits)])?;
        design(&plant, &[], &wishes(&form)?, Deadline::NEVER)
    };
    let top = html! {
        h1 { "A first experiment" }
        section { form {
            p { "Run this signal on the plant, log it with the readings, and " a href="/console/new" { "add the log" } ". That plant's page then designs the next one." }
            div.row.fields {
                (form.field("input", "The input's name"))
                (form.field("low", "Lowest command"))
                (form.field("high", "Highest command"))
                (form.field("period", "Sample period (s)"))
            }
            (fields(&form))
            button #make .primary { "Design" }
        } }
    };
    Ok(respond(&session, ("first", top), (&form, query), form.has("period").then(designed)))
}

pub async fn show(
    session: Session,
    Path(name): Path<String>,
    RawQuery(query): RawQuery,
    Query(form): Query<Form>,
) -> Outcome<Response> {
    let plant = session.plant(Right::Read, &name).await?;
    let form = Arc::new(form);
    let sent = form.clone();
    let studied = session.app.study_data(&plant, move |described, data, deadline| {
        let designed = || design(described, data, &wishes(&sent)?, deadline);
        let can_design = sent.has("time_scale") || !data.is_empty();
        Ok((gains::fields(&sent, described), can_design.then(designed)))
    });
    let (running, designed) = studied.await?;
    let top = html! {
        (heading(&name, "design an experiment"))
        section { form {
            (fields(&form))
            details open[gains::brought(&form).is_ok_and(|brought| brought.is_some())] {
                summary { "The controller that will be running" }
                (running)
            }
            div.row.fields { button #make .primary { "Design" } }
        } }
    };
    Ok(respond(&session, (&name, top), (&form, query), designed))
}
