//! The first minute: a log is dropped in, its drafted plant confirmed, and both are stored.

use axum::extract::Request;
use axum::response::{Html, Redirect};
use maud::html;

use super::form::Form;
use super::session::Session;
use super::{Outcome, frame, plant_url, settings};
use crate::api::access::{Right, check_name};
use crate::api::body::{Encoding, MAX_BATCH_BYTES};
use crate::api::problem::Problem;
use crate::api::upload::{Encoded, Upload};
use crate::draft::{DraftOptions, Drafter, Preview, Tuning};
use crate::plant::{Channel, Description, MethodName, Plant, Weights};
use crate::simulate::{Recording, System};
use crate::snapshots::LogOptions;
use crate::text::{Invalid, require, rounded};
use crate::web::view::tunings;

const EXAMPLE: &str = "mass_spring_damper";

pub async fn show(session: Session) -> Outcome<Html<String>> {
    session.require(Right::Manage)?;
    let body = html! {
        h1 { "New plant from a log" }
        section {
            p { "A CSV file with a header, a column for each state and input, and a row for each sample. Values are in physical units. A time column and a run column are used if present." }
            form method="post" action="/console/draft" enctype="multipart/form-data" {
                (session.form_key_field())
                label #drop .drop { "Drop the log here, or choose it" input #log type="file" name="log" required; }
                div.row.fields {
                    label { "States (optional)" input name="states" placeholder="angle, speed"; }
                    label { "Inputs (optional)" input name="inputs" placeholder="voltage"; }
                    button #draft .primary { "Draft the plant" }
                }
                p.soft { "Nothing is stored until you confirm the draft." }
            }
        }
    };
    Ok(frame("New plant", Some(&session), &body))
}

/// The log as uploaded or, since the server keeps no drafts, as the draft's page sent it back.
fn log_of(form: &Form) -> Outcome<Vec<u8>> {
    let log = match hex::decode(form.bytes("kept_log")) {
        Ok(packed) if !packed.is_empty() => Encoding::Zstd.decode(packed, MAX_BATCH_BYTES)?,
        _ => form.bytes("log").to_vec(),
    };
    require!(
        log.len() <= MAX_BATCH_BYTES,
        "file",
        "it is over {} MiB; `quantcert push` sends a long log in parts",
        MAX_BATCH_BYTES >> 20
    );
    Ok(log)
}

fn suggested_name(form: &Form) -> String {
    let stem =
        form.file_name.as_deref().map(|file| file.rsplit_once('.').map_or(file, |(stem, _)| stem));
    let plain = |c: char| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' };
    stem.unwrap_or(form.text("name"))
        .chars()
        .take(64)
        .map(plain)
        .collect::<String>()
        .trim_matches(['-', '_'])
        .to_owned()
}

pub async fn show_draft(session: Session, request: Request) -> Outcome<Html<String>> {
    session.require(Right::Manage)?;
    let form = session.form(request).await?;
    let name = suggested_name(&form);
    let drafted = session.app.off_thread(move || -> Outcome<_> {
        let names = |field| {
            form.text(field)
                .split(',')
                .map(str::trim)
                .filter(|name| !name.is_empty())
                .map(str::to_owned)
                .collect()
        };
        let (columns, log) = (
            DraftOptions {
                states: names("states"),
                inputs: names("inputs"),
                ..DraftOptions::default()
            },
            log_of(&form)?,
        );
        let method =
            MethodName::ALL.into_iter().find(|method| method.name() == form.text("redraft"));
        Ok((
            Drafter { columns, method, tuning: Some(Tuning::default()), ..Drafter::default() }
                .with_previews(&log)?,
            hex::encode(zstd::encode_all(&log[..], 3).map_err(Problem::internal)?),
        ))
    });
    let ((plant, previews), kept_log) = drafted.await??;
    let names = |channels: &[Channel]| {
        channels.iter().map(|c| c.name.as_str()).collect::<Vec<_>>().join(", ")
    };
    let body = html! {
        h1 { "Confirm the draft" }
        section.verdict.idle {
            h2 { "These are estimates" }
            p { "A certificate is only as true as what it assumes. Check these against what you know of the hardware." }
            ul { @for note in &plant.description().to_confirm { li { (note) } } }
        }
        section {
            form method="post" action="/console/new" enctype="multipart/form-data" {
                (session.form_key_field())
                input type="hidden" name="kept_log" value=(kept_log);
                input type="hidden" name="spec" value=(serde_json::json!(plant.description()));
                (settings::fields(&plant, true))
                h3 { "How hard should it work?" }
                p.soft { "Estimates from this log. Gentle makes the inputs' weights 10 times those above, and brisk a tenth." }
                div.scroll { table #tunings {
                    thead { tr { @for heading in Preview::HEADINGS { th { (heading) } } } }
                    @for preview in &previews {
                        @let [tuning, settling, noise] = preview.cells(&plant);
                        tr {
                            th { label.tick { input type="radio" name="tuning" value=(tuning) checked[preview.tuning == Tuning::default()]; (tuning) } }
                            td { (settling) }
                            td { (noise) }
                        }
                    }
                } }
                (tunings::after_a_load(&plant, &previews))
                div.row.fields {
                    label { "Name" input #name name="name" value=(name) pattern="[A-Za-z0-9][A-Za-z0-9._\\-]{0,63}" title="Letters, digits, '.', '_' and '-'" required; }
                    button #confirm .primary { "Confirm and certify" }
                    @let (other, label) = if plant.is_statistical() { (MethodName::Auto, "Draft worst-case bounds instead") } else { (MethodName::Statistical, "Draft it as statistical instead") };
                    button #redraft formaction="/console/draft" formnovalidate name="redraft" value=(other.name()) { (label) }
                }
                details {
                    summary { "Wrong columns?" }
                    div.row.fields {
                        label { "States" input name="states" value=(names(&plant.description().states)); }
                        label { "Inputs" input name="inputs" value=(names(&plant.description().inputs)); }
                        button formaction="/console/draft" formnovalidate { "Draft again" }
                    }
                }
            }
        }
    };
    Ok(frame("Confirm the draft", Some(&session), &body))
}

pub async fn confirm(session: Session, request: Request) -> Outcome<Redirect> {
    session.require(Right::Manage)?;
    let form = session.form(request).await?;
    let name = form.text("name").to_owned();
    let checked = session.app.off_thread(move || -> Outcome<(Plant, Upload)> {
        let drafted = settings::apply(&form, &Plant::from_json(form.bytes("spec"))?)?;
        let mut description =
            Description { to_confirm: Vec::new(), ..drafted.description().clone() };
        let tuning = Tuning::ALL.into_iter().find(|tuning| tuning.name() == form.text("tuning"));
        if let Some((tuning, Weights::Diagonal(weights))) = tuning.zip(description.cost.r.as_mut())
        {
            let tuned = |weight: f64| {
                rounded(weight * tuning.price() / Tuning::default().price(), 12)
                    .parse()
                    .unwrap_or(weight)
            };
            weights.iter_mut().for_each(|weight| *weight = tuned(*weight));
        }
        let plant = Plant::described(description)?;
        let upload = Upload {
            encoded: Encoded::Log(LogOptions::default()),
            bytes: log_of(&form)?,
            key: None,
        };
        // A log that does not suit the edited draft must not leave an empty plant behind.
        upload.parse(&plant)?;
        Ok((plant, upload))
    });
    let (plant, upload) = checked.await??;
    create(&session, &name, &plant, upload).await
}

pub async fn add_example(session: Session, request: Request) -> Outcome<Redirect> {
    session.require(Right::Manage)?;
    session.form(request).await?;
    let Recording { plant, batch } =
        System::example(EXAMPLE).ok_or_else(|| Problem::not_found("example"))?.record(10, 0)?;
    let upload = Upload { encoded: Encoded::Packed, bytes: batch.to_packed(&plant)?, key: None };
    create(&session, EXAMPLE, &plant, upload).await
}

async fn create(session: &Session, name: &str, plant: &Plant, upload: Upload) -> Outcome<Redirect> {
    check_name(name)?;
    if !session.app.store.add_plant(name, plant).await? {
        return Err(Invalid::new(
            "name",
            format!("a plant called {name} exists already; choose another name"),
        )
        .into());
    }
    session.app.ingest(&mut session.plant(Right::Upload, name).await?.into(), upload).await?;
    Ok(Redirect::to(&plant_url(name)))
}
