//! One plant's page, its downloads, and the long poll that keeps it fresh.

use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::http::header::CONTENT_DISPOSITION;
use axum::response::{Html, IntoResponse};
use maud::html;
use serde::Deserialize;

use super::session::Session;
use super::{Outcome, fleet, frame, panels, plant_url};
use crate::api::access::{Admitted, Right};
use crate::api::certificates::Representation;
use crate::certificate::Format;
use crate::store::{BatchInfo, PlantHead, Store, StoredBatch, Window};
use crate::web::view::PlantView;

const LISTED_BATCHES: i64 = 10;
const PLOTTED_BATCHES: i64 = 300;
const PLOTTED_TRANSITIONS: i32 = 30_000;
const PLOTTED_VERSIONS: i64 = 200;

/// The last `count` numbers up to `last`.
fn newest(last: i64, count: i64) -> Window<i64> {
    Window { after: (last - count).max(0), limit: count.min(last) }
}

/// The epoch's batches that are in use, back from `last` until there is enough to plot.
async fn plotted(store: &Store, head: &PlantHead, last: i64) -> Outcome<Vec<StoredBatch>> {
    let (mut read, mut transitions) = (last, 0);
    for batch in store.batches(head.id, newest(last, PLOTTED_BATCHES)).await?.iter().rev() {
        if transitions < PLOTTED_TRANSITIONS && batch.number >= head.first_batch {
            read = batch.number - 1;
            transitions += if batch.excluded_because.is_none() {
                batch.transitions
            } else {
                batch.transitions / 8
            };
        }
    }
    let mut batches = Vec::new();
    while read < last {
        let page = store.read_batches(head.id, read, last).await?;
        read = page.last().map_or(last, |stored| stored.info.number);
        batches.extend(page.into_iter().filter(|stored| stored.info.excluded_because.is_none()));
    }
    Ok(batches)
}

pub async fn show(session: Session, Path(name): Path<String>) -> Outcome<Html<String>> {
    let Admitted { head, .. } = session.plant(Right::Read, &name).await?;
    let (app, url) = (session.app.clone(), plant_url(&name));
    let (store, status) = (&app.store, app.plant_status(&head).await?);
    let plant = store.revision(head.id, head.revision).await?;
    let identification = store
        .identification(&head, head.last_identification)
        .await?
        .map(|record| record.identification);
    let stored = store.certificate(head.id, head.last_version).await?;
    let certificate = stored
        .as_ref()
        .filter(|stored| stored.revocation.is_none())
        .map(|stored| stored.parse())
        .transpose()?;
    let versions = store.certificates(head.id, newest(head.last_version, PLOTTED_VERSIONS)).await?;
    let listed: Vec<BatchInfo> =
        store.batches(head.id, newest(head.last_batch, LISTED_BATCHES)).await?;
    let notes = store.batch_notes(head.id, head.last_batch).await?;
    let blamed = identification.as_ref().and_then(|result| Some(result.contradiction()?.at.batch));
    let batches = plotted(
        store,
        &head,
        blamed.filter(|&batch| batch >= head.first_batch).unwrap_or(head.last_batch),
    )
    .await?;

    app.off_thread(move || {
        let batches = batches.iter().map(StoredBatch::decode).collect::<Result<Vec<_>, _>>()?;
        let download = |format: Format| (format, format!("{url}/certificates/{}/{}", head.last_version, format.name()));
        let view = PlantView {
            plant: &plant,
            identification: identification.as_ref(),
            certificate: certificate.as_ref(),
            revocation: stored.as_ref().and_then(|stored| Some(stored.revocation.as_ref()?.detail.as_str())),
            working: head.identified < head.changes,
            batches: &batches,
            versions: versions.iter().map(|info| (info.version, info.cost_bound, info.revocation.is_some())).collect(),
            downloads: Format::ALL.map(download).into(),
        };
        let panels = panels::Panels { session: &session, url: &url, head: &head };
        let body = html! {
            section #news .verdict.idle hidden data-watch=(format!("{url}/news?seen={}", head.last_identification)) {
                "There is a newer result. " a href=(url) { "Show it" }
            }
            div.row.spread {
                h1 { (name) }
                span.soft {
                    "revision " (status.revision) " · epoch " (status.epoch) " · "
                    a href="#settings" { "settings" } " · " a href="#batches" { "batches" }
                    @if !status.running.is_empty() { " · robots: " (fleet::running(&status)) }
                }
            }
            (view.verdict(&panels.remedies(identification.as_ref())))
            (view.evidence())
            (panels.settings(&plant))
            (panels.batches(&listed, &notes))
        };
        Ok(frame(&name, Some(&session), &body))
    })
    .await?
}

#[derive(Deserialize)]
pub struct Seen {
    seen: i64,
}

/// 200 once there is a newer identification than the one seen, else 204.
pub async fn news(
    session: Session,
    Path(name): Path<String>,
    Query(Seen { seen }): Query<Seen>,
) -> Outcome<StatusCode> {
    let (mut plant, is_new) = (session.plant(Right::Read, &name).await?, |head: &PlantHead| {
        head.last_identification != seen
    });
    session.app.wait_until(&mut plant, 25.0, is_new).await?;
    Ok(if is_new(&plant.head) { StatusCode::OK } else { StatusCode::NO_CONTENT })
}

pub async fn download(
    session: Session,
    Path((name, version, format)): Path<(String, i64, Format)>,
) -> Outcome<impl IntoResponse> {
    let plant = session.plant(Right::Read, &name).await?;
    let stored = session.app.stored_certificate(&plant.head, version).await?;
    let attachment = format!("attachment; filename=\"{}\"", format.file_name(&name));
    Ok((
        [(CONTENT_DISPOSITION, attachment)],
        session.app.represent(stored, Representation { format, precision: None }).await?,
    ))
}
